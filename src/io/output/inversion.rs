//! The folder of an inversion, which gets every iteration.

use std::path::PathBuf;

use super::{Output, records};
use crate::error::Result;
use crate::inversion::{Evaluator, History, Problem};
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, Warn};
use crate::{Inversion, IterationReport, Observer};

const VELOCITY: [&str; 2] = ["velocity.npy", "velocity.segy"];
/// Of every iteration: all that the optimiser needs to go on.
const ITERATES: [&str; 2] = ["velocities.npy", "gradients.npy"];
/// The velocity so far, while the run is unfinished.
const LATEST: &str = "latest.npy";

pub struct InversionFolder<'a> {
    folder: Folder,
    path: PathBuf,
    problem: &'a Problem<'a>,
    pictures: bool,
}

impl<'a> InversionFolder<'a> {
    /// Locks the folder, and keeps the iterations of earlier runs.
    pub fn open(output: &Output, problem: &'a Problem<'a>, warn: Warn) -> Result<Self> {
        let Problem { start, survey, settings, options, .. } = problem;
        let results = [survey.frequencies.len(), settings.iterations + 1];
        let pictures = figures::INVERSION_NAMES.into_iter().filter(|_| !output.no_pictures);
        let contents = Contents {
            fingerprint: Fingerprint::new("invert", start, survey, options)
                .with(settings, problem.observed.iter().copied()),
            results: results[0] * results[1],
            arrays: ITERATES.map(|name| Layout::new::<f32>(name, &results, start.velocity().shape())).into(),
            pictures: pictures.chain(VELOCITY).chain([LATEST]).collect(),
        };
        let mut folder = Folder::open(&output.path, contents, output.overwrite, warn)?;
        folder.reuse(|_: IterationReport| true);
        Ok(InversionFolder { folder, path: output.path.clone(), problem, pictures: !output.no_pictures })
    }

    /// Runs the missing iterations, and writes the model, the report and the pictures. `notices` are about the input.
    /// Returns all warnings too.
    pub fn run(
        mut self,
        evaluator: &dyn Evaluator,
        notices: &[String],
        observer: &mut dyn Observer,
    ) -> Result<(Inversion, Vec<String>)> {
        let Problem { start, survey, .. } = *self.problem;
        let found = self.problem.run(evaluator, &mut self, observer)?;
        records::write_section(&self.folder, VELOCITY, "VELOCITY IN M/S", start, found.velocity.view())?;
        let (head, warnings) = records::head(start, notices, found.iterations.iter().map(|report| &report.run));
        // A leftover would only repeat the result.
        let _ = std::fs::remove_file(self.path.join(LATEST));
        self.folder.finish(&head, "iterations", |_, index| Ok(&found.iterations[index]))?;
        if self.pictures {
            figures::of_inversion(&self.folder, start, survey, &found)?;
        }
        Ok((found, warnings))
    }
}

impl History for InversionFolder<'_> {
    fn reports(&self) -> Result<Vec<IterationReport>> {
        let report = |index| {
            let mut report: IterationReport = self.folder.report_of(index)?;
            report.run.reused = true;
            Ok(report)
        };
        (0..).take_while(|&index| self.folder.holds(index)).map(report).collect()
    }

    fn recall(&self, index: usize) -> Result<[Vec<f32>; 2]> {
        let read = |name| Ok(self.folder.read::<f32>(name, index)?.into_raw_vec_and_offset().0);
        Ok([read(ITERATES[0])?, read(ITERATES[1])?])
    }

    fn keep(&mut self, index: usize, [velocity, gradient]: [&[f32]; 2], report: &IterationReport) -> Result<()> {
        self.folder.store(index, &[velocity, gradient].map(bytemuck::cast_slice), report)?;
        records::write_npy(&self.folder, LATEST, self.problem.start.velocity().shape(), velocity)
    }
}

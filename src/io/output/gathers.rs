//! The folder of a survey's gathers.

use ndarray::{Array2, ArrayView3, Ix2, s};
use serde::Serialize;

use super::{Output, records};
use crate::error::Result;
use crate::inversion::{Recounted, check_gathers, shot_of};
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, Warn};
use crate::io::segy::GatherWriter;
use crate::{GatherReport, Model, Observer, Options, Progress, Recording, Survey};

const GATHERS: &str = "gathers.npy";
const SEGY: &str = "gathers.segy";

/// The shots that are solved together, in 2D and in 3D. More share each set-up; fewer lose less to an interruption.
const SHOTS_AT_ONCE: [usize; 2] = [256, 16];
/// The most that their traces may take.
const BATCH_BYTES: usize = 500_000_000;

pub struct GatherFolder<'a> {
    folder: Folder,
    model: &'a Model,
    survey: &'a Survey,
    recording: &'a Recording,
    options: &'a Options,
    pictures: bool,
}

/// One shot's entry in the report.
#[derive(Serialize)]
struct Entry<'a> {
    source: Vec<f64>,
    #[serde(flatten)]
    report: &'a GatherReport,
}

impl<'a> GatherFolder<'a> {
    /// Locks the folder, and keeps the shots of earlier runs.
    pub fn open(
        output: &Output,
        (model, survey, options): (&'a Model, &'a Survey, &'a Options),
        recording: &'a Recording,
        warn: Warn,
    ) -> Result<Self> {
        check_gathers(model, survey, recording, options)?;
        let [_, shots, receivers] = survey.shape();
        let pictures = figures::GATHERS_NAMES.into_iter().filter(|_| !output.no_pictures);
        let contents = Contents {
            fingerprint: Fingerprint::new("gathers", model, survey, options).with(recording, []),
            results: shots,
            arrays: vec![Layout::new::<f32>(GATHERS, &[shots], &[receivers, recording.samples()])],
            pictures: pictures.chain([SEGY]).collect(),
        };
        let mut folder = Folder::open(&output.path, contents, output.overwrite, warn)?;
        folder.reuse(|_: GatherReport| true);
        Ok(GatherFolder { folder, model, survey, recording, options, pictures: !output.no_pictures })
    }

    /// The shots that are still to be recorded, in batches for so many `machines`.
    pub fn batches(&self, machines: usize) -> Vec<Vec<usize>> {
        let [_, shots, receivers] = self.survey.shape();
        let missing: Vec<usize> = (0..shots).filter(|&shot| !self.folder.holds(shot)).collect();
        let bytes = self.options.memory.map_or(BATCH_BYTES, |memory| BATCH_BYTES.min(memory as usize / 8));
        let fitting = bytes / (size_of::<f32>() * receivers * self.recording.samples());
        let most = (SHOTS_AT_ONCE[self.model.dimension() - 2] * machines).min(fitting).max(machines);
        let even = missing.len().div_ceil(missing.len().div_ceil(most).max(1)).max(1);
        missing.chunks(even).map(Vec::from).collect()
    }

    /// Records the missing shots here.
    pub fn record(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let batches = self.batches(1);
        for (index, batch) in batches.iter().enumerate() {
            let shots = batch.iter().map(|&shot| shot_of(self.survey, shot).0).collect();
            let survey = Survey { receivers: self.survey.receivers.clone(), ..Survey::of_shots(Vec::new(), shots) };
            let count = batches.len();
            let recount = |p: Progress| Progress { done: index * p.total + p.done, total: count * p.total, ..p };
            let made =
                crate::gathers(self.model, &survey, self.recording, self.options, &mut Recounted(observer, recount))?;
            self.store(batch, made.traces.view(), &made.reports)?;
        }
        Ok(())
    }

    /// Stores the gathers of `shots`.
    pub fn store(&mut self, shots: &[usize], traces: ArrayView3<f32>, reports: &[GatherReport]) -> Result<()> {
        for ((&shot, traces), report) in shots.iter().zip(traces.outer_iter()).zip(reports) {
            let mut padded = Array2::from_elem((self.survey.shape()[2], self.recording.samples()), f32::NAN);
            padded.slice_mut(s![..traces.nrows(), ..]).assign(&traces);
            self.folder.store(shot, &[bytemuck::cast_slice(padded.as_slice().expect("the array is new"))], report)?;
        }
        Ok(())
    }

    /// Writes the SEG-Y file, the report and the pictures. `notices` are about the input, and `names` are the shots',
    /// if they have any. Returns the shots' reports, and all warnings.
    pub fn finish(mut self, notices: &[String], names: &[String]) -> Result<(Vec<GatherReport>, Vec<String>)> {
        let (model, survey, recording, folder) = (self.model, self.survey, self.recording, &mut self.folder);
        let mut reports: Vec<GatherReport> =
            (0..survey.shape()[1]).map(|shot| folder.report_of(shot)).collect::<Result<_>>()?;
        reports.iter_mut().enumerate().for_each(|(shot, report)| report.run.reused = folder.reused(shot));
        let read = |folder: &Folder, shot| {
            Ok(folder.read::<f32>(GATHERS, shot)?.into_dimensionality::<Ix2>().expect("a gather has two axes"))
        };
        folder.write_with(SEGY, |file| {
            let mut writer = GatherWriter::new(file, model, recording.samples(), recording.interval())?;
            (0..reports.len()).try_for_each(|index| {
                let (shot, receivers) = shot_of(survey, index);
                writer.add(&shot, receivers, read(folder, index).map_err(std::io::Error::other)?.view())
            })
        })?;

        let (mut head, warnings) = records::head(model, notices, reports.iter().map(|report| &report.run));
        head["interval"] = recording.interval().into();
        if !names.is_empty() {
            head["shots"] = names.into();
        }
        folder.finish(&head, "sources", |_, index| {
            Ok(Entry {
                source: model.grid.shape.visible(crate::io::segy::centre(&shot_of(survey, index).0)),
                report: &reports[index],
            })
        })?;
        if self.pictures {
            figures::of_gathers(folder, model, survey, recording.interval(), |shot| read(folder, shot))?;
        }
        Ok((reports, warnings))
    }
}

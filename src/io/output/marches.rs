//! The folder of a list of sources' travel times.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::place::Output;
use crate::error::{Result, refuse};
use crate::io::figures;
use crate::io::folder::{Contents, Fingerprint, Folder, Layout, TRAVELTIME, Warn};
use crate::memory::readable;
use crate::{Model, Observer, Options, Order, Progress, Survey};

/// What one march takes, its queue included.
const BYTES_PER_SAMPLE: u64 = 42;
/// What marches may take together when `--memory` is not given. One always runs.
const SHARED_BYTES: u64 = 2_000_000_000;

/// One source's entry in the report.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct March {
    source: Vec<f64>,
    seconds: f64,
    reused: bool,
}

pub struct MarchFolder<'a> {
    folder: Folder,
    model: &'a Model,
    survey: Survey,
    order: Order,
    /// How many marches the memory holds.
    fitting: usize,
    pictures: bool,
}

impl<'a> MarchFolder<'a> {
    /// Locks the folder, and keeps the marches of earlier runs. Of `options` only the order and the memory count.
    pub fn open(
        output: &Output,
        (model, sources, options): (&'a Model, Vec<Vec<f64>>, &Options),
        warn: Warn,
    ) -> Result<Self> {
        let each = BYTES_PER_SAMPLE * model.velocity().len() as u64;
        if options.memory.is_some_and(|allowed| allowed < each) {
            refuse!("marching needs about {} of memory: raise --memory, or thin the model", readable(each as f64));
        }
        let (survey, order) = (Survey::new(Vec::new(), sources, Vec::new()), options.marching_order);
        let telling = Options { marching_order: order, ..Options::default() };
        let contents = Contents {
            fingerprint: Fingerprint::new("traveltime", model, &survey, &telling),
            results: survey.sources.len(),
            arrays: vec![Layout::new::<f64>(TRAVELTIME, &[survey.sources.len()], model.velocity().shape())],
            pictures: if output.no_pictures { Vec::new() } else { figures::TRAVELTIME_NAMES.into() },
        };
        let mut folder = Folder::open(&output.path, contents, output.overwrite, warn)?;
        folder.reuse(|_: March| true);
        let fitting = (options.memory.unwrap_or(SHARED_BYTES) / each) as usize;
        Ok(MarchFolder { folder, model, survey, order, fitting, pictures: !output.no_pictures })
    }

    /// The sources that are still to be marched from.
    pub fn missing(&self) -> Vec<usize> {
        (0..self.survey.sources.len()).filter(|&index| !self.folder.holds(index)).collect()
    }

    /// Marches from the missing sources, as many at once as the threads and the memory allow.
    pub fn march(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let (missing, model, sources, order) = (self.missing(), self.model, &self.survey.sources, self.order);
        let progress = Progress { total: missing.len(), ..Progress::default() };
        let shared = Mutex::new((&mut self.folder, observer, progress));
        for batch in missing.chunks(self.fitting.clamp(1, rayon::current_num_threads())) {
            batch.par_iter().try_for_each(|&index| {
                let started = Instant::now();
                let times = crate::traveltime(model, &sources[index], order)?;
                let bytes = bytemuck::cast_slice(times.as_slice().expect("the layout is standard"));
                let seconds = started.elapsed().as_secs_f64();
                let (folder, observer, progress) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
                folder.store(index, &[bytes], &March { source: sources[index].clone(), seconds, reused: false })?;
                progress.done += 1;
                observer.progress(progress)
            })?;
        }
        Ok(())
    }

    /// Gives the array its final name, and writes the report and the pictures.
    pub fn finish(mut self, notices: &[String]) -> Result<()> {
        let (model, sources) = (self.model, &self.survey.sources);
        let head = serde_json::json!({
            "warnings": notices,
            "marching_order": self.order,
            "traveltime": { "origin": model.origin(), "spacing": model.spacing(), "shape": model.velocity().shape() },
        });
        self.folder.finish(&head, "sources", |folder, index| {
            Ok(March { source: sources[index].clone(), reused: folder.reused(index), ..folder.report_of(index)? })
        })?;
        if self.pictures { figures::of_traveltime(&self.folder, model, &self.survey) } else { Ok(()) }
    }
}

//! What gathers, inversions and migrations share: each is a series of jobs, on any part of a survey's shots.

use ndarray::{Array2, ArrayD};
use serde::{Deserialize, Serialize};

use crate::acquisition::{Shot, Survey};
use crate::error::{Error, Result};
use crate::memory;
use crate::options::{Backend, Options};
use crate::{Observer, Progress, Report};

/// Where a piece of work ran, for how long, and what is doubtful about it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunReport {
    /// Never `Auto`.
    pub backend: Backend,
    /// The adapter's or the processor's description.
    pub device: String,
    /// Its share of the wall-clock time.
    pub seconds: f64,
    /// Whether it was taken from an earlier, unfinished run.
    pub reused: bool,
    /// Each once.
    pub warnings: Vec<String>,
}

impl RunReport {
    pub(super) fn of(report: &Report) -> Self {
        let (backend, device, warnings) = (report.backend, report.device.clone(), report.warnings.clone());
        RunReport { backend, device, warnings, ..RunReport::default() }
    }

    pub(crate) fn warn(&mut self, warnings: &[String]) {
        for warning in warnings {
            if !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
    }
}

/// Sums over some shots and frequencies, to which those of others can be added.
#[derive(Clone, Debug)]
pub struct Sums {
    /// Σ w |residual|², and Σ w |observed|².
    pub energies: [f64; 2],
    /// Per m/s, on the model's samples.
    pub gradient: ArrayD<f64>,
    /// Σ |ω² u|² on the model's samples, if it was asked for.
    pub illumination: Option<ArrayD<f64>>,
    /// Of one part, with the warnings of all.
    pub run: RunReport,
}

impl Sums {
    pub(crate) fn added_to(mut self, total: Option<Sums>) -> Self {
        let Some(other) = total else { return self };
        self.energies = [0, 1].map(|index| self.energies[index] + other.energies[index]);
        self.gradient += &other.gradient;
        if let Some((own, its)) = self.illumination.as_mut().zip(other.illumination.as_ref()) {
            *own += its;
        }
        self.run.warn(&other.run.warnings);
        self
    }
}

/// Passes on a job's progress as that of the series which it is part of.
pub struct Recounted<'a, F>(pub &'a mut dyn Observer, pub F);

impl<F: FnMut(Progress) -> Progress + Send> Observer for Recounted<'_, F> {
    fn progress(&mut self, progress: &Progress) -> Result<()> {
        self.0.progress(&self.1(*progress))
    }

    fn notice(&mut self, notice: &str) {
        self.0.notice(notice);
    }
}

/// The shot at `index`, and the receivers that record it.
pub(crate) fn shot_of(survey: &Survey, index: usize) -> (Shot, &[Vec<f64>]) {
    match index.checked_sub(survey.sources.len()).map(|index| &survey.shots[index]) {
        Some(shot) => (shot.clone(), shot.receivers.as_ref().unwrap_or(&survey.receivers)),
        None => (Shot::point(survey.sources[index].clone()), &survey.receivers),
    }
}

/// From each receiver to the nearest point of its shot, indexed shot, receiver; NaN for a gap. It is zero for a
/// transducer, whose points depend on the frequency.
pub(super) fn offsets(survey: &Survey) -> Array2<f64> {
    let [_, shots, receivers] = survey.shape();
    let mut offsets = Array2::from_elem((shots, receivers), f64::NAN);
    for (index, mut row) in offsets.rows_mut().into_iter().enumerate() {
        let (shot, receivers) = shot_of(survey, index);
        for (offset, receiver) in row.iter_mut().zip(receivers).filter(|(_, at)| !at.iter().any(|x| x.is_nan())) {
            let squared = |point: &Vec<f64>| point.iter().zip(receiver).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            let nearest = shot.points.iter().map(squared).reduce(f64::min).filter(|_| shot.transducer.is_none());
            *offset = nearest.unwrap_or(0.0).sqrt();
        }
    }
    offsets
}

/// Refuses unless there is memory for `what`.
pub(super) fn make_room(what: &str, bytes: f64, options: &Options, remedy: &str) -> Result<()> {
    let allowed = options.memory.unwrap_or_else(memory::available) as f64;
    if bytes <= allowed {
        return Ok(());
    }
    let [bytes, allowed] = [bytes, allowed].map(memory::readable);
    Err(Error::Memory(format!("{what} need {bytes} of memory, but there is only {allowed}; {remedy}")))
}

//! The solves behind a set of gathers.

use std::collections::BTreeMap;

use ndarray::{Array2, Axis};
use num_complex::{Complex32, Complex64};

use super::comb::Comb;
use crate::acquisition::{Survey, Wavelet};
use crate::error::Result;
use crate::inversion::parts::{Recounted, RunReport};
use crate::model::Model;
use crate::options::Options;
use crate::precision::{narrow, widen};
use crate::{Job, Observer, Progress};

/// All traces' damped spectrum at one frequency.
pub(super) struct Line {
    /// Indexed shot, receiver, and times the wavelet's spectrum. Zero for a trace that stays silent.
    pub values: Array2<Complex32>,
    /// Σ |value|² of each shot.
    pub energies: Vec<f64>,
    /// The relative error that the solver measured in each shot.
    pub errors: Vec<f64>,
    /// What it was asked for.
    accuracy: f64,
}

pub(super) struct Spectra {
    /// Which traces hear anything within the record, indexed shot, receiver.
    pub heard: Array2<bool>,
    /// By their teeth.
    pub lines: BTreeMap<usize, Line>,
}

/// What adds lines to the spectra.
pub(super) struct Solves<'a> {
    pub model: &'a Model,
    pub survey: Survey,
    pub options: &'a Options,
    pub wavelet: &'a Wavelet,
    pub spectra: Spectra,
    pub observer: &'a mut dyn Observer,
    /// Solves: finished, and expected in all.
    pub count: [usize; 2],
    /// Of the first solve, which is at the middle of the band. What its edges warn of may not matter.
    pub run: Option<RunReport>,
}

impl Solves<'_> {
    /// Solves at `tooth` to `accuracy`, unless that has been done.
    pub fn require(&mut self, comb: Comb, tooth: usize, accuracy: f64) -> Result<()> {
        let is_enough = |line: &Line| line.accuracy <= 1.2 * accuracy || line.errors.iter().all(|&e| e <= accuracy);
        if self.spectra.lines.get(&tooth).is_some_and(is_enough) {
            return Ok(());
        }
        let frequency = comb.frequency(tooth);
        (self.survey.frequencies, self.survey.damping) = (vec![frequency], comb.damping);
        let options = Options { accuracy, near_field: true, ..self.options.clone() };
        let job = Job::new(self.model, &self.survey, &options)?;
        let (before, after) = (self.count[0], self.count[0] + self.spectra.heard.nrows());
        self.count = [after, self.count[1].max(after)];
        let total = self.count[1];
        let recount = |progress: Progress| Progress { done: after.min(before + progress.done), total, ..progress };
        let solution = job.collect(&mut Recounted(self.observer, recount))?;
        self.run.get_or_insert_with(|| RunReport {
            warnings: job.plan().warnings.clone(),
            ..RunReport::of(&solution.report)
        });

        let strength: Complex64 = self.wavelet.damped_spectrum(frequency, comb.damping);
        let mut values = solution.receivers.index_axis_move(Axis(0), 0);
        values.zip_mut_with(&self.spectra.heard, |u, &heard| {
            *u = if heard { narrow(widen(*u) * strength) } else { Complex32::ZERO }
        });
        let energies = values.rows().into_iter().map(|row| row.iter().map(|&u| widen(u).norm_sqr()).sum()).collect();
        let errors = solution.report.solves.iter().map(|solve| solve.estimated_error.unwrap_or(accuracy)).collect();
        self.spectra.lines.insert(tooth, Line { values, energies, errors, accuracy });
        Ok(())
    }
}

impl Spectra {
    /// One shot's spectra at `teeth`, indexed receiver, tooth.
    pub fn of_shot(&self, shot: usize, teeth: &[usize]) -> Array2<Complex32> {
        let mut spectra = Array2::zeros((self.heard.ncols(), teeth.len()));
        for (mut column, tooth) in spectra.columns_mut().into_iter().zip(teeth) {
            column.assign(&self.lines[tooth].values.row(shot));
        }
        spectra
    }
}

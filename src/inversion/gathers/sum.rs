//! One sum over a comb: how far it reaches, its traces, and their errors.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView1, ArrayViewMut2, Axis};
use num_complex::Complex32;
use rayon::prelude::*;

use super::band::Band;
use super::comb::{self, Comb};
use super::recording::{Recording, magnification};
use super::spectra::{Solves, Spectra};
use crate::error::Result;
use crate::precision::widen;

/// The shares of the accuracy that what lies below and above the band may take.
pub(super) const EDGES: [f64; 2] = [0.1, 0.3];
/// Where wrap-round is measured: the frequencies below which these shares of the energy lie.
pub(super) const PROBES: [f64; 4] = [0.1, 0.35, 0.65, 0.9];

/// The parts of a shot's relative error.
#[derive(Debug, Default)]
pub(super) struct Errors {
    pub solves: f64,
    pub wrapped: f64,
    edges: f64,
}

impl Errors {
    pub fn total(&self) -> f64 {
        self.solves.hypot(self.wrapped).hypot(self.edges)
    }
}

/// The teeth of a comb that are summed.
pub(super) struct Sum {
    pub comb: Comb,
    pub teeth: Vec<usize>,
    /// The teeth after which wrap-round is measured.
    probes: Vec<usize>,
    /// The share of each shot's energy that lies beyond the teeth.
    beyond: Vec<f64>,
}

impl Sum {
    /// Solves from the middle of the band outwards, to a relative error of `allowed` in all.
    pub fn solve(solves: &mut Solves, comb: Comb, band: &Band, allowed: f64) -> Result<Self> {
        let (accuracies, middle) = (band.accuracies(allowed), Band::quantile(&band.energies, 0.5));
        let (mut taken, mut next) = (middle..middle, middle);
        let beyond = loop {
            solves.require(comb, band.teeth[next], accuracies[next])?;
            taken = taken.start.min(next)..taken.end.max(next + 1);
            let beyond = Self::beyond(&solves.spectra, comb, band, &taken);
            let excess = [0, 1].map(|side| {
                beyond.iter().fold(0f64, |most, shot| most.max(shot[side]))
                    / (EDGES[side] * solves.options.accuracy).powi(2)
            });
            // The low side is cheap, and makes the energy that the high side is held against complete.
            next = match excess {
                [below, _] if below > 1.0 => taken.start - 1,
                [_, above] if above > 1.0 => taken.end,
                _ => break beyond.iter().map(|[below, above]| below + above).collect(),
            };
        };
        let teeth = band.teeth[taken.clone()].to_vec();
        let energies: Vec<f64> = teeth.iter().map(|tooth| solves.spectra.lines[tooth].energies.iter().sum()).collect();
        let mut probes = PROBES.map(|share| Band::quantile(&energies, share)).to_vec();
        probes.dedup();
        for &probe in &probes {
            solves.require(comb, comb.midpoint(teeth[probe]), accuracies[taken.start + probe])?;
        }
        Ok(Sum { comb, probes: probes.iter().map(|&probe| teeth[probe]).collect(), teeth, beyond })
    }

    /// Each shot's energy below and above the teeth that are `taken`, over theirs. It is the wavelet's, times the most
    /// that the medium makes of it in the nearest quarter of those teeth.
    fn beyond(spectra: &Spectra, comb: Comb, band: &Band, taken: &Range<usize>) -> Vec<[f64; 2]> {
        let quarter = taken.len().div_ceil(4);
        let sides = [(0..taken.start, taken.start), (taken.end..band.teeth.len(), taken.end - quarter)];
        let sides = sides.map(|(outside, edge)| (band.energies[outside].iter().sum::<f64>(), edge..edge + quarter));
        let of_shot = |shot: usize| {
            let energy = |k: usize| comb.width(band.teeth[k]) * spectra.lines[&band.teeth[k]].energies[shot];
            let total = taken.clone().map(energy).sum::<f64>().max(f64::MIN_POSITIVE);
            sides
                .clone()
                .map(|(left, edge)| left * edge.map(|k| energy(k) / band.energies[k]).fold(0.0, f64::max) / total)
        };
        (0..spectra.heard.nrows()).map(of_shot).collect()
    }

    /// Fills `traces`, and measures each shot's errors.
    pub fn synthesise(
        &self,
        spectra: &Spectra,
        recording: &Recording,
        onsets: &Array2<f64>,
        traces: &mut Array3<f32>,
    ) -> Vec<Errors> {
        let synthesis = self.comb.synthesis(&self.teeth, recording.samples, recording.interval);
        let one = |(shot, mut gather): (usize, ArrayViewMut2<f32>)| {
            let (values, onsets) = (spectra.of_shot(shot, &self.teeth), onsets.row(shot));
            gather.assign(&comb::traces(values.view(), &synthesis));
            for (mut trace, onset) in gather.rows_mut().into_iter().zip(onsets) {
                let silent = (onset / recording.interval).ceil() as usize;
                trace.iter_mut().take(silent).for_each(|sample| *sample = 0.0);
            }
            let recorded = recording.interval * gather.fold(0.0, |sum, &sample| sum + f64::from(sample).powi(2));
            gather
                .rows_mut()
                .into_iter()
                .zip(onsets)
                .filter(|(_, onset)| onset.is_nan())
                .for_each(|(mut gap, _)| gap.fill(f32::NAN));
            if recorded == 0.0 {
                return Errors::default();
            }

            let lines = self.teeth.iter().map(|tooth| (self.comb.width(*tooth), &spectra.lines[tooth]));
            let energies = lines.map(|(width, line)| (width * line.energies[shot], line.errors[shot]));
            let (damped, wrong) =
                energies.fold((0.0, 0.0), |(all, wrong), (e, error)| (all + e, wrong + e * error * error));
            let first = onsets.fold(f64::INFINITY, |first, &onset| first.min(onset));
            let gain = magnification(recording, self.comb, first) / recorded;
            Errors {
                solves: (gain * wrong).sqrt(),
                wrapped: (gain * damped * self.wrapped(spectra, shot, &values, onsets)).sqrt(),
                edges: self.beyond[shot].sqrt(),
            }
        };
        Vec::from_iter(traces.axis_iter_mut(Axis(0))).into_par_iter().enumerate().map(one).collect()
    }

    /// The share of a shot's damped energy that wraps round.
    fn wrapped(&self, spectra: &Spectra, shot: usize, values: &Array2<Complex32>, onsets: ArrayView1<f64>) -> f64 {
        let at = |&tooth: &usize| {
            let midpoint = self.comb.midpoint(tooth);
            let (probe, heard) = (&spectra.lines[&midpoint], spectra.heard.row(shot));
            let missed = (0..heard.len()).filter(|&receiver| heard[receiver]).map(|receiver| {
                let spectrum = values.row(receiver).to_slice().expect("a row is contiguous");
                let interpolated = self.comb.interpolated(&self.teeth, spectrum, onsets[receiver], midpoint);
                (widen(probe.values[[shot, receiver]]) - interpolated).norm_sqr() / 4.0
            });
            let level = 0.5 * (probe.energies[shot] + spectra.lines[&tooth].energies[shot]);
            missed.sum::<f64>() / level.max(f64::MIN_POSITIVE)
        };
        self.probes.iter().map(at).sum::<f64>() / self.probes.len() as f64
    }
}

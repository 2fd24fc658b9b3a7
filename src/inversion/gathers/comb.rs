//! Sums over evenly spaced complex frequencies (Bouchon 2003, a review of the discrete wavenumber method).
//!
//! Frequencies 1/P apart give the damped trace q(t) = p(t) e^(−γt) plus its copies from whole periods P later. Undoing
//! the damping leaves p(t), with the next period's share scaled by e^(−γP).

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, ArrayView2};
use num_complex::{Complex32, Complex64};

use crate::precision::widen;

/// The steps of the first comb's spacing, in which the teeth of all combs are counted.
const STEPS: usize = 16;

/// Evenly spaced frequencies. The first comb lies halfway between the multiples of its spacing, which avoids zero, and
/// each later one adds the midpoints of the one before.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comb {
    /// One step, in hertz.
    unit: f64,
    /// In steps.
    spacing: usize,
    /// γ in 1/s.
    pub damping: f64,
}

impl Comb {
    /// For a `period` in seconds, over which the damping leaves `remainder` of a wave.
    pub fn new(period: f64, remainder: f64) -> Self {
        Comb { unit: 1.0 / (period * STEPS as f64), spacing: STEPS, damping: -remainder.ln() / period }
    }

    /// The comb of twice the period, which has all teeth of this one.
    pub fn doubled(self) -> Option<Self> {
        (self.spacing > 2).then_some(Comb { spacing: self.spacing / 2, ..self })
    }

    pub fn period(self) -> f64 {
        1.0 / (self.unit * self.spacing as f64)
    }

    /// The teeth up to `highest` hertz, in steps.
    pub fn teeth(self, highest: f64) -> impl Iterator<Item = usize> {
        let first = if self.spacing == STEPS { STEPS / 2 } else { 0 };
        (first..=first.max((highest / self.unit) as usize)).step_by(self.spacing)
    }

    /// Halfway from `tooth` to the next.
    pub fn midpoint(self, tooth: usize) -> usize {
        tooth + self.spacing / 2
    }

    /// In hertz. The solver needs a frequency above zero, and the spectrum's real part is level there.
    pub fn frequency(self, tooth: usize) -> f64 {
        self.unit * (tooth as f64).max(0.1)
    }

    /// The bandwidth that a tooth stands for, with its negative twin.
    pub fn width(self, tooth: usize) -> f64 {
        (if tooth == 0 { 1.0 } else { 2.0 }) / self.period()
    }

    /// The matrix that takes the real and imaginary parts of a spectrum at `teeth` to p(t) at `samples` times.
    pub fn synthesis(self, teeth: &[usize], samples: usize, interval: f64) -> Array2<f32> {
        Array2::from_shape_fn((2 * teeth.len(), samples), |(row, sample)| {
            let (tooth, time) = (teeth[row / 2], sample as f64 * interval);
            let phase = TAU * self.unit * tooth as f64 * time;
            let wave = if row % 2 == 0 { phase.cos() } else { -phase.sin() };
            (self.width(tooth) * (self.damping * time).exp() * wave) as f32
        })
    }

    /// What the spectrum would be at `midpoint` if q(t) lasted only one period from `start`. The true one differs from
    /// it by twice the spectrum of what wraps round.
    pub fn interpolated(self, teeth: &[usize], spectrum: &[Complex32], start: f64, midpoint: usize) -> Complex64 {
        // ∫ e^(2πiνt) dt over the period, in which ν has half an odd number of cycles.
        let integral =
            |steps: f64| Complex64::I * Complex64::cis(TAU * self.unit * steps * start) / (PI * self.unit * steps);
        let term = |(&tooth, &value): (&usize, &Complex32)| {
            let [own, twin] = [1.0, -1.0].map(|sign| integral(sign * tooth as f64 - midpoint as f64));
            0.5 * self.width(tooth) * (widen(value) * own + widen(value).conj() * twin)
        };
        teeth.iter().zip(spectrum).map(term).sum()
    }
}

/// Traces from `spectra`, a row each, by the matrix of [`Comb::synthesis`].
pub(super) fn traces(spectra: ArrayView2<Complex32>, synthesis: &Array2<f32>) -> Array2<f32> {
    let parts: &[f32] = bytemuck::cast_slice(spectra.as_slice().expect("spectra are in standard order"));
    let parts = ArrayView2::from_shape((spectra.nrows(), synthesis.nrows()), parts);
    parts.expect("a spectrum has a value at each tooth").dot(synthesis)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::precision::narrow;

    /// The damped spectrum of e^(−(t − centre)² / 0.05²).
    fn pulse(comb: Comb, tooth: usize, centre: f64) -> Complex64 {
        let omega = Complex64::new(TAU * comb.unit * tooth as f64, -comb.damping);
        0.05 * PI.sqrt() * (-(0.025 * omega).powi(2) - Complex64::I * omega * centre).exp()
    }

    #[test]
    fn a_late_pulse_wraps_round_by_the_remainder_and_shows_at_the_midpoints_until_the_period_is_doubled() {
        let first = Comb::new(1.0, 0.25);
        for (comb, wrapped) in [(first, -0.25), (first.doubled().unwrap(), 0.0)] {
            let teeth: Vec<usize> = comb.teeth(30.0).collect();
            let both = |tooth: usize| pulse(comb, tooth, 0.3) + pulse(comb, tooth, 1.6);
            let spectrum = Array2::from_shape_fn((1, teeth.len()), |(_, k)| narrow(both(teeth[k])));
            let trace = traces(spectrum.view(), &comb.synthesis(&teeth, 100, 0.01));
            for (sample, expected) in [(10, 0.0), (30, 1.0), (60, wrapped), (90, 0.0)] {
                assert!((trace[[0, sample]] - expected).abs() < 1e-4, "{}", trace[[0, sample]]);
            }
            let midpoint = comb.midpoint(teeth[3]);
            let missed = both(midpoint) - comb.interpolated(&teeth, spectrum.as_slice().unwrap(), -0.02, midpoint);
            let expected = if wrapped == 0.0 { Complex64::ZERO } else { 2.0 * pulse(comb, midpoint, 1.6) };
            assert!((missed - expected).norm() < 1e-6, "{missed} {expected}");
        }
    }
}

//! The compact stencil's coefficients as functions of σ = (kh)².
//!
//! With D the second difference along an axis, the stencil is `ΣD + c ΣDD + e DDD + s`, where
//!
//! ```text
//! s, d, t = 4 sin²(kh/2), 4 sin²(kh/2√2), 4 sin²(kh/2√3)      c = (2d − s)/d²      e = (s − 3t + 3ct²)/t³
//! ```
//!
//! make the phase exact along axes and diagonals. They are evaluated as power series: those do not cancel at small
//! σ, take a complex σ, and have derivatives at hand.

use std::sync::LazyLock;

use num_complex::Complex32;
use rayon::prelude::*;

/// Enough for f32 down to two nodes per wavelength.
const TERMS: usize = 10;

/// Spare terms for those that cancel.
type Coefficients = [f64; TERMS + 3];

#[derive(Clone, Copy)]
pub(super) struct Series(Coefficients);

impl Series {
    fn from_fn(term: impl Fn(usize) -> f64) -> Self {
        Series(std::array::from_fn(term))
    }

    fn plus(self, factor: f64, other: Series) -> Self {
        Series::from_fn(|n| self.0[n] + factor * other.0[n])
    }

    fn times(self, other: Series) -> Self {
        Series::from_fn(|n| (0..=n).map(|k| self.0[k] * other.0[n - k]).sum())
    }

    /// The quotient of two series that both begin at σ^`order`.
    fn over(self, other: Series, order: usize) -> Self {
        let mut quotient = Coefficients::default();
        for n in 0..quotient.len() - order {
            let known: f64 = (0..n).map(|k| quotient[k] * other.0[order + n - k]).sum();
            quotient[n] = (self.0[order + n] - known) / other.0[order];
        }
        Series(quotient)
    }

    pub fn derivative(self) -> Self {
        Series::from_fn(|n| self.0.get(n + 1).map_or(0.0, |term| term * (n + 1) as f64))
    }

    pub fn at(&self, sigma: Complex32) -> Complex32 {
        self.0[..TERMS].iter().rev().fold(Complex32::ZERO, |sum, &term| sum * sigma + term as f32)
    }

    /// [`Self::at`] for many values, which go through each term together so that the loop vectorises.
    pub fn fill(&self, sigmas: &[Complex32], values: &mut [Complex32]) {
        const PIECE: usize = 1024;
        let used = self.0[..TERMS].iter().rposition(|&term| term != 0.0).map_or(0, |last| last + 1);
        values.par_chunks_mut(PIECE).zip(sigmas.par_chunks(PIECE)).with_min_len(8).for_each(|(values, sigmas)| {
            values.fill(Complex32::ZERO);
            crate::simd::widest(
                #[inline(always)]
                || {
                    for &term in self.0[..used].iter().rev() {
                        values.iter_mut().zip(sigmas).for_each(|(value, sigma)| *value = *value * sigma + term as f32);
                    }
                },
            );
        });
    }
}

/// A stencil's coefficients, by the number of axes that their term differences along: s, 1, c, e.
pub(super) struct Dispersion {
    pub coefficients: [Series; 4],
    /// g² = ds/dσ, where u = g w makes the amplitude follow the medium as it should.
    pub gain_squared: Series,
    /// What the source's filter M is on a wave of the medium's length.
    pub filter: Series,
    /// M = 1 + m₁ ΣD + m₂ ΣDD, which evens out the amplitude over directions.
    pub filter_weights: [f64; 2],
}

fn monomial(power: usize) -> Series {
    Series::from_fn(|n| f64::from(n == power))
}

pub(super) static COMPACT: LazyLock<Dispersion> = LazyLock::new(|| {
    // 4 sin²(√(σ/axes)/2) = 2 − 2 cos √(σ/axes).
    let along_diagonal = |axes: f64| {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        Series::from_fn(|n| if n == 0 { 0.0 } else { -2.0 * (-axes).powi(-(n as i32)) / factorial(2 * n) })
    };
    let [s, d, t] = [1.0, 2.0, 3.0].map(along_diagonal);
    let c = d.plus(1.0, d).plus(-1.0, s).over(d.times(d), 2);
    let e = s.plus(-3.0, t).plus(3.0, c.times(t).times(t)).over(t.times(t).times(t), 3);
    Dispersion {
        coefficients: [s, monomial(0), c, e],
        gain_squared: s.derivative(),
        filter: monomial(0).plus(-1.0 / 12.0, s),
        filter_weights: [1.0 / 12.0, 7.0 / 360.0],
    }
});

/// Plain second differences.
pub(super) static STANDARD: LazyLock<Dispersion> = LazyLock::new(|| {
    let (zero, one) = (Series::from_fn(|_| 0.0), monomial(0));
    Dispersion {
        coefficients: [monomial(1), one, zero, zero],
        gain_squared: one,
        filter: one,
        filter_weights: [0.0; 2],
    }
});

impl Dispersion {
    /// g for each σ, which the model's filter may have pushed past the grid's limit.
    pub fn gains(&self, sigmas: &[Complex32]) -> Vec<Complex32> {
        let mut gains = crate::memory::zeros(sigmas.len());
        self.gain_squared.fill(sigmas, &mut gains);
        let root = |square: Complex32| if square.im == 0.0 { square.re.max(0.01).sqrt().into() } else { square.sqrt() };
        gains.par_iter_mut().with_min_len(1 << 13).for_each(|gain| *gain = root(*gain));
        gains
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::precision::{narrow, widen};

    #[test]
    fn series_equal_the_closed_forms() {
        for kh in [Complex64::new(0.7, 0.0), Complex64::new(1.57, -0.05), Complex64::new(2.5, -0.3)] {
            let [s, d, t] = [1.0_f64, 2.0, 3.0].map(|axes| 4.0 * (kh / (2.0 * axes.sqrt())).sin().powi(2));
            let c = (2.0 * d - s) / (d * d);
            let expected = [s, 1.0.into(), c, (s - 3.0 * t + 3.0 * c * t * t) / t.powi(3)];
            for (series, expected) in COMPACT.coefficients.iter().zip(expected) {
                assert!((widen(series.at(narrow(kh * kh))) / expected - 1.0).norm() < 1e-6);
            }
            assert!((widen(COMPACT.gains(&[narrow(kh * kh)])[0]) - (kh.sin() / kh).sqrt()).norm() < 1e-6);
        }
    }
}

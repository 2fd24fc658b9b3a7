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

    /// The root of a series that begins with 1.
    fn root(self) -> Self {
        let mut root = monomial(0).0;
        for n in 1..root.len() {
            root[n] = (self.0[n] - (1..n).map(|k| root[k] * root[n - k]).sum::<f64>()) / 2.0;
        }
        Series(root)
    }

    /// Without the spare terms, so that its derivative is that of the values it gives.
    fn cut(self) -> Self {
        Series::from_fn(|n| if n < TERMS { self.0[n] } else { 0.0 })
    }

    #[inline(always)]
    fn terms(&self) -> [f32; TERMS] {
        std::array::from_fn(|n| self.0[n] as f32)
    }

    pub fn at(&self, sigma: Complex32) -> Complex32 {
        horner(&self.terms(), sigma)
    }

    pub fn of(&self, sigma: f32) -> f32 {
        horner(&self.terms(), sigma)
    }

    /// Its values for the σ from `first` on, as far as both go. If no imaginary parts are asked for, σ is taken as real.
    pub fn fill(&self, [sigma, losses]: &[Vec<f32>; 2], first: usize, [re, im]: [&mut [f32]; 2]) {
        let terms = self.terms();
        crate::simd::widest(
            #[inline(always)]
            || {
                if im.is_empty() {
                    return re.iter_mut().zip(&sigma[first..]).for_each(|(re, &sigma)| *re = horner(&terms, sigma));
                }
                for ((re, im), (&sigma, &loss)) in
                    re.iter_mut().zip(im).zip(sigma[first..].iter().zip(&losses[first..]))
                {
                    Complex32 { re: *re, im: *im } = horner(&terms, Complex32::new(sigma, loss));
                }
            },
        );
    }
}

#[inline(always)]
fn horner<T: Copy + From<f32> + std::ops::Mul<Output = T> + std::ops::Add<f32, Output = T>>(
    terms: &[f32; TERMS],
    x: T,
) -> T {
    let mut sum = T::from(terms[TERMS - 1]);
    for &term in terms[..TERMS - 1].iter().rev() {
        sum = sum * x + term;
    }
    sum
}

/// A stencil's coefficients and factors.
pub(super) struct Dispersion {
    /// s, c and e.
    pub node: Series,
    pub face: Series,
    pub cell: Series,
    /// g = √(ds/dσ), where u = g w makes the amplitude follow the medium as it should.
    pub gain: Series,
    pub inverse_gain: Series,
    /// φ: g, over what the source's filter M is on a wave of the medium's length.
    pub source: Series,
    /// m₁ and m₂ of that filter.
    pub filter: [f64; 2],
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
    let (one, gain) = (monomial(0), s.derivative().root());
    Dispersion {
        node: s.cut(),
        face: c.cut(),
        cell: e.cut(),
        gain: gain.cut(),
        inverse_gain: one.over(gain, 0).cut(),
        source: gain.over(one.plus(-1.0 / 12.0, s), 0).cut(),
        filter: [1.0 / 12.0, 7.0 / 360.0],
    }
});

/// Plain second differences.
pub(super) static STANDARD: LazyLock<Dispersion> = LazyLock::new(|| {
    let (zero, one) = (Series::from_fn(|_| 0.0), monomial(0));
    Dispersion {
        node: monomial(1),
        face: zero,
        cell: zero,
        gain: one,
        inverse_gain: one,
        source: one,
        filter: [0.0; 2],
    }
});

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
            let expected = [s, c, (s - 3.0 * t + 3.0 * c * t * t) / t.powi(3)];
            for (series, expected) in [COMPACT.node, COMPACT.face, COMPACT.cell].iter().zip(expected) {
                assert!((widen(series.at(narrow(kh * kh))) / expected - 1.0).norm() < 1e-6);
            }
            // The gain's series ends at two nodes per wavelength, and is slow near there.
            let limit = if kh.re < 2.0 { 1e-6 } else { 1e-3 };
            assert!((widen(COMPACT.gain.at(narrow(kh * kh))) - (kh.sin() / kh).sqrt()).norm() < limit);
        }
    }
}

//! The true residual b − A x, in f64 on the host: the judge of every back end's answer.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::{Operator, Tap};
use crate::precision::{narrow, widen};

/// A right-hand side: the nodes where it is not zero, in rising order, and its values there.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sparse(Vec<(usize, Complex64)>);

impl Sparse {
    /// Entries at the same node add up.
    pub fn new(mut entries: Vec<(usize, Complex64)>) -> Self {
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1 += later.1;
            }
            same
        });
        Sparse(entries)
    }

    /// From entries that are in order already.
    pub fn sorted(entries: Vec<(usize, Complex64)>) -> Self {
        debug_assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
        Sparse(entries)
    }

    pub fn entries(&self) -> &[(usize, Complex64)] {
        &self.0
    }

    pub fn norm(&self) -> f64 {
        self.0.iter().map(|(_, value)| value.norm_sqr()).sum::<f64>().sqrt()
    }
}

/// A solution, as the sum of an f32 array and, after refinement, a second one that holds what the first rounds off.
#[derive(Clone, Debug, Default)]
pub(crate) struct Field {
    pub values: Vec<Complex32>,
    /// Empty until a correction is added.
    pub remainder: Vec<Complex32>,
}

impl Field {
    /// Adds `scale` times `correction`, and keeps its array.
    pub fn add(&mut self, mut correction: Vec<Complex32>, scale: f64) {
        if self.values.is_empty() {
            correction.par_iter_mut().with_min_len(1 << 14).for_each(|value| *value *= scale as f32);
            self.values = correction;
            return;
        }
        let earlier = &self.remainder;
        let pairs = self.values.par_iter_mut().zip(&mut correction).with_min_len(1 << 14);
        pairs.enumerate().for_each(|(index, (value, correction))| {
            let earlier = earlier.get(index).copied().unwrap_or_default();
            let sum = widen(*value) + widen(earlier) + widen(*correction) * scale;
            *value = narrow(sum);
            *correction = narrow(sum - widen(*value));
        });
        self.remainder = correction;
    }
}

impl Operator {
    /// ‖b − A x‖.
    pub fn residual_norm(&self, b: &Sparse, x: &Field) -> f64 {
        let taps = self.taps();
        let slabs = (0..self.shape.0[0]).into_par_iter().map(|slab| self.residual_of_slab(&taps, slab, b, x, None));
        slabs.collect::<Vec<_>>().iter().sum::<f64>().sqrt()
    }

    /// `scale` (b − A x). An empty `x` is zero.
    pub fn residual(&self, b: &Sparse, x: &Field, scale: f64) -> Vec<Complex32> {
        let mut residual = crate::memory::zeros(self.shape.nodes());
        if x.values.is_empty() {
            b.0.iter().for_each(|&(index, value)| residual[index] = narrow(value * scale));
            return residual;
        }
        let taps = self.taps();
        residual.par_chunks_mut(self.shape.strides()[0]).enumerate().for_each(|(slab, out)| {
            self.residual_of_slab(&taps, slab, b, x, Some((out, scale)));
        });
        residual
    }

    /// The squared norm of the residual on the nodes (slab, ·, ·).
    fn residual_of_slab(
        &self,
        taps: &[Tap],
        slab: usize,
        b: &Sparse,
        x: &Field,
        mut out: Option<(&mut [Complex32], f64)>,
    ) -> f64 {
        let [_, ny, nz] = self.shape.0;
        let (mut sums, mut coefficients) = (vec![Complex64::ZERO; nz], vec![Complex32::ZERO; nz]);
        let mut entries = b.0[b.0.partition_point(|entry| entry.0 < slab * ny * nz)..].iter().peekable();
        let mut square = 0.0;
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for y in 0..ny {
                    let first = self.shape.index([slab, y, 0]);
                    sums.fill(Complex64::ZERO);
                    while let Some((index, value)) = entries.next_if(|entry| entry.0 < first + nz) {
                        sums[index - first] = *value;
                    }
                    let diagonal = self.diagonal.re[first..].iter().zip(&self.diagonal.im[first..]);
                    coefficients.iter_mut().zip(diagonal).for_each(|(c, (&re, &im))| *c = Complex32::new(re, im));
                    subtract_products(&mut sums, &coefficients, x, first as isize);
                    for tap in taps {
                        self.row(tap, [slab, y], &mut coefficients);
                        subtract_products(
                            &mut sums,
                            &coefficients,
                            x,
                            first as isize + self.shape.distance(tap.offset),
                        );
                    }
                    square += sums.iter().map(Complex64::norm_sqr).sum::<f64>();
                    if let Some((out, scale)) = &mut out {
                        out[y * nz..].iter_mut().zip(&sums).for_each(|(out, sum)| *out = narrow(sum * *scale));
                    }
                }
            },
        );
        square
    }
}

/// `sums[j] −= coefficients[j] x[first + j]`, wherever `x` has that index.
#[inline(always)]
fn subtract_products(sums: &mut [Complex64], coefficients: &[Complex32], x: &Field, first: isize) {
    let skip = (-first).clamp(0, sums.len() as isize) as usize;
    for part in [&x.values, &x.remainder] {
        let part = part.get(first.max(0) as usize..).unwrap_or_default();
        for ((sum, &coefficient), &value) in sums[skip..].iter_mut().zip(&coefficients[skip..]).zip(part) {
            *sum -= widen(coefficient) * widen(value);
        }
    }
}

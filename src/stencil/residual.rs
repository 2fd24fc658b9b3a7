//! The true residual b − A x, in f64 on the host: the judge of every back end's answer.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::operator::{Coupling, Operator, Tap};
use super::plane::Split;
use super::right_side::RightSide;
use crate::precision::{narrow, widen};
use crate::simd::widest;

/// A solution, as the sum of an f32 array and, after refinement, a second one that holds what the first rounds off.
#[derive(Clone, Debug, Default)]
pub(crate) struct Field {
    pub values: Vec<Complex32>,
    /// Empty until a correction is added.
    pub remainder: Vec<Complex32>,
}

impl From<Vec<Complex32>> for Field {
    fn from(values: Vec<Complex32>) -> Self {
        Field { values, remainder: Vec::new() }
    }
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
    pub fn residual_norm(&self, b: &RightSide, x: &Field) -> f64 {
        let (taps, size) = (self.taps(), self.block_size());
        let blocks = (0..self.shape.nodes().div_ceil(size)).into_par_iter();
        let squares = blocks.map_init(Block::default, |block, number| {
            block.compute(self, &taps, b, x, number * size..self.shape.nodes().min((number + 1) * size));
            block.square()
        });
        squares.collect::<Vec<_>>().iter().sum::<f64>().sqrt()
    }

    /// `scale` (b − A x). An empty `x` is zero.
    pub fn residual(&self, b: &RightSide, x: &Field, scale: f64) -> Vec<Complex32> {
        let mut residual = crate::memory::zeros(self.shape.nodes());
        if x.values.is_empty() {
            b.entries().for_each(|(index, value)| residual[index] = narrow(value * scale));
            return residual;
        }
        let (taps, size) = (self.taps(), self.block_size());
        residual.par_chunks_mut(size).enumerate().for_each_init(Block::default, |block, (number, out)| {
            block.compute(self, &taps, b, x, number * size..number * size + out.len());
            let sums = block.sums.re.iter().zip(&block.sums.im);
            out.iter_mut().zip(sums).for_each(|(out, (&re, &im))| *out = narrow(Complex64::new(re, im) * scale));
        });
        residual
    }

    /// Whole rows, and about as many nodes as fit the first cache.
    fn block_size(&self) -> usize {
        512usize.next_multiple_of(self.shape.0[2])
    }
}

/// Complex values with their parts apart, which lets loops vectorise.
#[derive(Default)]
struct Parts {
    re: Vec<f64>,
    im: Vec<f64>,
}

impl Parts {
    fn zero(&mut self, length: usize) {
        for part in [&mut self.re, &mut self.im] {
            part.clear();
            part.resize(length, 0.0);
        }
    }

    /// Takes `length` values of `x` from index `first`, and zeros off the grid.
    #[inline(always)]
    fn read(&mut self, x: &Field, first: isize, length: usize) {
        self.zero(length);
        let skip = (-first).clamp(0, length as isize) as usize;
        for values in [&x.values, &x.remainder] {
            let values = values.get(first.max(0) as usize..).unwrap_or_default();
            for ((re, im), value) in self.re[skip..].iter_mut().zip(&mut self.im[skip..]).zip(values) {
                *re += f64::from(value.re);
                *im += f64::from(value.im);
            }
        }
    }

    /// `self[j] −= coefficients[j] x[first + j]`.
    #[inline(always)]
    fn subtract(&mut self, coefficients: impl Iterator<Item = Complex32>, x: &Parts, first: usize) {
        let products = coefficients.zip(x.re[first..].iter().zip(&x.im[first..]));
        for ((re, im), (coefficient, (&x_re, &x_im))) in self.re.iter_mut().zip(&mut self.im).zip(products) {
            let product = widen(coefficient) * Complex64::new(x_re, x_im);
            *re -= product.re;
            *im -= product.im;
        }
    }
}

/// The residual on some rows.
#[derive(Default)]
struct Block {
    sums: Parts,
    /// The part of x that the taps with one offset along the x axis reach.
    near: Parts,
    coefficients: Vec<Complex32>,
}

impl Block {
    fn compute(&mut self, operator: &Operator, taps: &[Tap], b: &RightSide, x: &Field, nodes: Range<usize>) {
        let (shape, first, length) = (operator.shape, nodes.start as isize, nodes.len());
        self.sums.zero(length);
        self.coefficients.resize(length, Complex32::ZERO);
        let (skip, given) = b.within(&nodes);
        for ((re, im), value) in self.sums.re[skip..].iter_mut().zip(&mut self.sums.im[skip..]).zip(given) {
            (*re, *im) = (value.re.into(), value.im.into());
        }
        let sideways = |tap: &Tap| shape.distance([0, tap.offset[1], tap.offset[2]]);
        widest(
            #[inline(always)]
            || {
                for slab in -2..=2 {
                    let taps = taps.iter().filter(|tap| tap.offset[0] == slab);
                    let Some(margin) = taps.clone().map(|tap| sideways(tap).abs()).max() else { continue };
                    self.near.read(x, first + shape.distance([slab, 0, 0]) - margin, length + 2 * margin as usize);
                    if slab == 0 {
                        self.sums.subtract(values(&operator.diagonal, first, length), &self.near, margin as usize);
                    }
                    for tap in taps {
                        let from = (margin + sideways(tap)) as usize;
                        if let Coupling::Stored(_, planes) = &operator.coupling {
                            let coefficients = values(&planes[tap.plane], first + shape.distance(tap.shift), length);
                            self.sums.subtract(coefficients, &self.near, from);
                            continue;
                        }
                        let [mut i, mut j, _] = shape.node(nodes.start);
                        for row in self.coefficients.chunks_mut(shape.0[2]) {
                            operator.row(tap, [i, j], row);
                            (i, j) = if j + 1 < shape.0[1] { (i, j + 1) } else { (i + 1, 0) };
                        }
                        self.sums.subtract(self.coefficients.iter().copied(), &self.near, from);
                    }
                }
            },
        );
    }

    fn square(&self) -> f64 {
        self.sums.re.iter().zip(&self.sums.im).map(|(re, im)| re * re + im * im).sum()
    }
}

#[inline(always)]
fn values(plane: &Split, first: isize, length: usize) -> impl Iterator<Item = Complex32> {
    plane.re.window(first, length).iter().zip(plane.im.window(first, length)).map(|(&re, &im)| Complex32::new(re, im))
}

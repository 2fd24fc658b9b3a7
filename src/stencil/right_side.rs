//! Right-hand sides.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use crate::precision::{narrow, widen};

/// A right-hand side: its values on a range of nodes, outside which it is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RightSide {
    pub first: usize,
    pub values: Vec<Complex32>,
}

impl RightSide {
    pub fn zeros(nodes: Range<usize>) -> Self {
        RightSide { first: nodes.start, values: crate::memory::zeros(nodes.len()) }
    }

    /// Zeros on a range that holds all of `ranges`.
    pub fn covering(ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let used = ranges.filter(|nodes| !nodes.is_empty());
        RightSide::zeros(used.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0))
    }

    pub fn dense(values: Vec<Complex32>) -> Self {
        RightSide { first: 0, values }
    }

    /// Entries at the same node add up.
    pub fn new(entries: Vec<(usize, Complex64)>) -> Self {
        let mut side = RightSide::covering(entries.iter().map(|entry| entry.0..entry.0 + 1));
        entries.iter().for_each(|&(node, value)| side.values[node - side.first] += narrow(value));
        side
    }

    pub fn nodes(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    /// The nodes where it is not zero, and its values there.
    pub fn entries(&self) -> impl Iterator<Item = (usize, Complex64)> + '_ {
        let all = self.nodes().zip(&self.values);
        all.filter(|entry| *entry.1 != Complex32::ZERO).map(|(node, &value)| (node, widen(value)))
    }

    /// Its part of `nodes`: the offset into them, and the values from there.
    #[inline]
    pub fn within(&self, nodes: &Range<usize>) -> (usize, &[Complex32]) {
        let (start, end) = (nodes.start.max(self.first), nodes.end.min(self.nodes().end));
        if start < end { (start - nodes.start, &self.values[start - self.first..end - self.first]) } else { (0, &[]) }
    }

    /// Subtracts it from the real and imaginary parts of values on `nodes`.
    #[inline]
    pub fn take_from(&self, nodes: &Range<usize>, [re, im]: [&mut [f32]; 2]) {
        let (skip, own) = self.within(nodes);
        for ((re, im), value) in re[skip..].iter_mut().zip(&mut im[skip..]).zip(own) {
            (*re, *im) = (*re - value.re, *im - value.im);
        }
    }

    pub fn norm(&self) -> f64 {
        let of_piece = |piece: &[Complex32]| piece.iter().map(|&value| widen(value).norm_sqr()).sum::<f64>();
        self.values.par_chunks(1 << 15).map(of_piece).collect::<Vec<_>>().iter().sum::<f64>().sqrt()
    }
}

//! Products with a separable operator.
//!
//! Rows along z are too short for loops of their own. On an even grid all but the outermost have the same
//! coefficients, so one loop runs through many.

use std::ops::Range;

use num_complex::Complex32;
use pulp::Simd;

use super::spans::{CHUNK, OVERRUN, Registers, Scratch, Source, Span, registers};
use crate::grid::Shape;
use crate::simd::Register;
use crate::stencil::Separable;

/// What one node of an axis contributes to the coefficients.
#[derive(Clone, Copy, PartialEq)]
struct Factors {
    back: f32,
    forth: f32,
    weight: f32,
}

pub(super) struct Rows {
    shape: Shape,
    /// For x and y: each node's factors, and the next node with other ones.
    across: [Vec<(Factors, usize)>; 2],
    /// Along z, repeated to cover a chunk that starts anywhere in a row. The links start at the one before node 0.
    links: Vec<f32>,
    weights: Vec<f32>,
}

impl Rows {
    pub fn new(shape: Shape, Separable { link, weight }: &Separable) -> Self {
        let across = [0, 1].map(|axis| {
            let (link, weight) = (&link[axis], &weight[axis]);
            let back = [0.0].iter().chain(link);
            let factors: Vec<_> =
                back.zip(link).zip(weight).map(|((&back, &forth), &weight)| Factors { back, forth, weight }).collect();
            let mut nodes = Vec::new();
            for alike in factors.chunk_by(Factors::eq) {
                let end = nodes.len() + alike.len();
                nodes.resize(end, (alike[0], end));
            }
            nodes
        });
        let length = shape.0[2] + CHUNK + OVERRUN;
        let links = [0.0].iter().chain(link[2].iter().cycle()).take(length).copied().collect();
        Rows { shape, across, links, weights: weight[2].iter().cycle().take(length).copied().collect() }
    }

    /// Where the rows that are like the one of node `first` end.
    #[inline(always)]
    pub fn alike_until(&self, first: usize) -> usize {
        let [i, j, _] = self.shape.node(first);
        self.shape.index(if self.shape.0[1] == 1 { [self.across[0][i].1, 0, 0] } else { [i, self.across[1][j].1, 0] })
    }

    /// (A − D) x for `count` registers from node `first`. It is right up to `alike_until(first)`.
    #[inline(always)]
    pub fn product<'a, S: Simd>(&'a self, simd: S, x: Span<'a>, first: usize, count: usize) -> Product<'a, S> {
        let ([i, j, k], first) = (self.shape.node(first), first as isize);
        let [area, row, _] = self.shape.strides();
        let (area, row) = (area as isize, row as isize);
        let (along_x, along_y) = (self.across[0][i].0, self.across[1][j].0);
        Product {
            west: (simd.splat_f32s(along_x.back * along_y.weight), Registers::of(x, first - area, count)),
            east: (simd.splat_f32s(along_x.forth * along_y.weight), Registers::of(x, first + area, count)),
            south: (simd.splat_f32s(along_y.back * along_x.weight), Registers::of(x, first - row, count)),
            north: (simd.splat_f32s(along_y.forth * along_x.weight), Registers::of(x, first + row, count)),
            above: (registers::<S>(&self.links[k..], count), Registers::of(x, first - 1, count)),
            below: (registers::<S>(&self.links[k + 1..], count), Registers::of(x, first + 1, count)),
            horizontal: registers::<S>(&self.weights[k..], count),
            vertical: simd.splat_f32s(along_x.weight * along_y.weight),
        }
    }

    /// (A − D) x on any chunk.
    #[inline(always)]
    pub fn couple<S: Simd>(&self, simd: S, x: Span, nodes: Range<usize>, sums: &mut Scratch) {
        let mut first = nodes.start;
        while first < nodes.end {
            let end = self.alike_until(first).min(nodes.end);
            let count = (end - first).div_ceil(S::F32_LANES);
            let (product, mut sums) =
                (self.product(simd, x, first, count), sums.registers_mut(first - nodes.start, count));
            for index in 0..count {
                sums.set(index, product.read(simd, index));
            }
            first = end;
        }
        // The last register may reach past the grid's end.
        sums.registers_mut(nodes.len(), 1).set(0, Register::splat(simd, Complex32::ZERO));
    }
}

/// Coefficients and the neighbours that they multiply.
#[derive(Clone, Copy)]
pub(super) struct Product<'a, S: Simd> {
    west: (S::f32s, Registers<'a, S>),
    east: (S::f32s, Registers<'a, S>),
    south: (S::f32s, Registers<'a, S>),
    north: (S::f32s, Registers<'a, S>),
    above: (&'a [S::f32s], Registers<'a, S>),
    below: (&'a [S::f32s], Registers<'a, S>),
    horizontal: &'a [S::f32s],
    vertical: S::f32s,
}

impl<S: Simd> Source<S> for Product<'_, S> {
    #[inline(always)]
    fn read(self, simd: S, index: usize) -> Register<S> {
        let Product { west, east, south, north, above, below, horizontal, vertical } = self;
        let across = west.1.at(index).scaled(simd, west.0).add_scaled(simd, south.0, south.1.at(index));
        let across = across.add_scaled(simd, north.0, north.1.at(index)).add_scaled(simd, east.0, east.1.at(index));
        let down = above.1.at(index).scaled(simd, above.0[index]).add_scaled(simd, below.0[index], below.1.at(index));
        down.scaled(simd, vertical).add_scaled(simd, horizontal[index], across)
    }
}

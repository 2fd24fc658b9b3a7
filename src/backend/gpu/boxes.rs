//! How a recurrence lies in the device's memory.
//!
//! The grid is cut along x into slabs, as a level of multigrid is. One buffer holds a slab's vectors. Another holds the
//! stretches' tables, then each plane of coefficients and room for a right-hand side, with a halo on either side.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;
use wgpu::Buffer;

use super::kernels::{self, EXPONENT_BITS, LEAST_PACKED, NONE, THREADS, WEIGHT_BITS, four};
use super::stream::Stream;
use super::{COMPLEX, tiles};
use crate::grid::Shape;
use crate::precision::narrow;
use crate::stencil::{Boxes, Plane, Recurrence, RightSide};

/// The steps of one dispatch, and so the width of every halo.
pub(super) const DEPTH: usize = 2;

/// The state before and after a dispatch, and the mean.
pub(super) const VECTORS: usize = 3;

/// The planes that a workgroup walks along. Each walk begins with four that give nothing.
const SPANS: [usize; 2] = [16, 64];

/// A grid's division into slabs, before anything is allocated.
pub(super) struct Cut {
    pub shape: Shape,
    /// The coefficients' words at each node.
    pub words: usize,
    /// The planes of every slab but the last.
    thickness: usize,
}

impl Cut {
    /// If no cut is within `largest_buffer`, the error is the size that the thinnest slab needs.
    pub fn new(shape: Shape, words: usize, largest_buffer: u64) -> Result<Cut, u64> {
        let cut = |slabs| Cut { shape, words, thickness: shape.0[0].div_ceil(slabs).max(DEPTH) };
        let needed = |cut: &Cut| cut.vector_bytes().max(cut.coefficient_bytes());
        (1..=shape.0[0]).map(cut).find(|cut| needed(cut) <= largest_buffer).ok_or_else(|| needed(&cut(shape.0[0])))
    }

    pub fn area(&self) -> usize {
        self.shape.strides()[0]
    }

    /// From one vector to the next, each of which starts on a line of 128 bytes.
    pub fn stride(&self) -> usize {
        (self.thickness * self.area()).next_multiple_of(16)
    }

    pub fn vector_bytes(&self) -> u64 {
        (VECTORS * self.stride() * COMPLEX) as u64
    }

    pub fn coefficient_bytes(&self) -> u64 {
        4 * self.first_word(self.words + 2) as u64
    }

    /// Of all slabs' buffers.
    pub fn bytes(&self) -> u64 {
        self.slabs().count() as u64 * (self.vector_bytes() + self.coefficient_bytes())
    }

    /// Where a plane of coefficients begins. The right-hand side follows the last.
    pub fn first_word(&self, plane: usize) -> usize {
        let tables = (4 * self.shape.0.iter().sum::<usize>()).next_multiple_of(32);
        tables + plane * (self.thickness + 2 * DEPTH).min(self.shape.0[0]) * self.area()
    }

    /// The planes along x of each slab.
    pub fn slabs(&self) -> impl Iterator<Item = Range<usize>> {
        let planes = self.shape.0[0];
        (0..planes).step_by(self.thickness).map(move |first| first..planes.min(first + self.thickness))
    }

    pub fn with_halo(&self, slab: &Range<usize>) -> Range<usize> {
        slab.start.saturating_sub(DEPTH)..(slab.end + DEPTH).min(self.shape.0[0])
    }

    fn reach(&self) -> [usize; 3] {
        [DEPTH, if self.shape.dimension() == 3 { DEPTH } else { 0 }, DEPTH]
    }

    /// The nodes that a workgroup gives along each axis.
    pub fn tile(&self) -> [usize; 3] {
        let ([_, ny, nz], [_, rim_y, rim_z]) = (self.shape.0, self.reach().map(|reach| 2 * reach));
        let with_row = |row: usize| [if ny == 1 { 1 } else { THREADS / row - rim_y }, row - rim_z];
        let count = |[y, z]: [usize; 2]| ny.div_ceil(y) * nz.div_ceil(z);
        // Of equally good ones, that with the longest rows. Rows of fewer than 16 nodes waste lines of memory.
        let [y, z] = (16..=THREADS / (rim_y + 1)).rev().map(with_row).min_by_key(|&tile| count(tile)).unwrap_or([1; 2]);
        let span = (self.thickness * count([y, z]) / tiles::ENOUGH_TILES).clamp(SPANS[0], SPANS[1]);
        [self.thickness.div_ceil(self.thickness.div_ceil(span)), y, z]
    }

    /// The tiles of a slab along each axis.
    pub fn tiles(&self, slab: &Range<usize>) -> [usize; 3] {
        tiles::counts([slab.len(), self.shape.0[1], self.shape.0[2]], self.tile())
    }

    /// Writes the coefficients of `slab` to `buffer`, and says where they are.
    pub fn write(&self, stream: &mut Stream, buffer: &Buffer, slab: &Range<usize>, of: &Recurrence) -> kernels::Slab {
        let (boxes, halo, [nx, ny, _]) = (&of.boxes, self.with_halo(slab), self.shape.0);
        let nodes = halo.start * self.area()..halo.end * self.area();
        stream.write(buffer, 0, cast_slice(&tables(boxes)));
        let mut planes = 0..;
        let mut put = |words: &[u32]| {
            let first = self.first_word(planes.next().unwrap_or(0));
            stream.write(buffer, 4 * first as u64, cast_slice(words));
            (first + (slab.start - halo.start) * self.area()) as i32
        };
        let cell = |node: usize| boxes.cells.get(node).copied().unwrap_or(0.0);
        let words = nodes.clone().into_par_iter().with_min_len(1 << 15).map(|node| pack(cell(node), of.weights[node]));
        let cells = put(&words.collect::<Vec<_>>());
        let mut put = |plane: &Plane<f32>| put(cast_slice(&plane[nodes.clone()]));
        let edges = boxes.edges.as_ref().map_or([NONE; 4], |[x, y, z]| {
            let along_x = put(x);
            [along_x, if ny == 1 { along_x } else { put(y) }, put(z), 0]
        });
        let turn = narrow(Complex64::cis(of.phase));
        kernels::Slab {
            shape: four(self.shape.0),
            tile: four(self.tile()),
            reach: four(self.reach()),
            tiles: four(self.tiles(slab)),
            tables: four([0, 4 * nx, 4 * (nx + ny)]),
            edges,
            turn: [turn.re, turn.im, 1.0, -of.phase.tan().recip() as f32],
            first: slab.start as i32,
            planes: slab.len() as i32,
            nodes: (slab.len() * self.area()) as i32,
            full: (self.thickness * self.area()) as i32,
            stride: self.stride() as i32,
            members: 1,
            diagonal_re: put(&boxes.mass),
            diagonal_im: boxes.loss.as_ref().map_or(NONE, &mut put),
            faces: put(&boxes.faces),
            cells,
            right_side: self.first_word(self.words) as i32,
            ..kernels::Slab::zeroed()
        }
    }
}

/// The coefficients' words at each node: the mass, the faces', one for the cell's and the weight, and what is optional.
pub(super) fn words(dimension: usize, has_edges: bool, has_loss: bool) -> usize {
    3 + usize::from(has_edges) * dimension + usize::from(has_loss)
}

/// Along x, y and z: one over each node's volume, and the conductance to the next, which is zero for the last.
fn tables(boxes: &Boxes) -> Vec<[Complex32; 2]> {
    let axes = boxes.inverse_volumes().into_iter().zip(boxes.factors([1; 3]));
    axes.flat_map(|(inverses, conductances)| inverses.into_iter().zip(conductances).map(<[_; 2]>::from)).collect()
}

/// The cell's coefficient, whose term is small, rounded to 14 binary digits, above the weight, which is rounded down.
fn pack(cell: f32, weight: f32) -> u32 {
    let code = |size: f32, bits: u32, to_nearest: bool| {
        let dropped = 23 + EXPONENT_BITS - bits;
        let rounded = size.abs().to_bits() + (u32::from(to_nearest) << (dropped - 1));
        (rounded.saturating_sub(LEAST_PACKED) >> dropped).min((1 << bits) - 1)
    };
    u32::from(cell < 0.0) << 31 | code(cell, 31 - WEIGHT_BITS, true) << WEIGHT_BITS | code(weight, WEIGHT_BITS, false)
}

/// The box round a right-hand side's values that are not zero, and all values in it. Only that crosses the bus.
#[derive(Default)]
pub(super) struct Support {
    pub corner: [usize; 3],
    pub sides: [usize; 3],
    pub values: Vec<Complex32>,
}

impl Support {
    /// Of the part of `b` on these `planes` along x.
    pub fn of(b: &RightSide, shape: Shape, planes: Range<usize>) -> Support {
        let [_, ny, nz] = shape.0;
        let bounds = |line: usize| {
            let (skip, values) = b.within(&(line * nz..(line + 1) * nz));
            let is_set = |value: &Complex32| *value != Complex32::ZERO;
            let ends = [values.iter().position(is_set)?, values.iter().rposition(is_set)?];
            Some(ends.map(|z| [line / ny, line % ny, skip + z]))
        };
        let hull = |a: [[usize; 3]; 2], b: [[usize; 3]; 2]| {
            [[0, 1, 2].map(|axis| a[0][axis].min(b[0][axis])), [0, 1, 2].map(|axis| a[1][axis].max(b[1][axis]))]
        };
        let Some([corner, last]) = (planes.start * ny..planes.end * ny).filter_map(bounds).reduce(hull) else {
            return Support::default();
        };
        let sides = [0, 1, 2].map(|axis| last[axis] + 1 - corner[axis]);
        let mut values = crate::memory::zeros(Shape(sides).nodes());
        values.par_chunks_mut(sides[2]).enumerate().with_min_len(256).for_each(|(line, out)| {
            let first = shape.index([corner[0] + line / sides[1], corner[1] + line % sides[1], corner[2]]);
            let (skip, own) = b.within(&(first..first + sides[2]));
            out[skip..][..own.len()].copy_from_slice(own);
        });
        Support { corner, sides, values }
    }
}

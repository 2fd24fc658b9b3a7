//! Right-hand sides, and then their solutions, as substitution wants them: in the order of elimination, and eight to a
//! cache line. Fetched from separate vectors, a front's values would cost as much as its arithmetic.

use num_complex::Complex32;
use rayon::prelude::*;

use super::Factors;
use super::entries::{largest_magnitude, power_of_two};
use super::substitute::Rows;
use super::tree::Columns;
use crate::memory;
use crate::precision::narrow;
use crate::prefetch::prefetch;
use crate::simd::{Block, LANES};
use crate::stencil::RightSide;

/// Nodes that a thread takes at a time.
const PIECE: usize = 1 << 12;

/// Room for the vectors of one [`Factors`].
pub(crate) struct Bundle {
    /// The node of each row.
    nodes: Vec<usize>,
    /// The row of each node.
    rows: Vec<usize>,
    /// For each row, a block for every eight members.
    blocks: Columns,
    /// For each row, whether its blocks count. If not, they stand for zeros.
    occupied: Vec<bool>,
    /// What each member's values are in units of. It keeps their largest near 1.
    pub(super) units: Vec<f32>,
}

impl Bundle {
    pub fn new(factors: &Factors, members: usize) -> Self {
        let mut nodes = Vec::with_capacity(factors.root.rows());
        factors.root.list_nodes(&mut nodes);
        let mut rows = vec![0; nodes.len()];
        nodes.iter().enumerate().for_each(|(row, &node)| rows[node] = row);
        let length = nodes.len() * members.div_ceil(LANES);
        let mut blocks = Columns::with_capacity(length);
        blocks.grow(length);
        Bundle { occupied: vec![false; nodes.len()], nodes, rows, blocks, units: Vec::new() }
    }

    fn batches(&self) -> usize {
        self.units.len().div_ceil(LANES)
    }

    pub(super) fn all_rows(&mut self) -> Rows<'_> {
        let batches = self.batches();
        let blocks = self.blocks.get_mut(0..batches * self.nodes.len());
        Rows { blocks, occupied: &mut self.occupied, batches }
    }

    pub fn set_sparse(&mut self, sides: &[RightSide]) {
        let largest = |b: &RightSide| largest_magnitude(&b.values);
        self.units = sides.iter().map(|b| power_of_two(largest(b))).collect();
        self.occupied.fill(false);
        let batches = self.batches();
        for (member, b) in sides.iter().enumerate() {
            for (node, value) in b.entries() {
                let row = self.rows[node];
                let blocks = self.blocks.get_mut(row * batches..(row + 1) * batches);
                if !std::mem::replace(&mut self.occupied[row], true) {
                    blocks.fill(Block::ZERO);
                }
                blocks[member / LANES].set(member, narrow(value / f64::from(self.units[member])));
            }
        }
    }

    pub fn set_dense(&mut self, vectors: &[impl AsRef<[Complex32]> + Sync]) {
        self.units = vectors.par_iter().map(|vector| power_of_two(largest_magnitude(vector.as_ref()))).collect();
        self.occupied.fill(true);
        let (batches, units) = (self.batches(), &self.units);
        let blocks = self.blocks.get_mut(0..batches * self.nodes.len());
        blocks.par_chunks_mut(PIECE * batches.max(1)).zip(self.nodes.par_chunks(PIECE)).for_each(|(blocks, nodes)| {
            blocks.fill(Block::ZERO);
            for (member, (vector, unit)) in vectors.iter().zip(units).enumerate() {
                for (row, &node) in blocks.chunks_mut(batches).zip(nodes) {
                    row[member / LANES].set(member, vector.as_ref()[node] * unit.recip());
                }
            }
        });
    }

    /// The solutions.
    pub fn vectors(&self) -> Vec<Vec<Complex32>> {
        /// Nodes whose blocks stay in the first cache while each member takes its part.
        const GROUP: usize = 32;
        let (batches, length) = (self.batches(), self.nodes.len());
        let blocks = self.blocks.get(0..batches * length);
        let mut vectors: Vec<Vec<Complex32>> = self.units.par_iter().map(|_| memory::zeros(length)).collect();
        let mut pieces: Vec<Vec<&mut [Complex32]>> = self.rows.chunks(PIECE).map(|_| Vec::new()).collect();
        for vector in &mut vectors {
            pieces.iter_mut().zip(vector.chunks_mut(PIECE)).for_each(|(piece, part)| piece.push(part));
        }
        pieces.into_par_iter().zip(self.rows.par_chunks(PIECE)).for_each(|(mut parts, rows)| {
            for (number, group) in rows.chunks(GROUP).enumerate() {
                for &row in rows.iter().skip((number + 1) * GROUP).take(GROUP) {
                    (0..batches).for_each(|batch| prefetch(blocks, row * batches + batch));
                }
                for (member, (part, unit)) in parts.iter_mut().zip(&self.units).enumerate() {
                    for (value, &row) in part[number * GROUP..].iter_mut().zip(group) {
                        *value = blocks[row * batches + member / LANES].get(member) * unit;
                    }
                }
            }
        });
        vectors
    }
}

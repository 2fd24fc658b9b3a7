//! Forward and backward substitution through the tree, with eight right-hand sides in the lanes of a block.
//!
//! One right-hand side takes the same path: reading the factors takes as long as the arithmetic on eight.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use num_complex::Complex32;
use rayon::prelude::*;

use super::dense::GROUP;
use super::entries::{largest_magnitude, power_of_two};
use super::lanes::{Block, LANES, Vectors, vectorized};
use super::tree::{Branch, Front, Pivot};
use crate::prefetch::prefetch;

/// Against a right-hand side's largest value. Its product with an entry of L is not subnormal.
const NEGLIGIBLE: f32 = 1e-20;
/// Nodes that share a mark of not being zero.
const RUN: usize = 32;
/// How many floats ahead the factors are fetched.
const AHEAD: usize = 512;

/// A front's values: all its rows for the first eight right-hand sides, then for the next eight.
type Values = Vec<Block>;

/// A vector of which threads read and write different nodes.
struct Shared<'a> {
    values: &'a [[AtomicU32; 2]],
    /// About the largest value of the right-hand side.
    size: f32,
}

pub(super) struct Substitution<'a> {
    vectors: Vec<Shared<'a>>,
    /// For each run of nodes, whether any right-hand side is not zero there.
    occupied: Vec<AtomicBool>,
    /// For a front's first pivot, whether the forward pass reached the front. If not, its values were all zero.
    reached: Vec<AtomicBool>,
    /// The factor by which the operator was multiplied.
    scale: f32,
    depth: usize,
}

impl<'a> Substitution<'a> {
    pub fn new(vectors: &'a mut [Vec<Complex32>], nodes: usize, scale: f32) -> Self {
        let marks = |count: usize| (0..count).map(|_| AtomicBool::new(false)).collect::<Vec<_>>();
        let occupied = marks(nodes.div_ceil(RUN));
        let share = |vector: &'a mut Vec<Complex32>| {
            assert_eq!(vector.len(), nodes);
            let mut largest = 0.0f32;
            vectorized!(|_simd| for (run, occupied) in vector.chunks(RUN).zip(&occupied) {
                let magnitude = largest_magnitude(run);
                if magnitude != 0.0 {
                    occupied.store(true, Relaxed);
                    largest = largest.max(magnitude);
                }
            });
            // SAFETY: a `Complex32` has the size and alignment of two `AtomicU32`, any bits are valid in both, and
            // the vector is borrowed exclusively for as long as this view lives.
            let values = unsafe { std::slice::from_raw_parts(vector.as_mut_ptr().cast(), nodes) };
            Shared { values, size: power_of_two(largest) }
        };
        let vectors = vectors.par_iter_mut().map(share).collect();
        Substitution { vectors, occupied, reached: marks(nodes), scale, depth: nodes.ilog2() as usize + 1 }
    }

    pub fn run(&self, root: &Branch) {
        self.forward_branch(root);
        self.backward_branch(root, &[], &[]);
    }

    fn batches(&self) -> usize {
        self.vectors.len().div_ceil(LANES)
    }

    /// Solves L D y = b. Returns the values of the branch's root, which are empty if they are all zero.
    fn forward_branch(&self, branch: &Branch) -> Values {
        let (root, mut values) = (branch.fronts.len() - 1, Values::new());
        if let Some([first, second]) = branch.forks.as_deref() {
            let children = rayon::join(|| self.forward_branch(first), || self.forward_branch(second));
            self.forward_front(branch, &branch.fronts[root], &[children.0, children.1], &mut values);
        } else {
            self.forward_subtree(branch, root, &mut values, &mut vec![Default::default(); self.depth]);
        }
        values
    }

    fn forward_subtree(&self, branch: &Branch, index: usize, values: &mut Values, levels: &mut [[Values; 2]]) {
        let front = &branch.fronts[index];
        let Some(indices) = front.children else { return self.forward_front(branch, front, &[], values) };
        let (children, deeper) = levels.split_first_mut().expect("a level for each halving");
        for (child, index) in children.iter_mut().zip(indices) {
            self.forward_subtree(branch, index, child, deeper);
        }
        self.forward_front(branch, front, children, values);
    }

    fn forward_front(&self, branch: &Branch, front: &Front, children: &[Values], values: &mut Values) {
        let pivots = &branch.pivots[front.pivots.clone()];
        values.clear();
        if children.iter().all(Vec::is_empty) && !pivots.iter().any(|at| self.occupied[at.node / RUN].load(Relaxed)) {
            return;
        }
        vectorized!(|simd| {
            values.resize(self.batches() * front.rows, Block::ZERO);
            self.gather(pivots, values, |vector| 1.0 / vector.size);
            for (child, places) in children.iter().zip(&front.places).filter(|(child, _)| !child.is_empty()) {
                let places = &branch.places[places.clone()];
                for (rows, from) in values.chunks_mut(front.rows).zip(child.chunks(child.len() / self.batches())) {
                    for (&place, &value) in places.iter().zip(&from[from.len() - places.len()..]) {
                        rows[place as usize] = simd.sum(rows[place as usize], value);
                    }
                }
            }
            apply_groups::<true>(simd, branch.columns.get(front.columns.clone()), front, values);
            for rows in values.chunks_mut(front.rows) {
                for (row, pivot) in rows.iter_mut().zip(pivots) {
                    *row = simd.product(*row, pivot.inverse);
                }
            }
            self.scatter(pivots, values, |_| 1.0);
        });
        if let Some(first) = pivots.first() {
            self.reached[first.node].store(true, Relaxed);
        }
    }

    /// Solves Lᵀ x = y. The rows of the branch's root that are not its pivots are at `places` in `parent`.
    fn backward_branch(&self, branch: &Branch, parent: &[Block], places: &[u32]) {
        let root = branch.fronts.len() - 1;
        let Some([first, second]) = branch.forks.as_deref() else {
            return self.backward_subtree(branch, root, parent, places, &mut vec![Values::new(); self.depth]);
        };
        let (front, mut values) = (&branch.fronts[root], Values::new());
        self.backward_front(branch, front, parent, places, &mut values);
        let descend =
            |fork, side: usize| self.backward_branch(fork, &values, &branch.places[front.places[side].clone()]);
        rayon::join(|| descend(first, 0), || descend(second, 1));
    }

    fn backward_subtree(&self, branch: &Branch, index: usize, parent: &[Block], places: &[u32], levels: &mut [Values]) {
        let front = &branch.fronts[index];
        let (values, deeper) = levels.split_first_mut().expect("a level for each halving");
        self.backward_front(branch, front, parent, places, values);
        if let Some(children) = front.children {
            // In this order the factors are read straight through from their end.
            for side in [1, 0] {
                let places = &branch.places[front.places[side].clone()];
                self.backward_subtree(branch, children[side], values, places, deeper);
            }
        }
    }

    fn backward_front(&self, branch: &Branch, front: &Front, parent: &[Block], places: &[u32], values: &mut Values) {
        let pivots = &branch.pivots[front.pivots.clone()];
        vectorized!(|simd| {
            values.resize(self.batches() * front.rows, Block::ZERO);
            let parent_rows = parent.len() / self.batches();
            for (batch, rows) in values.chunks_mut(front.rows).enumerate() {
                let (own, rest) = rows.split_at_mut(pivots.len());
                own.fill(Block::ZERO);
                for (row, &place) in rest.iter_mut().zip(places) {
                    *row = parent[batch * parent_rows + place as usize];
                }
            }
            if pivots.first().is_some_and(|first| self.reached[first.node].load(Relaxed)) {
                self.gather(pivots, values, |_| 1.0);
            }
            apply_groups::<false>(simd, branch.columns.get(front.columns.clone()), front, values);
            self.scatter(pivots, values, |vector| vector.size * self.scale);
        });
    }

    #[inline(always)]
    fn gather(&self, pivots: &[Pivot], values: &mut [Block], factor: impl Fn(&Shared) -> f32) {
        let count = values.len() / self.batches();
        for (vectors, rows) in self.vectors.chunks(LANES).zip(values.chunks_mut(count)) {
            for (lane, vector) in vectors.iter().enumerate() {
                let factor = factor(vector);
                for (row, pivot) in rows.iter_mut().zip(pivots) {
                    let [re, im] = vector.values[pivot.node].each_ref().map(|part| f32::from_bits(part.load(Relaxed)));
                    row.set(lane, Complex32::new(re, im) * factor);
                }
            }
        }
    }

    #[inline(always)]
    fn scatter(&self, pivots: &[Pivot], values: &[Block], factor: impl Fn(&Shared) -> f32) {
        for (vectors, rows) in self.vectors.chunks(LANES).zip(values.chunks(values.len() / self.batches())) {
            for (lane, vector) in vectors.iter().enumerate() {
                let (factor, nodes) = (factor(vector), vector.values);
                for (row, pivot) in rows.iter().zip(pivots) {
                    let ([re, im], value) = (&nodes[pivot.node], row.get(lane) * factor);
                    re.store(value.re.to_bits(), Relaxed);
                    im.store(value.im.to_bits(), Relaxed);
                }
            }
        }
    }
}

/// Applies L⁻¹ of one front if `FORWARD`, and else L⁻ᵀ.
#[inline(always)]
fn apply_groups<const FORWARD: bool>(simd: impl Vectors, mut columns: &[Block], front: &Front, values: &mut [Block]) {
    let (count, strips) = (front.pivots.len(), front.rows.div_ceil(LANES));
    let groups = count.div_ceil(GROUP);
    for step in 0..groups {
        let first = GROUP * if FORWARD { step } else { groups - 1 - step };
        let width = GROUP.min(count - first);
        let length = width * (strips - first / LANES);
        let (head, tail) = columns.split_at(if FORWARD { length } else { columns.len() - length });
        let group;
        (group, columns) = if FORWARD { (head, tail) } else { (tail, head) };
        for rows in values.chunks_mut(front.rows) {
            let (rows, lane) = (&mut rows[first / LANES * LANES..], first % LANES);
            match width {
                1 => apply_group::<FORWARD, 1>(simd, group.as_chunks().0, lane, rows),
                2 => apply_group::<FORWARD, 2>(simd, group.as_chunks().0, lane, rows),
                3 => apply_group::<FORWARD, 3>(simd, group.as_chunks().0, lane, rows),
                _ => apply_group::<FORWARD, GROUP>(simd, group.as_chunks().0, lane, rows),
            }
        }
    }
}

/// The same for `WIDTH` columns, of which the first has its diagonal in row `first` of the first strip.
#[inline(always)]
fn apply_group<const FORWARD: bool, const WIDTH: usize>(
    simd: impl Vectors,
    strips: &[[Block; WIDTH]],
    first: usize,
    rows: &mut [Block],
) {
    let floats: &[f32] = bytemuck::cast_slice(strips.as_flattened());
    let mut own = [Block::ZERO; WIDTH];
    own.copy_from_slice(&rows[first..first + WIDTH]);
    if FORWARD {
        for column in 0..WIDTH {
            own[column] = simd.flushed(own[column], NEGLIGIBLE);
            for row in column + 1..WIDTH {
                own[row] = simd.minus_product(own[row], own[column], strips[0][column].get(first + row));
            }
        }
        for (row, value) in rows.iter_mut().enumerate().skip(first + WIDTH) {
            prefetch(floats, 2 * WIDTH * row + AHEAD);
            let mut sum = *value;
            for (&own, column) in own.iter().zip(&strips[row / LANES]) {
                sum = simd.minus_product(sum, own, column.get(row));
            }
            *value = sum;
        }
    } else {
        for row in (first + WIDTH..rows.len()).rev() {
            prefetch(floats, (2 * WIDTH * row).wrapping_sub(AHEAD));
            let value = rows[row];
            for (own, column) in own.iter_mut().zip(&strips[row / LANES]) {
                *own = simd.minus_product(*own, value, column.get(row));
            }
        }
        for row in (0..WIDTH).rev() {
            own[row] = simd.flushed(own[row], NEGLIGIBLE);
            for column in 0..row {
                own[column] = simd.minus_product(own[column], own[row], strips[0][column].get(first + row));
            }
        }
    }
    rows[first..first + WIDTH].copy_from_slice(&own);
}

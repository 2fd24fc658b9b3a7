//! Forward and backward substitution through the tree, with eight right-hand sides in the lanes of a block.
//!
//! One right-hand side takes the same path: reading the factors takes as long as the arithmetic on eight.

use super::dense::GROUP;
use super::tree::{Branch, Front};
use crate::prefetch::prefetch;
use crate::simd::{Block, LANES, Vectors, vectorized};

/// Against a right-hand side's largest value. Its product with an entry of L is not subnormal.
const NEGLIGIBLE: f32 = 1e-20;
/// How many floats ahead the factors are fetched.
const AHEAD: usize = 512;

/// A front's values: all its rows for the first eight right-hand sides, then for the next eight.
type Values = Vec<Block>;

/// The part of a [`Bundle`](super::Bundle) that a branch eliminates: its forks' rows, and then its own.
pub(super) struct Rows<'a> {
    pub blocks: &'a mut [Block],
    pub occupied: &'a mut [bool],
    pub batches: usize,
}

impl Rows<'_> {
    /// Replaces the right-hand sides by their solutions.
    pub fn substitute(&mut self, root: &Branch) {
        self.forward_branch(root);
        self.backward_branch(root, &[], &[]);
    }

    /// The rows of the two forks, and those that are left.
    fn split(&mut self, forks: &[Branch; 2]) -> [Rows<'_>; 3] {
        let (mut blocks, mut occupied, batches) = (&mut *self.blocks, &mut *self.occupied, self.batches);
        let [first, second] = forks.each_ref().map(Branch::rows);
        [first, second, occupied.len() - first - second].map(|count| Rows {
            blocks: blocks.split_off_mut(..count * batches).expect("each pivot has its blocks"),
            occupied: occupied.split_off_mut(..count).expect("each pivot has a mark"),
            batches,
        })
    }

    /// Solves L D y = b. Returns the values of the branch's root, which are empty if they are all zero.
    fn forward_branch(&mut self, branch: &Branch) -> Values {
        let (root, mut values) = (branch.fronts.len() - 1, Values::new());
        if let Some(forks) = branch.forks.as_deref() {
            let [mut first, mut second, mut own] = self.split(forks);
            let children = rayon::join(|| first.forward_branch(&forks[0]), || second.forward_branch(&forks[1]));
            own.forward_front(branch, &branch.fronts[root], &[children.0, children.1], &mut values);
        } else {
            self.forward_subtree(branch, root, &mut values, &mut branch.levels());
        }
        values
    }

    fn forward_subtree(&mut self, branch: &Branch, index: usize, values: &mut Values, levels: &mut [[Values; 2]]) {
        let front = &branch.fronts[index];
        let Some(indices) = front.children else { return self.forward_front(branch, front, &[], values) };
        let (children, deeper) = levels.split_first_mut().expect("a level for each halving");
        for (child, index) in children.iter_mut().zip(indices) {
            self.forward_subtree(branch, index, child, deeper);
        }
        self.forward_front(branch, front, children, values);
    }

    fn forward_front(&mut self, branch: &Branch, front: &Front, children: &[Values], values: &mut Values) {
        values.clear();
        if children.iter().all(Vec::is_empty) && !self.occupied[front.pivots.clone()].contains(&true) {
            return;
        }
        vectorized!(|simd| {
            values.resize(self.batches * front.rows, Block::ZERO);
            self.gather(front, values);
            for (child, places) in children.iter().zip(&front.places).filter(|(child, _)| !child.is_empty()) {
                let places = &branch.places[places.clone()];
                for (rows, from) in values.chunks_mut(front.rows).zip(child.chunks(child.len() / self.batches)) {
                    for (&place, &value) in places.iter().zip(&from[from.len() - places.len()..]) {
                        rows[place as usize] = simd.sum(rows[place as usize], value);
                    }
                }
            }
            apply_groups::<true>(simd, branch.columns.get(front.columns.clone()), front, values);
            for rows in values.chunks_mut(front.rows) {
                for (row, pivot) in rows.iter_mut().zip(&branch.pivots[front.pivots.clone()]) {
                    *row = simd.product(*row, pivot.inverse);
                }
            }
            self.scatter(front, values);
        });
    }

    /// Solves Lᵀ x = y. The rows of the branch's root that are not its pivots are at `places` in `parent`.
    fn backward_branch(&mut self, branch: &Branch, parent: &[Block], places: &[u32]) {
        let root = branch.fronts.len() - 1;
        let Some(forks) = branch.forks.as_deref() else {
            return self.backward_subtree(branch, root, parent, places, &mut branch.levels());
        };
        let ([first, second, mut own], front, mut values) = (self.split(forks), &branch.fronts[root], Values::new());
        own.backward_front(branch, front, parent, places, &mut values);
        let descend = |mut rows: Rows, side: usize| {
            rows.backward_branch(&forks[side], &values, &branch.places[front.places[side].clone()]);
        };
        rayon::join(|| descend(first, 0), || descend(second, 1));
    }

    fn backward_subtree(
        &mut self,
        branch: &Branch,
        index: usize,
        parent: &[Block],
        places: &[u32],
        levels: &mut [Values],
    ) {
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

    fn backward_front(
        &mut self,
        branch: &Branch,
        front: &Front,
        parent: &[Block],
        places: &[u32],
        values: &mut Values,
    ) {
        vectorized!(|simd| {
            values.resize(self.batches * front.rows, Block::ZERO);
            let parent_rows = parent.len() / self.batches;
            for (batch, rows) in values.chunks_mut(front.rows).enumerate() {
                for (row, &place) in rows[front.pivots.len()..].iter_mut().zip(places) {
                    *row = parent[batch * parent_rows + place as usize];
                }
            }
            self.gather(front, values);
            // The next front's rows lie just before these.
            (1..=front.pivots.len().min(16) * self.batches)
                .for_each(|back| prefetch(self.blocks, (front.pivots.start * self.batches).wrapping_sub(back)));
            apply_groups::<false>(simd, branch.columns.get(front.columns.clone()), front, values);
            self.scatter(front, values);
        });
    }

    #[inline(always)]
    fn gather(&self, front: &Front, values: &mut [Block]) {
        for (batch, rows) in values.chunks_mut(front.rows).enumerate() {
            for (value, row) in rows.iter_mut().zip(front.pivots.clone()) {
                *value = if self.occupied[row] { self.blocks[row * self.batches + batch] } else { Block::ZERO };
            }
        }
    }

    #[inline(always)]
    fn scatter(&mut self, front: &Front, values: &[Block]) {
        for (batch, rows) in values.chunks(front.rows).enumerate() {
            for (&value, row) in rows.iter().zip(front.pivots.clone()) {
                (self.blocks[row * self.batches + batch], self.occupied[row]) = (value, true);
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

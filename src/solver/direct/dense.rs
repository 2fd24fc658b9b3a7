//! A frontal matrix: assembly, and the partial factorization L D Lᵀ with threshold pivoting.

use num_complex::Complex32;

use crate::simd::{Block, LANES, Vectors, ones_from, window};

/// Columns that are eliminated before the rest of the front is updated.
const PANEL: usize = 32;
/// Columns that a kernel holds in registers.
pub(super) const GROUP: usize = 4;
/// A pivot must be this large against the rest of its column, or it waits. The later ones are for fronts that cannot
/// pass on any more pivots. Below the last, about √ε, a pivot is raised to it and the factors are inexact.
const THRESHOLDS: [f32; 3] = [0.1, 1e-2, 3e-4];
/// Against the operator's largest entry, which is 1. The product of two numbers of this size is not subnormal.
const NEGLIGIBLE: f32 = 1e-15;

/// The lower triangle of a complex symmetric matrix, in strips of eight rows. A strip has a block for each column up
/// to the end of its diagonal square; what that square holds above the diagonal is finite and means nothing.
#[derive(Default)]
pub(super) struct Triangle {
    pub rows: usize,
    blocks: Vec<Block>,
}

/// Where a strip begins. A spare block at either end of the array lets a shifted read overhang.
#[inline(always)]
fn start(strip: usize) -> usize {
    1 + LANES / 2 * strip * (strip + 1)
}

/// What [`Triangle::eliminate`] works in, and what it leaves.
#[derive(Default)]
pub(super) struct Elimination {
    /// The current panel of L D, by strips.
    scaled: Vec<[Block; PANEL]>,
    /// D⁻¹.
    pub inverses: Vec<Complex32>,
    /// For each candidate's row, the row that it was before the pivoting.
    pub order: Vec<u32>,
}

impl Triangle {
    /// Becomes a zero matrix.
    #[inline(always)]
    pub fn reset(&mut self, rows: usize) {
        self.rows = rows;
        self.blocks.clear();
        let length = start(self.strips()) + 1;
        self.blocks.reserve_exact(length);
        self.blocks.resize(length, Block::ZERO);
    }

    #[inline(always)]
    pub fn strips(&self) -> usize {
        self.rows.div_ceil(LANES)
    }

    #[inline(always)]
    pub fn strip(&self, strip: usize) -> &[Block] {
        &self.blocks[start(strip)..start(strip + 1)]
    }

    #[inline(always)]
    fn strip_mut(&mut self, strip: usize) -> &mut [Block] {
        &mut self.blocks[start(strip)..start(strip + 1)]
    }

    #[inline(always)]
    fn get(&self, [row, column]: [usize; 2]) -> Complex32 {
        self.blocks[start(row / LANES) + column].get(row)
    }

    #[inline(always)]
    pub fn set(&mut self, [row, column]: [usize; 2], value: Complex32) {
        self.blocks[start(row / LANES) + column].set(row, value);
    }

    /// Adds the last rows and columns of `child`, one for each of `places`, which rise.
    #[inline(always)]
    pub fn add(&mut self, simd: impl Vectors, child: &Triangle, places: &[u32]) {
        let source: &[f32] = bytemuck::cast_slice(&child.blocks);
        let skipped = child.rows - places.len();
        let mut done = 0;
        while done < places.len() {
            // A run of rows that are neighbours in one strip of each matrix moves as one shifted, masked block.
            let (from, to) = (skipped + done, places[done] as usize);
            let room = LANES - (from % LANES).max(to % LANES);
            let run = places[done..].iter().take(room).zip(to..).take_while(|&(&place, row)| place as usize == row);
            let length = run.count();
            done += length;
            let mask = simd.minus(ones_from(to % LANES), ones_from(to % LANES + length), simd.splat(1.0));
            let first = 2 * LANES * (start(from / LANES) + skipped) + from % LANES - to % LANES;
            let strip = self.strip_mut(to / LANES);
            for (shifted, &column) in source[first..].chunks_exact(2 * LANES).zip(&places[..done]) {
                let sum = &mut strip[column as usize];
                sum.re = simd.plus(sum.re, window(shifted, 0), mask);
                sum.im = simd.plus(sum.im, window(shifted, LANES), mask);
            }
        }
    }

    /// Eliminates those of the first `candidates` rows that give stable pivots, and at least all but `may_wait`.
    /// They move to the front, their columns become those of L without its unit diagonal, and the rest becomes the
    /// Schur complement. `None` if `keep_going` says stop.
    #[inline(always)]
    pub fn eliminate(
        &mut self,
        simd: impl Vectors,
        [candidates, may_wait]: [usize; 2],
        work: &mut Elimination,
        keep_going: impl Fn() -> bool,
    ) -> Option<()> {
        work.inverses.clear();
        work.order.clear();
        work.order.extend(0..candidates as u32);
        if work.scaled.len() < self.strips() {
            work.scaled.resize(self.strips(), [Block::ZERO; PANEL]);
        }
        // Candidates from `untried` on have failed in this round, which began with `round` pivots.
        let (mut next, mut panel, mut untried, mut round, mut leniency) = (0, 0, candidates, 0, 0);
        while next < candidates {
            if next == untried {
                if next == round {
                    if candidates - next <= may_wait {
                        break;
                    }
                    leniency += 1;
                }
                (untried, round) = (candidates, next);
            }
            let (mut pivot, largest) = self.updated_column(simd, panel, next, &mut work.scaled);
            let threshold = THRESHOLDS[leniency.min(THRESHOLDS.len() - 1)];
            if pivot.norm_sqr() < (threshold * threshold * largest).max(NEGLIGIBLE * NEGLIGIBLE) {
                if leniency < THRESHOLDS.len() {
                    untried -= 1;
                    self.swap(next, untried, next - panel, work);
                    continue;
                }
                pivot = Complex32::new(0.0, (threshold * largest.sqrt()).max(f32::EPSILON));
            }
            let inverse = pivot.inv();
            work.inverses.push(inverse);
            for strip in next / LANES..self.strips() {
                let column = simd.product(work.scaled[strip][next - panel], inverse);
                self.blocks[start(strip) + next] = simd.flushed(column, NEGLIGIBLE);
            }
            next += 1;
            if next - panel == PANEL && next < candidates {
                self.update_rest(simd, panel, next, &mut work.scaled);
                panel = next;
                keep_going().then_some(())?;
            }
        }
        self.update_rest(simd, panel, next, &mut work.scaled);
        Some(())
    }

    /// Applies the columns from `panel` on to `column`, and writes what lies below the diagonal to `scaled`. Returns
    /// the diagonal entry and the largest squared magnitude below it. The matrix is untouched, so the pivot may wait.
    #[inline(always)]
    fn updated_column(
        &self,
        simd: impl Vectors,
        panel: usize,
        column: usize,
        scaled: &mut [[Block; PANEL]],
    ) -> (Complex32, f32) {
        let (top, width) = (column / LANES, column - panel);
        let (mut pivot, mut largest) = (Complex32::ZERO, simd.splat(0.0));
        for strip in top..self.strips() {
            let blocks = &self.blocks[start(strip) + panel..][..=width];
            // Two sums, so that each product need not wait for the last.
            let (mut by_real, mut by_imaginary) = (blocks[width], Block::ZERO);
            for (block, factors) in blocks.iter().zip(&scaled[top][..width]) {
                let factor = factors.get(column);
                let (re, im) = (simd.splat(factor.re), simd.splat(factor.im));
                by_real.re = simd.minus(by_real.re, block.re, re);
                by_real.im = simd.minus(by_real.im, block.im, re);
                by_imaginary.re = simd.plus(by_imaginary.re, block.im, im);
                by_imaginary.im = simd.minus(by_imaginary.im, block.re, im);
            }
            let mut sum = simd.flushed(simd.sum(by_real, by_imaginary), NEGLIGIBLE);
            if strip == top {
                scaled[strip][width] = sum;
                pivot = scaled[strip][width].get(column);
                sum = simd.weighted(sum, ones_from(column % LANES + 1));
            }
            scaled[strip][width] = sum;
            largest = simd.max(largest, simd.plus(simd.mul(sum.re, sum.re), sum.im, sum.im));
        }
        (pivot, largest.into_iter().fold(0.0, |most, lane| if lane > most { lane } else { most }))
    }

    /// Subtracts L D Lᵀ of the columns `panel..end` from all later columns.
    #[inline(always)]
    fn update_rest(&mut self, simd: impl Vectors, panel: usize, end: usize, scaled: &mut [[Block; PANEL]]) {
        let (rows, width) = (self.rows, end - panel);
        if end == rows || width == 0 {
            return;
        }
        // The first group may begin with columns of L, which must stay as they are.
        for block in &mut scaled[end / LANES][..width] {
            *block = simd.weighted(*block, ones_from(end % LANES));
        }
        for strip in end / LANES..self.strips() {
            let blocks = self.strip_mut(strip);
            for first in (end / GROUP * GROUP..blocks.len().min(rows)).step_by(GROUP) {
                let group = &blocks[first..first + GROUP];
                let mut sums = [group[0], group[1], group[2], group[3]];
                let lane = first / GROUP % (LANES / GROUP) * GROUP;
                for (&block, factors) in blocks[panel..end].iter().zip(&scaled[first / LANES]) {
                    for (column, sum) in sums.iter_mut().enumerate() {
                        *sum = simd.minus_product(*sum, block, factors.get(lane + column));
                    }
                }
                for (block, sum) in blocks[first..first + GROUP].iter_mut().zip(sums) {
                    *block = sum;
                }
            }
        }
    }

    /// Exchanges the rows and columns `low` ≤ `high`, with `width` columns of the panel done.
    #[inline(never)]
    fn swap(&mut self, low: usize, high: usize, width: usize, work: &mut Elimination) {
        if low == high {
            return;
        }
        let rows = self.rows;
        let mut exchange = |a, b| {
            let (at_a, at_b) = (self.get(a), self.get(b));
            self.set(a, at_b);
            self.set(b, at_a);
        };
        (0..low).for_each(|column| exchange([low, column], [high, column]));
        exchange([low, low], [high, high]);
        (low + 1..high).for_each(|between| exchange([between, low], [high, between]));
        (high + 1..rows).for_each(|row| exchange([row, low], [row, high]));
        for column in 0..width {
            let [at_low, at_high] = [low, high].map(|row| work.scaled[row / LANES][column].get(row));
            work.scaled[low / LANES][column].set(low, at_high);
            work.scaled[high / LANES][column].set(high, at_low);
        }
        work.order.swap(low, high);
    }
}

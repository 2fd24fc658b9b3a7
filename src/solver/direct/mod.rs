//! A direct solver for complex symmetric 2D operators of up to nine points: multifrontal L D Lᵀ in single precision,
//! on the grid's nested dissection.
//!
//! A region with its edges held fixed can resonate, and then no order of its own pivots is stable. So a pivot that
//! is small against its column is delayed: it joins the parent's front, whose region has other resonances.

mod bundle;
mod dense;
mod dissection;
mod entries;
mod factor;
mod substitute;
#[cfg(test)]
mod tests;
mod tree;

use num_complex::Complex32;

use crate::grid::Shape;
use crate::simd::Block;
use crate::stencil::Operator;
pub(crate) use bundle::Bundle;
use dissection::{Costs, Region};
use entries::{Entries, STEPS};
use factor::{Factorization, MARGIN};
use tree::{Branch, Front, HUGE_PAGE, Pivot};

/// The factors of an operator. They and their solutions are the same for any number of threads.
pub(crate) struct Factors {
    root: Branch,
    /// They are those of the operator times this.
    scale: f32,
}

/// How often the tree forks: enough for two branches a thread.
fn forks() -> u32 {
    (2 * rayon::current_num_threads()).next_power_of_two().ilog2()
}

impl Factors {
    /// The peak memory of [`Factors::new`].
    pub fn bytes(shape: Shape) -> u64 {
        let size = [shape.0[0], shape.0[2]];
        let (mut costs, whole) = (Costs::new(size), Region { first: [0; 2], end: size });
        let cost = costs.of(whole);
        // Finished branches hold their fronts while they wait for their siblings, so count all as busy.
        let blocks = MARGIN * (cost.blocks + costs.fronts_at_once(whole, forks()));
        let per_node = size_of::<Pivot>() + STEPS.len() * size_of::<Complex32>();
        let columns = blocks * size_of::<Block>() as f64;
        let partly_used_pages = columns.min((HUGE_PAGE << forks()) as f64);
        let indices = cost.fronts * size_of::<Front>() as f64 + cost.rows * size_of::<u32>() as f64;
        (columns + partly_used_pages + indices + size[0] as f64 * size[1] as f64 * per_node as f64) as u64
    }

    /// Factors `operator`, which must be 2D and symmetric. `None` if `keep_going`, asked now and then, says stop.
    pub fn new(operator: &Operator, keep_going: &(dyn Fn() -> bool + Sync)) -> Option<Factors> {
        let entries = Entries::new(operator);
        let root = Factorization { entries: &entries, keep_going }.run(forks())?;
        Some(Factors { root, scale: entries.scale })
    }

    /// Replaces each right-hand side by its solution. Eight cost little more than one, and sparse ones half as much
    /// as dense ones.
    pub fn solve(&self, bundle: &mut Bundle) {
        if !bundle.units.is_empty() {
            bundle.all_rows().substitute(&self.root);
            bundle.units.iter_mut().for_each(|unit| *unit *= self.scale);
        }
    }
}

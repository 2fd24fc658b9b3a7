//! Vector instructions, chosen at run time.

mod lanes;
mod precisions;

pub(crate) use lanes::{Block, LANES, Lanes, Portable, Vectors, ones_from, vectorized, window};
pub(crate) use precisions::{Arithmetic, Double, Single};

/// Runs `work`, which must be an `#[inline(always)]` closure to gain anything. Its bound matters: a closure that may
/// be called twice is reached through a shim, which is compiled for the baseline alone.
#[inline(always)]
pub(crate) fn widest<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

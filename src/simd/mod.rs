//! Vector instructions, chosen at run time.
//!
//! | to compile | use |
//! |---|---|
//! | plain loops, which the compiler vectorises | [`widest`] |
//! | a kernel on registers of any width | [`widest_kernel!`], with [`Register`] |
//! | a kernel on data that is laid out in eights | [`vectorized!`], with [`Vectors`] |

mod lanes;
mod precisions;
mod register;

pub(crate) use lanes::{Block, LANES, Lanes, Portable, Vectors, ones_from, vectorized, window};
pub(crate) use precisions::{Arithmetic, Double, Single};
pub(crate) use register::{Register, widest_kernel};

/// Makes a closure one that is called once. One that may be called twice is reached through a shim, which is compiled for
/// the baseline alone.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

/// Runs `work`, which must be an `#[inline(always)]` closure to gain anything.
#[inline(always)]
pub(crate) fn widest<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

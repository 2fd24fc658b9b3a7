//! Discretisations of the equation. A scheme makes operators and right-hand sides, and reads fields; it knows no
//! back end.

pub(crate) mod adr;
pub(crate) mod amplitude;
pub(crate) mod compact;
mod density;
pub(crate) mod derivative;
mod dispersion;
pub(crate) mod distributed;
pub(crate) mod face;
mod kink;
pub(crate) mod layer;
mod low_pass;
mod medium;
pub(crate) mod paper;
pub(crate) mod points;
mod tile;
pub(crate) mod two_grid;
mod unresolved;
pub(crate) mod wavefield;

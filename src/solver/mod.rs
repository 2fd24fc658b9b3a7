//! Linear solvers.

pub(crate) mod direct;

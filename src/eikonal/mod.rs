//! Factored fast marching.

mod march;
mod node;
mod queue;
#[cfg(test)]
mod tests;
mod upwind;

pub(crate) use march::{march, march_bytes_per_node};

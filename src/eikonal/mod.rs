//! Factored fast marching.

mod derivatives;
mod march;
mod node;
mod queue;
#[cfg(test)]
mod tests;
mod upwind;

pub(crate) use derivatives::TravelTime;
pub(crate) use march::{march, march_bytes_per_node};

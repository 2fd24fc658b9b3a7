//! Solves a design for shots: a [`Propagator`], and what is made of it.

mod engine;
mod forward;
mod gauges;
pub(crate) mod marched;
mod on_device;
pub(crate) mod paper;
mod pipeline;
mod propagator;
mod record;
mod sources;

pub(crate) use propagator::Propagator;
pub(crate) use record::{Check, Record, Request};

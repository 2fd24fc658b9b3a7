//! Measures a result's error, and decides what to do about it.

mod estimate;
mod samples;
mod section;
pub(crate) mod trial;
mod verdict;
pub(crate) mod verify;

pub(crate) use estimate::ErrorEstimate;
pub use estimate::Estimate;
pub(crate) use samples::{samples, unchecked_error};
pub(crate) use verdict::{Verdict, at_rung, is_left_to_user, judge};

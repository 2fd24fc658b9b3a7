//! Pure functions from a job and a machine to a [`Design`].

mod choose;
pub(crate) mod cost;
mod design;
mod limits;
mod problem;
pub(crate) mod resolution;
mod route;
mod smoothness;

pub(crate) use choose::{choose, compact_instead, paper_grid, sampling};
pub(crate) use design::{Design, Reason, Route, Wave};
pub(crate) use limits::{check_frequencies, check_options, for_any_source};
pub(crate) use problem::{Problem, Resources};
pub(crate) use route::{amplitude_at, fitting, wave, wave_with};

//! Runs a survey: its frequencies, its batches of shots, progress and reports.

mod calibration;
mod job;
mod ladder;
mod observer;
#[cfg(test)]
mod on_a_card;
mod prepared;
mod report;
mod resources;
mod solve;
mod stream;
mod traveltime;

pub use calibration::Calibration;
pub use job::Job;
pub(crate) use ladder::{Consumer, Judged, Ladder};
pub use observer::Observer;
pub(crate) use observer::Relay;
pub use prepared::Solver;
pub use report::{FrequencyPlan, Plan, Progress, Report, Sampling, Solution, SolveReport, Solved};
pub(crate) use resources::in_pool;
pub use solve::solve;
pub use traveltime::{check_sources, traveltime};

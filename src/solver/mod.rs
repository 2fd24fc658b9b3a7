//! Linear solvers, each written once over the back ends' traits.

mod cycle;
mod direct;
mod factored;
mod fgmres;
mod multigrid;
mod problem;
mod stepping;
mod watch;

pub(crate) use cycle::{MAX_LEVELS, Settings};
pub(crate) use direct::{Bundle, Factors};
pub(crate) use factored::Factored;
pub(crate) use multigrid::Multigrid;
pub(crate) use problem::{Convergence, Goal, Monitor, Outcome, Problem, Stop};
pub(crate) use stepping::{Pace, STEPS_PER_CYCLE, Stepping};
pub(crate) use watch::{Gauges, Watch};

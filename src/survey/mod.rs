//! Picks the scheme and grid, runs sources × frequencies, and reports.

mod report;

use ndarray::ArrayD;

use crate::error::Result;
use crate::model::Model;
use crate::options::{Options, Order};
pub use report::{FrequencyPlan, Plan, Progress, Report, Sampling, Solution, SolveReport, Solved};

/// What to compute: every source at every frequency, at every receiver. Points are x, (y,) z in metres.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Survey {
    /// In hertz.
    pub frequencies: Vec<f64>,
    /// Unit point sources, anywhere in the model.
    pub sources: Vec<Vec<f64>>,
    /// Anywhere in the model. Without any, the result is the wavefield.
    pub receivers: Vec<Vec<f64>>,
}

impl Survey {
    /// A survey of these frequencies, sources and receivers.
    pub fn new(frequencies: Vec<f64>, sources: Vec<Vec<f64>>, receivers: Vec<Vec<f64>>) -> Self {
        Survey { frequencies, sources, receivers }
    }
}

/// Follows a running job. Calls come one at a time, from any thread. An error that one returns ends the job.
pub trait Observer: Send {
    /// Whether to solve this pair of indices into the survey. Asked once for every pair, before any solve.
    fn wants(&mut self, _frequency: usize, _source: usize) -> bool {
        true
    }

    /// Called after every cycle and every solve. Return [`Error::Interrupted`](crate::Error::Interrupted) to stop.
    fn progress(&mut self, _progress: &Progress) -> Result<()> {
        Ok(())
    }

    /// Takes a result, converged or not. Results come in no fixed order.
    fn solved(&mut self, _solved: Solved) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// A checked and planned survey, ready to run.
pub struct Job<'a> {
    _model: &'a Model,
    plan: Plan,
}

impl<'a> Job<'a> {
    /// Checks the input, chooses back end, schemes and grids, and refuses what does not fit the memory.
    pub fn new(_model: &'a Model, _survey: &'a Survey, _options: &'a Options) -> Result<Self> {
        todo!()
    }

    /// What the job will do.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Solves, and hands each result to `observer` without keeping it.
    pub fn stream(&self, _observer: &mut dyn Observer) -> Result<()> {
        todo!()
    }

    /// Solves, and keeps all results. `observer` is told of progress only. A solve that does not converge is an error.
    pub fn collect(&self, _observer: &mut dyn Observer) -> Result<Solution> {
        todo!()
    }
}

/// Solves a survey in memory. [`Job`] offers a plan, progress and streaming.
pub fn solve(model: &Model, survey: &Survey, options: &Options) -> Result<Solution> {
    Job::new(model, survey, options)?.collect(&mut ())
}

/// First-arrival times in seconds from `source`, on the model's samples.
pub fn traveltime(_model: &Model, _source: &[f64], _order: Order) -> Result<ArrayD<f64>> {
    todo!()
}

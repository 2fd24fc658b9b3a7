//! Picks the scheme and grid, runs sources × frequencies, and reports.

mod answer;
mod check;
mod design;
mod estimate;
mod footprint;
mod job;
mod marched;
mod misfit;
mod prepared;
mod refine;
mod report;
mod resolution;
mod section;
mod shared;
mod smoothness;
mod stream;
mod traveltime;
mod trial;
mod verify;

use std::sync::{Mutex, PoisonError};

use crate::acquisition::Survey;
use crate::backend::Machine;
use crate::backend::gpu::Device;
use crate::error::{Result, refuse};
use crate::grid::Grid;
use crate::memory;
use crate::model::Model;
use crate::options::{Backend, Method, Options};
pub use job::Job;
pub use misfit::{Misfit, misfit_gradient};
pub use prepared::Solver;
pub use report::{FrequencyPlan, Plan, Progress, Report, Sampling, Solution, SolveReport, Solved};
pub use traveltime::{check_sources, traveltime};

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

/// What every solve of a job has in common.
#[derive(Clone)]
struct Setting<'a> {
    model: &'a Model,
    options: &'a Options,
    machine: Machine,
    /// The bytes that may be taken beside the model.
    memory: f64,
    /// Where wavefields are wanted.
    sampling: Option<Grid>,
}

impl<'a> Setting<'a> {
    fn new(model: &'a Model, options: &'a Options) -> Result<Self> {
        let machine = match options.backend {
            Backend::Auto if options.method != Method::Direct => Device::hardware().map_or(Machine::Cpu, Machine::Gpu),
            Backend::Auto | Backend::Cpu => Machine::Cpu,
            Backend::Gpu => Machine::Gpu(Device::any()?),
            Backend::Reference => Machine::Reference,
        };
        let memory =
            options.memory.map_or_else(|| memory::available() as f64, |all| (all as f64 - model.bytes()).max(0.0));
        Ok(Setting { model, options, machine, memory, sampling: None })
    }
}

/// A monitor that tells `observer` of a solve by `design`, which follows `done` of `total`.
fn monitor<'a, 'b>(
    observer: &'a Mutex<&'b mut dyn Observer>,
    setting: &Setting,
    design: &design::Design,
    [done, total]: [usize; 2],
) -> impl Fn(usize, f64) -> Result<()> + Sync + use<'a, 'b> {
    let (frequency, tolerance) = (design.frequency, design.tolerance(setting));
    move |cycles, residual| {
        let progress = Progress { done, total, frequency, cycles, residual, tolerance };
        observer.lock().unwrap_or_else(PoisonError::into_inner).progress(&progress)
    }
}

/// Runs `work` on a pool of the options' threads. Starting inside the pool keeps every hand-over between them cheap.
fn in_pool<T: Send>(options: &Options, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let Some(threads) = options.threads.filter(|&threads| threads != rayon::current_num_threads()) else {
        return rayon::scope(|_| work());
    };
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(error) => refuse!("{threads} threads cannot be started ({error}); lower --threads"),
    }
}

/// Solves a survey in memory. [`Job`] offers a plan, progress and streaming.
pub fn solve(model: &Model, survey: &Survey, options: &Options) -> Result<Solution> {
    Job::new(model, survey, options)?.collect(&mut ())
}

//! How a caller follows a job.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::report::{Progress, Solved};
use crate::error::Result;
use crate::modelling::Propagator;
use crate::plan::{Design, Problem};

/// Follows a running job. Calls come one at a time, from any thread. An error that one returns ends the job.
///
/// ```
/// use std::time::Instant;
///
/// use eikohelm::{Error, Observer, Progress, Result};
///
/// struct Deadline(Instant);
///
/// impl Observer for Deadline {
///     fn progress(&mut self, _: &Progress) -> Result<()> {
///         if Instant::now() < self.0 { Ok(()) } else { Err(Error::Interrupted) }
///     }
/// }
/// ```
pub trait Observer: Send {
    /// Whether to solve this pair of indices into the survey. Asked once for every pair, before any solve.
    fn wants(&mut self, _frequency: usize, _source: usize) -> bool {
        true
    }

    /// Called after every cycle and every solve. Return [`Error::Interrupted`](crate::Error::Interrupted) to stop.
    fn progress(&mut self, _progress: &Progress) -> Result<()> {
        Ok(())
    }

    /// Takes a warning that should not wait for the report, which has it too.
    fn notice(&mut self, _warning: &str) {}

    /// Takes a result, converged or not. Results come in no fixed order.
    fn solved(&mut self, _solved: Solved) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// An observer that threads share, and the progress that it has been told of.
pub(crate) struct Relay<'a>(Mutex<(&'a mut dyn Observer, Progress)>);

impl<'a> Relay<'a> {
    /// For `total` solves.
    pub fn new(observer: &'a mut dyn Observer, total: usize) -> Self {
        Relay(Mutex::new((observer, Progress { total, ..Progress::default() })))
    }

    fn lock(&self) -> MutexGuard<'_, (&'a mut dyn Observer, Progress)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A [`Monitor`](crate::solver::Monitor) for the solves of `design`.
    pub fn monitor(
        &self,
        problem: &Problem,
        design: &Design,
    ) -> impl Fn(usize, f64) -> Result<()> + Sync + use<'_, 'a> {
        self.monitor_for(design.frequency.hertz, design.tolerance(problem))
    }

    /// The same for the solves of `propagator`.
    pub fn following(&self, propagator: &Propagator) -> impl Fn(usize, f64) -> Result<()> + Sync + use<'_, 'a> {
        self.monitor_for(propagator.design.frequency.hertz, propagator.tolerance())
    }

    fn monitor_for(&self, frequency: f64, tolerance: f64) -> impl Fn(usize, f64) -> Result<()> + Sync + use<'_, 'a> {
        move |cycles, residual| {
            let (observer, progress) = &mut *self.lock();
            *progress = Progress { frequency, tolerance, cycles, residual, ..*progress };
            observer.progress(progress)
        }
    }

    pub fn notice(&self, warning: &str) {
        self.lock().0.notice(warning);
    }

    pub fn solved(&self, solved: Solved) -> Result<()> {
        self.lock().0.solved(solved)
    }

    /// Counts `solves` more as done.
    pub fn advance(&self, solves: usize) -> Result<()> {
        let (observer, progress) = &mut *self.lock();
        progress.done = progress.total.min(progress.done + solves);
        observer.progress(progress)
    }
}

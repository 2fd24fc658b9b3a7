//! Runs a job's solves, and hands them to an observer as they finish.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use ndarray::ArrayD;
use rayon::prelude::*;

use super::job::Job;
use super::ladder::{Consumer, Judged, Ladder};
use super::observer::{Observer, Relay};
use super::report::{SolveReport, Solved};
use crate::accuracy::trial::{self, Finding};
use crate::accuracy::verify::verify;
use crate::error::Result;
use crate::modelling::marched::{self, Marches};
use crate::modelling::{Propagator, paper};
use crate::options::{Backend, Scheme};
use crate::plan::{self, Design, Problem, Reason, Route, cost};

impl Job<'_> {
    /// Solves, and hands each result to `observer` without keeping it.
    pub fn stream(&self, observer: &mut dyn Observer) -> Result<()> {
        let wanted = |frequency| (0..self.shots.len()).map(|shot| observer.wants(frequency, shot)).collect();
        let pending: Vec<Vec<bool>> = (0..self.designs.len()).map(wanted).collect();
        let relay = Relay::new(observer, pending.iter().flatten().filter(|&&wanted| wanted).count());
        let pending = Mutex::new(pending);
        self.on_any_machine(&relay, |problem, designs, notice| {
            Stream { job: self, problem, relay: &relay, pending: &pending, notice }.run(designs)
        })
    }
}

struct Stream<'a, 'b> {
    job: &'a Job<'a>,
    problem: &'a Problem<'a>,
    relay: &'a Relay<'b>,
    /// `[frequency][shot]`.
    pending: &'a Mutex<Vec<Vec<bool>>>,
    /// Why the GPU was given up.
    notice: Option<String>,
}

/// Delivers one frequency's results.
struct Outlet<'a, 'b> {
    stream: &'a Stream<'a, 'b>,
    frequency: usize,
    /// When the last batch was done.
    since: Instant,
}

impl Consumer for Outlet<'_, '_> {
    fn take(&mut self, propagator: &mut Propagator, batch: Vec<Judged>) -> Result<()> {
        self.deliver(&propagator.design, batch)
    }
}

impl Outlet<'_, '_> {
    fn deliver(&mut self, design: &Design, batch: Vec<Judged>) -> Result<()> {
        let (Stream { job, problem, relay, pending, notice }, frequency) = (self.stream, self.frequency);
        let (seconds, is_empty) = (self.since.elapsed().as_secs_f64() / batch.len() as f64, batch.is_empty());
        for Judged { shot: source, record, mut estimate } in batch {
            let (shot, mut warnings) = (&job.shots[source], Vec::from_iter(notice.clone()));
            if problem.options.verify {
                estimate =
                    verify(problem, design, shot, &record.values, &mut warnings, &relay.monitor(problem, design))?
                        .or(estimate);
            }
            let mut report = SolveReport { seconds, ..SolveReport::new(problem, design, shot, &record, estimate) };
            report.warnings.append(&mut warnings);
            let wavefield = record.wavefield.zip(problem.sampling).map(|(values, grid)| {
                ArrayD::from_shape_vec(grid.shape.visible(grid.shape.0), values)
                    .expect("a wavefield fills its sampling")
            });
            let receivers = shot.receivers.row(&record.values, job.receivers);
            relay.solved(Solved { frequency, source, receivers, wavefield, report, field: record.field })?;
            pending.lock().unwrap_or_else(PoisonError::into_inner)[frequency][source] = false;
            relay.advance(1)?;
        }
        if !is_empty {
            self.since = Instant::now();
        }
        Ok(())
    }
}

impl<'b> Stream<'_, 'b> {
    fn pending(&self, frequency: usize) -> Vec<usize> {
        let pending = self.pending.lock().unwrap_or_else(PoisonError::into_inner);
        (0..self.job.shots.len()).filter(|&shot| pending[frequency][shot]).collect()
    }

    fn outlet(&self, frequency: usize) -> Outlet<'_, 'b> {
        Outlet { stream: self, frequency, since: Instant::now() }
    }

    fn run(&self, designs: &[Design]) -> Result<()> {
        let (problem, shots, mut marched) = (self.problem, &self.job.shots[..], Vec::new());
        for (frequency, design) in
            designs.iter().enumerate().filter(|(frequency, _)| !self.pending(*frequency).is_empty())
        {
            let (pending, monitor, mut outlet) =
                (self.pending(frequency), &self.relay.monitor(problem, design), self.outlet(frequency));
            match (design.route, design.scheme) {
                (Route::Wave(_), _) => {
                    let ladder = Ladder { problem, shots, corrects: true, keep_solutions: false, monitor };
                    ladder.run(design, self.job.calibrations[frequency], &pending, &mut outlet)?;
                }
                (Route::Paper(grid, _), Scheme::Standard) => {
                    let geometries: Vec<_> = pending.iter().map(|&shot| &shots[shot]).collect();
                    paper::solve(problem, design, grid, &geometries, monitor, &mut |first, records| {
                        let batch = pending[first..].iter().zip(records);
                        outlet.deliver(
                            design,
                            batch.map(|(&shot, record)| Judged { shot, record, estimate: None }).collect(),
                        )
                    })?;
                }
                _ => marched.push((frequency, design, pending)),
            }
        }
        let failures = self.march(&marched)?;
        for (frequency, design, _) in marched {
            let Some(&(_, reason)) = failures.iter().find(|failure| failure.0 == frequency) else { continue };
            let design = plan::compact_instead(problem, design.frequency, reason)?;
            let ladder = Ladder {
                problem,
                shots,
                corrects: true,
                keep_solutions: false,
                monitor: &self.relay.monitor(problem, &design),
            };
            ladder.run(&design, None, &self.pending(frequency), &mut self.outlet(frequency))?;
        }
        Ok(())
    }

    /// Solves the frequencies whose shots each have a travel time, which they share. Gives each frequency at which a shot
    /// failed its trial, and why.
    fn march(&self, frequencies: &[(usize, &Design, Vec<usize>)]) -> Result<Vec<(usize, Reason)>> {
        // A march takes one thread, so shots go side by side as far as the memory allows.
        let largest = frequencies.iter().map(|own| cost::memory(self.problem, own.1, 1).host).fold(1.0, f64::max);
        let is_on_gpu = frequencies.iter().any(|own| own.1.backend == Backend::Gpu);
        let room = if is_on_gpu { 1.0 } else { self.problem.resources.memory / largest / 8.0 };
        let (abreast, mut problem) =
            ((room as usize).clamp(1, rayon::current_num_threads()).min(self.job.shots.len()), self.problem.clone());
        problem.resources.memory /= abreast as f64;
        let of_shot = |&index: &usize| {
            let (shot, mut marches, mut failures) = (&self.job.shots[index], Marches::default(), Vec::new());
            for &(frequency, design, _) in frequencies.iter().filter(|own| own.2.binary_search(&index).is_ok()) {
                let (monitor, mut outlet) = (&self.relay.monitor(&problem, design), self.outlet(frequency));
                let (design, record, estimate) = match design.route {
                    Route::Paper(..) => (
                        *design,
                        marched::solve(&problem, design, shot, problem.sampling.as_ref(), &mut marches, monitor)?,
                        None,
                    ),
                    _ => match trial::solve(&problem, design, shot, &mut marches, monitor)? {
                        Finding::Solved(solved) => (solved.0, solved.1, Some(solved.2)),
                        Finding::Failed(reason) => {
                            failures.push((frequency, reason));
                            continue;
                        }
                    },
                };
                outlet.deliver(&design, vec![Judged { shot: index, record, estimate }])?;
            }
            Ok(failures)
        };
        let shots: Vec<usize> = (0..self.job.shots.len()).filter(|_| !frequencies.is_empty()).collect();
        let groups = shots.chunks(abreast).map(|shots| shots.par_iter().map(of_shot).collect::<Result<Vec<_>>>());
        Ok(groups.collect::<Result<Vec<_>>>()?.concat().concat())
    }
}

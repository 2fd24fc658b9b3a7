//! A gradient that streams over frequencies and shots: one set-up, and one forward and one adjoint solve a shot.

use std::time::Instant;

use num_complex::Complex32;

use super::adjoint::{Forward, Gradient, Parameters, Sum};
use crate::error::{Result, refuse};
use crate::modelling::Propagator;
use crate::plan::{self, Problem, Reason, Route};
use crate::run::{Consumer, Job, Judged, Ladder, Observer, Relay, Report, SolveReport};

/// From the indices of a frequency and a shot, and the shot's row of data, to the r with dJ = Re Σ conj(r) d(data).
type AdjointSource<'a> = &'a (dyn Fn(usize, usize, &[Complex32]) -> Vec<Complex32> + Sync);

/// A shot's forward solve, its row of data, and the index of its report.
pub(super) type Modelled = (Forward, Vec<Complex32>, usize);

/// What is done with a survey's forward solves.
pub(super) trait Derivation: Send {
    fn take(
        &mut self,
        frequency: usize,
        propagator: &mut Propagator,
        batch: Vec<Modelled>,
        relay: &Relay,
    ) -> Result<()>;

    fn close(&mut self, frequency: usize, propagator: Propagator) -> Result<()>;
}

struct Adapter<'a, 'b, D> {
    job: &'a Job<'a>,
    problem: &'a Problem<'a>,
    relay: &'a Relay<'b>,
    derivation: &'a mut D,
    frequency: usize,
    reports: &'a mut [SolveReport],
    /// When the last batch was done.
    since: Instant,
}

impl<D: Derivation> Consumer for Adapter<'_, '_, D> {
    fn take(&mut self, propagator: &mut Propagator, batch: Vec<Judged>) -> Result<()> {
        let mut modelled = Vec::new();
        for Judged { shot, record, estimate } in batch {
            let (geometry, index) = (&self.job.shots[shot], self.frequency * self.job.shots.len() + shot);
            self.reports[index] = SolveReport::new(self.problem, &propagator.design, geometry, &record, estimate);
            self.reports[index].require_convergence()?;
            let row = geometry.receivers.row(&record.values, self.job.receivers);
            modelled.push((Forward { shot, sources: record.sources, solution: record.solution }, row, index));
        }
        let indices: Vec<usize> = modelled.iter().map(|entry| entry.2).collect();
        if indices.is_empty() {
            return Ok(());
        }
        self.derivation.take(self.frequency, propagator, modelled, self.relay)?;
        let seconds = std::mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64() / indices.len() as f64;
        let gpu = propagator.take_counts().share(indices.len());
        for &index in &indices {
            (self.reports[index].seconds, self.reports[index].gpu) = (seconds, self.reports[index].gpu.plus(gpu));
        }
        self.relay.advance(indices.len())
    }

    fn close(&mut self, propagator: Propagator) -> Result<()> {
        self.derivation.close(self.frequency, propagator)
    }
}

impl Job<'_> {
    /// The gradient of a function of the survey's data, without keeping more than a batch of fields.
    ///
    /// `adjoint_source` gets the indices of a frequency and a shot, and the shot's data, and returns the r with
    /// dJ = Re Σ conj(r) d(data). It may be asked again after a GPU has failed. `observer` is told of progress only.
    ///
    /// The data are those of [`Job::collect`] with the compact scheme. Where they are corrected, the gradient is that
    /// of the plain ones, and is off by about the correction. [`Job::pin`] and [`Options::grid`](crate::Options::grid)
    /// make it exact.
    pub fn gradient(
        &self,
        parameters: Parameters,
        adjoint_source: AdjointSource,
        observer: &mut dyn Observer,
    ) -> Result<Gradient> {
        parameters.check(self.problem.model)?;
        let begin = || Streaming { sum: Sum::new(self.problem.model, &self.shots, parameters), adjoint_source };
        let (streaming, report) = self.derive(parameters.bytes(), &begin, observer)?;
        Ok(streaming.sum.finish(report))
    }

    /// Takes every shot through a derivation that `begin` makes, and that holds this many `bytes` a node.
    pub(super) fn derive<D: Derivation>(
        &self,
        bytes: f64,
        begin: &(dyn Fn() -> D + Sync),
        observer: &mut dyn Observer,
    ) -> Result<(D, Report)> {
        plan::for_any_source(self.problem.options, "a derivative")?;
        if self.receivers == 0 {
            refuse!("a derivative of the data needs receivers; give their positions in metres");
        }
        let (shots, relay) = (&self.shots[..], Relay::new(observer, self.designs.len() * self.shots.len()));
        self.on_any_machine(&relay, |problem, designs, notice| {
            let (problem, all) = (&Problem { held: bytes, ..problem.clone() }, Vec::from_iter(0..shots.len()));
            let (mut derivation, mut reports) = (begin(), vec![SolveReport::default(); designs.len() * shots.len()]);
            for (frequency, design) in designs.iter().enumerate() {
                let design = match design.route {
                    Route::Wave(_) => plan::fitting(problem, *design)?,
                    _ => plan::compact_instead(problem, design.frequency, Reason::General)?,
                };
                let ladder = Ladder {
                    problem,
                    shots,
                    corrects: true,
                    keep_solutions: true,
                    monitor: &relay.monitor(problem, &design),
                };
                let (derivation, reports, since) = (&mut derivation, &mut reports[..], Instant::now());
                let mut adapter = Adapter { job: self, problem, relay: &relay, derivation, frequency, reports, since };
                ladder.run(&design, self.calibrations[frequency], &all, &mut adapter)?;
            }
            reports.iter_mut().for_each(|report| report.warnings.extend(notice.clone()));
            Ok((derivation, Report::new(self.plan(), reports)))
        })
    }
}

struct Streaming<'a> {
    sum: Sum<'a>,
    adjoint_source: AdjointSource<'a>,
}

impl Derivation for Streaming<'_> {
    fn take(
        &mut self,
        frequency: usize,
        propagator: &mut Propagator,
        batch: Vec<Modelled>,
        relay: &Relay,
    ) -> Result<()> {
        let mut weighted = Vec::new();
        for (forward, data, _) in &batch {
            let row = (self.adjoint_source)(frequency, forward.shot, data);
            if row.len() != data.len()
                || row.iter().zip(data).any(|(weight, value)| !weight.is_finite() && value.is_finite())
            {
                refuse!(
                    "the adjoint source of shot {} is not {} finite values, one for each receiver",
                    forward.shot + 1,
                    data.len()
                );
            }
            weighted.push((forward, row));
        }
        let monitor = relay.following(propagator);
        self.sum.add(propagator, &weighted, &monitor)
    }

    fn close(&mut self, _: usize, mut propagator: Propagator) -> Result<()> {
        self.sum.close(&mut propagator)
    }
}

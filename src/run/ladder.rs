//! Takes a frequency's shots through `Design → Propagator → Record → Verdict`.
//!
//! A few sample shots climb a ladder of grids until they are within the accuracy. All other shots share that grid and
//! its set-up. If the samples needed their corrections, every shot gets its own, and one that still fails climbs on.

use std::collections::BTreeMap;

use super::calibration::{Calibrated, Calibration};
use crate::accuracy::{self, ErrorEstimate, Verdict, at_rung, judge};
use crate::acquisition::Geometry;
use crate::backend::GpuCounts;
use crate::error::Result;
use crate::model::Model;
use crate::modelling::{Check, Propagator, Record, Request};
use crate::options::{Method, Scheme};
use crate::plan::{self, Design, Problem, Route};
use crate::solver::Monitor;

/// How many shots are samples, in 2D and 3D. A direct solve takes eight for the price of one.
const SAMPLES: [usize; 2] = [8, 3];

/// A result that stands.
pub(crate) struct Judged {
    /// The shot's index.
    pub shot: usize,
    /// Its values are the ones to give, corrected or not.
    pub record: Record,
    /// `None` if it did not converge.
    pub estimate: Option<ErrorEstimate>,
}

/// Takes results while their propagator is at hand.
pub(crate) trait Consumer {
    fn take(&mut self, propagator: &mut Propagator, batch: Vec<Judged>) -> Result<()>;

    /// Takes a propagator that no more results will come from.
    fn close(&mut self, _propagator: Propagator) -> Result<()> {
        Ok(())
    }
}

impl Consumer for () {
    fn take(&mut self, _: &mut Propagator, _: Vec<Judged>) -> Result<()> {
        Ok(())
    }
}

pub(crate) struct Ladder<'a> {
    pub problem: &'a Problem<'a>,
    /// All of the survey's.
    pub shots: &'a [Geometry],
    /// Whether results may have their corrections added. If not, they are a smooth function of the model.
    pub corrects: bool,
    pub keep_solutions: bool,
    pub monitor: Monitor<'a>,
}

/// Where the samples ended.
struct Start {
    propagator: Propagator,
    unchecked: Option<ErrorEstimate>,
    samples: Vec<(usize, Record)>,
}

impl Ladder<'_> {
    /// Solves the shots `pending`, from the design `first`, or on a `known` calibration.
    pub fn run(
        &self,
        first: &Design,
        known: Option<Calibration>,
        pending: &[usize],
        consumer: &mut dyn Consumer,
    ) -> Result<Calibration> {
        let Start { propagator, unchecked, mut samples } = match known.and_then(|known| known.wave) {
            None => self.calibrate(*first)?,
            Some(known) => {
                let propagator = Propagator::new(self.problem, known.design(self.problem, first)?, self.monitor)?;
                Start { propagator, unchecked: known.unchecked, samples: Vec::new() }
            }
        };
        let (base, mut current) = (propagator.design, Some(propagator));
        let rest = pending.iter().copied().filter(|shot| samples.iter().all(|sample| sample.0 != *shot));
        let mut rungs = BTreeMap::from([(0, rest.collect::<Vec<_>>())]);
        samples.retain(|sample| pending.contains(&sample.0));
        let check = if unchecked.is_some() { Check::Nothing } else { self.check(&base) };
        while let Some((rung, shots)) = rungs.pop_first() {
            let mut propagator = match current.take() {
                Some(propagator) => propagator,
                None => Propagator::new(self.problem, at_rung(self.problem, &base, rung)?, self.monitor)?,
            };
            if check == Check::Nothing {
                propagator.drop_fine_grid();
            }
            let (members, adds) = (propagator.members, check == Check::Correct);
            while !samples.is_empty() {
                let batch = samples.drain(..members.min(samples.len()));
                let batch = batch
                    .map(|(shot, record)| judged(self.problem.model, &base, shot, record, adds, unchecked))
                    .collect();
                consumer.take(&mut propagator, batch)?;
            }
            for (index, own) in shots.chunks(members).enumerate() {
                let next = shots.get((index + 1) * members).copied();
                let mut batch = Vec::new();
                for (shot, record) in self.model(&mut propagator, own, next, check, adds && rung == 0)? {
                    let result = judged(self.problem.model, &propagator.design, shot, record, adds, unchecked);
                    match result
                        .estimate
                        .filter(|_| unchecked.is_none())
                        .map(|estimate| judge(self.problem, &base, rung, &estimate))
                    {
                        Some(Verdict::Retry(finer)) => rungs.entry(finer).or_default().push(shot),
                        _ => batch.push(result),
                    }
                }
                consumer.take(&mut propagator, batch)?;
            }
            consumer.close(propagator)?;
        }
        Ok(Calibration { wave: Calibrated::new(&base, unchecked) })
    }

    /// A grid that the user sets is solved as it is, and so is the standard scheme, which is there for comparisons.
    fn check(&self, design: &Design) -> Check {
        let adds = self.corrects
            && design.scheme == Scheme::Compact
            && self.problem.forced_spacing(design.frequency).is_none();
        if adds { Check::Correct } else { Check::Measure }
    }

    fn model(
        &self,
        propagator: &mut Propagator,
        shots: &[usize],
        next: Option<usize>,
        check: Check,
        stops_early: bool,
    ) -> Result<Vec<(usize, Record)>> {
        let request = Request {
            check,
            stops_early,
            sampling: self.problem.sampling.as_ref(),
            keep_solution: self.keep_solutions,
            next: next.map(|shot| &self.shots[shot]),
        };
        let geometries: Vec<_> = shots.iter().map(|&shot| &self.shots[shot]).collect();
        Ok(shots
            .iter()
            .copied()
            .zip(propagator.model(self.problem.model, &geometries, &request, self.monitor)?)
            .collect())
    }

    fn calibrate(&self, mut first: Design) -> Result<Start> {
        let (problem, check) = (self.problem, self.check(&first));
        // Wavefields are large, so only one sample's is held.
        let count = if problem.sampling.is_some() && check == Check::Correct {
            1
        } else {
            SAMPLES[problem.model.dimension() - 2]
        };
        let (chosen, mut rung, mut spent) =
            (accuracy::samples(problem.model, self.shots, first.spacing(), count), 0, GpuCounts::default());
        // It is worth its set-up where it may spare the other shots their corrections.
        first.homogenised = check == Check::Correct && self.shots.len() > chosen.len();
        let is_sampled = self.shots.len() > chosen.len() && problem.sampling.is_none();
        loop {
            let mut propagator = Propagator::new(problem, at_rung(problem, &first, rung)?, self.monitor)?;
            let (design, mut samples) = (propagator.design, Vec::<(usize, Record)>::new());
            // A second try leaves nothing to the correction that a finer grid would not lower.
            let (mut next, stops_early) = (None, check == Check::Correct && !is_sampled && rung == 0);
            for shots in chosen.chunks(propagator.members) {
                samples.append(&mut self.model(&mut propagator, shots, None, check, stops_early)?);
                let estimates = samples
                    .iter()
                    .filter_map(|sample| estimate(problem.model, &design, &sample.1, check == Check::Correct));
                let worst = estimates.max_by(|a, b| a.grid.total_cmp(&b.grid));
                next = match (self.rescue(&design, &samples), worst.map(|worst| judge(problem, &first, rung, &worst))) {
                    (Some(rescue), _) => Some((rescue, 0)),
                    (_, Some(Verdict::Retry(finer))) => Some((first, finer)),
                    _ => continue,
                };
                break;
            }
            let plain: Vec<_> =
                samples.iter().filter_map(|sample| estimate(problem.model, &design, &sample.1, false)).collect();
            let mut unchecked = (plain.len() == samples.len()).then(|| accuracy::unchecked_error(&plain));
            if check == Check::Correct {
                unchecked = unchecked.filter(|error| is_sampled && error.total() <= first.accuracy);
            } else if let (None, Some(Verdict::Retry(finer))) =
                (next, unchecked.map(|error| judge(problem, &first, rung, &error)))
            {
                next = Some((first, finer));
            }
            let Some(next) = next else {
                samples[0].1.gpu = samples[0].1.gpu.plus(spent);
                return Ok(Start { propagator, unchecked, samples });
            };
            ((first, rung), spent) = (next, samples.iter().fold(spent, |sum, sample| sum.plus(sample.1.gpu)));
        }
    }

    /// Multigrid, where `auto` took another method and that has not converged: it copes better with resonances.
    fn rescue(&self, design: &Design, samples: &[(usize, Record)]) -> Option<Design> {
        let options = self.problem.options;
        let may = options.method == Method::Auto && options.max_cycles.is_none() && design.method != Method::Multigrid;
        let has_failed = samples.iter().any(|sample| !sample.1.convergence.converged());
        (may && has_failed)
            .then(|| plan::wave(self.problem, design, design.spacing(), Method::Multigrid).ok())
            .flatten()
    }
}

/// The error of a checked `record`, with its correction added or not.
fn estimate(model: &Model, design: &Design, record: &Record, is_added: bool) -> Option<ErrorEstimate> {
    let (Route::Wave(wave), Some(correction), true) =
        (design.route, &record.correction, record.convergence.converged())
    else {
        return None;
    };
    Some(ErrorEstimate::from_correction(model, correction.size, wave.layer.echo, is_added))
}

fn judged(
    model: &Model,
    design: &Design,
    shot: usize,
    mut record: Record,
    adds: bool,
    unchecked: Option<ErrorEstimate>,
) -> Judged {
    let estimate = estimate(model, design, &record, adds).or(unchecked.filter(|_| record.convergence.converged()));
    if let Some(correction) = record.correction.take().filter(|_| adds) {
        record.values = correction.values;
    }
    Judged { shot, record, estimate }
}

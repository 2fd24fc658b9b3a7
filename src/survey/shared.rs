//! Solves with the schemes whose operator serves every source.

use std::time::Instant;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::answer::{Answer, Gauges, Request};
use super::design::{Design, Route};
use super::estimate::Estimator;
use super::{Setting, footprint};
use crate::backend::GpuCounts;
use crate::error::Result;
use crate::grid::Point;
use crate::options::{Method, Scheme};
use crate::precision::widen;
use crate::scheme::Shared;
use crate::scheme::compact::Compact;
use crate::scheme::paper::Paper;
use crate::solver::{Factored, Monitor, Multigrid, Outcome, Problem, Stop, Watch};
use crate::stencil::{Operator, Sparse};

/// The value of a member's field at a node.
type Fields<'a> = Box<dyn Fn(usize, usize) -> Complex32 + Sync + 'a>;

enum Solver {
    Direct(Factored),
    Multigrid(Multigrid),
}

/// A solver that is ready for any right-hand side of one operator.
pub(super) struct Engine {
    solver: Solver,
    /// The most right-hand sides in one call.
    pub members: usize,
}

impl Engine {
    pub fn new(
        setting: &Setting,
        design: &Design,
        scheme: &dyn Shared,
        sides: usize,
        monitor: Monitor,
    ) -> Result<Self> {
        let (system, members) = (scheme.system(), footprint::members(setting, design, sides));
        let solver = match design.method {
            Method::Direct => Solver::Direct(Factored::new(system, members, monitor)?),
            _ => Solver::Multigrid(Self::multigrid(setting, design, scheme, system, members)?),
        };
        Ok(Engine { solver, members })
    }

    fn multigrid(
        setting: &Setting,
        design: &Design,
        scheme: &dyn Shared,
        system: Operator,
        members: usize,
    ) -> Result<Multigrid> {
        let (settings, shift) = design.multigrid(setting);
        let shifted = scheme.shifted(&system, shift);
        Multigrid::new(&setting.machine, system, shifted, settings, members)
    }

    /// What the estimator's false beds scatter of the fields that `solve` has just given, right to a digit at its nodes.
    fn scatter(
        &mut self,
        outcomes: &[Outcome],
        estimator: &Estimator,
        max_cycles: usize,
        monitor: Monitor,
    ) -> Result<Fields<'_>> {
        let weights = &estimator.doubt.beds;
        match &mut self.solver {
            Solver::Direct(factored) => {
                let bundle = factored.scatter(outcomes, weights, &estimator.nodes);
                Ok(Box::new(|member, node| bundle.at(member, node)))
            }
            Solver::Multigrid(multigrid) => {
                let side = |outcome: &Outcome| {
                    let products = weights.iter().zip(&outcome.field.values).map(|(w, value)| widen(w * value));
                    Sparse::sorted(products.enumerate().filter(|entry| entry.1 != Complex64::ZERO).collect()).into()
                };
                let stop = Stop { tolerance: 0.03, max_cycles, watch: None };
                let scattered = multigrid.solve(outcomes.par_iter().map(side).collect(), &stop, monitor)?;
                multigrid.take_counts();
                Ok(Box::new(move |member, node| scattered[member].field.values[node]))
            }
        }
    }

    /// Returns each solve's share of a GPU's work too.
    pub fn solve(
        &mut self,
        (setting, design, scheme): (&Setting, &Design, &dyn Shared),
        sides: Vec<Sparse>,
        watch: Option<Watch>,
        monitor: Monitor,
    ) -> Result<(Vec<Outcome>, GpuCounts)> {
        let stop = Stop { tolerance: design.tolerance(setting), max_cycles: design.max_cycles(setting), watch };
        match &mut self.solver {
            Solver::Multigrid(multigrid) => {
                let count = sides.len() as u64;
                let outcomes = multigrid.solve(sides.into_iter().map(Problem::from).collect(), &stop, monitor)?;
                let all = multigrid.take_counts();
                let [dispatches, readbacks, bytes_moved] =
                    [all.dispatches, all.readbacks, all.bytes_moved].map(|n| n.div_ceil(count));
                Ok((outcomes, GpuCounts { dispatches, readbacks, bytes_moved, ..all }))
            }
            Solver::Direct(factored) => {
                let mut outcomes = factored.solve(&sides, stop.tolerance);
                // Should the factors be too inexact for refinement, multigrid takes over.
                for (outcome, b) in outcomes.iter_mut().zip(sides).filter(|(outcome, _)| !outcome.converged()) {
                    let mut multigrid = Self::multigrid(setting, design, scheme, factored.system().clone(), 1)?;
                    *outcome = multigrid.solve(vec![b.into()], &Stop { watch: None, ..stop }, monitor)?.remove(0);
                }
                Ok((outcomes, GpuCounts::default()))
            }
        }
    }
}

impl Setting<'_> {
    pub(super) fn compact(&self, design: &Design) -> Compact {
        let Route::Wave { spacing, layer } = &design.route else { unreachable!("only a wave has a compact scheme") };
        Compact::new(
            self.model,
            design.frequency,
            *spacing,
            layer,
            self.options.top(),
            design.scheme == Scheme::Standard,
        )
    }

    /// Solves for `sources`, several at a time, and hands over each answer with its source's index. With
    /// `estimate`, a second solve gives each its indicator.
    pub(super) fn solve_shared(
        &self,
        design: &Design,
        sources: &[Point],
        request: &Request,
        estimate: bool,
        monitor: Monitor,
        deliver: &mut dyn FnMut(usize, Answer) -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        let scheme: Box<dyn Shared> = match design.route {
            Route::Paper(grid) => {
                Box::new(Paper::new(self.model, grid, design.frequency, self.options.top(), design.layer(self)))
            }
            _ => Box::new(self.compact(design)),
        };
        let (scheme, shape) = (scheme.as_ref(), scheme.grid().shape);
        let mut engine = Engine::new(self, design, scheme, sources.len(), monitor)?;
        let probes: Vec<_> = request.points.par_iter().map(|&point| scheme.probe(self.model, point)).collect();
        let gauges = Gauges::new(self.model, scheme.grid(), request);
        let estimator =
            estimate.then(|| scheme.doubt()).flatten().map(|doubt| Estimator::new(self.model, scheme, doubt, request));
        let preparing = start.elapsed().as_secs_f64() / sources.len() as f64;

        for first in (0..sources.len()).step_by(engine.members) {
            let (start, batch) = (Instant::now(), &sources[first..sources.len().min(first + engine.members)]);
            let read = |member: usize, field: &[Complex32]| gauges.read(batch[member], field);
            let watch = design.settled(self).map(|error| Watch { read: &read, error });
            let sides = batch.par_iter().map(|&source| scheme.source(self.model, source)).collect();
            let (outcomes, gpu) = engine.solve((self, design, scheme), sides, watch, monitor)?;
            let mut indicators = vec![None; batch.len()];
            if let Some(estimator) = &estimator {
                let errors = engine.scatter(&outcomes, estimator, design.max_cycles(self), monitor)?;
                let estimate = |member: usize| {
                    let (solution, error) = (&outcomes[member].field.values, |node| errors(member, node));
                    Some(estimator.estimate(design.frequency, batch[member], solution, error))
                };
                indicators = (0..batch.len()).into_par_iter().map(estimate).collect();
            }
            let seconds = preparing + start.elapsed().as_secs_f64() / batch.len() as f64;
            for (member, mut outcome) in outcomes.into_iter().enumerate() {
                let field = &mut outcome.field.values;
                scheme.finish(field);
                let values = probes.par_iter().with_min_len(64).map(|probe| probe.read(shape, field)).collect();
                let wavefield = request.sampling.map(|grid| scheme.sample(field, grid));
                let report = super::SolveReport { seconds, ..self.report(design, batch[member], &outcome, gpu) };
                deliver(first + member, Answer { values, wavefield, report, indicator: indicators[member] })?;
            }
        }
        Ok(())
    }
}

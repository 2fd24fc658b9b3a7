//! The inverse of the discrete Helmholtz operator at one frequency.

use std::sync::Arc;

use rayon::prelude::*;

use super::engine::Engine;
use crate::acquisition::{Geometry, Norm, Receivers};
use crate::backend::GpuCounts;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::plan::{Design, Problem, Route, Wave, cost};
use crate::scheme::compact::Compact;
use crate::scheme::two_grid::TwoGrid;
use crate::solver::{Gauges, Goal, Monitor, Outcome};
use crate::stencil::{Probe, RightSide};

/// One medium's scheme and solver.
pub(super) struct Stage {
    pub scheme: Compact,
    pub engine: Engine,
    /// Made when it is first needed.
    pub two_grid: Option<TwoGrid>,
}

/// A set-up that serves every shot of a frequency, forwards and, as its operator is symmetric, backwards. It does not
/// hold the model: each call is given the one that it was made for.
pub(crate) struct Propagator {
    pub design: Design,
    /// The most right-hand sides in one call.
    pub members: usize,
    pub(super) wave: Wave,
    pub(super) goal: Goal,
    pub(super) near_field: bool,
    pub(super) keeps_fine_grid: bool,
    /// The model's, and then its background's, if it has one.
    pub(super) stages: Vec<Stage>,
}

/// The model, and then its background.
pub(super) fn media(model: &Model) -> impl Iterator<Item = &Model> {
    [Some(model), model.background()].into_iter().flatten()
}

/// `make` for each shot's receivers, called once for those that shots share.
pub(super) fn for_receivers<T: Send + Sync>(shots: &[&Geometry], make: impl Fn(&Receivers) -> T + Sync) -> Vec<Arc<T>> {
    let first = |shot: &&Geometry| shots.iter().position(|other| Arc::ptr_eq(&other.receivers, &shot.receivers));
    let own =
        |(index, shot): (usize, &&Geometry)| (first(shot) == Some(index)).then(|| Arc::new(make(&shot.receivers)));
    let made: Vec<_> = shots.par_iter().enumerate().map(own).collect();
    shots.iter().filter_map(|shot| made[first(shot)?].clone()).collect()
}

impl Propagator {
    /// `design` must have a [`Route::Wave`].
    pub fn new(problem: &Problem, design: Design, monitor: Monitor) -> Result<Self> {
        let Route::Wave(wave) = design.route else { unreachable!("only a wave has a propagator") };
        let (top, members) = (problem.options.top(), cost::members(problem, &design));
        let stage = |model: &Model| {
            monitor(0, 1.0)?;
            let stretches = wave.layer.stretches(wave.grid.shape);
            let scheme = Compact::new(model, wave.grid, top, design.frequency, design.form(), stretches);
            Ok(Stage {
                engine: Engine::new(problem, &design, &wave, &scheme, members, monitor)?,
                scheme,
                two_grid: None,
            })
        };
        let stages = media(problem.model).map(stage).collect::<Result<_>>()?;
        let goal = Goal {
            tolerance: design.tolerance(problem),
            settled: design.settled(problem),
            max_cycles: design.max_cycles(problem),
        };
        let (near_field, keeps_fine_grid) = (problem.options.near_field, cost::keeps_fine_grid(problem, &design));
        Ok(Propagator { design, members, wave, goal, near_field, keeps_fine_grid, stages })
    }

    pub fn scheme(&self) -> &Compact {
        &self.stages[0].scheme
    }

    pub fn tolerance(&self) -> f64 {
        self.goal.tolerance
    }

    pub fn norm(&self, model: &Model, shot: &Geometry) -> Norm {
        Norm::new(model, shot, self.design.frequency, self.design.spacing(), self.near_field)
    }

    /// The weights that read u at each shot's receivers.
    pub fn probes(&self, model: &Model, shots: &[&Geometry]) -> Vec<Arc<Vec<Probe>>> {
        let points = self.scheme().points(model);
        for_receivers(shots, |receivers| {
            receivers.points.par_iter().with_min_len(64).map(|&point| points.probe(point)).collect()
        })
    }

    /// Gauges for a field of each shot that is wanted through the whole model.
    pub fn whole_gauges(&self, model: &Model, shots: &[&Geometry]) -> Vec<Gauges> {
        let of_shot =
            |shot: &&Geometry| super::gauges::gauges(model, &self.wave.grid, shot, &self.norm(model, shot), true);
        shots.par_iter().map(of_shot).collect()
    }

    /// Solves in the model itself. One that does not converge is an error.
    pub fn solve(&mut self, sides: Vec<RightSide>, gauges: &[Gauges], monitor: Monitor) -> Result<Vec<Outcome>> {
        self.solve_at(sides, gauges, None, monitor)
    }

    /// The same, for fields that may be left zero but at `nodes`, if those are given.
    pub(super) fn solve_at(
        &mut self,
        sides: Vec<RightSide>,
        gauges: &[Gauges],
        nodes: Option<Vec<usize>>,
        monitor: Monitor,
    ) -> Result<Vec<Outcome>> {
        let outcomes = self.stages[0].engine.solve(sides, gauges, self.goal, nodes, monitor)?;
        match outcomes.iter().map(|outcome| &outcome.convergence).find(|convergence| !convergence.converged()) {
            None => Ok(outcomes),
            Some(failed) => Err(Error::NotConverged {
                frequency: self.design.frequency.hertz,
                residual: failed.residual,
                cycles: failed.history.len() + failed.steps / crate::solver::STEPS_PER_CYCLE,
            }),
        }
    }

    /// A GPU's work since the last call.
    pub fn take_counts(&mut self) -> GpuCounts {
        let counts: Vec<_> = self.stages.iter_mut().map(|stage| stage.engine.take_counts()).collect();
        let peak_bytes = counts.iter().map(|counts| counts.peak_bytes).sum();
        GpuCounts { peak_bytes, ..counts.into_iter().fold(GpuCounts::default(), GpuCounts::plus) }
    }

    /// Frees what only checks need.
    pub fn drop_fine_grid(&mut self) {
        self.stages.iter_mut().for_each(|stage| stage.two_grid = None);
    }
}

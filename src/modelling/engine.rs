//! The linear solver that a design calls for, set up for one operator.

use num_complex::Complex32;

use super::pipeline::{Order, Pipeline};
use crate::backend::GpuCounts;
use crate::error::Result;
use crate::options::Method;
use crate::plan::{Design, Problem, Wave};
use crate::scheme::compact::Compact;
use crate::solver::{Factored, Gauges, Goal, Monitor, Multigrid, Outcome, Stepping};
use crate::stencil::RightSide;

pub(super) enum Engine {
    Direct(Factored),
    Multigrid(Multigrid),
    Stepping(Box<Pipeline>),
}

impl Engine {
    /// Prepares for up to `members` right-hand sides at a time.
    pub fn new(
        problem: &Problem,
        design: &Design,
        wave: &Wave,
        scheme: &Compact,
        members: usize,
        monitor: Monitor,
    ) -> Result<Self> {
        let machine = problem.resources.machine(design.backend);
        Ok(match design.method {
            Method::Direct => Engine::Direct(Factored::new(scheme.system(), members, monitor)?),
            Method::Stepping => {
                Engine::Stepping(Box::new(Pipeline::new(Stepping::new(&machine, scheme.boxes.clone(), wave.pace)?)))
            }
            _ => {
                let (system, (settings, shift)) = (scheme.system(), design.multigrid(problem));
                let shifted = scheme.shifted(&system, shift);
                Engine::Multigrid(Multigrid::new(&machine, system, shifted, settings, members)?)
            }
        })
    }

    /// Each right-hand side has its `gauges`. The fields may be left zero but at `nodes`, if those are given.
    pub fn solve(
        &mut self,
        sides: Vec<RightSide>,
        gauges: &[Gauges],
        goal: Goal,
        nodes: Option<Vec<usize>>,
        monitor: Monitor,
    ) -> Result<Vec<Outcome>> {
        match self {
            Engine::Direct(factored) => Ok(factored.solve(&sides, goal.tolerance)),
            Engine::Multigrid(multigrid) => {
                multigrid.solve(sides.into_iter().map(Into::into).collect(), &goal.stop(gauges), monitor)
            }
            Engine::Stepping(pipeline) => {
                let order =
                    |(side, gauges): (_, &Gauges)| Order { side, gauges: gauges.clone(), goal, nodes: nodes.clone() };
                sides.into_iter().zip(gauges).map(order).map(|order| pipeline.solve(order, monitor)).collect()
            }
        }
    }

    /// The same for whole right-hand sides and a loose `goal`, which factors meet without being checked. `None` for one
    /// that did not converge.
    pub fn solve_roughly(
        &mut self,
        sides: Vec<RightSide>,
        gauges: &[Gauges],
        goal: Goal,
        monitor: Monitor,
    ) -> Result<Vec<Option<Vec<Complex32>>>> {
        if let Engine::Direct(factored) = self {
            return Ok(factored.solve_roughly(sides).into_iter().map(Some).collect());
        }
        let values = |outcome: Outcome| outcome.convergence.converged().then_some(outcome.field.values);
        Ok(self.solve(sides, gauges, goal, None, monitor)?.into_iter().map(values).collect())
    }

    pub fn take_counts(&mut self) -> GpuCounts {
        match self {
            Engine::Direct(_) => GpuCounts::default(),
            Engine::Multigrid(multigrid) => multigrid.take_counts(),
            Engine::Stepping(pipeline) => pipeline.stepping.take_counts(),
        }
    }
}

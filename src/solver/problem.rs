//! What every solver is given, and gives back.

use super::watch::{Gauges, Watch};
use crate::error::Result;
use crate::stencil::{Field, RightSide};

/// One right-hand side, and where to start from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    pub b: RightSide,
    /// Empty for zero.
    pub guess: Field,
}

impl From<RightSide> for Problem {
    fn from(b: RightSide) -> Self {
        Problem { b, guess: Field::default() }
    }
}

/// When a solve ends.
#[derive(Clone, Copy)]
pub(crate) struct Stop<'a> {
    /// On ‖b − A x‖ / ‖b‖.
    pub tolerance: f64,
    pub max_cycles: usize,
    /// Tightens the tolerance until the wanted values have settled.
    pub watch: Option<Watch<'a>>,
}

/// How far to solve.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Goal {
    pub tolerance: f64,
    /// The error that may be left at the gauges, unless the residual alone decides.
    pub settled: Option<f64>,
    pub max_cycles: usize,
}

impl Goal {
    pub fn stop(self, gauges: &[Gauges]) -> Stop<'_> {
        let Goal { tolerance, settled, max_cycles } = self;
        Stop { tolerance, max_cycles, watch: settled.map(|error| Watch { gauges, error }) }
    }
}

/// Is told the cycles so far and the largest relative residual. An error ends the solve.
pub(crate) type Monitor<'a> = &'a (dyn Fn(usize, f64) -> Result<()> + Sync);

#[derive(Clone, Debug, Default)]
pub(crate) struct Convergence {
    /// The true relative residual.
    pub residual: f64,
    /// The tolerance in force at the end.
    pub tolerance: f64,
    /// The estimated relative residual after each multigrid cycle.
    pub history: Vec<f32>,
    /// Steps of the recurrence.
    pub steps: usize,
}

impl Convergence {
    /// That of two solves that make one result: the worse residual, and the work of both.
    pub fn then(self, next: Convergence) -> Convergence {
        let (history, steps) = ([&self.history[..], &next.history].concat(), self.steps + next.steps);
        Convergence { history, steps, ..if self.converged() { next } else { self } }
    }

    pub fn converged(&self) -> bool {
        self.residual <= self.tolerance
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub field: Field,
    pub convergence: Convergence,
}

//! Linear solvers, written once over [`Backend`](crate::backend::Backend).

mod cycle;
mod direct;
mod factored;
mod fgmres;
mod multigrid;
mod watch;

pub(crate) use cycle::{MAX_LEVELS, Settings};
pub(crate) use direct::{Bundle, Factors};
pub(crate) use factored::Factored;
pub(crate) use multigrid::Multigrid;
pub(crate) use watch::Watch;

use crate::error::Result;
use crate::stencil::{Field, Sparse};

/// One right-hand side, and where to start from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    pub b: Sparse,
    /// Empty for zero.
    pub guess: Field,
}

impl From<Sparse> for Problem {
    fn from(b: Sparse) -> Self {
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

/// Is told the cycles so far and the largest relative residual. An error ends the solve.
pub(crate) type Monitor<'a> = &'a (dyn Fn(usize, f64) -> Result<()> + Sync);

#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub field: Field,
    /// The true relative residual.
    pub residual: f64,
    /// The tolerance in force at the end.
    pub tolerance: f64,
    /// The estimated relative residual after each cycle.
    pub history: Vec<f32>,
}

impl Outcome {
    pub fn converged(&self) -> bool {
        self.residual <= self.tolerance
    }
}

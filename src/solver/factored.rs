//! Direct solves, refined against the f64 residual.

use std::sync::Mutex;

use num_complex::Complex32;
use rayon::prelude::*;

use super::direct::{Bundle, Factors};
use super::problem::{Convergence, Monitor, Outcome};
use crate::error::{Error, Result};
use crate::stencil::{Field, Operator, RightSide};

pub(crate) struct Factored {
    factors: Factors,
    system: Operator,
    bundle: Bundle,
}

impl Factored {
    /// Prepares for up to `members` right-hand sides at a time.
    pub fn new(system: Operator, members: usize, monitor: Monitor) -> Result<Self> {
        let failure = Mutex::new(Error::Interrupted);
        let keep_going = || monitor(0, 1.0).map_err(|error| failure.lock().map(|mut slot| *slot = error)).is_ok();
        match Factors::new(&system, &keep_going) {
            Some(factors) => Ok(Factored { bundle: Bundle::new(&factors, members), factors, system }),
            None => Err(failure.into_inner().unwrap_or(Error::Interrupted)),
        }
    }

    /// Each right-hand side is refined until it meets `tolerance`, or a step no longer halves its residual.
    pub fn solve(&mut self, sides: &[RightSide], tolerance: f64) -> Vec<Outcome> {
        let Factored { factors, system, bundle } = self;
        let norm = |b: &RightSide| Some(b.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0);
        bundle.set_sparse(sides);
        factors.solve(bundle);
        let judge = |(values, b): (Vec<Complex32>, &RightSide)| {
            let field = Field { values, remainder: Vec::new() };
            let residual = Some(system.residual_norm(b, &field) / norm(b)).filter(|r| r.is_finite()).unwrap_or(1.0);
            Outcome { field, convergence: Convergence { residual, tolerance, ..Convergence::default() } }
        };
        let mut outcomes: Vec<Outcome> = bundle.vectors().into_par_iter().zip(sides).map(judge).collect();

        let improves = |outcome: &Outcome, before: f64| {
            !outcome.convergence.converged() && outcome.convergence.residual < 0.5 * before
        };
        let mut open: Vec<_> = outcomes.iter_mut().zip(sides).filter(|(outcome, _)| improves(outcome, 1.0)).collect();
        while !open.is_empty() {
            let residuals =
                open.par_iter().map(|(o, b)| system.residual(b, &o.field, (o.convergence.residual * norm(b)).recip()));
            bundle.set_dense(&residuals.collect::<Vec<_>>());
            factors.solve(bundle);
            let refine = open.into_par_iter().zip(bundle.vectors()).filter_map(|((outcome, b), correction)| {
                let before = outcome.convergence.residual;
                outcome.field.add(correction, before * norm(b));
                outcome.convergence.residual = system.residual_norm(b, &outcome.field) / norm(b);
                improves(outcome, before).then_some((outcome, b))
            });
            open = refine.collect();
        }
        outcomes
    }

    /// Solves without looking at the residual, for whole right-hand sides that need only a digit or two.
    pub fn solve_roughly(&mut self, sides: Vec<RightSide>) -> Vec<Vec<Complex32>> {
        self.bundle.set_dense(&sides.into_iter().map(|side| side.values).collect::<Vec<_>>());
        self.factors.solve(&mut self.bundle);
        self.bundle.vectors()
    }
}

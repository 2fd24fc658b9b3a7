//! Direct solves, refined against the f64 residual.

use std::sync::Mutex;

use rayon::prelude::*;

use super::{Factors, Monitor, Outcome};
use crate::error::{Error, Result};
use crate::stencil::{Operator, Sparse};

pub(crate) struct Factored {
    factors: Factors,
    system: Operator,
}

impl Factored {
    pub fn new(system: Operator, monitor: Monitor) -> Result<Self> {
        let failure = Mutex::new(Error::Interrupted);
        let keep_going = || monitor(0, 1.0).map_err(|error| failure.lock().map(|mut slot| *slot = error)).is_ok();
        match Factors::new(&system, &keep_going) {
            Some(factors) => Ok(Factored { factors, system }),
            None => Err(failure.into_inner().unwrap_or(Error::Interrupted)),
        }
    }

    pub fn system(&self) -> &Operator {
        &self.system
    }

    /// The factors' own solutions, unchecked.
    pub fn solve_once(&self, sides: &[Sparse]) -> Vec<Vec<num_complex::Complex32>> {
        let mut vectors: Vec<_> = sides.par_iter().map(|b| self.system.residual(b, &Default::default(), 1.0)).collect();
        self.factors.solve(&mut vectors);
        vectors
    }

    /// Each right-hand side is refined until it meets `tolerance`, or a step no longer halves its residual.
    pub fn solve(&self, sides: &[Sparse], tolerance: f64) -> Vec<Outcome> {
        let mut outcomes = vec![Outcome { residual: 1.0, tolerance, ..Outcome::default() }; sides.len()];
        let norm = |b: &Sparse| Some(b.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0);
        let mut open: Vec<_> = outcomes.iter_mut().zip(sides).map(|(outcome, b)| (outcome, b, norm(b))).collect();
        while !open.is_empty() {
            let residuals =
                open.par_iter().map(|(o, b, norm)| self.system.residual(b, &o.field, (o.residual * norm).recip()));
            let mut corrections: Vec<_> = residuals.collect();
            self.factors.solve(&mut corrections);
            let refine = open.into_par_iter().zip(corrections).filter_map(|((outcome, b, norm), correction)| {
                let before = outcome.residual;
                outcome.field.add(correction, before * norm);
                outcome.residual = self.system.residual_norm(b, &outcome.field) / norm;
                (!outcome.converged() && outcome.residual < 0.5 * before).then_some((outcome, b, norm))
            });
            open = refine.collect();
        }
        outcomes
    }
}

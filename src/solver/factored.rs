//! Direct solves, refined against the f64 residual.

use std::sync::Mutex;

use num_complex::Complex32;
use rayon::prelude::*;

use super::{Bundle, Factors, Monitor, Outcome};
use crate::error::{Error, Result};
use crate::stencil::{Field, Operator, Sparse};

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

    pub fn system(&self) -> &Operator {
        &self.system
    }

    /// Each right-hand side is refined until it meets `tolerance`, or a step no longer halves its residual.
    pub fn solve(&mut self, sides: &[Sparse], tolerance: f64) -> Vec<Outcome> {
        let Factored { factors, system, bundle } = self;
        let norm = |b: &Sparse| Some(b.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0);
        bundle.set_sparse(sides);
        factors.solve(bundle);
        let judge = |(values, b): (Vec<Complex32>, &Sparse)| {
            let field = Field { values, remainder: Vec::new() };
            Outcome { residual: system.residual_norm(b, &field) / norm(b), field, tolerance, history: Vec::new() }
        };
        let mut outcomes: Vec<Outcome> = bundle.vectors().into_par_iter().zip(sides).map(judge).collect();

        let improves = |outcome: &Outcome, before: f64| !outcome.converged() && outcome.residual < 0.5 * before;
        let mut open: Vec<_> = outcomes.iter_mut().zip(sides).filter(|(outcome, _)| improves(outcome, 1.0)).collect();
        while !open.is_empty() {
            let residuals = open.par_iter().map(|(o, b)| system.residual(b, &o.field, (o.residual * norm(b)).recip()));
            bundle.set_dense(&residuals.collect::<Vec<_>>());
            factors.solve(bundle);
            let refine = open.into_par_iter().zip(bundle.vectors()).filter_map(|((outcome, b), correction)| {
                let before = outcome.residual;
                outcome.field.add(correction, before * norm(b));
                outcome.residual = system.residual_norm(b, &outcome.field) / norm(b);
                improves(outcome, before).then_some((outcome, b))
            });
            open = refine.collect();
        }
        outcomes
    }

    /// Solves, unchecked, for `weights` times each field of the `last` outcomes. Only `nodes` may be read.
    pub fn scatter(&mut self, last: &[Outcome], weights: &[Complex32], nodes: &[usize]) -> &Bundle {
        // The bundle still holds those fields, unless something has improved on them.
        if last.iter().any(|outcome| !outcome.field.remainder.is_empty() || !outcome.history.is_empty()) {
            self.bundle.set_dense(&last.iter().map(|outcome| &outcome.field.values).collect::<Vec<_>>());
        }
        self.bundle.weigh(weights);
        self.bundle.want_only(nodes);
        self.factors.solve(&mut self.bundle);
        &self.bundle
    }
}

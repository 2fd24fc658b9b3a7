//! The second, independent solve of `--verify`.

use num_complex::Complex64;

use super::estimate::{ErrorEstimate, Estimate};
use crate::acquisition::{Geometry, Norm};
use crate::error::{Error, Result};
use crate::modelling::marched::{self, Marches};
use crate::modelling::{Check, Propagator, Request};
use crate::options::{Options, Scheme};
use crate::plan::{self, Design, Problem, Reason, Route, cost, resolution};
use crate::solver::Monitor;

/// What checks a solve of `design`: the compact scheme on a finer grid, in a better layer and to a tighter tolerance.
/// Where that is beyond the memory, an amplitude solve is checked on a grid twice as fine.
pub(crate) fn finer(problem: &Problem, design: &Design) -> Result<Design> {
    let like = Design { accuracy: design.accuracy / 6.0, reason: Reason::Verifying, ..*design };
    let own = if design.scheme == Scheme::Compact { 1.6 * design.ppw(problem) } else { 0.0 };
    let ppw = resolution::smooth_ppw(problem.model, design.frequency, Scheme::Compact, design.accuracy / 4.0)
        .max(own)
        .max(6.0);
    let spacing = resolution::spacing(problem.model, design.frequency, ppw);
    match (
        plan::wave(problem, &Design { scheme: Scheme::Compact, ..like }, spacing, problem.options.method),
        design.route,
    ) {
        (Err(_), Route::Amplitude { spacing, .. }) => plan::fitting(problem, plan::amplitude_at(&like, spacing / 2.0)),
        (finer, _) => finer,
    }
}

/// How far the `values` of `shot` by `design` are from a finer solve. `warnings` is told if there can be none, or if it
/// proves little.
pub(crate) fn verify(
    problem: &Problem,
    design: &Design,
    shot: &Geometry,
    values: &[Complex64],
    warnings: &mut Vec<String>,
    monitor: Monitor,
) -> Result<Option<ErrorEstimate>> {
    let (own, hertz) = (problem.options, design.frequency.hertz);
    let options =
        Options { top: Some(own.top()), method: own.method, near_field: own.near_field, ..Options::default() };
    // The first set-up is still in use for the other shots.
    let mut resources = problem.resources.clone();
    if !matches!(design.route, Route::Amplitude { .. }) {
        resources.memory = (resources.memory - cost::memory(problem, design, 1).host).max(0.0);
    }
    let problem = Problem::new(problem.model, &options, resources, std::slice::from_ref(shot), None);
    let finer = match finer(&problem, design) {
        Err(Error::Memory(why)) => {
            warnings.push(format!("not verified: {why}"));
            return Ok(None);
        }
        finer => finer?,
    };
    let record = if finer.scheme == Scheme::Compact {
        let request = Request { check: Check::Correct, ..Request::PLAIN };
        Propagator::new(&problem, finer, monitor)?.model(problem.model, &[shot], &request, monitor)?.remove(0)
    } else {
        warnings.push(format!(
            "at {hertz} Hz the compact scheme is beyond the memory, so --verify took a finer amplitude grid, which cannot \
             show a lost second arrival"
        ));
        marched::solve(&problem, &finer, shot, None, &mut Marches::default(), monitor)?
    };
    if !record.convergence.converged() {
        warnings.push(format!("not verified: at {hertz} Hz the finer solve did not converge"));
        return Ok(None);
    }
    let truth = record.correction.map_or(record.values, |correction| correction.values);
    let spacing = if matches!(design.route, Route::Amplitude { .. }) { finer.spacing() } else { design.spacing() };
    let norm = Norm::new(problem.model, shot, design.frequency, spacing, own.near_field);
    Ok(Some(ErrorEstimate {
        grid: norm.difference(&shot.receivers.points, values, &truth),
        layer: 0.0,
        kind: Estimate::Verified,
    }))
}

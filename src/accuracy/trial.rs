//! The evidence on which an amplitude solve is trusted.
//!
//! The amplitude schemes lose every arrival but the first, on any grid, so refining them proves nothing. A model
//! that has passed the test for reflectors is therefore tried in 2D, where the compact scheme is cheap: on vertical
//! sections from the source to the user's points. What sections cannot see, focusing and structure to their sides,
//! is looked for in the travel time and by a coarser solve.

use num_complex::Complex64;
use rayon::prelude::*;

use super::estimate::{ErrorEstimate, Estimate};
use super::section::sections;
use crate::acquisition::{Geometry, Norm, Receivers};
use crate::eikonal::TravelTime;
use crate::error::Result;
use crate::frequency::Frequency;
use crate::grid::{Point, distance, thinned};
use crate::model::Model;
use crate::modelling::marched::{self, Marches};
use crate::modelling::{Propagator, Record, Request};
use crate::options::{Backend, Method, Options, Scheme};
use crate::plan::resolution::{self, RUNG};
use crate::plan::{self, Design, Problem, Reason, Route, amplitude_at, cost};
use crate::solver::Monitor;

/// The share of the accuracy that a trial's error may take. The estimate is the error over it, as a 3D error can be that
/// much above its section's.
const SHARE: f64 = 0.7;

/// The most nodes of a trial's direct solve. A larger one is tried at a lower frequency.
const LARGEST: f64 = 1.5e6;

/// The most rungs by which a grid is refined after a trial.
const RUNGS: i32 = 6;

pub(crate) enum Finding {
    /// The record by this design, and its error. That is outside the accuracy only if the scheme was asked for.
    Solved(Box<(Design, Record, ErrorEstimate)>),
    /// Why the compact scheme must take over.
    Failed(Reason),
}

fn difference(problem: &Problem, design: &Design, shot: &Geometry, values: [&[Complex64]; 2]) -> f64 {
    let (frequency, quarter) = (design.frequency, problem.wavelength(design.frequency) / 4.0);
    Norm::new(problem.model, shot, frequency, quarter, problem.options.near_field).difference(
        &shot.receivers.points,
        values[0],
        values[1],
    )
}

/// Compares the amplitude scheme with the compact one in a 2D model, and refines it while that helps. Gives the
/// spacing that it ended on, and the error there.
fn try_flat(problem: &Problem, design: &Design, shot: &Geometry, refine: bool, monitor: Monitor) -> Result<(f64, f64)> {
    let quiet = |_, _| monitor(0, 1.0);
    let values =
        |design: &Design| Ok(marched::solve(problem, design, shot, None, &mut Marches::default(), &quiet)?.values);
    let error = |design: &Design, truth: &[Complex64]| -> Result<f64> {
        Ok(difference(problem, design, shot, [&values(design)?, truth]))
    };
    let compact = |hertz: f64| {
        let like = Design {
            frequency: Frequency::real(hertz),
            accuracy: design.accuracy / 2.0,
            scheme: Scheme::Compact,
            ..*design
        };
        let ppw = resolution::smooth_ppw(problem.model, like.frequency, like.scheme, like.accuracy);
        plan::wave(problem, &like, resolution::spacing(problem.model, like.frequency, ppw), Method::Direct)
    };
    let lower = std::iter::successors(Some(design.frequency.hertz), |hertz| Some(hertz / 1.3)).take(40);
    let is_small = |safe: &Design| cost::nodes(safe.shape(problem)) <= LARGEST;
    let safe = lower
        .filter_map(|hertz| compact(hertz).ok())
        .find(is_small)
        .map_or_else(|| compact(design.frequency.hertz), Ok)?;
    let mut truth = Propagator::new(problem, safe, &quiet)?
        .model(problem.model, &[shot], &Request::PLAIN, &quiet)?
        .remove(0)
        .values;

    // Second arrivals are judged at the lower frequency, and then the grid against a finer one.
    let mut lost = 0.0;
    if safe.frequency != design.frequency {
        let finer = plan::fitting(problem, amplitude_at(design, design.spacing() / 2.0)).unwrap_or(*design);
        lost = error(&Design { frequency: safe.frequency, ..finer }, &truth)?;
        truth = values(&finer)?;
    }
    let (mut spacing, mut least) = (design.spacing(), error(design, &truth)?.hypot(lost));
    while refine && least > SHARE * design.accuracy && spacing > design.spacing() / RUNG.powi(RUNGS) {
        let Ok(finer) = plan::fitting(problem, amplitude_at(design, spacing / (RUNG * RUNG))) else { break };
        let error = error(&finer, &truth)?.hypot(lost);
        if error > 0.95 * least && error > SHARE * design.accuracy {
            break;
        }
        (spacing, least) = (finer.spacing(), error);
    }
    Ok((spacing, least))
}

/// The finest grid and the largest error of the trials in the model, or in its sections. They run on the CPU, with its
/// direct solver, whatever the job does.
fn try_sections(
    problem: &Problem,
    design: &Design,
    source: Point,
    points: Vec<Point>,
    monitor: Monitor,
) -> Result<(f64, f64)> {
    let own = problem.options.clone();
    let options = Options { tolerance: None, max_cycles: None, grid: None, ppw: None, layer: None, ..own };
    let refine = problem.forced_spacing(design.frequency).is_none() && !matches!(design.reason, Reason::Rough(_));
    let on = |model: &Model, source, points, spacing| {
        let shot = [Geometry::point(source, points)];
        let flat = Problem::new(model, &options, problem.resources.on_cpu(), &shot, None);
        try_flat(&flat, &Design { backend: Backend::Cpu, ..amplitude_at(design, spacing) }, &shot[0], refine, monitor)
    };
    if problem.model.dimension() == 2 {
        return on(problem.model, source, points, design.spacing());
    }
    let (mut spacing, mut worst) = (design.spacing(), 0.0_f64);
    for section in
        sections(problem.model, source, &points, matches!(design.route, Route::Amplitude { layered: true, .. }))?
    {
        let found = on(&section.model, section.source, section.points, spacing)?;
        (spacing, worst) = (found.0, worst.max(found.1));
        if worst > SHARE * design.accuracy {
            break;
        }
    }
    Ok((spacing, worst))
}

/// Solves by an amplitude design if the evidence allows, or if the scheme was asked for.
pub(crate) fn solve(
    problem: &Problem,
    design: &Design,
    shot: &Geometry,
    marches: &mut Marches,
    monitor: Monitor,
) -> Result<Finding> {
    let (model, source, sampling) = (problem.model, shot.outline[0], problem.sampling.as_ref());
    let groups = [thinned(&shot.receivers.points, 512), sampling.map(|_| model.lattice(512)).unwrap_or_default()];
    let (mut design, mut error) = (*design, 0.0_f64);
    for points in groups.into_iter().filter(|points| !points.is_empty()) {
        let (spacing, found) = try_sections(problem, &design, source, points, monitor)?;
        (design, error) = (amplitude_at(&design, spacing), error.max(found));
    }
    let solved = |design: Design, record: Record, error: f64| {
        let grid = if model.dimension() == 3 && error < design.accuracy { error / SHARE } else { error };
        Ok(Finding::Solved(Box::new((design, record, ErrorEstimate { grid, layer: 0.0, kind: Estimate::Trial }))))
    };
    let mut failure = (error > SHARE * design.accuracy).then_some(Reason::FailedTrial(error));
    if failure.is_none() && plan::fitting(problem, design).is_err() {
        failure = Some(Reason::BeyondMemory);
    }
    if failure.is_none() && model.dimension() == 3 && matches!(design.route, Route::Amplitude { layered: false, .. }) {
        match solve_beside_coarser(problem, design, shot, marches, monitor)? {
            Ok((design, record, change)) => return solved(design, record, error.max(change)),
            Err(reason) => failure = Some(reason),
        }
    }
    if let (Some(reason), Scheme::Auto) = (failure, problem.options.scheme) {
        *marches = Marches::default();
        return Ok(Finding::Failed(reason));
    }
    // Past a focus the first arrival is no guide to the field.
    let error = match failure {
        Some(Reason::Focuses) => 1.0,
        Some(Reason::Unsettled(change)) => error.max(change),
        _ => error,
    };
    let design = Design { reason: failure.unwrap_or(design.reason), ..plan::fitting(problem, design)? };
    solved(design, marched::solve(problem, &design, shot, sampling, marches, monitor)?, error)
}

/// Solves, and looks for what the sections missed. Gives the change from a coarser grid too, or else why it is unsound.
fn solve_beside_coarser(
    problem: &Problem,
    mut design: Design,
    shot: &Geometry,
    marches: &mut Marches,
    monitor: Monitor,
) -> Result<std::result::Result<(Design, Record, f64), Reason>> {
    let (model, sampling) = (problem.model, problem.sampling.as_ref());
    let points = [shot.receivers.points.clone(), sampling.map(|_| model.lattice(512)).unwrap_or_default()].concat();
    let reach = points.iter().map(|&point| distance(shot.outline[0], point)).fold(0.0, f64::max);
    let wider = Geometry { receivers: Receivers { points, slots: Vec::new() }.into(), ..shot.clone() };
    let first = amplitude_at(&design, design.spacing() * RUNG * RUNG);
    let mut coarser = marched::solve(problem, &first, &wider, None, marches, &|_, _| monitor(0, 1.0))?.values;
    let focused = |marches: &Marches| marches.last().is_some_and(|time| focuses(model, time, reach));
    let mut before = f64::MAX;
    while !focused(marches) {
        let mut record = marched::solve(problem, &design, &wider, sampling, marches, monitor)?;
        // The spacings differ by √2, so at second order this is the finer solve's own error.
        let change = difference(problem, &design, &wider, [&coarser, &record.values]);
        if focused(marches) {
            break;
        }
        if change <= SHARE * design.accuracy {
            record.values.truncate(shot.receivers.points.len());
            return Ok(Ok((design, record, change)));
        }
        let finer = plan::fitting(problem, amplitude_at(&design, design.spacing() / (RUNG * RUNG))).ok();
        match finer.filter(|_| problem.forced_spacing(design.frequency).is_none()) {
            Some(finer) if change <= (0.7 * before).min(4.0 * design.accuracy) => design = finer,
            _ => return Ok(Err(Reason::Unsettled(change))),
        }
        (coarser, before) = (record.values, change);
    }
    Ok(Err(Reason::Focuses))
}

/// Whether the front converges anywhere in the model within `reach` of the source, sharply enough to fold within
/// that distance. Its total curvature is ∇·(∇τ/|∇τ|); differences over two nodes keep the march's noise out of it.
fn focuses(model: &Model, time: &TravelTime, reach: f64) -> bool {
    let (grid, shape) = (&time.grid, time.grid.shape);
    let direction = |node: [usize; 3], axis: usize| {
        let gradient = time.derivatives(node).0;
        gradient[axis] / distance(gradient, [0.0; 3]).max(f64::MIN_POSITIVE)
    };
    (0..shape.nodes()).into_par_iter().map(|index| shape.node(index)).any(|node| {
        let at = model.grid.coordinates(grid.position(node));
        let inside = (0..3).all(|axis| (0.0..=(model.grid.shape.0[axis] - 1) as f64).contains(&at[axis]));
        if !inside || time.offset(node).1 > reach || node.iter().any(|i| i % 2 == 1) {
            return false;
        }
        let across = |&axis: &usize| {
            let [behind, ahead] =
                [-1, 1].map(|side| shape.neighbour(node, crate::grid::along(axis, side)).unwrap_or(node));
            (direction(ahead, axis) - direction(behind, axis)) / (2.0 * grid.spacing[axis])
        };
        shape.axes().iter().map(across).sum::<f64>() < -2.0 / reach
    })
}

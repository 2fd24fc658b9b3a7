//! The evidence on which an amplitude solve is trusted.
//!
//! The amplitude schemes lose every arrival but the first, on any grid, so refining them proves nothing. A model
//! that has passed the test for reflectors is therefore tried in 2D, where the compact scheme is cheap: on vertical
//! sections from the source to the user's points. What sections cannot see, focusing and structure to their sides,
//! is looked for in the travel time and by a coarser solve.

use num_complex::Complex64;

use super::answer::{Answer, Request, difference, lattice, thinned};
use super::design::{Design, Route, percent};
use super::marched::Marches;
use super::resolution::{self, RUNG};
use super::section::sections;
use super::smoothness::Smoothness;
use super::{Setting, footprint};
use crate::backend::Machine;
use crate::eikonal::TravelTime;
use crate::error::Result;
use crate::grid::{Point, distance};
use crate::model::Model;
use crate::options::{Backend, Method, Options, Scheme};
use crate::solver::Monitor;

/// The share of the accuracy that a trial's error may take. In 3D the error is up to 1.3 times its section's.
const SHARE: f64 = 0.7;

/// The most nodes of a trial's direct solve. A larger one is tried at a lower frequency.
const LARGEST: f64 = 1.5e6;

/// The most rungs by which a grid is refined after a trial.
const RUNGS: i32 = 6;

/// What one trial found.
struct Finding {
    /// The amplitude grid that it took.
    spacing: f64,
    error: f64,
}

/// The answer that `solve` hands over for its one source.
fn the_one(solve: impl FnOnce(&mut dyn FnMut(Answer) -> Result<()>) -> Result<()>) -> Result<Answer> {
    let mut kept = None;
    solve(&mut |answer| {
        kept = Some(answer);
        Ok(())
    })?;
    Ok(kept.expect("every source is answered"))
}

impl Setting<'_> {
    /// Trials run on the CPU, with its direct solver, whatever the job does.
    pub(super) fn trial_options(&self) -> Options {
        Options {
            backend: Backend::Cpu,
            method: Method::Auto,
            tolerance: None,
            max_cycles: None,
            ..self.options.clone()
        }
    }

    pub(super) fn on_section<'b>(&self, model: &'b Model, options: &'b Options) -> Setting<'b> {
        Setting { model, options, machine: Machine::Cpu, memory: self.memory, sampling: None }
    }

    /// The field at `points`, by the design as it stands and with no progress to show.
    pub(super) fn values(
        &self,
        design: &Design,
        source: Point,
        points: &[Point],
        monitor: Monitor,
    ) -> Result<Vec<Complex64>> {
        let (request, quiet) = (Request { points, sampling: None }, |_, _| monitor(0, 1.0));
        Ok(self.solve_one(design, source, &request, &quiet)?.values)
    }

    /// Solves by the design as it stands.
    pub(super) fn solve_one(
        &self,
        design: &Design,
        source: Point,
        request: &Request,
        monitor: Monitor,
    ) -> Result<Answer> {
        if !design.is_shared() {
            return self.solve_marched(design, source, request, &mut Marches::default(), monitor);
        }
        the_one(|keep| self.solve_shared(design, &[source], request, false, monitor, &mut |_, answer| keep(answer)))
    }

    /// Compares the amplitude scheme with the compact one in this 2D model, and refines it while that helps.
    fn try_flat(
        &self,
        design: &Design,
        source: Point,
        points: &[Point],
        refine: bool,
        monitor: Monitor,
    ) -> Result<Finding> {
        let compact = |frequency: f64| {
            let ppw = resolution::smooth_ppw(self.model, frequency, design.accuracy / 2.0);
            self.wave(
                frequency,
                Scheme::Compact,
                resolution::spacing(self.model, frequency, ppw),
                design.accuracy / 2.0,
            )
        };
        let mut safe = compact(design.frequency);
        while footprint::nodes(safe.shape(self)) > LARGEST.min(self.memory / 2e3).max(5e4)
            && safe.frequency > 1e-3 * design.frequency
        {
            safe = compact(safe.frequency / 1.3);
        }
        let mut truth = self.values(&safe, source, points, monitor)?;
        let error = |design: &Design, truth: &[Complex64]| -> Result<f64> {
            let values = self.values(design, source, points, monitor)?;
            Ok(difference(self.model, design.frequency, source, points, [&values, truth]))
        };
        // Second arrivals are judged at the lower frequency, and then the grid against a finer one.
        let mut lost = 0.0;
        if safe.frequency < design.frequency {
            let finer = design.with_spacing(design.spacing() / 2.0);
            let finer = if self.check_memory(&finer).is_ok() { finer } else { design.clone() };
            lost = error(&Design { frequency: safe.frequency, ..finer.clone() }, &truth)?;
            truth = self.values(&finer, source, points, monitor)?;
        }
        let mut finding = Finding { spacing: design.spacing(), error: error(design, &truth)?.hypot(lost) };
        while refine && finding.error > SHARE * design.accuracy && finding.spacing > design.spacing() / RUNG.powi(RUNGS)
        {
            let finer = design.with_spacing(finding.spacing / (RUNG * RUNG));
            if self.check_memory(&finer).is_err() {
                break;
            }
            let error = error(&finer, &truth)?.hypot(lost);
            if error > 0.95 * finding.error && error > SHARE * design.accuracy {
                break;
            }
            finding = Finding { spacing: finer.spacing(), error };
        }
        Ok(finding)
    }

    /// The finest grid and the largest error of the trials in the model, or in its sections.
    fn try_sections(
        &self,
        design: &Design,
        source: Point,
        points: &[Point],
        layered: bool,
        monitor: Monitor,
    ) -> Result<Finding> {
        let options = self.trial_options();
        let refine = self.forced_spacing(design.frequency).is_none();
        let on = |model: &Model, source, points: &[Point], spacing| {
            self.on_section(model, &options).try_flat(&design.with_spacing(spacing), source, points, refine, monitor)
        };
        if self.model.dimension() == 2 {
            return on(self.model, source, points, design.spacing());
        }
        let mut worst = Finding { spacing: design.spacing(), error: 0.0 };
        for section in sections(self.model, source, points, layered)? {
            let finding = on(&section.model, section.source, &section.points, worst.spacing)?;
            worst = Finding { spacing: finding.spacing, error: finding.error.max(worst.error) };
            if worst.error > SHARE * design.accuracy {
                break;
            }
        }
        Ok(worst)
    }

    /// Solves by an amplitude design if the evidence allows. If it does not, `auto` takes the compact scheme, and a
    /// forced scheme carries a warning.
    pub(super) fn solve_on_trial(
        &self,
        design: &Design,
        source: Point,
        request: &Request,
        marches: &mut Marches,
        monitor: Monitor,
    ) -> Result<Answer> {
        let (Route::Amplitude { smoothness, .. }, true) = (&design.route, design.warnings.is_empty()) else {
            return self.solve_marched(design, source, request, marches, monitor);
        };
        let mut groups = vec![thinned(request.points, 512)];
        groups.extend(request.sampling.map(|_| lattice(self.model, 512)));
        groups.retain(|points| !points.is_empty());
        let (mut tried, mut error) = (design.clone(), 0.0_f64);
        for points in &groups {
            let finding = self.try_sections(&tried, source, points, smoothness.layered, monitor)?;
            (tried, error) = (design.with_spacing(finding.spacing), error.max(finding.error));
        }
        tried.reason =
            format!("{}; a 2D trial against the compact scheme differed by {}", design.reason, percent(error));
        let doubt = if error > SHARE * design.accuracy {
            format!("in a 2D trial {} was {} from the compact scheme", design.scheme, percent(error))
        } else {
            match self.solve_checked(tried.clone(), smoothness, source, request, marches, monitor)? {
                Ok(answer) => return Ok(answer),
                Err(doubt) => doubt,
            }
        };

        if self.options.scheme == Scheme::Auto {
            *marches = Marches::default();
            let safe = self.asked_wave(design.frequency, Scheme::Compact, &doubt)?;
            self.check_memory(&safe)?;
            return the_one(|keep| {
                self.solve_refined(&safe, &[source], request, monitor, &mut |_, _, answer| keep(answer))
            });
        }
        let (frequency, scheme) = (design.frequency, design.scheme);
        tried
            .warnings
            .push(format!("at {frequency} Hz {scheme} may miss --accuracy: {doubt}; take --scheme auto or compact"));
        self.check_memory(&tried)?;
        self.solve_marched(&tried, source, request, marches, monitor)
    }

    /// Solves, and in a 3D model that is not layered looks for what the sections missed. The inner error says what.
    fn solve_checked(
        &self,
        mut design: Design,
        smoothness: &Smoothness,
        source: Point,
        request: &Request,
        marches: &mut Marches,
        monitor: Monitor,
    ) -> Result<std::result::Result<Answer, String>> {
        self.check_memory(&design)?;
        if smoothness.layered || self.model.dimension() == 2 {
            return self.solve_marched(&design, source, request, marches, monitor).map(Ok);
        }
        let mut points = request.points.to_vec();
        points.extend(request.sampling.map(|_| lattice(self.model, 512)).unwrap_or_default());
        let reach = points.iter().map(|&point| distance(source, point)).fold(0.0, f64::max);
        let wider = Request { points: &points, ..*request };
        let (first, quiet) = (design.with_spacing(design.spacing() * RUNG * RUNG), |_, _| monitor(0, 1.0));
        let mut coarser =
            self.solve_marched(&first, source, &Request { sampling: None, ..wider }, marches, &quiet)?.values;
        let focused = |marches: &Marches| marches.last().is_some_and(|time| focuses(self.model, time, reach));
        let mut before = f64::MAX;
        loop {
            if focused(marches) {
                return Ok(Err("the wavefront focuses".into()));
            }
            let mut answer = self.solve_marched(&design, source, &wider, marches, monitor)?;
            // The spacings differ by √2, so at second order this is the finer solve's own error.
            let change = difference(self.model, design.frequency, source, &points, [&coarser, &answer.values]);
            if change <= SHARE * design.accuracy && !focused(marches) {
                answer.values.truncate(request.points.len());
                return Ok(Ok(answer));
            }
            design = design.with_spacing(design.spacing() / (RUNG * RUNG));
            let may_refine = self.forced_spacing(design.frequency).is_none() && self.check_memory(&design).is_ok();
            if !focused(marches) && (!may_refine || change > (0.7 * before).min(4.0 * design.accuracy)) {
                return Ok(Err(format!("two amplitude grids differ by {}", percent(change))));
            }
            (coarser, before) = (answer.values, change);
        }
    }
}

/// Whether the front converges anywhere in the model within `reach` of the source, sharply enough to fold within
/// that distance. Its total curvature is ∇·(∇τ/|∇τ|); differences over two nodes keep the march's noise out of it.
fn focuses(model: &Model, time: &TravelTime, reach: f64) -> bool {
    use rayon::prelude::*;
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

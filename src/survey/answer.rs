//! What is asked of a solve, what comes of it, and how two answers are compared.

use num_complex::{Complex32, Complex64};

use super::design::Design;
use super::{Setting, SolveReport};
use crate::backend::{GpuCounts, Machine};
use crate::grid::{Grid, Point, Shape, distance};
use crate::model::Model;
use crate::options::Backend;
use crate::scheme::points::Probe;
use crate::solver::Outcome;

/// Where a field is wanted.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub points: &'a [Point],
    pub sampling: Option<&'a Grid>,
}

pub(super) struct Answer {
    /// At the request's points.
    pub values: Vec<Complex64>,
    pub wavefield: Option<Vec<Complex32>>,
    pub report: SolveReport,
    /// The solve's own estimate of its error, if that was asked for.
    pub indicator: Option<f64>,
}

/// `count` points spread evenly through the model, by an additive recurrence that lines up with no grid.
pub(super) fn lattice(model: &Model, count: usize) -> Vec<Point> {
    const STEPS: [f64; 3] = [0.819_172_513_396_164_4, 0.671_043_606_703_789_2, 0.549_700_477_901_970_2];
    let (origin, extent) = (model.grid.origin, model.grid.extent());
    (0..count).map(|n| [0, 1, 2].map(|a| origin[a] + extent[a] * (0.5 + STEPS[a] * n as f64).fract())).collect()
}

/// At most `count` of `points`, evenly chosen.
pub(super) fn thinned(points: &[Point], count: usize) -> Vec<Point> {
    points.iter().copied().step_by(points.len().div_ceil(count).max(1)).collect()
}

/// Undoes geometrical spreading, so that far points count as much as near ones.
fn weight(model: &Model, source: Point, point: Point) -> f64 {
    distance(source, point).powf((model.dimension() - 1) as f64 / 2.0)
}

/// The relative RMS difference between two sets of values at `points`, over those two wavelengths or more from the
/// source; over all, if none is.
pub(super) fn difference(
    model: &Model,
    frequency: f64,
    source: Point,
    points: &[Point],
    [values, truth]: [&[Complex64]; 2],
) -> f64 {
    let is_far = |point: Point| distance(source, point) * frequency * model.slowness_at(source) >= 2.0;
    let none_far = !points.iter().any(|&point| is_far(point));
    let (mut error, mut size) = (0.0, 0.0);
    for ((&point, value), truth) in points.iter().zip(values).zip(truth) {
        let weight = if none_far || is_far(point) { weight(model, source, point).powi(2) } else { 0.0 };
        (error, size) = (error + weight * (value - truth).norm_sqr(), size + weight * truth.norm_sqr());
    }
    if error == 0.0 { 0.0 } else { (error / size).sqrt().min(1e6) }
}

/// The points whose values must settle before an iteration stops: the wanted ones, and others spread through the
/// model, which show a wave that is still on its way to them.
pub(super) struct Gauges<'a> {
    model: &'a Model,
    shape: Shape,
    groups: [Vec<(Point, Probe)>; 2],
    everywhere: bool,
}

impl<'a> Gauges<'a> {
    pub fn new(model: &'a Model, grid: &Grid, request: &Request) -> Self {
        let gauges = |points: Vec<Point>| points.into_iter().map(|point| (point, Probe::cubic(grid, point))).collect();
        let groups = [gauges(thinned(request.points, 512)), gauges(lattice(model, 512))];
        Gauges { model, shape: grid.shape, groups, everywhere: request.sampling.is_some() || request.points.is_empty() }
    }

    pub fn read(&self, source: Point, field: &[Complex32]) -> Vec<Vec<Complex64>> {
        let furthest = self.groups[0].iter().map(|gauge| distance(source, gauge.0)).fold(0.0, f64::max);
        let read = |group: &Vec<(Point, Probe)>| {
            let counted = group.iter().filter(|gauge| self.everywhere || distance(source, gauge.0) <= furthest);
            counted.map(|(point, probe)| probe.read(self.shape, field) * weight(self.model, source, *point)).collect()
        };
        self.groups.iter().map(read).collect()
    }
}

impl Setting<'_> {
    pub(super) fn backend(&self) -> Backend {
        match self.machine {
            Machine::Reference => Backend::Reference,
            Machine::Cpu => Backend::Cpu,
            Machine::Gpu(_) => Backend::Gpu,
        }
    }

    /// The report on `outcome`, but for its time.
    pub(super) fn report(&self, design: &Design, source: Point, outcome: &Outcome, gpu: GpuCounts) -> SolveReport {
        let shape = design.grid(self, source).shape;
        SolveReport {
            frequency: design.frequency,
            source: shape.visible(source),
            scheme: design.scheme,
            method: if outcome.history.is_empty() { design.method } else { crate::options::Method::Multigrid },
            backend: self.backend(),
            reason: design.reason.clone(),
            grid: shape.visible(shape.0),
            ppw: design.ppw(self),
            layer: design.layer(self),
            tolerance: outcome.tolerance,
            cycles: outcome.history.len(),
            residual: outcome.residual,
            converged: outcome.converged(),
            gpu,
            history: outcome.history.clone(),
            warnings: design.warnings.clone(),
            ..SolveReport::default()
        }
    }
}

//! Solves with the schemes that march a travel time from each source.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::Setting;
use super::answer::{Answer, Gauges, Request};
use super::design::{Design, Route};
use crate::backend::GpuCounts;
use crate::eikonal::{TravelTime, march};
use crate::error::Result;
use crate::grid::{Grid, Point};
use crate::options::{Order, Scheme};
use crate::scheme::Shared;
use crate::scheme::adr::{Advection, Equation, Face};
use crate::scheme::amplitude::{self, Amplitude};
use crate::scheme::paper::Paper;
use crate::solver::{Monitor, Multigrid, Outcome, Problem, Stop, Watch};
use crate::stencil::{Field, Operator, Sparse};

/// The paper's share of first order in the upwind scheme's preconditioner.
const BLEND: f64 = 0.25;

/// A source's travel time, kept for as long as its frequencies share a grid.
#[derive(Default)]
pub(super) struct Marches(Option<(TravelTime, Vec<f32>)>);

impl Marches {
    fn on(
        &mut self,
        grid: Grid,
        source: Point,
        order: Order,
        slowness: impl FnOnce() -> Vec<f32>,
    ) -> &(TravelTime, Vec<f32>) {
        let source = grid.nearest(source);
        self.0.take_if(|(time, _)| (time.grid, time.source) != (grid, source));
        self.0.get_or_insert_with(|| {
            let slowness = slowness();
            let at_source = slowness[grid.shape.index(source)].into();
            let factor = march(&grid, |index| slowness[index], grid.position(source), at_source, order);
            (TravelTime { grid, source, factor }, slowness)
        })
    }

    pub fn last(&self) -> Option<&TravelTime> {
        self.0.as_ref().map(|march| &march.0)
    }
}

/// One source's solve, whichever set-up it has.
struct Stages<'a> {
    setting: &'a Setting<'a>,
    design: &'a Design,
    equation: &'a Equation<'a>,
    source: &'a dyn Fn(Advection) -> Sparse,
    monitor: Monitor<'a>,
    gpu: GpuCounts,
}

impl Stages<'_> {
    fn solve(&mut self, system: Operator, preconditioner: Operator, problem: Problem, stop: Stop) -> Result<Outcome> {
        let settings = self.design.multigrid(self.setting).0;
        let mut multigrid = Multigrid::new(&self.setting.machine, system, preconditioner, settings, 1)?;
        let outcome = multigrid.solve(vec![problem], &stop, self.monitor)?.remove(0);
        let counts = multigrid.take_counts();
        self.gpu.dispatches += counts.dispatches;
        self.gpu.readbacks += counts.readbacks;
        self.gpu.bytes_moved += counts.bytes_moved;
        self.gpu.peak_bytes = self.gpu.peak_bytes.max(counts.peak_bytes);
        Ok(outcome)
    }

    fn upwind(&mut self, stop: Stop) -> Result<Outcome> {
        let options = self.setting.options;
        let own: f64 = if options.upwind_order == Order::First { 1.0 } else { 0.0 };
        let [system, blended] = [own, own.max(options.blend.unwrap_or(BLEND))].map(Advection::Upwind);
        let problem = (self.source)(system).into();
        self.solve(self.equation.operator(system, false), self.equation.operator(blended, false), problem, stop)
    }

    /// The paper's algorithm 3: a rough first arrival is the guess for the shifted Laplacian, which adds the rest.
    fn central(&mut self, stop: Stop) -> Result<Outcome> {
        let (equation, first_order) = (self.equation, Advection::Upwind(1.0));
        let rough = Stop { tolerance: 1e-2, max_cycles: stop.max_cycles.min(5), watch: None };
        let operator = equation.operator(first_order, false);
        let Outcome { field, mut history, .. } =
            self.solve(operator.clone(), operator, (self.source)(first_order).into(), rough)?;

        let mut guess = Field { values: field.values, ..Field::default() };
        equation.add_phase(&mut guess.values);
        let on_amplitude = (self.source)(Advection::Central);
        let b = Sparse::new(on_amplitude.entries().iter().map(|&(i, value)| (i, value * equation.phase(i))).collect());
        let system = equation.operator(Advection::Central, true);
        let shifted = equation.shifted(&system, self.design.multigrid(self.setting).1);
        let stop = Stop { max_cycles: stop.max_cycles - history.len(), ..stop };
        let mut outcome = self.solve(system, shifted, Problem { b, guess }, stop)?;
        equation.remove_phase(&mut outcome.field.values);
        history.append(&mut outcome.history);
        Ok(Outcome { history, ..outcome })
    }
}

impl Setting<'_> {
    /// Solves on the design's own grid, and leaves the report's time to the caller.
    pub(super) fn solve_marched(
        &self,
        design: &Design,
        source: Point,
        request: &Request,
        marches: &mut Marches,
        monitor: Monitor,
    ) -> Result<Answer> {
        let (model, options, grid) = (self.model, self.options, design.grid(self, source));
        let (paper, sponge) = match design.route {
            Route::Amplitude { sponge, .. } => (None, sponge),
            _ => (Some(Paper::new(model, grid, design.frequency, options.top(), design.layer(self))), None),
        };
        let slowness = || paper.as_ref().map_or_else(|| amplitude::slownesses(model, &grid), Paper::slownesses);
        let (time, slowness) = marches.on(grid, source, options.marching_order, slowness);
        let absorbing = if paper.is_some() { Face::Sommerfeld } else { Face::Outflow };
        let equation = Equation {
            time,
            omega: std::f64::consts::TAU * design.frequency,
            slowness,
            loss: paper.as_ref().map_or_else(|| amplitude::losses(model, &grid, sponge), Paper::losses),
            top: Face::of_top(options.top(), absorbing),
            other_faces: absorbing,
            form: options.adr_form,
            as_published: paper.is_some(),
        };
        let right_side = |advection| match &paper {
            Some(paper) => paper.amplitude_source(source),
            None => amplitude::corrected_source(&equation, advection),
        };

        let gauges = Gauges::new(model, &grid, request);
        let read = |_, field: &[Complex32]| gauges.read(source, field);
        let watch = design.settled(self).map(|error| Watch { read: &read, error });
        let stop = Stop { tolerance: design.tolerance(self), max_cycles: design.max_cycles(self), watch };
        let mut stages = Stages {
            setting: self,
            design,
            equation: &equation,
            source: &right_side,
            monitor,
            gpu: GpuCounts::default(),
        };
        let outcome = if design.scheme == Scheme::AdrCentral { stages.central(stop) } else { stages.upwind(stop) }?;
        let (report, mut field) = (self.report(design, source, &outcome, stages.gpu), outcome.field.values);

        let at_points = |value: &(dyn Fn(Point) -> Complex64 + Sync)| {
            request.points.par_iter().map(|&point| value(point)).collect()
        };
        let (values, wavefield) = if let Some(paper) = &paper {
            equation.add_phase(&mut field);
            let values = at_points(&|point| paper.probe(model, point).read(grid.shape, &field));
            (values, request.sampling.map(|to| paper.sample(&field, to)))
        } else {
            let amplitude = Amplitude::new(model, &equation, field);
            (at_points(&|point| amplitude.at(point)), request.sampling.map(|to| amplitude.sample(to)))
        };
        Ok(Answer { values, wavefield, report, indicator: None })
    }
}

//! Solves with the schemes that march a travel time from each source.

use num_complex::Complex64;
use rayon::prelude::*;

use super::gauges::gauges;
use super::record::Record;
use crate::acquisition::{Geometry, Norm};
use crate::backend::GpuCounts;
use crate::eikonal::{TravelTime, march};
use crate::error::Result;
use crate::grid::{Grid, Point};
use crate::options::{Order, Scheme};
use crate::plan::{self, Design, Route};
use crate::precision::narrow;
use crate::scheme::adr::{Advection, Equation, Face};
use crate::scheme::amplitude::{self, Amplitude};
use crate::scheme::paper::Paper;
use crate::solver::{Monitor, Multigrid, Outcome, Problem, Stop, Watch};
use crate::stencil::{Field, Operator, RightSide};

/// The paper's share of first order in the upwind scheme's preconditioner.
const BLEND: f64 = 0.25;

/// A source's travel time, kept for as long as its frequencies share a grid.
#[derive(Default)]
pub(crate) struct Marches(Option<(TravelTime, Vec<f32>)>);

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
    problem: &'a plan::Problem<'a>,
    design: &'a Design,
    equation: &'a Equation<'a>,
    source: &'a dyn Fn(Advection) -> RightSide,
    monitor: Monitor<'a>,
    gpu: GpuCounts,
}

impl Stages<'_> {
    fn solve(&mut self, system: Operator, preconditioner: Operator, problem: Problem, stop: Stop) -> Result<Outcome> {
        let settings = self.design.multigrid(self.problem).0;
        let mut multigrid =
            Multigrid::new(&self.problem.resources.machine(self.design.backend), system, preconditioner, settings, 1)?;
        let outcome = multigrid.solve(vec![problem], &stop, self.monitor)?.remove(0);
        self.gpu = self.gpu.plus(multigrid.take_counts());
        Ok(outcome)
    }

    fn upwind(&mut self, stop: Stop) -> Result<Outcome> {
        let options = self.problem.options;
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
        let Outcome { field, convergence: first } =
            self.solve(operator.clone(), operator, (self.source)(first_order).into(), rough)?;

        let mut guess = Field { values: field.values, ..Field::default() };
        equation.add_phase(&mut guess.values);
        let on_amplitude = (self.source)(Advection::Central);
        let b = RightSide::new(on_amplitude.entries().map(|(i, value)| (i, value * equation.phase(i))).collect());
        let system = equation.operator(Advection::Central, true);
        let shifted = equation.shifted(&system, self.design.multigrid(self.problem).1);
        let stop = Stop { max_cycles: stop.max_cycles - first.history.len(), ..stop };
        let mut outcome = self.solve(system, shifted, Problem { b, guess }, stop)?;
        equation.remove_phase(&mut outcome.field.values);
        outcome.convergence.history.splice(..0, first.history);
        Ok(outcome)
    }
}

/// Solves for a shot of one point, on the design's own grid.
pub(crate) fn solve(
    problem: &plan::Problem,
    design: &Design,
    shot: &Geometry,
    sampling: Option<&Grid>,
    marches: &mut Marches,
    monitor: Monitor,
) -> Result<Record> {
    let (model, options, (source, strength)) = (problem.model, problem.options, shot.sources[0]);
    let grid = design.grid(problem, source);
    let (paper, sponge) = match design.route {
        Route::Amplitude { sponge, .. } => (None, sponge),
        _ => (Some(Paper::new(model, grid, design.frequency.hertz, options.top(), design.layer())), None),
    };
    let slowness = || paper.as_ref().map_or_else(|| amplitude::slownesses(model, &grid), Paper::slownesses);
    let (time, slowness) = marches.on(grid, source, options.marching_order, slowness);
    let absorbing = if paper.is_some() { Face::Sommerfeld } else { Face::Outflow };
    let equation = Equation {
        time,
        omega: design.frequency.omega().re,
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

    let norm = Norm::new(model, shot, design.frequency, design.spacing(), options.near_field);
    let gauges = &[gauges(model, &grid, shot, &norm, sampling.is_some())];
    let watch = design.settled(problem).map(|error| Watch { gauges, error });
    let stop = Stop { tolerance: design.tolerance(problem), max_cycles: design.max_cycles(problem), watch };
    let mut stages =
        Stages { problem, design, equation: &equation, source: &right_side, monitor, gpu: GpuCounts::default() };
    let outcome = if design.scheme == Scheme::AdrCentral { stages.central(stop) } else { stages.upwind(stop) }?;
    let (Outcome { field: Field { values: mut field, .. }, convergence }, gpu) = (outcome, stages.gpu);
    if strength != Complex64::ONE {
        field.par_iter_mut().for_each(|value| *value *= narrow(strength));
    }

    if let Some(paper) = &paper {
        equation.add_phase(&mut field);
        return Ok(Record { convergence, gpu, ..super::paper::gather(paper, &grid, &field, shot, sampling) });
    }
    let amplitude = Amplitude::new(model, &equation, field);
    let values = shot.receivers.points.par_iter().map(|&point| amplitude.at(point)).collect();
    Ok(Record { values, wavefield: sampling.map(|to| amplitude.sample(to)), convergence, gpu, ..Record::default() })
}

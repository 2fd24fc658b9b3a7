//! Completes a scheme and a spacing to the cheapest design that fits the memory.

use std::f64::consts::TAU;

use super::cost;
use super::design::{Design, Reason, Route, Wave};
use super::problem::Problem;
use crate::error::{Error, Result};
use crate::frequency::Frequency;
use crate::memory::readable;
use crate::options::{Backend, Method, Scheme};
use crate::scheme::face::Profile;
use crate::scheme::layer::{Demand, Layer};
use crate::solver::Pace;
use crate::text::joined;

/// The cheapest of `designs` that fits the memory. There must be one at least.
pub(super) fn cheapest(problem: &Problem, designs: impl IntoIterator<Item = Design>) -> Result<Design> {
    let mut designs: Vec<_> = designs.into_iter().map(|design| (cost::seconds(problem, &design), design)).collect();
    designs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let need = |design: &Design| cost::memory(problem, design, 1);
    let designs = || designs.iter().map(|entry| entry.1);
    let leanest = || designs().min_by(|a, b| need(a).host.total_cmp(&need(b).host)).expect("some back end is allowed");
    fitting(problem, designs().find(|design| cost::fits(problem, need(design))).unwrap_or_else(leanest))
}

/// `design`, unless it is beyond the memory.
pub(crate) fn fitting(problem: &Problem, design: Design) -> Result<Design> {
    let (needed, free) = (cost::memory(problem, &design, 1), problem.resources.memory);
    let shortfall = match &problem.resources.gpu {
        _ if cost::fits(problem, needed) => return Ok(design),
        Some((_, rates)) if needed.host <= free => format!(
            "{} of the GPU's memory, but it has only {}; take --backend cpu,",
            readable(needed.device),
            readable(rates.memory as f64)
        ),
        _ => {
            let limit = if problem.options.memory.is_some() { "allowed by --memory" } else { "free" };
            format!("{} of memory, but only {} is {limit};", readable(needed.host), readable(free))
        }
    };
    Err(Error::Memory(format!(
        "at {} Hz the {} scheme ({}) needs {} nodes and about {shortfall} lower the frequency, loosen --accuracy or crop \
         the model",
        design.frequency.hertz,
        design.scheme,
        design.reason,
        joined(problem.model.grid.shape.visible(design.shape(problem).0), " × "),
    )))
}

/// The most that a layer may send back. In 2D echoes hardly spread, and the nodes that lower them cost little.
pub(super) fn reflection(problem: &Problem, accuracy: f64) -> f64 {
    accuracy * if problem.model.dimension() == 2 { 0.15 } else { 0.5 }
}

fn layer(problem: &Problem, frequency: Frequency, spacing: f64, accuracy: f64, profile: Profile) -> Layer {
    let (options, whole) = (problem.options, problem.model.grid.bounds());
    // With a grid that is given, results must follow the model smoothly, and not depend on the other shots.
    let steady = options.grid.is_some();
    let [sources, receivers] = if steady { [whole; 2] } else { [problem.sources, problem.receivers] };
    let (top, reflection) = (options.top(), reflection(problem, accuracy));
    let demand = Demand { frequency, top, profile, reflection, sources, receivers, steady, nodes: options.layer };
    Layer::new(problem.model, spacing, &demand)
}

/// Like [`wave`], in a given `layer`, and by those of `methods` that apply.
pub(crate) fn wave_with(
    problem: &Problem,
    like: &Design,
    spacing: f64,
    layer: Layer,
    methods: &[Method],
) -> Result<Design> {
    cheapest(problem, waves(problem, like, spacing, layer, methods))
}

fn waves(problem: &Problem, like: &Design, spacing: f64, layer: Layer, methods: &[Method]) -> Vec<Design> {
    let model = problem.model;
    let phase = |point| {
        TAU * spacing
            / like.frequency.wavelength(model.velocities()[model.grid.shape.index(model.grid.nearest(point))].into())
    };
    let stiffness = if like.scheme == Scheme::Standard {
        4.0 * model.dimension() as f64
    } else {
        [5.3, 6.1][model.dimension() - 2]
    };
    let phases: Vec<f64> = model.lattice(128).into_iter().map(phase).collect();
    let pace = Pace::fastest(&phases, stiffness, model.diagonal() / spacing);
    let route = Route::Wave(Wave { grid: layer.grid(model, spacing), layer, pace });
    let pairs = methods.iter().flat_map(|&method| problem.resources.backends().map(move |backend| (method, backend)));
    let pairs = pairs
        .filter(|&(method, backend)| method != Method::Direct || (backend, model.dimension()) == (Backend::Cpu, 2));
    pairs.map(|(method, backend)| Design { method, backend, route, ..*like }).collect()
}

/// The frequency, scheme and accuracy of `like` on a grid of this `spacing`. `Auto` stands for the fastest `method`.
pub(crate) fn wave(problem: &Problem, like: &Design, spacing: f64, method: Method) -> Result<Design> {
    let profiles = [(Profile::Rising, &[Method::Direct, Method::Stepping][..]), (Profile::Level, &[Method::Multigrid])];
    let is_tight = problem.options.tolerance.is_some_and(|tolerance| tolerance < Pace::LEAST_TOLERANCE);
    let is_open = |own: Method| method == own || method == Method::Auto && !(own == Method::Stepping && is_tight);
    let designs = profiles.into_iter().flat_map(|(profile, methods)| {
        let methods: Vec<Method> = methods.iter().copied().filter(|&own| is_open(own)).collect();
        let layer = (!methods.is_empty()).then(|| layer(problem, like.frequency, spacing, like.accuracy, profile));
        layer.map(|layer| waves(problem, like, spacing, layer, &methods)).unwrap_or_default()
    });
    cheapest(problem, designs)
}

/// `route` by multigrid on the faster back end.
pub(super) fn by_multigrid(
    problem: &Problem,
    frequency: Frequency,
    scheme: Scheme,
    route: Route,
    reason: Reason,
) -> Vec<Design> {
    let (accuracy, method) = (problem.options.accuracy, Method::Multigrid);
    problem
        .resources
        .backends()
        .map(|backend| Design { frequency, accuracy, scheme, homogenised: false, method, backend, route, reason })
        .collect()
}

/// The same amplitude design on another grid.
pub(crate) fn amplitude_at(design: &Design, new: f64) -> Design {
    let mut design = *design;
    if let Route::Amplitude { spacing, .. } = &mut design.route {
        *spacing = new;
    }
    design
}

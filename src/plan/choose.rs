//! Chooses a frequency's scheme, and the grid that it starts from.

use super::design::{Design, Reason, Route};
use super::problem::Problem;
use super::route::{by_multigrid, cheapest, reflection, wave};
use super::smoothness::{Smoothness, roughness_at_a_glance};
use super::{cost, resolution};
use crate::error::{Result, refuse};
use crate::frequency::Frequency;
use crate::grid::{Grid, Shape, triple};
use crate::model::Model;
use crate::options::{Backend, Method, Options, Scheme, Top};
use crate::scheme::paper;

/// The compact stencil has no wave at all below two nodes per wavelength, and nonsense just above.
const FEWEST_PPW: f64 = 2.5;

/// Central advection is solved as a wave, so it needs the paper's resolution.
const CENTRAL_PPW: f64 = 10.0;

/// The design for `frequency`. What is doubtful about it is added to `warnings`.
pub(crate) fn choose(problem: &Problem, frequency: Frequency, warnings: &mut Vec<String>) -> Result<Design> {
    let (options, obstacle) = (problem.options, beyond_the_amplitude(problem, frequency));
    let is_marched = matches!(options.scheme, Scheme::AdrCentral | Scheme::AdrUpwind) || options.paper;
    if let Some(obstacle) = obstacle.filter(|_| is_marched) {
        refuse!(
            "--paper and the amplitude schemes do not take {obstacle}; leave out --paper, and take --scheme auto or compact"
        );
    }
    let design = match options.scheme {
        _ if options.paper => as_published(problem, frequency)?,
        Scheme::Auto if obstacle.is_some() => first_wave(problem, frequency, Scheme::Compact, Reason::General)?,
        Scheme::Auto => automatic(problem, frequency)?,
        scheme @ (Scheme::Compact | Scheme::Standard) => first_wave(problem, frequency, scheme, Reason::Asked)?,
        scheme => {
            let smoothness = Smoothness::of(problem.model, frequency.hertz);
            let reason = too_rough(smoothness.roughness, options.accuracy).unwrap_or(Reason::Asked);
            cheapest(problem, amplitude(problem, frequency, scheme, &smoothness, reason)?)?
        }
    };
    warnings.extend(cautions(problem, &design));
    Ok(design)
}

/// The design for shots that the amplitude scheme has failed, for this `reason`.
pub(crate) fn compact_instead(problem: &Problem, frequency: Frequency, reason: Reason) -> Result<Design> {
    first_wave(problem, frequency, Scheme::Compact, reason)
}

fn beyond_the_amplitude(problem: &Problem, frequency: Frequency) -> Option<&'static str> {
    let obstacles = [
        (!problem.has_single_points, "shots of several points, or transducers"),
        (problem.model.background().is_some(), "--background"),
        (problem.model.attenuation().is_some(), "--attenuation"),
        (frequency.damping > 0.0, "complex frequencies"),
    ];
    obstacles.into_iter().find_map(|(holds, what)| holds.then_some(what))
}

/// The compact scheme, unless the amplitude one would be far cheaper and nothing in the model speaks against it.
fn automatic(problem: &Problem, frequency: Frequency) -> Result<Design> {
    let (model, options) = (problem.model, problem.options);
    if problem.forced_spacing(frequency).is_some() || matches!(options.method, Method::Direct | Method::Stepping) {
        return compact_instead(problem, frequency, Reason::General);
    }
    let safe = compact_instead(problem, frequency, Reason::Cheap);
    let because = |reason| match &safe {
        Ok(safe) => Ok(Design { reason, ..*safe }),
        Err(_) => compact_instead(problem, frequency, reason),
    };
    let size = |design: &Design| cost::nodes(design.shape(problem));
    // The amplitude scheme's trial is itself a direct solve.
    if safe.as_ref().is_ok_and(|safe| size(safe) < if safe.method == Method::Direct { 3e6 } else { 2e5 }) {
        return safe;
    }
    if options.top() != Top::Absorbing {
        return because(Reason::ReflectingTop);
    }
    if let Some(reason) = too_rough(roughness_at_a_glance(model), options.accuracy) {
        return because(reason);
    }
    let smoothness = Smoothness::of(model, frequency.hertz);
    if let Some(reason) = too_rough(smoothness.roughness, options.accuracy) {
        return because(reason);
    }
    let smooth = cheapest(problem, amplitude(problem, frequency, Scheme::AdrUpwind, &smoothness, Reason::Smooth)?);
    let time = |design: &Result<Design>| design.as_ref().map_or(f64::INFINITY, |design| cost::seconds(problem, design));
    if time(&smooth) < time(&safe) { smooth } else { because(Reason::NoSaving) }
}

/// A 6% step leaves the amplitude scheme 10% wrong, so a contrast may be a fifth of the accuracy.
fn too_rough(roughness: f64, accuracy: f64) -> Option<Reason> {
    (roughness > accuracy / 5.0).then_some(Reason::Rough(roughness))
}

/// The compact or the standard scheme, on the user's grid if there is one.
fn first_wave(problem: &Problem, frequency: Frequency, scheme: Scheme, reason: Reason) -> Result<Design> {
    let options = problem.options;
    let spacing =
        problem.forced_spacing(frequency).unwrap_or_else(|| resolution::first_spacing(problem, frequency, scheme));
    if problem.wavelength(frequency) / spacing < FEWEST_PPW {
        refuse!("{}", too_few(problem, frequency, scheme, spacing).unwrap_or_default());
    }
    let route = Route::Amplitude { spacing, sponge: None, layered: false };
    let like = Design {
        frequency,
        accuracy: options.accuracy,
        scheme,
        homogenised: false,
        method: options.method,
        backend: Backend::Auto,
        route,
        reason,
    };
    wave(problem, &like, spacing, options.method)
}

fn too_few(problem: &Problem, frequency: Frequency, scheme: Scheme, spacing: f64) -> Option<String> {
    let ppw = problem.wavelength(frequency) / spacing;
    let least =
        resolution::smooth_ppw(problem.model, frequency, scheme, problem.options.accuracy).max(FEWEST_PPW / 0.9);
    (ppw < 0.9 * least).then(|| {
        format!(
            "{ppw:.1} nodes per shortest wavelength at {} Hz are too few: the {scheme} scheme needs {least:.1} to stay within \
             --accuracy; raise --ppw or --grid, or leave them out",
            frequency.hertz
        )
    })
}

fn amplitude(
    problem: &Problem,
    frequency: Frequency,
    scheme: Scheme,
    smoothness: &Smoothness,
    reason: Reason,
) -> Result<Vec<Design>> {
    let (model, options, wavelength) = (problem.model, problem.options, problem.wavelength(frequency));
    let central = scheme == Scheme::AdrCentral;
    let needed = resolution::amplitude_spacing(model, smoothness, frequency.hertz, options.accuracy);
    let spacing = problem.forced_spacing(frequency).unwrap_or(if central {
        needed.min(wavelength / CENTRAL_PPW)
    } else {
        needed
    });
    if central && wavelength / spacing < 4.0 {
        refuse!(
            "{:.1} nodes per shortest wavelength at {} Hz are too few: adr-central needs {CENTRAL_PPW}; raise --ppw or \
             --grid, or take --scheme adr-upwind",
            wavelength / spacing,
            frequency.hertz
        );
    }
    let width = options.layer.map_or(3.0 * frequency.wavelength(model.range[1]), |nodes| nodes as f64 * spacing);
    let route = Route::Amplitude { spacing, sponge: central.then_some(width), layered: smoothness.layered };
    Ok(by_multigrid(problem, frequency, scheme, route, reason))
}

pub(crate) fn paper_grid(problem: &Problem, frequency: Frequency) -> Grid {
    let model = problem.model;
    let shape = match (&problem.options.grid, problem.forced_spacing(frequency)) {
        (Some(grid), _) => triple(grid, 1).map_or(model.grid.shape, Shape),
        (None, Some(spacing)) => Shape(model.grid.extent().map(|x| ((x / spacing).ceil() + 1.0) as usize)),
        (None, None) => model.grid.shape,
    };
    paper::grid(model, shape)
}

fn as_published(problem: &Problem, frequency: Frequency) -> Result<Design> {
    let options = problem.options;
    let scheme = if options.scheme == Scheme::Auto { Scheme::AdrUpwind } else { options.scheme };
    let grid = paper_grid(problem, frequency);
    if options.top() == Top::Free && grid.nearest(problem.sources.0[0])[2] == 0 {
        refuse!("with --paper a source moves to the nearest node, which here is on the free top; put it deeper");
    }
    let route = Route::Paper(grid, options.layer.unwrap_or(paper::LAYER));
    cheapest(problem, by_multigrid(problem, frequency, scheme, route, Reason::Paper))
}

fn cautions(problem: &Problem, design: &Design) -> Vec<String> {
    let (hertz, ppw, [least, greatest]) = (design.frequency.hertz, design.ppw(problem), problem.model.density_range);
    let cautions = match design.route {
        Route::Paper(..) => vec![
            Some("the paper's schemes are often 10% to 100% from the true solution; leave out --paper to meet --accuracy".into()),
            (ppw < 7.0).then(|| format!("{ppw:.1} nodes per wavelength at {hertz} Hz are too few: the paper has 10 or more; give a finer --grid")),
        ],
        Route::Wave(wave) => vec![
            problem.forced_spacing(design.frequency).and_then(|spacing| too_few(problem, design.frequency, design.scheme, spacing)),
            problem.options.layer.filter(|_| wave.layer.echo > design.accuracy.max(reflection(problem, design.accuracy))).map(|nodes| {
                format!("a --layer of {nodes} nodes may reflect more than --accuracy allows at {hertz} Hz; raise it, or leave it out")
            }),
            (greatest > 10.0 * least).then(|| {
                format!(
                    "densities differ by a factor of {:.0}, and the error is only measured reliably up to 10; check with \
                     --verify, and model air as --top free",
                    greatest / least
                )
            }),
        ],
        Route::Amplitude { .. } => Vec::new(),
    };
    cautions.into_iter().flatten().collect()
}

/// The model's samples, thinned by `--wavefield-step`, or by the largest whole step that leaves eight to the shortest
/// wavelength.
pub(crate) fn sampling(model: &Model, options: &Options, frequency: f64) -> Grid {
    let mut grid = model.grid;
    for &axis in model.grid.shape.axes() {
        let (cells, most) = (grid.shape.0[axis] - 1, model.range[0] / frequency / 8.0 / grid.spacing[axis]);
        let step = options.wavefield_step.unwrap_or((most + 1e-9) as usize).clamp(1, cells);
        (grid.shape.0[axis], grid.spacing[axis]) = (cells / step + 1, grid.spacing[axis] * step as f64);
    }
    grid
}

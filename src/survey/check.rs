//! Refusals and notices for slips in a survey or its options.

use super::Survey;
use crate::error::{Result, refuse};
use crate::grid::{Point, distance, triple};
use crate::model::Model;
use crate::options::{Backend, Method, Options, Scheme, Top};

/// The smallest `accuracy`: below it single precision and the interpolation of points set the error.
const FINEST: f64 = 1e-3;

pub(super) fn options(model: &Model, options: &Options) -> Result<()> {
    let within = |flag: &str, value: Option<f64>, low: f64, high: f64, meaning: &str| match value {
        Some(value) if !(low..=high).contains(&value) => {
            refuse!("{flag} is {value}; give {meaning}, from {low} to {high}")
        }
        _ => Ok(()),
    };
    let count = |value: Option<usize>| value.map(|count| count as f64);
    within("--accuracy", Some(options.accuracy), FINEST, 0.5, "a relative error (0.02 is 2%)")?;
    within("--ppw", options.ppw, 1e-3, 1e3, "nodes per shortest wavelength")?;
    within("--tolerance", options.tolerance, 1e-12, 0.5, "a relative residual")?;
    within("--shift", options.shift, 0.0, 10.0, "the shift as a share of k²")?;
    within("--blend", options.blend, 0.0, 1.0, "the share of first order")?;
    within("--levels", count(options.levels), 1.0, crate::solver::MAX_LEVELS as f64, "a number of levels")?;
    within("--layer", count(options.layer), if options.paper { 0.0 } else { 4.0 }, 1e5, "a number of nodes")?;
    within("--threads", count(options.threads), 1.0, 4096.0, "a number of threads")?;
    within("--max-cycles", count(options.max_cycles), 1.0, 1e9, "a number of cycles")?;

    let dimension = model.dimension();
    if let Some(grid) = &options.grid {
        if grid.len() != dimension || grid.iter().any(|&count| count < 2) {
            refuse!(
                "--grid is {grid:?}; the model is {dimension}D, so give {dimension} numbers of nodes, each at least 2"
            );
        }
        if options.ppw.is_some() {
            refuse!("--grid and --ppw both set the solver's grid; give one of them");
        }
    }
    if options.paper && model.density().is_some() {
        refuse!("the paper's schemes have uniform density; leave out --paper or --density");
    }
    let amplitude = matches!(options.scheme, Scheme::AdrCentral | Scheme::AdrUpwind);
    if options.paper && options.scheme == Scheme::Compact {
        refuse!(
            "the compact scheme is not the paper's; leave out --paper, or take standard, adr-central or adr-upwind"
        );
    }
    let on_cpu = matches!(options.backend, Backend::Auto | Backend::Cpu);
    if options.method == Method::Direct && (dimension == 3 || amplitude || options.paper || !on_cpu) {
        refuse!(
            "--method direct is for the compact and standard schemes in 2D on the CPU, without --paper; leave it out"
        );
    }
    Ok(())
}

pub(super) fn frequencies(frequencies: &[f64]) -> Result<()> {
    if frequencies.is_empty() {
        refuse!("there is no frequency; give --frequency in hertz");
    }
    match frequencies.iter().find(|frequency| !(1e-12..=1e15).contains(*frequency)) {
        Some(frequency) => refuse!("a frequency is {frequency}; give --frequency in hertz, above zero"),
        None => Ok(()),
    }
}

fn listed(point: &[f64]) -> String {
    point.iter().map(|x| format!("{}", *x as f32)).collect::<Vec<_>>().join(", ")
}

/// The points as triples. One that misses a face by a rounding error is moved onto it.
pub(super) fn points(model: &Model, kind: &str, points: &[Vec<f64>]) -> Result<Vec<Point>> {
    let (grid, dimension, extent) = (&model.grid, model.dimension(), model.grid.extent());
    let check = |(index, given): (usize, &Vec<f64>)| {
        let Some(point) = triple(given, 0.0).filter(|_| given.len() == dimension) else {
            let axes = if dimension == 2 { "x,z" } else { "x,y,z" };
            refuse!("{kind} {} has {} coordinates, but the model is {dimension}D: give {axes}", index + 1, given.len());
        };
        let inside = [0, 1, 2].map(|axis| point[axis].clamp(grid.origin[axis], grid.origin[axis] + extent[axis]));
        if (0..3).all(|axis| (point[axis] - inside[axis]).abs() <= 1e-6 * extent[axis]) {
            return Ok(inside);
        }
        let span = |&axis: &usize| {
            let [start, end] = [0.0, extent[axis]].map(|length| (grid.origin[axis] + length) as f32);
            format!("{} from {start} to {end} m", ["x", "y", "z"][axis])
        };
        let fits = |axis: usize, along: usize| (0.0..=extent[along]).contains(&(point[axis] - grid.origin[axis]));
        let remedy = match () {
            () if fits(0, 2) && fits(2, 0) => {
                "it would fit with x and z swapped: check its order, or the model's --axes"
            }
            () if point[2] < grid.origin[2] => "z is depth, and points down; --origin places the model",
            () => "positions are in metres; check --spacing and --origin",
        };
        let spans = grid.shape.axes().iter().map(span).collect::<Vec<_>>().join(", ");
        refuse!("{kind} {} at ({}) is outside the model, which has {spans}; {remedy}", index + 1, listed(given))
    };
    points.iter().enumerate().map(check).collect()
}

pub(super) fn sources(model: &Model, given: &[Vec<f64>], top: Top) -> Result<Vec<Point>> {
    if given.is_empty() {
        refuse!("there is no source; give --source or --sources, in metres");
    }
    let sources = points(model, "source", given)?;
    if top == Top::Free
        && let Some(index) = sources.iter().position(|&source| is_on_top(model, source))
    {
        refuse!(
            "source {} at ({}) lies on the free top, where u = 0, and would radiate nothing; put it below the \
             surface, or choose --top rigid",
            index + 1,
            listed(&given[index])
        );
    }
    Ok(sources)
}

fn is_on_top(model: &Model, point: Point) -> bool {
    model.grid.coordinates(point)[2] < 1e-6
}

/// Positions that are valid, but probably not meant.
pub(super) fn notices(model: &Model, survey: &Survey, receivers: &[Point], top: Top) -> Vec<String> {
    let (extent, spacing) = (model.grid.shape.visible(model.grid.extent()), model.spacing());
    let mut notices = Vec::new();
    for (kind, points) in [("sources", &survey.sources), ("receivers", &survey.receivers)] {
        let all = |holds: &dyn Fn(usize, f64) -> bool| {
            points.iter().any(|point| point[0] != 0.0)
                && points.iter().all(|point| point.iter().enumerate().all(|(axis, &x)| x >= 0.0 && holds(axis, x)))
        };
        // One round point may well be meant, unless it is nearly in the corner.
        let in_corner = all(&|axis, x| 16.0 * x <= extent[axis]);
        if all(&|axis, x| 1e3 * x <= extent[axis]) {
            notices.push(format!(
                "the {kind} lie within a thousandth of the model from its corner; if they are in km, give them in metres"
            ));
        } else if (points.len() > 1 || in_corner)
            && spacing[0] >= 4.0
            && all(&|axis, x| x.fract() == 0.0 && x * spacing[axis] <= extent[axis])
        {
            notices.push(format!(
                "the {kind} are whole numbers in the model's corner; if they count samples, multiply them by the \
                 spacing to give metres"
            ));
        }
    }
    if top == Top::Free && receivers.iter().any(|&receiver| is_on_top(model, receiver)) {
        notices.push("receivers on the free top record u = 0; put them below the surface".into());
    }
    let longest = extent.iter().fold(0.0, |a: f64, &b| a.max(b));
    if survey.frequencies.iter().all(|frequency| longest * frequency < 0.1 * model.range[0]) {
        notices.push(
            "the model is under a tenth of a wavelength across; check that --spacing is in metres and --frequency in hertz"
                .into(),
        );
    }
    notices
}

/// A notice of receivers so close to a source that a grid of this `spacing` cannot tell them apart from it.
pub(super) fn near_field(sources: &[Point], receivers: &[Point], spacing: f64) -> Option<String> {
    let is_near = |source: &Point| receivers.iter().any(|&receiver| distance(*source, receiver) < 3.0 * spacing);
    super::answer::thinned(sources, 256).iter().any(is_near).then(|| {
        format!(
            "receivers within about {} m of a source are in its near field, which the grid smooths; leave them \
             out, or raise --ppw",
            format!("{:.1e}", 3.0 * spacing).parse().unwrap_or(3.0 * spacing)
        )
    })
}

/// The options for `what`, which needs a scheme that takes any right-hand side.
pub(super) fn for_any_source(options: &Options, what: &str) -> Result<Options> {
    if options.paper || matches!(options.scheme, Scheme::AdrCentral | Scheme::AdrUpwind) {
        refuse!(
            "{what} needs reflections and any right-hand side; leave out --paper, and take --scheme auto, compact or standard"
        );
    }
    if options.verify || options.wavefield {
        refuse!("--verify and --wavefield do not apply to {what}; leave them out");
    }
    let scheme = if options.scheme == Scheme::Auto { Scheme::Compact } else { options.scheme };
    Ok(Options { scheme, ..options.clone() })
}

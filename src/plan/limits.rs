//! Refusals of options that are out of range, or contradict each other.

use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::{Backend, Method, Options, Scheme};

/// The smallest `accuracy`: below it single precision and the interpolation of points set the error.
const FINEST: f64 = 1e-3;

pub(crate) fn check_options(model: &Model, options: &Options) -> Result<()> {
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
    within("--wavefield-step", count(options.wavefield_step), 1.0, 1e9, "a number of samples")?;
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
    if options.method == Method::Stepping && (amplitude || options.paper) {
        refuse!("--method stepping is for the compact and standard schemes, without --paper; leave it out");
    }
    if options.paper && options.wavefield_step.is_some() {
        refuse!("with --paper the wavefield is on the solver's grid; leave out --wavefield-step, and give --grid");
    }
    let on_cpu = matches!(options.backend, Backend::Auto | Backend::Cpu);
    if options.method == Method::Direct && (dimension == 3 || amplitude || options.paper || !on_cpu) {
        refuse!(
            "--method direct is for the compact and standard schemes in 2D on the CPU, without --paper; leave it out"
        );
    }
    Ok(())
}

pub(crate) fn check_frequencies(frequencies: &[f64], damping: f64) -> Result<()> {
    if !(0.0..=1e15).contains(&damping) {
        refuse!("the damping is {damping}; give it in 1/s, zero or more");
    }
    if frequencies.is_empty() {
        refuse!("there is no frequency; give --frequency in hertz");
    }
    match frequencies.iter().find(|frequency| !(1e-12..=1e15).contains(*frequency)) {
        Some(frequency) => refuse!("a frequency is {frequency}; give --frequency in hertz, above zero"),
        None => Ok(()),
    }
}

/// The options for `what`, which needs a scheme that takes any right-hand side.
pub(crate) fn for_any_source(options: &Options, what: &str) -> Result<Options> {
    if options.paper || matches!(options.scheme, Scheme::AdrCentral | Scheme::AdrUpwind) {
        refuse!(
            "{what} needs reflections and any right-hand side; leave out --paper, and take --scheme auto, compact or standard"
        );
    }
    if options.verify || options.wavefield || options.wavefield_step.is_some() {
        refuse!("--verify and --wavefield do not apply to {what}; leave them out");
    }
    let scheme = if options.scheme == Scheme::Auto { Scheme::Compact } else { options.scheme };
    Ok(Options { scheme, ..options.clone() })
}

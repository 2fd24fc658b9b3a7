//! What a job plans to do, and what it did.

use std::collections::BTreeMap;

use ndarray::{Array3, ArrayD};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use crate::accuracy::{ErrorEstimate, Estimate};
use crate::acquisition::Geometry;
use crate::backend::GpuCounts;
use crate::modelling::Record;
use crate::options::{Backend, Method, Scheme};
use crate::peaks::{Peak, peaks};
use crate::plan::{Design, Problem, Route};
use crate::scheme::wavefield::Wavefield;

/// The points at which wavefields are given. Each entry runs over x, (y,) z.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sampling {
    /// The first point, in metres.
    pub origin: Vec<f64>,
    /// In metres.
    pub spacing: Vec<f64>,
    /// The number of points.
    pub shape: Vec<usize>,
}

/// How one frequency will be solved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrequencyPlan {
    /// In hertz.
    pub frequency: f64,
    /// Never `Auto`. An amplitude scheme that `Auto` chose gives way to the compact one for a source that fails its
    /// trial.
    pub scheme: Scheme,
    /// Never `Auto`.
    pub method: Method,
    /// Never `Auto`.
    #[serde(default)]
    pub backend: Backend,
    /// The solver's nodes, its layers included, unless the measured error calls for more.
    pub grid: Vec<usize>,
    /// Nodes per shortest wavelength.
    pub ppw: f64,
    /// Why this scheme and grid.
    pub reason: String,
    /// The estimated peak, in bytes.
    pub memory: u64,
    /// The same on the GPU; 0 without one.
    #[serde(default)]
    pub device_memory: u64,
}

/// What a job will do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// Never `Auto`.
    pub backend: Backend,
    /// The adapter's or the processor's description.
    pub device: String,
    /// What is doubtful about the job.
    pub warnings: Vec<String>,
    /// Where wavefields are given, if they are.
    pub wavefield: Option<Sampling>,
    /// In the survey's order.
    pub frequencies: Vec<FrequencyPlan>,
}

/// How one source at one frequency was solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SolveReport {
    /// In hertz.
    pub frequency: f64,
    /// In metres: the shot's first point, or the position of its transducer's first element.
    pub source: Vec<f64>,
    /// The discretisation.
    pub scheme: Scheme,
    /// How the linear systems were solved.
    pub method: Method,
    /// Where it ran: the CPU, after a GPU has failed.
    pub backend: Backend,
    /// Why this scheme and grid.
    pub reason: String,
    /// The solver's nodes, its layers included.
    pub grid: Vec<usize>,
    /// Nodes per shortest wavelength.
    pub ppw: f64,
    /// The absorbing layer's greatest width in nodes.
    pub layer: usize,
    /// The residual that was aimed for.
    pub tolerance: f64,
    /// Top-level multigrid cycles, all stages together; 0 for the other methods.
    pub cycles: usize,
    /// The steps of [`Method::Stepping`]; 0 for the other methods.
    pub steps: usize,
    /// The true ‖b − Ax‖/‖b‖, computed in f64. Always finite.
    pub residual: f64,
    /// Whether the residual met the tolerance.
    pub converged: bool,
    /// Its share of the wall-clock time, set-up included.
    pub seconds: f64,
    /// Whether it was taken from an earlier, unfinished run.
    pub reused: bool,
    /// The relative error of the result, as measured on this job. There is none for a solve that did not converge, nor
    /// for the paper's set-up without `verify`.
    pub estimated_error: Option<f64>,
    /// How that was got.
    pub estimate: Option<Estimate>,
    /// With a transducer, the phase of each element in radians.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub phases: Vec<f64>,
    /// With a transducer, the peak of the whole model, as "all", and of each named material.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub peaks: BTreeMap<String, Peak>,
    /// Its share of the GPU's work; zeros on the CPU.
    pub gpu: GpuCounts,
    /// The residual after each cycle, as the iteration estimated it.
    pub history: Vec<f32>,
    /// What is doubtful about this result.
    pub warnings: Vec<String>,
}

/// The warning for an `estimate` that is outside the accuracy.
pub(super) fn shortfall(problem: &Problem, design: &Design, estimate: &ErrorEstimate) -> Option<String> {
    let remedy = match design.route {
        _ if estimate.total() <= design.accuracy => return None,
        Route::Paper(..) => "leave out --paper".into(),
        Route::Amplitude { .. } => {
            format!("{} does not suit this job ({}): take --scheme auto or compact", design.scheme, design.reason)
        }
        _ if estimate.layer > estimate.grid && problem.options.layer.is_some() => {
            "raise --layer, or leave it out".into()
        }
        _ if problem.forced_spacing(design.frequency).is_some() => "raise --ppw or --grid, or leave them out".into(),
        _ if crate::accuracy::is_left_to_user(problem, design, estimate) => {
            "a finer grid would take far more time and memory for a small gain: ask for a smaller --accuracy to have one".into()
        }
        _ => "no finer grid is within reach: give more --memory or a larger --ppw, or crop the model".to_string(),
    };
    Some(format!("at {} Hz the estimated error is outside --accuracy; {remedy}", design.frequency.hertz))
}

impl SolveReport {
    /// The report on `record`, but for its time.
    pub(crate) fn new(
        problem: &Problem,
        design: &Design,
        shot: &Geometry,
        record: &Record,
        estimate: Option<ErrorEstimate>,
    ) -> Self {
        let (shape, convergence) = (design.grid(problem, shot.outline[0]).shape, &record.convergence);
        let field = record.field.as_ref().filter(|_| convergence.converged());
        SolveReport {
            frequency: design.frequency.hertz,
            source: shape.visible(shot.outline[0]),
            scheme: design.scheme,
            method: design.method,
            backend: design.backend,
            reason: design.reason.to_string(),
            grid: shape.visible(shape.0),
            ppw: design.ppw(problem),
            layer: design.layer(),
            tolerance: convergence.tolerance,
            cycles: convergence.history.len(),
            steps: convergence.steps,
            residual: convergence.residual,
            converged: convergence.converged(),
            estimated_error: estimate.map(|estimate| estimate.total()),
            estimate: estimate.map(|estimate| estimate.kind),
            phases: record.phases.clone(),
            peaks: field.map(|field| peaks(field, problem.model, design.frequency.hertz)).unwrap_or_default(),
            gpu: record.gpu,
            history: convergence.history.clone(),
            warnings: estimate.and_then(|estimate| shortfall(problem, design, &estimate)).into_iter().collect(),
            ..SolveReport::default()
        }
    }

    pub(crate) fn require_convergence(&self) -> crate::Result<()> {
        let (&SolveReport { frequency, residual, .. }, cycles) =
            (self, self.cycles + self.steps / crate::solver::STEPS_PER_CYCLE);
        if self.converged { Ok(()) } else { Err(crate::Error::NotConverged { frequency, residual, cycles }) }
    }
}

/// What a job did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// Never `Auto`.
    pub backend: Backend,
    /// The adapter's or the processor's description.
    pub device: String,
    /// The plan's warnings, then the solves', each once.
    pub warnings: Vec<String>,
    /// Where wavefields are given, if they are.
    pub wavefield: Option<Sampling>,
    /// Over frequencies, then sources.
    pub solves: Vec<SolveReport>,
}

impl Report {
    /// Gathers the reports of a plan's solves.
    pub fn new(plan: &Plan, solves: Vec<SolveReport>) -> Self {
        let mut seen = std::collections::HashSet::new();
        let all = plan.warnings.iter().chain(solves.iter().flat_map(|solve| &solve.warnings));
        let warnings = all.filter(|warning| seen.insert(*warning)).cloned().collect();
        let (backend, device) = match plan.backend {
            Backend::Gpu if solves.iter().all(|solve| solve.backend == Backend::Cpu) => {
                (Backend::Cpu, crate::backend::cpu::description())
            }
            backend => (backend, plan.device.clone()),
        };
        Report { backend, device, warnings, wavefield: plan.wavefield.clone(), solves }
    }
}

/// One finished source at one frequency.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solved {
    /// Its index in the survey's frequencies.
    pub frequency: usize,
    /// Its index in the survey's sources.
    pub source: usize,
    /// The field at each receiver. A gap, and the end of a short row, is NaN.
    pub receivers: Vec<Complex32>,
    /// The field at the plan's sampling, indexed x, (y,) z.
    pub wavefield: Option<ArrayD<Complex32>>,
    /// How it was solved.
    pub report: SolveReport,
    /// A transducer's field on the solver's nodes.
    pub(crate) field: Option<Wavefield>,
}

/// A whole survey's results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Indexed frequency, source, receiver.
    pub receivers: Array3<Complex32>,
    /// Indexed frequency, source, x, (y,) z. Given if there are no receivers, or on request.
    pub wavefield: Option<ArrayD<Complex32>>,
    /// How it was solved.
    pub report: Report,
}

/// The state of the solves in hand.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// Solves finished by this call so far.
    pub done: usize,
    /// Solves that this call will do.
    pub total: usize,
    /// In hertz.
    pub frequency: f64,
    /// Cycles spent on the current solves.
    pub cycles: usize,
    /// Their largest relative residual.
    pub residual: f64,
    /// The residual that they aim for.
    pub tolerance: f64,
}

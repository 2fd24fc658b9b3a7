//! What a job plans to do, and what it did.

use ndarray::{Array3, ArrayD};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use crate::backend::GpuCounts;
use crate::options::{Backend, Method, Scheme};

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
    /// The solver's nodes, its layers included. A source whose waves need more gets more.
    pub grid: Vec<usize>,
    /// Nodes per shortest wavelength.
    pub ppw: f64,
    /// Why this scheme and grid.
    pub reason: String,
    /// The estimated peak, in bytes.
    pub memory: u64,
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
    /// In metres.
    pub source: Vec<f64>,
    /// The discretisation.
    pub scheme: Scheme,
    /// Multigrid or direct.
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
    /// Top-level multigrid cycles, all stages together; 0 for a direct solve.
    pub cycles: usize,
    /// The true ‖b − Ax‖/‖b‖, computed in f64. Always finite.
    pub residual: f64,
    /// Whether the residual met the tolerance.
    pub converged: bool,
    /// Its share of the wall-clock time, set-up included.
    pub seconds: f64,
    /// Whether it was taken from an earlier, unfinished run.
    pub reused: bool,
    /// With `verify`: the difference from an independent, finer solve.
    pub estimated_error: Option<f64>,
    /// Its share of the GPU's work; zeros on the CPU.
    pub gpu: GpuCounts,
    /// The residual after each cycle, as the iteration estimated it.
    pub history: Vec<f32>,
    /// What is doubtful about this result.
    pub warnings: Vec<String>,
}

impl SolveReport {
    pub(super) fn require_convergence(&self) -> crate::Result<()> {
        let &SolveReport { frequency, residual, cycles, .. } = self;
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
    /// The field at each receiver.
    pub receivers: Vec<Complex32>,
    /// The field at the plan's sampling, indexed x, (y,) z.
    pub wavefield: Option<ArrayD<Complex32>>,
    /// How it was solved.
    pub report: SolveReport,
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

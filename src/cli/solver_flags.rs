//! A flag for each field of the library's [`Options`].

use super::inputs::ResourceFlags;
use super::values::{List, listed};
use crate::{AdrForm, Backend, Cycle, Method, Options, Order, Scheme, Smoother, Top};

const NUMERICS: &str = "Numerics (chosen from --accuracy, or by --paper, unless given)";

#[derive(clap::Args)]
#[command(next_help_heading = NUMERICS)]
pub struct SolverFlags {
    /// The top face [default: absorbing; rigid with --paper]
    #[arg(long, help_heading = "Model")]
    top: Option<Top>,
    /// Write the wavefield even though there are receivers
    #[arg(long, help_heading = "Output")]
    wavefield: bool,
    /// Write the wavefield on every Nth sample [default: as few as leave 8 per shortest wavelength]
    #[arg(long, value_name = "N", help_heading = "Output")]
    wavefield_step: Option<usize>,

    /// The relative error to stay within
    #[arg(long, value_name = "E", default_value_t = Options::default().accuracy, help_heading = "Accuracy")]
    accuracy: f64,
    /// Solve again by an independent, finer route, and report the difference
    #[arg(long, help_heading = "Accuracy")]
    verify: bool,
    /// Take the error as a plain RMS over all of a shot's receivers, however near
    #[arg(long, help_heading = "Accuracy")]
    near_field: bool,
    /// Use the set-up of Treister and Haber exactly, on the model's samples or on --grid; --accuracy is then not met
    #[arg(long, help_heading = "Accuracy")]
    paper: bool,

    /// Where to solve
    #[arg(long, default_value_t, help_heading = "Resources")]
    backend: Backend,

    /// The discretisation
    #[arg(long, default_value_t)]
    scheme: Scheme,
    /// The solver's nodes across the model
    #[arg(long, value_name = "NX[,NY],NZ", allow_hyphen_values = true)]
    grid: Option<List<usize>>,
    /// The solver's nodes per shortest wavelength
    #[arg(long, value_name = "N")]
    ppw: Option<f64>,
    /// The absorbing layer's width in nodes
    #[arg(long, value_name = "N")]
    layer: Option<usize>,
    /// How the linear systems are solved
    #[arg(long, default_value_t)]
    method: Method,
    /// The relative residual at which a solve stops
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// The multigrid cycles after which a solve gives up
    #[arg(long, value_name = "N")]
    max_cycles: Option<usize>,
    /// The multigrid cycle
    #[arg(long, default_value_t, ignore_case = true)]
    cycle: Cycle,
    /// The multigrid smoother
    #[arg(long, default_value_t)]
    smoother: Smoother,
    /// The number of multigrid levels
    #[arg(long, value_name = "N")]
    levels: Option<usize>,
    /// The shifted Laplacian's α
    #[arg(long, value_name = "ALPHA")]
    shift: Option<f64>,
    /// The share β of first-order advection in the upwind scheme's preconditioner
    #[arg(long, value_name = "BETA")]
    blend: Option<f64>,
    /// The form of the amplitude equation
    #[arg(long, value_name = "FORM", default_value_t)]
    adr_form: AdrForm,
    /// The order of the upwind scheme's advection
    #[arg(long, value_name = "ORDER", default_value_t)]
    upwind_order: Order,
    /// The order of fast marching
    #[arg(long, value_name = "ORDER", default_value_t)]
    marching_order: Order,
}

impl SolverFlags {
    pub fn options(&self, resources: &ResourceFlags) -> Options {
        Options {
            top: self.top,
            accuracy: self.accuracy,
            scheme: self.scheme,
            grid: listed(&self.grid),
            ppw: self.ppw,
            layer: self.layer,
            paper: self.paper,
            verify: self.verify,
            near_field: self.near_field,
            wavefield: self.wavefield,
            wavefield_step: self.wavefield_step,
            backend: self.backend,
            method: self.method,
            threads: resources.threads.map(usize::from),
            tolerance: self.tolerance,
            max_cycles: self.max_cycles,
            memory: resources.memory,
            cycle: self.cycle,
            smoother: self.smoother,
            levels: self.levels,
            shift: self.shift,
            blend: self.blend,
            adr_form: self.adr_form,
            upwind_order: self.upwind_order,
            marching_order: self.marching_order,
        }
    }
}

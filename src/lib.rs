//! Solves the acoustic Helmholtz equation for point sources in 2D and 3D, on a GPU or the CPU:
//!
//! ```text
//! −ρ ∇·(∇u / ρ) − ω² (1 − i/Q) u / v² = δ(x − source)        ω = 2πf, time factor e^{+iωt}
//! ```
#![warn(missing_docs)]
// What only the command line uses is dead without it. The default build finds all that is truly dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod acquisition;
mod backend;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod eikonal;
mod error;
mod frequency;
mod gallery;
mod grid;
pub mod io;
#[doc(hidden)]
pub mod kernels;
mod memory;
mod model;
mod options;
mod precision;
mod prefetch;
mod scheme;
mod simd;
mod solver;
mod stencil;
mod survey;
mod text;

pub use acquisition::{Element, Shot, Survey, Transducer};
pub use backend::GpuCounts;
pub use backend::gpu::{Benchmark, DeviceInfo, bench, devices};
pub use error::{Error, Result};
pub use gallery::{GALLERY, Gallery, gallery};
pub use model::materials::{Material, Materials};
pub use model::{Attenuation, Model, Quality};
pub use ndarray;
pub use num_complex::{Complex32, Complex64};
pub use options::{AdrForm, Backend, Cycle, Method, Options, Order, Scheme, Smoother, Top};
pub use survey::{
    FrequencyPlan, Job, Misfit, Observer, Plan, Progress, Report, Sampling, Solution, SolveReport, Solved, Solver,
    check_sources, misfit_gradient, solve, traveltime,
};

//! Solves the acoustic Helmholtz equation for point sources in 2D and 3D, on a GPU or the CPU:
//!
//! ```text
//! −ρ ∇·(∇u / ρ) − ω² (1 − i/Q) u / v² = δ(x − source)        ω = 2πf, time factor e^{+iωt}
//! ```
//!
//! Units are metres, seconds and hertz. Axes are x, (y,) z, and z points down.
//!
//! ```
//! use eikohelm::ndarray::Array2;
//! use eikohelm::{Model, Options, Survey};
//!
//! let velocity = Array2::from_shape_fn((81, 41), |(_, z)| 1500.0 + 25.0 * z as f32);
//! let model = Model::new(velocity.into_dyn(), &[25.0])?;
//! let survey = Survey::new(vec![4.0, 6.0], vec![vec![200.0, 50.0]], vec![vec![1800.0, 50.0]]);
//! let solution = eikohelm::solve(&model, &survey, &Options::default())?;
//! assert_eq!(solution.receivers.dim(), (2, 1, 1));
//! # Ok::<(), eikohelm::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | describe a job | [`Model`], [`Survey`], [`Shot`], [`Options`] |
//! | solve it | [`solve`]; or [`Job`], for a plan, progress and results as they finish |
//! | differentiate it | [`misfit_gradient`] |
//! | solve for any right-hand side | [`Solver`] |
//! | read and write files | [`io`] |
#![warn(missing_docs)]
// What only the command line uses is dead without it. The default build finds all that is truly dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod accuracy;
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
mod inversion;
pub mod io;
#[doc(hidden)]
pub mod kernels;
mod memory;
mod model;
mod modelling;
mod options;
mod peaks;
mod plan;
mod precision;
mod prefetch;
mod run;
mod scheme;
mod simd;
mod solver;
mod stencil;
mod text;

pub use accuracy::Estimate;
pub use acquisition::{Element, Shot, Survey, Transducer, Wavelet};
pub use backend::GpuCounts;
pub use backend::gpu::{Benchmark, DeviceInfo, bench, devices};
pub use error::{Error, Result};
pub use gallery::{GALLERY, Gallery, gallery};
pub use inversion::{
    GatherReport, Gathers, Gradient, Inversion, InversionOptions, IterationReport, Linearization, Migration, Misfit,
    Objective, Parameters, Recording, RunReport, gathers, invert, migrate, misfit_gradient, misfit_gradient_with,
};
pub use model::materials::{Material, Materials};
pub use model::{Attenuation, Model, Quality};
pub use ndarray;
pub use num_complex::{Complex32, Complex64};
pub use options::{AdrForm, Backend, Cycle, Method, Options, Order, Scheme, Smoother, Top};
pub use peaks::Peak;
pub use run::{
    Calibration, FrequencyPlan, Job, Observer, Plan, Progress, Report, Sampling, Solution, SolveReport, Solved, Solver,
    check_sources, solve, traveltime,
};

/// The pieces of an inversion and a migration, which the Python package spreads over a cluster. No part of the API.
#[doc(hidden)]
pub mod parts {
    pub use crate::inversion::{Evaluator, History, Imaging, Problem, Recounted, Stage, Sums, Term};
}

/// Runs the manual's examples.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

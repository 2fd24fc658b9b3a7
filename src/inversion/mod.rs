//! Derivatives of a survey's data, and what is built on them.

mod adjoint;
mod gathers;
mod gradient;
mod invert;
mod lbfgs;
mod linearization;
mod migrate;
mod misfit;
mod parts;
mod residual;
mod stage;

pub use adjoint::{Gradient, Parameters};
pub(crate) use gathers::check as check_gathers;
pub use gathers::{GatherReport, Gathers, Recording, gathers};
pub use invert::{Evaluator, History, Inversion, InversionOptions, IterationReport, Problem, invert};
pub use linearization::Linearization;
pub use migrate::{Imaging, Migration, Term, migrate};
pub use misfit::{Misfit, Objective, misfit_gradient, misfit_gradient_with};
pub(crate) use parts::shot_of;
pub use parts::{Recounted, RunReport, Sums};
pub use stage::Stage;

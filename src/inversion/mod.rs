//! Derivatives of a survey's data, and what is built on them.

mod adjoint;
mod gradient;
mod linearization;
mod misfit;

pub use adjoint::{Gradient, Parameters};
pub use linearization::Linearization;
pub use misfit::{Misfit, Objective, misfit_gradient, misfit_gradient_with};

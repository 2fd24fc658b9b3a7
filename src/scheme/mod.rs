//! Discretisations of the equation. A scheme makes operators and right-hand sides, and reads fields; it knows no
//! back end.

pub(crate) mod adr;
pub(crate) mod amplitude;
pub(crate) mod compact;
mod dispersion;
pub(crate) mod distributed;
pub(crate) mod doubt;
mod echo;
pub(crate) mod gradient;
mod kink;
pub(crate) mod layer;
mod medium;
pub(crate) mod paper;
pub(crate) mod points;

use num_complex::{Complex32, Complex64};

use crate::grid::{Grid, Point};
use crate::model::Model;
use crate::stencil::{Operator, Sparse};
use points::Probe;

/// A scheme whose operator does not depend on the source.
pub(crate) trait Shared: Sync {
    fn grid(&self) -> &Grid;

    fn system(&self) -> Operator;

    /// `system` with the attenuation iα k² added: the shifted Laplacian.
    fn shifted(&self, system: &Operator, shift: f64) -> Operator;

    /// The right-hand side of a unit source.
    fn source(&self, model: &Model, point: Point) -> Sparse;

    /// What estimates its error, if anything does.
    fn doubt(&self) -> Option<doubt::Doubt<'_>> {
        None
    }

    /// Turns a solution of the system into u at the nodes.
    fn finish(&self, _solution: &mut [Complex32]) {}

    /// Interpolates u at `point`.
    fn probe(&self, model: &Model, point: Point) -> Probe;

    /// Interpolates u at all nodes of `grid`.
    fn sample(&self, field: &[Complex32], grid: &Grid) -> Vec<Complex32>;
}

const I: Complex64 = Complex64::I;

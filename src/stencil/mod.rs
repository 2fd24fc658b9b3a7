//! Operators as data: what a back end applies.

mod boxes;
mod boxes_residual;
mod correlation;
mod galerkin;
mod level;
mod operator;
mod packed;
mod plane;
mod probe;
mod product;
mod recurrence;
mod residual;
mod right_side;
pub(crate) mod samples;
mod sweep;

pub(crate) use boxes::{Boxes, Stretch};
pub(crate) use correlation::{Correlation, Term, corners};
pub(crate) use operator::{Coupling, Operator, Pattern, Separable, Tap, unpack};
pub(crate) use plane::{Plane, Split, fill_planes};
pub(crate) use probe::Probe;
pub(crate) use product::Product;
pub(crate) use recurrence::Recurrence;
pub(crate) use residual::Field;
pub(crate) use right_side::RightSide;
pub(crate) use sweep::{Run, Sweep};

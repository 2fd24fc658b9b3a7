//! The filter from the model's samples to a grid.
//!
//! A wave of wavenumber k is scattered by the medium's content up to 2k, so the coefficients are low-passed, which
//! keeps that content and lets nothing alias onto it. Picking samples would do neither.

use crate::grid::Grid;
use crate::model::Model;
use crate::model::row::{Kernel, Row, Sinc};
use crate::options::Top;

/// Longer filters gain nothing: what they would mend is smaller than the error of second order in the contrast.
pub(super) const LOW_PASS: Sinc = Sinc::new(4, 5.0);

/// A grid's nodes along one axis, in units of the model's samples.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub first: f64,
    pub step: f64,
    pub nodes: usize,
    pub samples: usize,
    /// Whether the model is its own image before its first sample.
    pub mirrored: bool,
}

impl Axis {
    pub fn new(model: &Model, grid: &Grid, top: Top, axis: usize) -> Self {
        Axis {
            first: model.grid.coordinates(grid.origin)[axis],
            step: grid.spacing[axis] / model.grid.spacing[axis],
            nodes: grid.shape.0[axis],
            samples: model.grid.shape.0[axis],
            mirrored: axis == 2 && top != Top::Absorbing,
        }
    }

    pub fn positions(self) -> impl Iterator<Item = f64> {
        (0..self.nodes).map(move |node| self.first + node as f64 * self.step)
    }

    /// The low-pass for a grid of this `step`.
    pub fn kernel(step: f64) -> Kernel {
        Kernel::new(LOW_PASS.radius as f64 * step, |offset| LOW_PASS.at(offset / step))
    }

    pub fn rows(self) -> Vec<Row> {
        if self.samples == 1 {
            return vec![Row::unit(0)];
        }
        Axis::kernel(self.step).rows(self.samples, self.mirrored, self.positions())
    }
}

/// The low-pass from the model's samples to the nodes of `grid`.
pub(super) fn low_pass(model: &Model, grid: &Grid, top: Top) -> [Vec<Row>; 3] {
    [0, 1, 2].map(|axis| Axis::new(model, grid, top, axis).rows())
}

//! The filter from the model's samples to a grid.
//!
//! A wave of wavenumber k is scattered by the medium's content up to 2k, so the coefficients are low-passed, which
//! keeps that content and lets nothing alias onto it. Picking samples would do neither.

use std::ops::Range;

use crate::grid::Grid;
use crate::model::Model;
use crate::model::row::{Kernel, Row, Sinc};
use crate::options::Top;

/// The filter's half-width in nodes, rounded up. Longer ones gain little.
pub(super) const RADIUS: usize = 4;

/// The filter's cut-off over the grid's Nyquist wavenumber. The waves that matter most are a little longer than four
/// nodes, and what reflects them would lose more to a lower one than this lets alias. benches/estimate.py shows the errors.
const CUT_OFF: f64 = 1.07;

/// The filter's shape at this many `nodes` from its middle.
pub(super) fn shape(nodes: f64) -> f64 {
    const SINC: Sinc = Sinc::new(RADIUS, 5.0);
    SINC.at(CUT_OFF * nodes)
}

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

    /// The samples that its nodes and its edges depend on, and perhaps a few more.
    pub fn reach(self) -> Range<usize> {
        let radius = (RADIUS + 2) as f64 * self.step + 2.0;
        let (first, last) = (self.first - radius, self.first + (self.nodes - 1) as f64 * self.step + radius);
        (first as usize).min(self.samples - 1)..(last.max(-first) as usize + 1).min(self.samples)
    }

    /// The low-pass for a grid of this `step`.
    pub fn kernel(step: f64) -> Kernel {
        Kernel::new(RADIUS as f64 * step / CUT_OFF, |offset| shape(offset / step))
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

//! A solved field that can be read anywhere.

use num_complex::{Complex32, Complex64};

use super::points::{folded, interpolation, interpolation_rows};
use crate::grid::{Grid, Point};
use crate::model::resample::resample_complex;
use crate::options::Top;
use crate::stencil::Probe;

/// u on the solver's nodes, its layer's included. It rounds off the kinks at contrasts in density.
#[derive(Clone, Debug)]
pub(crate) struct Wavefield {
    pub grid: Grid,
    pub top: Top,
    pub values: Vec<Complex32>,
}

impl Wavefield {
    pub fn at(&self, point: Point) -> Complex64 {
        let (shape, at) = (self.grid.shape, self.grid.coordinates(point));
        let row = |axis: usize| {
            folded(self.top, axis, shape.0[axis], interpolation(self.top, axis, at[axis]).iter().copied())
        };
        Probe([0, 1, 2].map(row)).read(shape, &self.values)
    }

    /// At every node of `grid`. The cost follows the box that it covers.
    pub fn sample(&self, grid: &Grid) -> Vec<Complex32> {
        resample_complex(self.grid.shape, &self.values, &interpolation_rows(self.top, &self.grid, grid))
    }
}

//! Weights that read a field at a point.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::grid::{Grid, Point, Shape};
use crate::model::row::Row;
use crate::precision::widen;

/// The product of a row along each axis.
#[derive(Clone, Debug)]
pub(crate) struct Probe(pub [Row; 3]);

impl Probe {
    pub fn cubic(grid: &Grid, point: Point) -> Self {
        let at = grid.coordinates(point);
        Probe([0, 1, 2].map(|axis| Row::cubic(at[axis], grid.shape.0[axis])))
    }

    /// The first node of each of its lines along z, and that line's weight.
    pub fn lines(&self, shape: Shape) -> impl Iterator<Item = (usize, f64)> + '_ {
        let [along_x, along_y, along_z] = &self.0;
        let line = move |(x, a): (usize, f64)| {
            along_y.entries().map(move |(y, b)| (shape.index([x, y, along_z.first]), a * b))
        };
        along_x.entries().flat_map(line)
    }

    /// Flat indices and their weights.
    pub fn entries(&self, shape: Shape) -> impl Iterator<Item = (usize, f64)> + '_ {
        let along_z = self.0[2].weights.iter().map(|&weight| f64::from(weight));
        self.lines(shape).flat_map(move |(first, across)| (first..).zip(along_z.clone().map(move |w| across * w)))
    }

    /// The flat range that holds its nodes.
    pub fn nodes(&self, shape: Shape) -> Range<usize> {
        if self.0.iter().any(|row| row.weights.is_empty()) {
            return 0..0;
        }
        shape.index(self.0.each_ref().map(|row| row.first))
            ..shape.index(self.0.each_ref().map(|row| row.inputs().end - 1)) + 1
    }

    pub fn read(&self, shape: Shape, field: &[Complex32]) -> Complex64 {
        let line = |first: usize| field[first..].iter().zip(&self.0[2].weights).map(|(value, w)| value * w).sum();
        self.lines(shape).map(|(first, across)| widen(line(first)) * across).sum()
    }

    /// Its part within a box of nodes, counted from the box's corner; `None` if there is none.
    pub fn within(&self, window: &[Range<usize>; 3]) -> Option<Probe> {
        let meets =
            |(row, window): (&Row, &Range<usize>)| row.first.max(window.start) < row.inputs().end.min(window.end);
        self.0.iter().zip(window).all(meets).then(|| Probe([0, 1, 2].map(|axis| self.0[axis].within(&window[axis]))))
    }
}

//! The perfectly matched layer outside the model, and the grid that holds both.

use std::f64::consts::{FRAC_PI_3, TAU};

use num_complex::Complex64;

use crate::grid::{Grid, Shape};
use crate::model::Model;
use crate::options::Top;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().map_or(default, |v| v.parse().unwrap())
}

/// The coordinate is stretched by 1 + strength e^{−iπ/3} (j/n)² at node j of n. The real part shortens the waves
/// that graze the layer, and the imaginary part damps them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layer {
    /// Nodes, as `[axis][start or end]`.
    pub widths: [[usize; 2]; 3],
    pub strength: f64,
    /// Unstretched nodes between the model and the layer.
    pub margin: usize,
}

impl Layer {
    /// The layer of one `width` on all absorbing faces.
    pub fn of_width(model: &Model, top: Top, strength: f64, width: usize) -> Self {
        Self::with(model, top, strength, |_, _| width)
    }

    /// The thinnest layer that sends back less than `reflection` of any wave on its way between two points of a face.
    pub fn reflecting(model: &Model, top: Top, strength: f64, frequency: f64, spacing: f64, reflection: f64) -> Self {
        let extent = model.grid.extent();
        Self::with(model, top, strength, |axis, side| {
            let wavenumber = TAU * frequency / fastest_on_face(model, axis, side);
            let range = (0..3).filter(|&other| other != axis).map(|other| extent[other].powi(2)).sum::<f64>().sqrt();
            // The outer wall's image of a source lies at twice the layer's complex thickness.
            let decay = |width: usize| {
                let thickness = width as f64 * spacing * (1.0 + Complex64::from_polar(strength / 3.0, -FRAC_PI_3));
                -wavenumber * (range * range + 4.0 * thickness * thickness).sqrt().im
            };
            // The steps of the stretch reflect too.
            let least = (knob("LEAST", 0.55) * (strength / reflection).cbrt()).ceil().max(5.0) as usize;
            let mut width = least;
            while decay(width) < -reflection.ln() && width < 1 << 24 {
                width += width.div_ceil(32);
            }
            width
        })
    }

    fn with(model: &Model, top: Top, strength: f64, width: impl Fn(usize, usize) -> usize) -> Self {
        let absorbs =
            |axis: usize, side| model.grid.shape.0[axis] > 1 && ((axis, side) != (2, 0) || top == Top::Absorbing);
        let widths = [0, 1, 2].map(|axis| [0, 1].map(|side| if absorbs(axis, side) { width(axis, side) } else { 0 }));
        Layer { widths, strength, margin: knob("MARGIN", 0.0) as usize }
    }

    pub fn widest(&self) -> usize {
        self.widths.as_flattened().iter().copied().max().unwrap_or(0)
    }

    fn outside(&self, axis: usize, side: usize) -> usize {
        if self.widths[axis][side] == 0 { 0 } else { self.widths[axis][side] + self.margin }
    }

    /// Nodes `spacing` apart over the model and the layer, with one on the model's origin.
    pub fn grid(&self, model: &Model, spacing: f64) -> Grid {
        let mut grid = Grid { shape: Shape([1; 3]), spacing: [1.0; 3], origin: model.grid.origin };
        for &axis in model.grid.shape.axes() {
            let cells = (model.grid.extent()[axis] / spacing - 1e-6).ceil().max(1.0);
            grid.shape.0[axis] = (cells + (1 + self.outside(axis, 0) + self.outside(axis, 1)) as f64) as usize;
            grid.spacing[axis] = spacing;
            grid.origin[axis] -= self.outside(axis, 0) as f64 * spacing;
        }
        grid
    }

    /// The stretch at `x`, in nodes, on an axis of `count` nodes.
    pub fn stretch(&self, axis: usize, count: usize, x: f64) -> Complex64 {
        let depth = |width: usize, room: f64| if width == 0 { 0.0 } else { (1.0 - room / width as f64).max(0.0) };
        let [start, end] = self.widths[axis];
        let depth = depth(start, x).max(depth(end, (count - 1) as f64 - x));
        1.0 + Complex64::from_polar(self.strength * depth * depth, -FRAC_PI_3)
    }
}

fn fastest_on_face(model: &Model, axis: usize, side: usize) -> f64 {
    let (shape, mut face) = (model.grid.shape, model.grid.shape);
    face.0[axis] = 1;
    let start = side * (shape.0[axis] - 1) * shape.strides()[axis];
    face.iter().map(|node| model.velocities()[start + shape.index(node)]).fold(0.0, f32::max).into()
}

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
            let [shortest, wavenumber] =
                velocities_on_face(model, axis, side).map(|velocity| TAU * frequency / velocity);
            let range = (0..3).filter(|&other| other != axis).map(|other| extent[other].powi(2)).sum::<f64>().sqrt();
            // The outer wall's image of a source lies at twice the layer's complex thickness.
            let decay = |width: usize| {
                let thickness = width as f64 * spacing * (1.0 + Complex64::from_polar(strength / 3.0, -FRAC_PI_3));
                -wavenumber * (range * range + 4.0 * thickness * thickness).sqrt().im
            };
            let steps_reflect = |width: usize| {
                let phases = (0..4).map(|part| spacing * (shortest + (wavenumber - shortest) * f64::from(part) / 3.0));
                phases.map(|phase| head_on_reflection(strength, width, phase.min(2.5))).any(|share| share > reflection)
            };
            let mut width = 4;
            while width < 64 && steps_reflect(width) {
                width += 1;
            }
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
        stretch(self.strength, depth)
    }
}

fn stretch(strength: f64, depth: f64) -> Complex64 {
    1.0 + Complex64::from_polar(strength * depth.max(0.0).powi(2), -FRAC_PI_3)
}

/// What the discrete layer sends back of a wave that meets it head on with this `phase` a node. The wave is followed
/// inwards from the rigid outer wall.
fn head_on_reflection(strength: f64, width: usize, phase: f64) -> f64 {
    let (mut value, mut flux) = (Complex64::ONE, Complex64::ZERO);
    for node in (0..=width).rev().map(|node| node as f64) {
        flux += (2.0 - 2.0 * phase.cos()) * stretch(strength, node / width as f64) * value;
        value -= flux * stretch(strength, (node - 0.5) / width as f64);
    }
    let next = value + flux;
    ((next - value * Complex64::cis(-phase)) / (next - value * Complex64::cis(phase))).norm()
}

/// The least and the greatest.
fn velocities_on_face(model: &Model, axis: usize, side: usize) -> [f64; 2] {
    let (shape, mut face) = (model.grid.shape, model.grid.shape);
    face.0[axis] = 1;
    let start = side * (shape.0[axis] - 1) * shape.strides()[axis];
    let velocities = face.iter().map(|node| f64::from(model.velocities()[start + shape.index(node)]));
    velocities.fold([f64::MAX, 0.0], |[least, greatest], velocity| [least.min(velocity), greatest.max(velocity)])
}

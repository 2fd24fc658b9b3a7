//! The perfectly matched layer outside the model, and the grid that holds both.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::echo::{head_on_reflection, share_of_surface_field, wall_reflection};
use crate::grid::{Grid, Point, Shape};
use crate::model::Model;
use crate::options::Top;

/// The coordinate is stretched by 1 + strength e^{−iπ/3} (3t² − 2t³) at the share t of the way through. The real part
/// shortens the waves that graze the layer, and the imaginary part damps them. The profile levels off because the
/// greatest stretch is what slows multigrid. The outer wall absorbs too: see [`admittance`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layer {
    /// Nodes, as `[axis][start or end]`.
    pub widths: [[usize; 2]; 3],
    pub strength: f64,
}

/// A source is clear of a face at this share of the model's extent from it.
const CLEAR: f64 = 0.3;

/// The faces that every source is clear of, as `[axis][start or end]`. No wave grazes those.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Clear([[bool; 2]; 3]);

impl Clear {
    pub fn of(model: &Model, source: Point) -> Self {
        let share = |axis: usize| (source[axis] - model.grid.origin[axis]) / model.grid.extent()[axis];
        Clear([0, 1, 2].map(|axis| [share(axis) >= CLEAR, share(axis) <= 1.0 - CLEAR]))
    }
}

/// What a layer must do.
pub(crate) struct Demand {
    pub frequency: f64,
    /// The most that may come back to a point; half as much again to the one corner that a clear face serves worst.
    pub reflection: f64,
    pub clear: Clear,
    /// Whether the top and bottom may send back more of a grazing wave, as a trial has shown to do no harm.
    pub thin: bool,
    /// Whether it should stay the same through small changes of the model.
    pub steady: bool,
}

impl Layer {
    /// The layer of one `width` on all absorbing faces.
    pub fn of_width(model: &Model, top: Top, strength: f64, width: usize) -> Self {
        Self::with(model, top, strength, |_, _| width)
    }

    /// The thinnest layer that meets `demand` on a grid of this `spacing`.
    pub fn reflecting(model: &Model, top: Top, strength: f64, spacing: f64, demand: &Demand) -> Self {
        let extent = model.grid.extent();
        Self::with(model, top, strength, |axis, side| {
            let velocities = if demand.steady { coarse_range(model) } else { model.face_ranges[axis][side] };
            let [greatest, least] = velocities.map(|velocity| TAU * demand.frequency / velocity);
            let phases = [0.0, 1.0, 2.0, 3.0].map(|part| spacing * (greatest + (least - greatest) * part / 3.0));
            let (clear, across) = (demand.clear.0, (0..3).filter(|&other| other != axis));
            let shortened = |other: usize| if clear[other] == [true; 2] { 1.0 - CLEAR } else { 1.0 };
            let range = across.map(|other| (shortened(other) * extent[other]).powi(2)).sum::<f64>().sqrt() / spacing;
            let gap = if clear[axis][side] { CLEAR * extent[axis] / spacing } else { 0.0 };
            let head_on = demand.reflection * if gap > 0.0 { 1.5 } else { 1.0 };
            let oblique = if axis == 2 && demand.thin { [3.5, 7.0][side] * demand.reflection } else { head_on };

            // From corner to corner the echoes of all faces add up. In 2D the nodes that halve them cost little.
            let allowed = if model.dimension() == 2 { head_on / 2.0 } else { head_on };
            let steps_reflect =
                |width: usize| phases.iter().any(|phase| head_on_reflection(strength, width, phase.min(2.5)) > allowed);
            let wall_reflects = |width: usize| {
                phases.iter().any(|&phase| wall_reflection(strength, width, phase, [gap, range]) > oblique)
            };
            let outshines = |width: usize| {
                let (depth, rise) = (extent[2] / spacing, rise_with_depth(model, demand.steady));
                let share =
                    |&phase: &f64| share_of_surface_field(strength, width, phase.min(2.5), [depth, range], rise);
                (axis, top) == (2, Top::Free)
                    && width < 256
                    && phases.iter().map(share).any(|share| share > 2.0 * demand.reflection)
            };
            let mut width = (4..64).find(|&width| !steps_reflect(width)).unwrap_or(64);
            while (wall_reflects(width) || outshines(width)) && width < 1 << 24 {
                width += width.div_ceil(32);
            }
            width
        })
    }

    fn with(model: &Model, top: Top, strength: f64, width: impl Fn(usize, usize) -> usize) -> Self {
        let absorbs =
            |axis: usize, side| model.grid.shape.0[axis] > 1 && ((axis, side) != (2, 0) || top == Top::Absorbing);
        let widths = [0, 1, 2].map(|axis| [0, 1].map(|side| if absorbs(axis, side) { width(axis, side) } else { 0 }));
        Layer { widths, strength }
    }

    pub fn widest(&self) -> usize {
        self.widths.as_flattened().iter().copied().max().unwrap_or(0)
    }

    /// Nodes `spacing` apart over the model and the layer, with one on the model's origin.
    pub fn grid(&self, model: &Model, spacing: f64) -> Grid {
        let mut grid = Grid { shape: Shape([1; 3]), spacing: [1.0; 3], origin: model.grid.origin };
        for &axis in model.grid.shape.axes() {
            let cells = (model.grid.extent()[axis] / spacing - 1e-6).ceil().max(1.0);
            grid.shape.0[axis] = (cells + (1 + self.widths[axis][0] + self.widths[axis][1]) as f64) as usize;
            grid.spacing[axis] = spacing;
            grid.origin[axis] -= self.widths[axis][0] as f64 * spacing;
        }
        grid
    }

    /// The admittance of the wall behind a face, unless that has no layer.
    pub fn wall(&self, axis: usize, side: usize) -> Option<f64> {
        Some(self.widths[axis][side]).filter(|&width| width > 0).map(|width| admittance(self.strength, width))
    }

    /// The stretch at `x`, in nodes, on an axis of `count` nodes.
    pub fn stretch(&self, axis: usize, count: usize, x: f64) -> Complex64 {
        let depth = |width: usize, room: f64| if width == 0 { 0.0 } else { (1.0 - room / width as f64).max(0.0) };
        let [start, end] = self.widths[axis];
        let depth = depth(start, x).max(depth(end, (count - 1) as f64 - x));
        stretch(self.strength, depth)
    }
}

pub(super) fn stretch(strength: f64, depth: f64) -> Complex64 {
    let t = depth.max(0.0);
    1.0 + full_stretch(strength) * t * t * (3.0 - 2.0 * t)
}

pub(super) fn full_stretch(strength: f64) -> Complex64 {
    strength * Complex64::new(0.5, -0.75_f64.sqrt())
}

/// β in the outer wall's condition h ∂u/∂n + iβu = 0, which absorbs a wave whose phase advances by β a node across
/// the face. The layer itself damps those that advance faster, so the best β follows from it, whatever the medium.
pub(super) fn admittance(strength: f64, width: usize) -> f64 {
    (3.3 / (strength * width as f64)).min(1.0)
}

/// By what share the bottom is surely faster than the top.
fn rise_with_depth(model: &Model, steady: bool) -> f64 {
    let ([least, greatest], [top, bottom]) = (coarse_range(model), model.face_ranges[2]);
    (if steady { greatest / least / 2.0 } else { bottom[0] / top[1] } - 1.0).max(0.0)
}

/// The model's range of velocity, widened to whole powers of √2.
fn coarse_range(model: &Model) -> [f64; 2] {
    let [least, greatest] = model.range.map(|velocity| 2.0 * velocity.log2());
    [least.floor(), greatest.ceil()].map(|power| (power / 2.0).exp2())
}

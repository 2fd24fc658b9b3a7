//! The perfectly matched layer outside the model, and the grid that holds both.

use std::f64::consts::TAU;

use num_complex::Complex64;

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

            let steps_reflect =
                |width: usize| phases.iter().any(|phase| head_on_reflection(strength, width, phase.min(2.5)) > head_on);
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

fn stretch(strength: f64, depth: f64) -> Complex64 {
    let t = depth.max(0.0);
    1.0 + full_stretch(strength) * t * t * (3.0 - 2.0 * t)
}

fn full_stretch(strength: f64) -> Complex64 {
    strength * Complex64::new(0.5, -0.75_f64.sqrt())
}

/// β in the outer wall's condition h ∂u/∂n + iβu = 0, which absorbs a wave whose phase advances by β a node across
/// the face. The layer itself damps those that advance faster, so the best β follows from it, whatever the medium.
fn admittance(strength: f64, width: usize) -> f64 {
    (3.3 / (strength * width as f64)).min(1.0)
}

/// The most that the wall sends back to a point on the face within `range` of a source `gap` before it, both in nodes.
/// The source's image lies twice the layer's complex thickness behind the face.
fn wall_reflection(strength: f64, width: usize, phase: f64, [gap, range]: [f64; 2]) -> f64 {
    let (depth, wall) = (gap + width as f64 * (2.0 + full_stretch(strength)), admittance(strength, width));
    let at = |offset: f64| {
        let path = (offset * offset + depth * depth).sqrt();
        let across = phase * depth / path;
        ((across - wall) / (across + wall)).norm() * (phase * path.im).exp()
    };
    (0..=8).map(|part| at(range * f64::from(part) / 8.0)).fold(0.0, f64::max)
}

/// The most that the bottom layer sends back to a free top, over the field that is there without it. Between two shallow
/// points the top's image cancels a wave but for cos²θ, so the direct one is weak beside any that comes from below,
/// unless the velocity's `rise` bends it down.
fn share_of_surface_field(strength: f64, width: usize, phase: f64, [depth, range]: [f64; 2], rise: f64) -> f64 {
    let at = |offset: f64| {
        let down = 2.0 * depth + width as f64;
        let (sine, cosine) = offset.atan2(down).sin_cos();
        let direct = 0.5 / (phase * offset) + (0.5 * rise * offset / depth).powi(2).min(rise / (1.0 + rise));
        head_on_reflection(strength, width, phase * cosine) * sine * cosine * cosine / direct
    };
    (1..=8).map(|part| at(range * f64::from(part) / 8.0)).fold(0.0, f64::max)
}

/// By what share the bottom is surely faster than the top.
fn rise_with_depth(model: &Model, steady: bool) -> f64 {
    let ([least, greatest], [top, bottom]) = (coarse_range(model), model.face_ranges[2]);
    (if steady { greatest / least / 2.0 } else { bottom[0] / top[1] } - 1.0).max(0.0)
}

/// What the discrete layer sends back of a wave that meets it head on with this `phase` a node. The wave is followed
/// inwards from the outer wall, whose node has half a cell.
fn head_on_reflection(strength: f64, width: usize, phase: f64) -> f64 {
    let square = 2.0 - 2.0 * phase.cos();
    let (mut value, mut flux) =
        (Complex64::ONE, -Complex64::I * admittance(strength, width) - 0.5 * square * stretch(strength, 1.0));
    for node in (0..=width).rev().map(|node| node as f64) {
        flux += square * stretch(strength, node / width as f64) * value;
        value -= flux * stretch(strength, (node - 0.5) / width as f64);
    }
    let next = value + flux;
    ((next - value * Complex64::cis(-phase)) / (next - value * Complex64::cis(phase))).norm()
}

/// The model's range of velocity, widened to whole powers of √2.
fn coarse_range(model: &Model) -> [f64; 2] {
    let [least, greatest] = model.range.map(|velocity| 2.0 * velocity.log2());
    [least.floor(), greatest.ceil()].map(|power| (power / 2.0).exp2())
}

//! The absorbing layer outside the model, and the grid that holds both.

use std::f64::consts::TAU;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::face::{Echo, Face, Profile};
use super::points::SINC;
use crate::frequency::Frequency;
use crate::grid::{Bounds, Grid, Shape};
use crate::model::Model;
use crate::options::Top;
use crate::precision::narrow;
use crate::simd::LANES;
use crate::stencil::Stretch;

/// The strength of a [`Profile::Level`]. More would slow multigrid by more than it thins the layer.
const LEVEL: f64 = 1.3;

/// The plain nodes beyond the model that let the error be measured right up to a face.
pub(super) const CLEARANCE: f64 = 3.0;

const WIDEST: usize = 1 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layer {
    /// As `[axis][start or end]`.
    faces: [[Face; 2]; 3],
    /// The most that any face sends back to any point, over the field there.
    pub echo: f64,
}

/// What a layer must do.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub frequency: Frequency,
    pub top: Top,
    pub profile: Profile,
    /// The most that may come back to a point.
    pub reflection: f64,
    /// Where sources are, and where the field is read.
    pub sources: Bounds,
    pub receivers: Bounds,
    /// Whether it should stay the same through small changes of the model.
    pub steady: bool,
    /// The nodes behind each face, if they are given.
    pub nodes: Option<usize>,
}

/// What one face must do. Lengths are in nodes.
struct Task {
    is_flat: bool,
    profile: Profile,
    /// The least and the greatest phase a node of the waves there.
    phases: [f64; 2],
    /// From the nearest source and the nearest receiver.
    gaps: [f64; 2],
    /// The longest way along the face from a source.
    range: f64,
    /// Under a free top: the depth, and by what share the velocity rises over it.
    under_surface: Option<(f64, f64)>,
}

impl Task {
    fn new(model: &Model, spacing: f64, demand: &Demand, axis: usize, side: usize) -> Self {
        let whole = model.grid.bounds();
        let velocities = if demand.steady { coarse_range(model) } else { model.face_ranges[axis][side] };
        let [greatest, least] = velocities.map(|velocity| (TAU * demand.frequency.hertz * spacing / velocity).min(2.5));
        let gap = |bounds: Bounds| (bounds.0[side][axis] - whole.0[side][axis]).abs() / spacing;
        let longest = |other: usize| {
            (whole.0[1][other] - demand.sources.0[0][other]).max(demand.sources.0[1][other] - whole.0[0][other])
        };
        let range =
            (0..3).filter(|&other| other != axis).map(|other| longest(other).powi(2)).sum::<f64>().sqrt() / spacing;
        let under_surface = ((axis, demand.top) == (2, Top::Free))
            .then(|| (model.grid.extent()[2] / spacing, rise_with_depth(model, demand.steady)));
        let gaps = [gap(demand.sources), gap(demand.receivers)];
        Task {
            is_flat: model.dimension() == 2,
            profile: demand.profile,
            phases: [least, greatest],
            gaps,
            range,
            under_surface,
        }
    }

    fn of_wall(&self, echo: &Echo) -> f64 {
        self.phases.map(|phase| echo.of_wall(phase, [self.gaps[0], self.range])).into_iter().fold(0.0, f64::max)
    }

    fn of_all(&self, echo: &Echo) -> f64 {
        let beside = |phase: f64| {
            self.under_surface.map_or(0.0, |(depth, rise)| echo.beside_surface_field(phase, [depth, self.range], rise))
        };
        self.phases.map(beside).into_iter().fold(self.of_wall(echo).max(echo.of_steps(self.phases[1])), f64::max)
    }

    /// The faces of this `width`, gentlest first.
    fn choices(&self, width: usize) -> impl Iterator<Item = Face> {
        let (profile, count) = (self.profile, if self.profile == Profile::Level { 1 } else { 40 });
        (0..count).map(move |step| Face { profile, strength: LEVEL * 1.3_f64.powi(step), width, ..Face::default() })
    }

    fn quietest(&self, width: usize) -> Face {
        let judged = self.choices(width).map(|face| (self.of_all(&face.echo()), face));
        judged.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Face::default(), |best| best.1)
    }

    fn thinnest(&self, reflection: f64) -> Face {
        let widths =
            std::iter::successors(Some(4), |width| Some(width + width / 16 + 1)).take_while(|&width| width < WIDEST);
        let meeting = |width: usize| {
            let choices: Vec<Face> = self.choices(width).collect();
            let absorbing = choices.partition_point(|face| self.of_wall(&face.echo()) > reflection);
            choices.into_iter().skip(absorbing).take(3).find(|face| self.of_all(&face.echo()) <= reflection)
        };
        widths.into_iter().find_map(meeting).unwrap_or_else(|| self.quietest(WIDEST))
    }

    /// A source's weights, and the middle of a receiver's, must lie clear of the buffer. A source near the face needs the
    /// [`CLEARANCE`] too, and in 2D that costs little on any. There the bottom under a free top has as much again, in
    /// which the measured defect fades out.
    fn margin(&self, buffer: usize) -> usize {
        let for_sources = SINC.radius as f64 - self.gaps[0];
        let least = if self.is_flat || for_sources > -CLEARANCE / 2.0 { CLEARANCE } else { 1.0 - self.gaps[1] };
        let fading = if self.is_flat && self.under_surface.is_some() { CLEARANCE } else { 0.0 };
        (buffer as f64 + for_sources.max(least + fading)).round().max(0.0) as usize
    }

    fn face(&self, demand: &Demand) -> Face {
        let buffer = |face: &Face| face.least_buffer(self.phases[1], demand.reflection / 2.0);
        let Some(nodes) = demand.nodes else {
            let face = self.thinnest(demand.reflection);
            return Face { buffer: buffer(&face), margin: self.margin(buffer(&face)), ..face };
        };
        let margin = self.margin(1).min(nodes.saturating_sub(4) / 3);
        let face = self.quietest((nodes - margin).min(WIDEST));
        Face { buffer: buffer(&face), margin: nodes - face.width, ..face }
    }
}

impl Layer {
    /// The thinnest layer that meets `demand` on a grid of this `spacing`, or the quietest of the given width.
    pub fn new(model: &Model, spacing: f64, demand: &Demand) -> Self {
        let mut layer = Layer { faces: Default::default(), echo: 0.0 };
        for (axis, side) in model.grid.shape.axes().iter().flat_map(|&axis| [(axis, 0), (axis, 1)]) {
            if (axis, side) != (2, 0) || demand.top == Top::Absorbing {
                let task = Task::new(model, spacing, demand, axis, side);
                layer.faces[axis][side] = task.face(demand);
                layer.echo = layer.echo.max(task.of_all(&layer.faces[axis][side].echo()));
            }
        }
        layer
    }

    /// The most nodes behind any face.
    pub fn widest(&self) -> usize {
        self.faces.as_flattened().iter().map(Face::nodes).max().unwrap_or(0)
    }

    /// Nodes `spacing` apart over the model and the layer, with one on the model's origin. The bottom's margin grows
    /// until the lines along z fill whole registers.
    pub fn grid(&self, model: &Model, spacing: f64) -> Grid {
        let mut grid = Grid { shape: Shape([1; 3]), spacing: [1.0; 3], origin: model.grid.origin };
        for &axis in model.grid.shape.axes() {
            let (cells, [start, end]) =
                ((model.grid.extent()[axis] / spacing - 1e-6).ceil().max(1.0), self.faces[axis]);
            let count = (cells + (1 + start.nodes() + end.nodes()) as f64).min(1e18) as usize;
            grid.shape.0[axis] = count.next_multiple_of(if axis == 2 { LANES } else { 1 });
            grid.spacing[axis] = spacing;
            grid.origin[axis] -= start.nodes() as f64 * spacing;
        }
        grid
    }

    /// The nodes of its grid that are not stretched, and interpolate as if none were.
    pub fn interior(&self, shape: Shape) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| {
            let [start, end] = self.faces[axis].map(|face| face.width + face.buffer);
            start..shape.0[axis].saturating_sub(end).max(start)
        })
    }

    /// The share of the nodes of its grid that are stretched.
    pub fn share(&self, shape: Shape) -> f64 {
        let plain =
            |axis: usize| 1.0 - (self.faces[axis][0].width + self.faces[axis][1].width) as f64 / shape.0[axis] as f64;
        1.0 - (0..3).map(plain).product::<f64>()
    }

    pub fn stretches(&self, shape: Shape) -> [Stretch; 3] {
        [0, 1, 2].map(|axis| {
            let ([start, end], mut stretch) = (self.faces[axis], Stretch::none(shape.0[axis]));
            for (node, [volume, length]) in (1..=start.width).rev().zip(start.cells()) {
                (stretch.volumes[node], stretch.conductances[node - 1]) = (narrow(volume), narrow(length.inv()));
            }
            for (node, [volume, length]) in (shape.0[axis] - 1 - end.width..).zip(end.cells()) {
                (stretch.volumes[node], stretch.conductances[node]) = (narrow(volume), narrow(length.inv()));
            }
            stretch
        })
    }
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

//! The amplitude path: a grid round one source, a source that is exact in a uniform medium, and interpolation of
//! what is smooth.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::adr::{Advection, Equation, Face, SOURCE_RADIUS, least_spacing};
use super::points::rows_between;
use crate::eikonal::TravelTime;
use crate::grid::{Grid, Point, Shape, distance};
use crate::model::Model;
use crate::model::resample::{resample, resample_complex};
use crate::model::row::Row;
use crate::options::Top;
use crate::precision::{narrow, widen};
use crate::stencil::{Field, Probe, RightSide};

/// Nodes outside the model for the upwind scheme, which needs no sponge.
pub(crate) const PADDING: usize = 6;

/// A grid of about this `spacing` with a node on `source`, and `padding` nodes beyond each absorbing face.
pub(crate) fn grid(model: &Model, source: Point, spacing: f64, padding: usize, top: Top) -> Grid {
    let (start, extent) = (model.grid.origin, model.grid.extent());
    let mut grid = Grid { shape: Shape([1; 3]), spacing: [1.0; 3], origin: start };
    for &axis in model.grid.shape.axes() {
        let (mut step, before) = (spacing, (source[axis] - start[axis]).max(0.0));
        let mut cells = (before / step).ceil() + padding as f64;
        if axis == 2 && top != Top::Absorbing {
            // The top must be a node too. A source just under a rigid one moves onto it.
            cells = if top == Top::Rigid && before < 0.1 * step { 0.0 } else { (before / step).ceil() };
            step = if cells > 0.0 { before / cells } else { step };
        } else {
            grid.origin[axis] = source[axis] - cells * step;
        }
        grid.spacing[axis] = step;
        grid.shape.0[axis] = (cells + ((extent[axis] - before) / step).ceil() + padding as f64 + 1.0) as usize;
    }
    grid
}

/// The model's slowness at each node.
pub(crate) fn slownesses(model: &Model, grid: &Grid) -> Vec<f32> {
    at_nodes(grid, |point| model.slowness_at(point))
}

/// γ/ω at each node: the model's 1/Q, and a sponge that rises to 1 over `sponge` metres outside the model.
pub(crate) fn losses(model: &Model, grid: &Grid, sponge: Option<f64>) -> Vec<f32> {
    if model.quality().is_none() && sponge.is_none() {
        return vec![0.0; grid.shape.nodes()];
    }
    let extent = model.grid.extent();
    at_nodes(grid, |point| {
        let outside =
            |axis: usize| (point[axis] - model.grid.origin[axis] - extent[axis] / 2.0).abs() - extent[axis] / 2.0;
        let open = |width: f64| (0..3).map(|axis| 1.0 - (outside(axis) / width).clamp(0.0, 1.0).powi(3)).product();
        model.loss_at(point) + 1.0 - sponge.map_or(1.0, open)
    })
}

fn at_nodes(grid: &Grid, value: impl Fn(Point) -> f64 + Sync) -> Vec<f32> {
    (0..grid.shape.nodes()).into_par_iter().map(|index| value(grid.position(grid.shape.node(index))) as f32).collect()
}

/// The amplitude a₀ = u e^{ikr} of a unit source in a uniform medium.
pub(crate) struct Spreading {
    dimension: usize,
    wavenumber: f64,
    /// Where a₀ is what the discrete Laplacian gives on the source's node.
    least: f64,
}

impl Spreading {
    pub fn new(equation: &Equation) -> Self {
        let TravelTime { grid, source, factor } = equation.time;
        let dimension = grid.shape.dimension();
        let spacing = grid.spacing.iter().product::<f64>().powf(1.0 / dimension as f64);
        let least = (if dimension == 2 { 0.2 } else { 0.315 } * spacing).min(least_spacing(grid));
        Spreading { dimension, wavenumber: equation.omega * factor[grid.shape.index(*source)], least }
    }

    /// At distance `r`; on the source itself, the node's value.
    fn at(&self, r: f64) -> Complex64 {
        let r = if r > 1e-3 * self.least.min(self.wavenumber.recip()) { r } else { self.least };
        let phase = self.wavenumber * r;
        match self.dimension {
            3 => (4.0 * PI * r).recip().into(),
            // Hankel's expansion spares two Bessel functions at nearly every node.
            _ if phase > 50.0 => {
                let series = Complex64::new(1.0 - 9.0 / (128.0 * phase * phase), 1.0 / (8.0 * phase));
                Complex64::cis(-FRAC_PI_4) * series / (4.0 * TAU * phase).sqrt()
            }
            _ => -0.25 * Complex64::I * Complex64::new(libm::j0(phase), -libm::y0(phase)) * Complex64::cis(phase),
        }
    }
}

/// The right-hand side that makes this very stencil return a₀ in a uniform medium of the source's slowness.
pub(crate) fn corrected_source(equation: &Equation, advection: Advection) -> RightSide {
    let TravelTime { grid, source, factor } = equation.time;
    // Two nodes more on every side keep the patch's own faces out of the rows that are used.
    let middle = grid.shape.0.map(|count| if count > 1 { SOURCE_RADIUS + 2 } else { 0 });
    let patch = Grid { shape: Shape(middle.map(|half| 2 * half + 1)), ..*grid };
    let (nodes, slowness) = (patch.shape.nodes(), factor[grid.shape.index(*source)]);
    let time = TravelTime { grid: patch, source: middle, factor: vec![slowness; nodes] };
    let uniform = Equation {
        time: &time,
        slowness: &vec![slowness as f32; nodes],
        loss: vec![0.0; nodes],
        top: Face::Outflow,
        other_faces: Face::Outflow,
        ..*equation
    };
    let spreading = Spreading::new(equation);
    let values = patch.shape.iter().map(|node| narrow(spreading.at(time.offset(node).1))).collect();
    let image =
        uniform.operator(advection, false).residual(&RightSide::default(), &Field { values, ..Field::default() }, -1.0);

    let mirror = if equation.top == Face::Neumann && source[2] == 0 { 2.0 } else { 1.0 };
    let entry = |(node, value): ([usize; 3], Complex32)| {
        let steps = [0, 1, 2].map(|axis| node[axis] as isize - middle[axis] as isize);
        let near = distance(steps.map(|step| step as f64), [0.0; 3]) < SOURCE_RADIUS as f64;
        let target =
            grid.shape.neighbour(*source, steps).filter(|target| target[2] > 0 || equation.top != Face::Dirichlet)?;
        near.then(|| (grid.shape.index(target), widen(value) * mirror))
    };
    RightSide::new(patch.shape.iter().zip(image).filter_map(entry).collect())
}

/// A solved amplitude, from which u follows anywhere. τ₁ and a/a₀ are interpolated, never the wave.
pub(crate) struct Amplitude<'a> {
    time: &'a TravelTime,
    model: &'a Model,
    omega: f64,
    spreading: Spreading,
    /// a/a₀ at each node.
    relative: Vec<Complex32>,
}

impl<'a> Amplitude<'a> {
    pub fn new(model: &'a Model, equation: &Equation<'a>, mut amplitude: Vec<Complex32>) -> Self {
        let (time, spreading) = (equation.time, Spreading::new(equation));
        amplitude.par_iter_mut().enumerate().for_each(|(index, value)| {
            *value = narrow(widen(*value) / spreading.at(time.offset(time.grid.shape.node(index)).1));
        });
        Amplitude { time, model, omega: equation.omega, spreading, relative: amplitude }
    }

    /// A density that is as smooth as the amplitude scales u by √ρ.
    fn wave(&self, point: Point, relative: Complex64, factor: f64) -> Complex64 {
        let source = self.time.grid.position(self.time.source);
        let (r, density) = (distance(point, source), self.model.buoyancy_at(source) / self.model.buoyancy_at(point));
        relative * self.spreading.at(r) * Complex64::from_polar(density.sqrt(), -self.omega * r * factor)
    }

    pub fn at(&self, point: Point) -> Complex64 {
        let (shape, probe) = (self.time.grid.shape, Probe::cubic(&self.time.grid, point));
        // The weights are rounded, and ωτ is large: only τ₁'s departure from the nearest node goes through them.
        let nearest = self.time.factor[shape.index(self.time.grid.nearest(point))];
        let departure: f64 = probe.entries(shape).map(|(index, w)| w * (self.time.factor[index] - nearest)).sum();
        self.wave(point, probe.read(shape, &self.relative), nearest + departure)
    }

    pub fn sample(&self, to: &Grid) -> Vec<Complex32> {
        let TravelTime { grid, source, factor } = self.time;
        let rows = rows_between(grid, to, |axis, x| Row::cubic(x, grid.shape.0[axis]));
        let at_source = factor[grid.shape.index(*source)];
        let read = |start: usize, out: &mut [f32]| {
            out.iter_mut().zip(&factor[start..]).for_each(|(out, factor)| *out = (factor - at_source) as f32);
        };
        let departures = resample(grid.shape, &read, &rows);
        let mut field = resample_complex(grid.shape, &self.relative, &rows);
        field.par_iter_mut().zip(departures).enumerate().for_each(|(index, (value, departure))| {
            let point = to.position(to.shape.node(index));
            *value = narrow(self.wave(point, widen(*value), at_source + f64::from(departure)));
        });
        field
    }
}

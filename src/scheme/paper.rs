//! The paper's set-up: nearest samples, a one-node source, and a sponge inside the model.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::adr::least_spacing;
use super::points::rows_between;
use crate::grid::{Grid, Point, Shape};
use crate::model::Model;
use crate::model::resample::resample_complex;
use crate::model::row::Row;
use crate::options::Top;
use crate::simd::widest;
use crate::stencil::{Coupling, Operator, Plane, RightSide, Separable, Split};

/// The sponge's width in nodes.
pub(crate) const LAYER: usize = 25;

/// The grid of `shape` nodes over the model.
pub(crate) fn grid(model: &Model, shape: Shape) -> Grid {
    let extent = model.grid.extent();
    let spacing =
        [0, 1, 2].map(|axis| if shape.0[axis] == 1 { 1.0 } else { extent[axis] / (shape.0[axis] - 1) as f64 });
    if shape == model.grid.shape { model.grid } else { Grid { shape, spacing, origin: model.grid.origin } }
}

pub(crate) struct Paper<'a> {
    model: &'a Model,
    grid: Grid,
    omega: f64,
    top: Top,
    /// The nearest sample to each node, along each axis.
    samples: [Vec<usize>; 3],
    /// What the sponge leaves open along each axis: 1 − (j/n)².
    open: [Vec<f64>; 3],
    /// γ/ω at the sponge's outer edge. γ there is the ω that has ten nodes per wavelength.
    strength: f64,
}

impl<'a> Paper<'a> {
    pub fn new(model: &'a Model, grid: Grid, frequency: f64, top: Top, layer: usize) -> Self {
        let shape = grid.shape;
        let nodes = |axis: usize| 0..shape.0[axis];
        let samples = [0, 1, 2].map(|a| nodes(a).map(|node| model.grid.nearest(grid.position([node; 3]))[a]).collect());
        let open = [0, 1, 2].map(|axis| {
            let side = |room: usize| 1.0 - (layer.saturating_sub(room) as f64 / layer.max(1) as f64).powi(2);
            let open = |node: usize| match axis {
                _ if shape.0[axis] == 1 => 1.0,
                2 => side(shape.0[2] - 1 - node),
                _ => side(node) * side(shape.0[axis] - 1 - node),
            };
            nodes(axis).map(open).collect()
        });
        let mut paper = Paper { model, grid, omega: TAU * frequency, top, samples, open, strength: 0.0 };
        let slowest = match shape == model.grid.shape {
            true => model.range[0].recip(),
            false => shape.iter().map(|node| paper.slowness(node)).fold(0.0, f64::max),
        };
        let widest = shape.axes().iter().map(|&axis| grid.spacing[axis]).fold(0.0, f64::max);
        paper.strength = 0.2 * PI / (widest * slowest) / paper.omega;
        paper
    }

    #[inline]
    fn sample(&self, node: [usize; 3]) -> usize {
        self.model.grid.shape.index([0, 1, 2].map(|axis| self.samples[axis][node[axis]]))
    }

    #[inline]
    fn slowness(&self, node: [usize; 3]) -> f64 {
        f64::from(self.model.velocities()[self.sample(node)]).recip()
    }

    /// γ/ω.
    #[inline]
    fn loss(&self, node: [usize; 3]) -> f64 {
        let open: f64 = (0..3).map(|axis| self.open[axis][node[axis]]).product();
        self.strength * (1.0 - open) + f64::from(self.model.loss(self.sample(node)))
    }

    fn at_nodes(&self, value: impl Fn([usize; 3]) -> f64 + Sync) -> Vec<f32> {
        (0..self.grid.shape.nodes()).into_par_iter().map(|index| value(self.grid.shape.node(index)) as f32).collect()
    }

    pub fn slownesses(&self) -> Vec<f32> {
        self.at_nodes(|node| self.slowness(node))
    }

    pub fn losses(&self) -> Vec<f32> {
        self.at_nodes(|node| self.loss(node))
    }

    /// A node's share of a cell: a half for each face that it lies on.
    fn share(&self, node: [usize; 3]) -> f64 {
        let shape = self.grid.shape;
        shape
            .axes()
            .iter()
            .map(|&axis| if node[axis] == 0 || node[axis] + 1 == shape.0[axis] { 0.5 } else { 1.0 })
            .product()
    }

    /// The source of the amplitude equation, whose rows are not weighted by their share.
    pub fn amplitude_source(&self, point: Point) -> RightSide {
        self.source(&[(point, self.share(self.grid.nearest(point)).recip().into())])
    }

    /// One part of a diagonal: `entry(k, γ/ω, Σ 2/h over the node's Sommerfeld faces)` under the row's scale, with k = ωκ.
    fn plane(&self, entry: impl Fn(f64, f64, f64) -> f64 + Sync) -> Arc<Plane<f32>> {
        let (shape, mut plane) = (self.grid.shape, Plane::zeros(self.grid.shape));
        let faces = [0, 1, 2].map(|axis| -> Vec<f64> {
            let count = shape.0[axis];
            let absorbs =
                |node| count > 1 && (node + 1 == count || node == 0 && (axis < 2 || self.top == Top::Absorbing));
            (0..count).map(|node| if absorbs(node) { 2.0 / self.grid.spacing[axis] } else { 0.0 }).collect()
        });
        let (length, square) = (shape.0[2], least_spacing(&self.grid).powi(2));
        let rows = plane.par_chunks_mut(length).enumerate();
        rows.for_each_init(
            || vec![[0.0_f32; 2]; length],
            |medium, (row, values)| {
                let [x, y, _] = shape.node(row * length);
                let first = self.sample([x, y, 0]) - self.samples[2][0];
                for (medium, sample) in medium.iter_mut().zip(&self.samples[2]) {
                    *medium = [self.model.velocities()[first + sample], self.model.loss(first + sample)];
                }
                let (scale, open, face) = (
                    2.0 * self.share([x, y, 0]) * square,
                    self.open[0][x] * self.open[1][y],
                    faces[0][x] + faces[1][y],
                );
                let nodes = values.iter_mut().zip(&*medium).zip(self.open[2].iter().zip(&faces[2]));
                widest(
                    #[inline(always)]
                    || {
                        for ((value, &[velocity, loss]), (own_open, own_face)) in nodes {
                            let loss = self.strength * (1.0 - open * own_open) + f64::from(loss);
                            *value = (scale * entry(self.omega / f64::from(velocity), loss, face + own_face)) as f32;
                        }
                    },
                );
                [0, length - 1].into_iter().for_each(|z| values[z] *= 0.5);
            },
        );
        Arc::new(plane)
    }

    /// The imaginary part of the diagonal.
    fn damping(&self, shift: f64) -> Arc<Plane<f32>> {
        self.plane(|k, loss, faces| k * k * (loss + shift) + k * faces)
    }
}

/// The standard scheme. A row is scaled by the least spacing squared, and by its node's share, which makes it symmetric.
impl Paper<'_> {
    pub fn system(&self) -> Operator {
        let (shape, spacing) = (self.grid.shape, self.grid.spacing);
        let strength = |axis: usize| -(least_spacing(&self.grid) / spacing[axis]).powi(2) as f32;
        let mut link = [0, 1, 2].map(|axis| [vec![strength(axis); shape.0[axis] - 1], vec![0.0]].concat());
        let mut weight = shape.0.map(|count| vec![1.0; count]);
        for &axis in shape.axes() {
            (weight[axis][0], weight[axis][shape.0[axis] - 1]) = (0.5, 0.5);
        }
        if self.top == Top::Free {
            (link[2][0], weight[2][0]) = (0.0, 0.0);
        }
        // From the rounded links, so that the Laplacian's rows sum to zero.
        let laplacian = shape.axes().iter().map(|&axis| -2.0 * f64::from(strength(axis))).sum::<f64>();
        let laplacian = laplacian / least_spacing(&self.grid).powi(2);
        let diagonal = Split { re: self.plane(|k, _, _| laplacian - k * k), im: self.damping(0.0) };
        Operator { shape, diagonal, coupling: Coupling::Separable(Arc::new(Separable { link, weight })) }
    }

    /// `system` with the attenuation iα k² added: the shifted Laplacian.
    pub fn shifted(&self, system: &Operator, shift: f64) -> Operator {
        Operator { diagonal: Split { re: system.diagonal.re.clone(), im: self.damping(shift) }, ..system.clone() }
    }

    /// Each strength over the volume of the nearest node's cell.
    pub fn source(&self, sources: &[(Point, Complex64)]) -> RightSide {
        let unit = least_spacing(&self.grid).powi(2) / self.grid.spacing.iter().product::<f64>();
        let entry = |&(point, strength): &(Point, Complex64)| {
            (self.grid.shape.index(self.grid.nearest(point)), strength * unit)
        };
        RightSide::new(sources.iter().map(entry).collect())
    }

    pub fn sample_field(&self, field: &[Complex32], grid: &Grid) -> Vec<Complex32> {
        if *grid == self.grid {
            return field.to_vec();
        }
        let rows = rows_between(&self.grid, grid, |axis, x| Row::cubic(x, self.grid.shape.0[axis]));
        resample_complex(self.grid.shape, field, &rows)
    }
}

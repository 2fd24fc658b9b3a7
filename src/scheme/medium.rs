//! The model as a wave on a coarser grid sees it.
//!
//! A wave of wavenumber k is scattered by the medium's content up to 2k, so the coefficients are low-passed, which
//! keeps that content and lets nothing alias onto it. Picking samples would do neither.

use num_complex::Complex32;
use rayon::prelude::*;

use crate::grid::{Grid, Shape};
use crate::model::resample::{Row, Sinc, filter_rows, reader, resample, resample_axis};
use crate::model::{Model, Quality};
use crate::options::Top;

/// Longer filters gain nothing: what they would mend is smaller than the error of second order in the contrast.
pub(super) const LOW_PASS: Sinc = Sinc { radius: 4, beta: 5.0 };

pub(super) struct Medium {
    /// σ = (ωh/v)² (1 − i/Q) at each node.
    pub sigma: Vec<Complex32>,
    pub density: Option<Density>,
    /// The low-pass from the model's samples to the nodes.
    pub rows: [Vec<Row>; 3],
    /// Makes σ/ρ from the low-passed 1/(ρv²), with v in units of the model's least velocity.
    pub scale: f32,
}

/// Densities are relative to sample 0's.
pub(super) struct Density {
    /// 1/ρ at each node.
    pub buoyancy: Vec<f32>,
    /// For each axis, 1/ρ on the edge to the next node. Flux along an edge meets its densities in series, so it is
    /// ρ that is low-passed along it, and 1/ρ across.
    pub edges: [Vec<f32>; 3],
}

struct Filter<'a> {
    model: &'a Model,
    grid: &'a Grid,
    top: Top,
}

impl Filter<'_> {
    /// Rows along `axis` for the nodes, or for the means over the edges after them, from the model's samples with
    /// each of its cells cut into `parts`.
    fn rows(&self, axis: usize, on_edges: bool, parts: usize) -> Vec<Row> {
        let samples = &self.model.grid;
        if samples.shape.0[axis] == 1 {
            return vec![Row::unit(0)];
        }
        let step = self.grid.spacing[axis] / samples.spacing[axis] * parts as f64;
        let first =
            samples.coordinates(self.grid.origin)[axis] * parts as f64 + if on_edges { step / 2.0 } else { 0.0 };
        let positions = (0..self.grid.shape.0[axis]).map(|node| first + node as f64 * step);
        let kernel = |offset: f64| match on_edges {
            true => (0..8).map(|point| LOW_PASS.at(offset / step + (f64::from(point) - 3.5) / 8.0)).sum(),
            false => LOW_PASS.at(offset / step),
        };
        let (count, mirrored) = ((samples.shape.0[axis] - 1) * parts + 1, axis == 2 && self.top != Top::Absorbing);
        filter_rows(count, mirrored, positions, (LOW_PASS.radius as f64 + f64::from(on_edges) / 2.0) * step, kernel)
    }

    fn density(&self, samples: &[f32], rows: &[Vec<Row>; 3]) -> Density {
        let shape = self.model.grid.shape;
        let read = |start: usize, out: &mut [f32]| {
            out.iter_mut().zip(&samples[start..]).for_each(|(out, density)| *out = samples[0] / density);
        };
        // The filter rings at a sharp contrast, and must not take a density through zero.
        let (least, most) = samples.iter().fold((f32::MAX, 0.0_f32), |(low, high), &v| (low.min(v), high.max(v)));
        let (least_buoyancy, least_density) = (0.5 * samples[0] / most, 0.5 * least / samples[0]);
        let floored = |mut values: Vec<f32>| {
            values.par_iter_mut().for_each(|value| *value = value.max(least_buoyancy));
            values
        };
        let edges = [0, 1, 2].map(|axis| {
            if shape.0[axis] == 1 {
                return Vec::new();
            }
            let identity: Vec<Row> = (0..shape.0[axis]).map(Row::unit).collect();
            let across = [0, 1, 2].map(|other| if other == axis { &identity[..] } else { &rows[other][..] });
            let lines = floored(resample(shape, read, across));
            // 1/ρ is linear between samples, so ρ is not: it is taken at finer points.
            let parts = (16.0 * self.model.grid.spacing[axis] / self.grid.spacing[axis]).ceil().min(1e6) as usize;
            let finer = (0..=(shape.0[axis] - 1) * parts).map(|point| {
                let (low, share) = (point / parts, (point % parts) as f64 / parts as f64);
                Row::new([(low, 1.0 - share), (low + 1, share)])
            });
            let (finer, to_edges): (Vec<Row>, _) = (finer.collect(), self.rows(axis, true, parts));
            let mut edges = along_lines(Shape(across.map(<[Row]>::len)), &lines, axis, |shape, block| {
                let (mut fine, shape) = resample_axis(shape, &reader(block), axis, &finer);
                fine.iter_mut().for_each(|value| *value = value.recip());
                resample_axis(shape, &reader(&fine), axis, &to_edges).0
            });
            edges.par_iter_mut().for_each(|value| *value = value.max(least_density).recip());
            edges
        });
        Density { buoyancy: floored(resample(shape, read, rows.each_ref().map(Vec::as_slice))), edges }
    }
}

/// Applies `map`, which acts along `axis`, to a few lines at a time, so that what it needs in between stays small.
fn along_lines(shape: Shape, values: &[f32], axis: usize, map: impl Fn(Shape, &[f32]) -> Vec<f32> + Sync) -> Vec<f32> {
    let [nx, ny, nz] = shape.0;
    if axis > 0 {
        return values.par_chunks(ny * nz).flat_map_iter(|slab| map(Shape([1, ny, nz]), slab)).collect();
    }
    let block = |y: usize| values.chunks(nz).skip(y).step_by(ny).flatten().copied().collect::<Vec<f32>>();
    let blocks: Vec<Vec<f32>> = (0..ny).into_par_iter().map(|y| map(Shape([nx, 1, nz]), &block(y))).collect();
    (0..blocks[0].len() / nz)
        .flat_map(|x| blocks.iter().flat_map(move |block| &block[x * nz..][..nz]))
        .copied()
        .collect()
}

impl Medium {
    pub fn new(model: &Model, grid: &Grid, top: Top, omega: f64) -> Self {
        let filter = Filter { model, grid, top };
        let rows = [0, 1, 2].map(|axis| filter.rows(axis, false, 1));
        let (velocities, slowest) = (model.velocities(), model.range[0] as f32);
        let compliance = |start: usize, out: &mut [f32]| {
            let pairs = out.iter_mut().zip(&velocities[start..]);
            crate::simd::widest(
                #[inline(always)]
                || pairs.for_each(|(out, velocity)| *out = (slowest / velocity).powi(2)),
            );
            if let Some(densities) = model.densities() {
                out.iter_mut().zip(&densities[start..]).for_each(|(out, density)| *out *= densities[0] / density);
            }
        };
        let lossy = |start: usize, out: &mut [f32]| {
            compliance(start, out);
            out.iter_mut().enumerate().for_each(|(index, out)| *out *= model.loss(start + index));
        };
        let slices = rows.each_ref().map(Vec::as_slice);
        let real = resample(model.grid.shape, compliance, slices);
        let imaginary =
            matches!(model.quality(), Some(Quality::Samples(_))).then(|| resample(model.grid.shape, lossy, slices));
        let density = model.densities().map(|samples| filter.density(samples, &rows));

        let scale = (omega * grid.spacing[0] / f64::from(slowest)).powi(2) as f32;
        let uniform_loss = model.loss(0);
        let sigma = |(index, &real): (usize, &f32)| {
            let loss = imaginary.as_ref().map_or(real * uniform_loss, |values| values[index]);
            Complex32::new(real, -loss) * (scale / density.as_ref().map_or(1.0, |density| density.buoyancy[index]))
        };
        Medium { sigma: real.par_iter().enumerate().map(sigma).collect(), density, rows, scale }
    }

    /// 1/ρ at a node.
    #[inline(always)]
    pub fn buoyancy(&self, index: usize) -> f32 {
        self.density.as_ref().map_or(1.0, |density| density.buoyancy[index])
    }
}

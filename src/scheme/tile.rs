//! A box of the finer grid of [`two_grid`](super::two_grid), small enough for the cache.

use std::f32::consts::PI;
use std::ops::Range;

use num_complex::Complex32;

use super::compact::{Compact, Form};
use super::points::Spread;
use crate::grid::{Grid, Shape};
use crate::model::Model;
use crate::model::resample::{Resampler, part_reader};
use crate::model::row::Row;
use crate::simd::{LANES, widest};
use crate::stencil::{Plane, Product, RightSide, Run, Stretch};

/// Chebyshev's iteration, on the waves that are too short for the coarse grid or for the interpolation from it.
#[derive(Clone, Copy)]
pub(super) struct Smoother {
    sweeps: usize,
    /// The least and the greatest eigenvalue of those waves, for a unit 1/ρ.
    band: [f32; 2],
}

impl Smoother {
    /// The shortest one that leaves at most this `share` of those waves, if one of up to eight sweeps does.
    pub fn leaving(share: f64, dimension: usize) -> Self {
        let [low, high] = [1.4_f64, [5.4, 6.2][dimension - 2]];
        let sweeps = share.recip().max(1.0).acosh() / ((high + low) / (high - low)).acosh();
        Smoother { sweeps: sweeps.ceil().clamp(3.0, 8.0) as usize, band: [low as f32, high as f32] }
    }

    /// The weight of each sweep.
    fn weights(self) -> impl Iterator<Item = f32> {
        let [low, high] = self.band;
        (0..self.sweeps)
            .map(move |step| 2.0 / (high + low + (high - low) * (PI * (step as f32 + 0.5) / self.sweeps as f32).cos()))
    }
}

pub(super) type Window = [Range<usize>; 3];

/// Real and imaginary parts.
pub(super) type Parts = [Plane<f32>; 2];

pub(super) struct Tile {
    /// The nodes whose results it gives.
    pub core: Window,
    /// Those with the nodes that they depend on.
    pub window: Window,
    pub shape: Shape,
    scheme: Compact,
    smoother: Smoother,
    /// For each axis, the share of the defect that counts at each node.
    tapers: [Vec<f32>; 3],
    runs: Vec<Run>,
    /// From the coarse grid.
    interpolation: Resampler,
    /// One over each node's 1/ρ, and zero where nothing is relaxed.
    weights: Plane<f32>,
    /// g and 1/g; one part each without losses.
    gains: [[Vec<f32>; 2]; 2],
}

impl Tile {
    /// `interior` is where the equation of the `fine` grid holds, and `rows` interpolate to that grid.
    pub fn new(
        model: &Model,
        coarse: &Compact,
        fine: &Grid,
        rows: &[Vec<Row>; 3],
        (interior, tapers): (&Window, &[Vec<f32>; 3]),
        core: Window,
        smoother: Smoother,
    ) -> Self {
        let mut window = [0, 1, 2].map(|axis| {
            let start =
                core[axis].start.saturating_sub(smoother.sweeps + 1).max(interior[axis].start.saturating_sub(1));
            start..if fine.shape.0[axis] == 1 {
                1
            } else {
                (core[axis].end + smoother.sweeps + 1).min(interior[axis].end + 1)
            }
        });
        window[2].end = window[2].start + window[2].len().next_multiple_of(LANES);
        let shape = Shape(window.each_ref().map(Range::len));
        let grid = Grid { shape, origin: fine.position(window.each_ref().map(|nodes| nodes.start)), ..*fine };
        let scheme = Compact::new(model, grid, coarse.top, coarse.frequency, Form::PLAIN, shape.0.map(Stretch::none));
        let rows = [0, 1, 2].map(|axis| {
            window[axis].clone().map(|node| rows[axis].get(node).cloned().unwrap_or_default()).collect::<Vec<_>>()
        });
        let interpolation = Resampler::new(coarse.grid.shape, rows.each_ref().map(Vec::as_slice));

        let (boxes, mut weights) = (&scheme.boxes, Plane::zeros(shape));
        let relaxes =
            |axis: usize, at: usize| !boxes.holds(axis, at) && interior[axis].contains(&(window[axis].start + at));
        let along_z: Vec<f32> = (0..shape.0[2]).map(|z| f32::from(relaxes(2, z))).collect();
        let mut sums = vec![0.0; shape.0[2]];
        for (line, weights) in weights.chunks_mut(shape.0[2]).enumerate() {
            if !(relaxes(0, line / shape.0[1]) && relaxes(1, line % shape.0[1])) {
                continue;
            }
            weights.copy_from_slice(&along_z);
            let Some(edges) = &boxes.edges else { continue };
            sums.fill(0.0);
            for (&axis, back) in shape.axes().iter().flat_map(|axis| [(axis, 0), (axis, 1)]) {
                let values = edges[axis].window((line * shape.0[2]) as isize - back * boxes.behind(axis), sums.len());
                sums.iter_mut().zip(values).for_each(|(sum, edge)| *sum += edge);
            }
            // On a rigid top the edge above is the one below.
            sums[0] += edges[2][line * shape.0[2]] - edges[2].window((line * shape.0[2]) as isize - 1, 1)[0];
            weights.iter_mut().zip(&sums).for_each(|(weight, sum)| *weight *= (2 * shape.dimension()) as f32 / sum);
        }
        let gains = [&scheme.dispersion.gain, &scheme.dispersion.inverse_gain].map(|series| {
            let [mut re, mut im] = scheme.medium.sigma.each_ref().map(|part| vec![0.0; part.len()]);
            series.fill(&scheme.medium.sigma, 0, [&mut re, &mut im]);
            [re, im]
        });
        let tapers = [0, 1, 2]
            .map(|axis| window[axis].clone().map(|node| tapers[axis].get(node).copied().unwrap_or(0.0)).collect());
        Tile {
            tapers,
            runs: boxes.runs(0..shape.0[0]),
            core,
            window,
            shape,
            scheme,
            smoother,
            interpolation,
            weights,
            gains,
        }
    }

    /// Interpolates the coarse `field`, and relaxes it for `sources` on the fine grid. Gives the change that this made
    /// to the field, and the residual that is left. Both are right in the core.
    pub fn relax(&self, field: &[Complex32], sources: &[Spread]) -> [Parts; 2] {
        let mut b =
            self.scheme.inject(&sources.iter().filter_map(|source| source.within(&self.window)).collect::<Vec<_>>());
        self.scheme.boxes.scale_by_volumes(&mut b, true);
        let before = [false, true].map(|part| self.interpolation.apply(&part_reader(field, part)));
        let mut values = before.each_ref().map(|part| Plane::of(self.shape, part));
        multiply(&mut values, &self.gains[1]);

        let mut product = Product::new(&self.scheme.boxes);
        let mut dropped = [(); 2].map(|()| Plane::line(self.shape.nodes()));
        for (sweep, step) in self.smoother.weights().enumerate() {
            for run in &self.runs {
                let excess = self.excess(&mut product, run, &b, &values);
                if sweep == 0 {
                    self.taper(run, &excess, &mut dropped);
                }
                widest(
                    #[inline(always)]
                    || {
                        for ((values, excess), dropped) in values.iter_mut().zip(excess).zip(&dropped) {
                            let residuals = dropped[run.nodes.clone()].iter().zip(&*excess).map(|(out, all)| out - all);
                            let changes = self.weights[run.nodes.clone()].iter().zip(residuals);
                            let values = values[run.nodes.clone()].iter_mut();
                            values.zip(changes).for_each(|(value, (weight, r))| *value += step * weight * r);
                        }
                    },
                );
            }
        }
        let mut residual = dropped;
        for run in &self.runs {
            for (residual, excess) in residual.iter_mut().zip(self.excess(&mut product, run, &b, &values)) {
                residual[run.nodes.clone()].iter_mut().zip(excess).for_each(|(out, all)| *out -= *all);
            }
        }
        multiply(&mut values, &self.gains[0]);
        for (values, before) in values.iter_mut().zip(before) {
            values.iter_mut().zip(before).for_each(|(value, before)| *value -= before);
        }
        [values, residual]
    }

    /// Sets `dropped` to what does not count of the first `excess` on `run`.
    fn taper(&self, run: &Run, excess: &[&mut [f32]; 2], dropped: &mut Parts) {
        let ([_, ny, nz], [along_x, along_y, along_z]) = (self.shape.0, &self.tapers);
        for (excess, dropped) in excess.iter().zip(dropped) {
            let lines = excess.chunks(nz).zip(dropped[run.nodes.clone()].chunks_mut(nz));
            for (line, (excess, dropped)) in (run.nodes.start / nz..).zip(lines) {
                let across = along_x[line / ny] * along_y[line % ny];
                for ((excess, dropped), share) in excess.iter().zip(dropped).zip(along_z) {
                    *dropped = excess * (1.0 - across * share);
                }
            }
        }
    }

    /// Ã `values` − b on the next `run`.
    fn excess<'a>(
        &self,
        product: &'a mut Product<f32>,
        run: &Run,
        b: &RightSide,
        values: &Parts,
    ) -> [&'a mut [f32]; 2] {
        let (boxes, nodes) = (&self.scheme.boxes, &run.nodes);
        let parts = values.each_ref().map(|part| part.window(nodes.start as isize, nodes.len() + boxes.reach()));
        let [re, im] = product.apply(boxes, run, parts);
        b.take_from(nodes, [re, im]);
        [re, im]
    }
}

/// `factors` has no imaginary parts if they are all zero.
fn multiply([re, im]: &mut Parts, [factors, imaginary]: &[Vec<f32>; 2]) {
    let values = re.iter_mut().zip(im.iter_mut());
    widest(
        #[inline(always)]
        || match imaginary.is_empty() {
            true => values.zip(factors).for_each(|((re, im), a)| (*re, *im) = (*re * a, *im * a)),
            false => values
                .zip(factors.iter().zip(imaginary))
                .for_each(|((re, im), (a, b))| (*re, *im) = (*re * a - *im * b, *re * b + *im * a)),
        },
    );
}

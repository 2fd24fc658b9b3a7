//! 1/ρ on a grid's edges. Flux along an edge meets its densities in series, so it is ρ that is low-passed along the
//! edge, and 1/ρ across it (Moczo et al. 2002; Backus 1962). Densities are relative to sample 0's.

use std::sync::LazyLock;

use rayon::prelude::*;

use super::low_pass::{self, Axis};
use crate::grid::{Grid, Shape};
use crate::model::Model;
use crate::model::resample::{reader, resample};
use crate::model::row::{Row, support, transposed};
use crate::options::Top;
use crate::simd::widest;

/// The half-width of the low-pass's mean over an edge, in nodes.
const RADIUS: f64 = low_pass::RADIUS as f64 + 0.5;

/// Entries a node of the table of that mean.
const PARTS: f64 = 512.0;

/// The values that are made at a time.
const PIECE: usize = 1 << 12;

static ALONG_EDGE: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let mean = |offset: f64| (0..8).map(|point| low_pass::shape(offset + (f64::from(point) - 3.5) / 8.0)).sum();
    (0..(RADIUS * PARTS) as usize + 2).map(|entry| mean(entry as f64 / PARTS)).collect()
});

fn along_edge(offset: f64) -> f64 {
    let at = offset.abs().min(RADIUS) * PARTS;
    ALONG_EDGE[at as usize] * (1.0 - at.fract()) + ALONG_EDGE[at as usize + 1] * at.fract()
}

/// Gives 1/ρ of the model's samples.
pub(super) fn buoyancies(model: &Model) -> impl Fn(usize, &mut [f32]) + Sync {
    let densities = model.densities().unwrap_or_default();
    move |start, out| {
        let (pairs, first) = (out.iter_mut().zip(&densities[start..]), densities[0]);
        widest(
            #[inline(always)]
            || pairs.for_each(|(out, density)| *out = first / density),
        )
    }
}

/// The filter rings at a sharp contrast, and must not take 1/ρ through zero.
pub(super) fn least_buoyancy(model: &Model) -> f32 {
    0.5 / model.density_range[1]
}

/// The map from the samples to the edges along one axis, in three stages with reciprocals between them.
pub(super) struct Edges<'a> {
    model: &'a Model,
    axis: usize,
    /// To lines along the axis, on its samples.
    across: [Vec<Row>; 3],
    /// From there to Gauss points: 1/ρ is linear between samples, so ρ is not.
    to_points: [Vec<Row>; 3],
    to_edges: [Vec<Row>; 3],
}

fn shape_of(rows: &[Vec<Row>; 3]) -> Shape {
    Shape(rows.each_ref().map(Vec::len))
}

/// Replaces each value by one over it, or over `least` if that is more.
fn invert(values: &mut [f32], least: f32) {
    widest(
        #[inline(always)]
        || values.iter_mut().for_each(|value| *value = if *value > least { *value } else { least }.recip()),
    )
}

impl<'a> Edges<'a> {
    /// `low_pass` is that to the nodes of `grid`.
    pub fn new(model: &'a Model, grid: &Grid, top: Top, low_pass: &[Vec<Row>; 3], axis: usize) -> Self {
        let nodes = Axis::new(model, grid, top, axis);
        // Two points to a part, which is within one of the model's cells and shorter than one of the grid's.
        let (part, gauss) = ((1.4 / nodes.step).ceil().recip(), 0.5 / 3.0_f64.sqrt());
        let start = ((nodes.first - RADIUS * nodes.step) / part).floor();
        let position = |point: usize| part * (start + (point / 2) as f64 + 0.5 + [-gauss, gauss][point % 2]);
        let edge = |node: f64| {
            let middle = node + nodes.step / 2.0;
            let [first, last] = [-RADIUS, RADIUS].map(|end| 2 * ((middle + end * nodes.step) / part - start) as usize);
            let weights: Vec<f64> =
                (first..last + 2).map(|at| along_edge((position(at) - middle) / nodes.step)).collect();
            let total: f64 = weights.iter().sum();
            Row { first, weights: weights.iter().map(|weight| (weight / total) as f32).collect() }
        };
        let to_edges: Vec<Row> = nodes.positions().map(edge).collect();
        let point = |at: f64| Row::linear(if nodes.mirrored { at.abs() } else { at }, nodes.samples);
        let to_points: Vec<Row> = (0..support(&to_edges).end).map(position).map(point).collect();
        let samples = support(&to_points);

        let mut across = low_pass.clone();
        across[axis] = samples.clone().map(Row::unit).collect();
        let along = |rows: Vec<Row>| {
            let mut all = low_pass.each_ref().map(|rows| (0..rows.len()).map(Row::unit).collect());
            all[axis] = rows;
            all
        };
        let to_points = along(to_points.iter().map(|row| row.within(&samples)).collect());
        Edges { model, axis, across, to_points, to_edges: along(to_edges) }
    }

    /// Gives ρ at the Gauss points, which are too many to hold.
    fn densities(&self) -> impl Fn(usize, &mut [f32]) + Sync {
        let lines = resample(self.model.grid.shape, &buoyancies(self.model), &self.across);
        let (samples, inner) = (self.across[self.axis].len(), shape_of(&self.across).strides()[self.axis]);
        let ends = |row: &Row| {
            let (first, last) = (row.first, row.inputs().end - 1);
            (first * inner, last * inner, if first == last { 0.0 } else { row.weights[1] })
        };
        let (points, least): (Vec<_>, _) =
            (self.to_points[self.axis].iter().map(ends).collect(), least_buoyancy(self.model));
        move |mut start, all| {
            let mut out = &mut *all;
            while !out.is_empty() {
                let (line, point, offset) = (start / inner / points.len(), start / inner % points.len(), start % inner);
                let count = out.len().min(if inner == 1 { points.len() - point } else { inner - offset });
                let ((piece, rest), values) = (out.split_at_mut(count), &lines[line * samples * inner + offset..]);
                let between = |before: f32, after: f32, share: f32| before + share * (after - before);
                if inner == 1 {
                    let each = piece.iter_mut().zip(&points[point..]);
                    each.for_each(|(out, &(first, last, share))| *out = between(values[first], values[last], share));
                } else {
                    let (first, last, share) = points[point];
                    let each = piece.iter_mut().zip(values[first..].iter().zip(&values[last..]));
                    each.for_each(|(out, (&before, &after))| *out = between(before, after, share));
                }
                (start, out) = (start + count, rest);
            }
            invert(all, least);
        }
    }

    pub fn values(&self) -> Vec<f32> {
        let mut means = resample(shape_of(&self.to_points), &self.densities(), &self.to_edges);
        means.par_chunks_mut(16 * PIECE).for_each(|means| invert(means, 0.5 * self.model.density_range[0]));
        means
    }

    /// The derivative with respect to each sample's 1/ρ, from `by_edges`, that with respect to the `edges`' values.
    pub fn pull_back(&self, edges: &[f32], mut by_edges: Vec<f32>) -> Vec<f32> {
        let back = |rows: &[Vec<Row>; 3], to: Shape, values: &[f32]| {
            resample(shape_of(rows), &reader(values), &[0, 1, 2].map(|axis| transposed(&rows[axis], to.0[axis])))
        };
        // The signs of the two reciprocals' derivatives cancel. Where a floor holds there is none.
        let through = |sums: &mut [f32], values: &[f32], least: f32| {
            let factor = |value: f32| if value * least < 0.999_999 { value * value } else { 0.0 };
            sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum *= factor(value));
        };
        through(&mut by_edges, edges, 0.5 * self.model.density_range[0]);
        let mut by_points = back(&self.to_edges, shape_of(&self.to_points), &by_edges);
        let densities = self.densities();
        by_points.par_chunks_mut(PIECE).enumerate().for_each(|(piece, sums)| {
            let values = &mut [0.0; PIECE][..sums.len()];
            densities(piece * PIECE, values);
            through(sums, values, least_buoyancy(self.model));
        });
        back(&self.across, self.model.grid.shape, &back(&self.to_points, shape_of(&self.across), &by_points))
    }
}

//! Points near a contrast in density.
//!
//! The flux ∂u/∂n / ρ is continuous there, so u has a kink, which the grid's smooth field rounds off: by 8% at a sea
//! floor on four nodes per wavelength. Along an axis u = u₀ + flux × R, where R = ∫ρ dx, and the grid sees a low-passed
//! R. Adding the flux times what that R misses at the point restores the kink.

use std::sync::LazyLock;

use super::low_pass;
use crate::grid::{Grid, Point};
use crate::model::Model;
use crate::model::row::Sinc;
use crate::options::Top;

/// Quadrature points between two nodes.
const PARTS: usize = 32;

static FILTER: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let half = low_pass::RADIUS * PARTS;
    let weights: Vec<f64> =
        (0..=2 * half).map(|point| low_pass::shape((point as f64 - half as f64) / PARTS as f64)).collect();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
});

/// What to add to the weights of `point` along each axis, where `sinc` interpolates.
///
/// Every axis that crosses an oblique contrast sees its kink, in proportion to its component n of the normal. Each
/// takes the share n² of its own correction.
pub(super) fn corrections(model: &Model, grid: &Grid, top: Top, sinc: Sinc, point: Point) -> [Vec<(isize, f64)>; 3] {
    let mut along =
        [0, 1, 2].map(|axis| along_axis(model, grid, axis, axis == 2 && top != Top::Absorbing, sinc, point));
    let total: f64 = along.iter().map(|(missed, _)| missed * missed).sum();
    for (missed, weights) in &mut along {
        weights.iter_mut().for_each(|entry| entry.1 *= missed.powi(3) / total.max(f64::MIN_POSITIVE));
    }
    along.map(|(_, weights)| weights)
}

/// What R misses at `point`, and the weights that give the flux there.
fn along_axis(
    model: &Model,
    grid: &Grid,
    axis: usize,
    mirrored: bool,
    sinc: Sinc,
    point: Point,
) -> (f64, Vec<(isize, f64)>) {
    let (x, reach) = (grid.coordinates(point)[axis], sinc.radius + 1 + low_pass::RADIUS);
    let (first, step) = (x.floor() as isize - reach as isize, grid.spacing[axis] / model.grid.spacing[axis]);
    let start = model.grid.coordinates(grid.origin)[axis] + first as f64 * step;
    let (last, densities) = (model.grid.shape.0[axis] - 1, model.densities().unwrap_or_default());
    let sample_at = |nodes: f64| {
        let at = start + nodes * step;
        if mirrored { at.abs() } else { at }.clamp(0.0, last as f64)
    };
    let ends = [sample_at(0.0), sample_at(2.0 * reach as f64)];
    let low = if mirrored && start < 0.0 { 0 } else { ends[0] as usize };
    let mut on_face = point;
    on_face[axis] = model.grid.origin[axis];
    let corners: Vec<_> = model.grid.corners(on_face).into_iter().filter(|corner| corner.1 > 0.0).collect();
    let stride = model.grid.shape.strides()[axis];
    let buoyancy = |sample: usize| corners.iter().map(|&(at, w)| w / f64::from(densities[at + sample * stride])).sum();
    let line: Vec<f64> = (low..=last.min(ends[0].max(ends[1]) as usize + 1)).map(buoyancy).collect();
    if line.iter().all(|&value| value == line[0]) {
        return (0.0, Vec::new());
    }

    let density = |part: usize| {
        let at = sample_at((part as f64 + 0.5) / PARTS as f64) - low as f64;
        let below = (at as usize).min(line.len() - 2);
        (line[below] + (at - below as f64) * (line[below + 1] - line[below])).recip()
    };
    let mut mass = vec![0.0];
    (0..2 * reach * PARTS).for_each(|part| mass.push(mass[part] + density(part)));
    let filtered = |start: usize| FILTER.iter().zip(&mass[start * PARTS..]).map(|(weight, mass)| weight * mass).sum();
    let smooth: Vec<f64> = (0..=2 * (reach - low_pass::RADIUS)).map(filtered).collect();
    let at_node = |node: isize| smooth[(node - first) as usize - low_pass::RADIUS];

    let part = (x - first as f64) * PARTS as f64;
    let exact = mass[part as usize] + part.fract() * density(part as usize);
    // Measured from R's tangent at the point, so that the weights' own small errors add nothing.
    let tangent = |node: isize| exact + (node as f64 - x) * PARTS as f64 * density(part as usize);
    let missed: f64 = sinc.round(x).map(|(node, weight)| weight * (tangent(node) - at_node(node))).sum();
    let least = 0.5 * mass.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::MAX, f64::min) * PARTS as f64;
    let flux = sinc.round(x - 0.5).flat_map(|(edge, weight)| {
        let weight = weight / (at_node(edge + 1) - at_node(edge)).max(least);
        [(edge, -weight), (edge + 1, weight)]
    });
    (missed, flux.collect())
}

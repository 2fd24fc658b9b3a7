//! Points near a contrast in density.
//!
//! The flux ∂u/∂z / ρ is continuous there, so u has a kink, which the grid's smooth field rounds off: by 8% at a sea
//! floor on four nodes per wavelength. Locally u = u₀ + flux × R, where R = ∫ρ dz, and the grid sees a low-passed R.
//! Adding the flux times what that R misses at the point restores the kink of any contrast that is not steep.

use std::sync::LazyLock;

use super::medium::LOW_PASS;
use super::points::{SINC, sinc_weights};
use crate::grid::{Grid, Point};
use crate::model::Model;

/// Quadrature points between two nodes.
const PARTS: usize = 32;

static FILTER: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let half = LOW_PASS.radius * PARTS;
    let weights: Vec<f64> =
        (0..=2 * half).map(|point| LOW_PASS.at((point as f64 - half as f64) / PARTS as f64)).collect();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
});

/// What to add to the weights along z of `point`. Above a `mirrored` top the model is its own image.
pub(super) fn correction(model: &Model, grid: &Grid, point: Point, mirrored: bool) -> Vec<(isize, f64)> {
    let (z, reach) = (grid.coordinates(point)[2], SINC.radius + 1 + LOW_PASS.radius);
    let first = z.floor() as isize - reach as isize;
    let density = |part: usize| {
        let depth = grid.origin[2] + (first as f64 + (part as f64 + 0.5) / PARTS as f64) * grid.spacing[2];
        let depth = if mirrored { model.grid.origin[2] + (depth - model.grid.origin[2]).abs() } else { depth };
        model.buoyancy_at([point[0], point[1], depth]).recip()
    };
    let mut mass = vec![0.0];
    (0..2 * reach * PARTS).for_each(|part| mass.push(mass[part] + density(part)));

    let at_node = |node: isize| -> f64 {
        let start = ((node - first) as usize - LOW_PASS.radius) * PARTS;
        FILTER.iter().zip(&mass[start..]).map(|(weight, mass)| weight * mass).sum()
    };
    let part = (z - first as f64) * PARTS as f64;
    let exact = mass[part as usize] + part.fract() * density(part as usize);
    // Measured from R's tangent at the point, so that the weights' own small errors add nothing.
    let tangent = |node: isize| exact + (node as f64 - z) * PARTS as f64 * density(part as usize);
    let missed: f64 = sinc_weights(z).map(|(node, weight)| weight * (tangent(node) - at_node(node))).sum();
    let least = 0.5 * mass.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::MAX, f64::min) * PARTS as f64;
    let flux = sinc_weights(z - 0.5).flat_map(|(edge, weight)| {
        let weight = missed * weight / (at_node(edge + 1) - at_node(edge)).max(least);
        [(edge, -weight), (edge + 1, weight)]
    });
    flux.collect()
}

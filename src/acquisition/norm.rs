//! How much each point counts in a shot's error.

use num_complex::Complex64;

use super::geometry::Geometry;
use crate::frequency::Frequency;
use crate::grid::{Point, distance, thinned};
use crate::model::Model;

/// The nodes from a source within which a grid smooths its field.
pub(crate) const NEAR_FIELD: f64 = 2.5;

#[derive(Clone)]
pub(crate) struct Norm {
    sources: Vec<Point>,
    centre: Point,
    /// Points count from the first of these distances from the sources; if none is that far, from the second.
    clearances: [f64; 2],
    /// The power of the distance that undoes the spreading of a squared amplitude.
    power: i32,
}

impl Norm {
    /// Points from two wavelengths on count, with their geometrical spreading undone. With `near_field` all count
    /// alike that a grid of this `spacing` can tell from a source, as do those of a beam, which hardly spreads.
    pub fn new(model: &Model, shot: &Geometry, frequency: Frequency, spacing: f64, near_field: bool) -> Self {
        let far = 2.0 * frequency.wavelength(model.slowness_at(shot.outline[0]).recip());
        let near = (NEAR_FIELD * spacing).min(far);
        let power = if near_field || shot.transducer.is_some() { 0 } else { model.dimension() as i32 - 1 };
        Norm {
            sources: thinned(&shot.outline, 32),
            centre: shot.centre(),
            clearances: [if near_field { near } else { far }, near],
            power,
        }
    }

    /// The furthest that a wave has to go to any of `points`.
    pub fn reach(&self, points: &[Point]) -> f64 {
        let distances =
            points.iter().flat_map(|&point| self.sources.iter().map(move |&source| distance(source, point)));
        distances.fold(0.0, f64::max)
    }

    /// The weight of the squared value at each of `points`.
    pub fn weights(&self, points: &[Point]) -> Vec<f64> {
        let nearest =
            |&point: &Point| self.sources.iter().map(|&source| distance(source, point)).fold(f64::MAX, f64::min);
        let gaps: Vec<f64> = points.iter().map(nearest).collect();
        let clearance = self.clearances[usize::from(!gaps.iter().any(|&gap| gap >= self.clearances[0]))];
        let weight = |(&point, gap): (&Point, f64)| {
            f64::from(gap >= clearance) * distance(self.centre, point).max(gap).powi(self.power)
        };
        points.iter().zip(gaps).map(weight).collect()
    }

    /// The relative RMS difference between two sets of values at `points`.
    pub fn difference(&self, points: &[Point], values: &[Complex64], truth: &[Complex64]) -> f64 {
        relative_difference(self.weights(points), values, truth)
    }

    /// The same where each point also counts by its intensity, so that a beam is judged where it is strong.
    pub fn difference_in_beam(&self, points: &[Point], values: &[Complex64], truth: &[Complex64]) -> f64 {
        let weights = self.weights(points).into_iter().zip(truth).map(|(weight, truth)| weight * truth.norm_sqr());
        relative_difference(weights, values, truth)
    }
}

fn relative_difference(weights: impl IntoIterator<Item = f64>, values: &[Complex64], truth: &[Complex64]) -> f64 {
    let (mut error, mut size) = (0.0, 0.0);
    for ((weight, value), truth) in weights.into_iter().zip(values).zip(truth) {
        (error, size) = (error + weight * (value - truth).norm_sqr(), size + weight * truth.norm_sqr());
    }
    if error == 0.0 { 0.0 } else { (error / size).sqrt().min(1e6) }
}

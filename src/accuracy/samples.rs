//! The shots whose errors stand for a survey's.

use super::estimate::{ErrorEstimate, Estimate};
use crate::acquisition::Geometry;
use crate::grid::{Point, along};
use crate::model::Model;

/// What sets a shot's error apart: where it is, the slowness there, and the contrast within `spacing` of it.
fn features(model: &Model, shot: &Geometry, spacing: f64) -> [f64; 5] {
    let (centre, extent) = (shot.centre(), model.grid.extent());
    let logarithms = |point: Point| [model.slowness_at(point).ln(), model.buoyancy_at(point).ln()];
    let own = logarithms(centre);
    let steps = model.grid.shape.axes().iter().flat_map(|&axis| [-2, -1, 1, 2].map(|steps| along(axis, steps)));
    let near = steps.map(|step| logarithms([0, 1, 2].map(|axis| centre[axis] + 0.5 * spacing * step[axis] as f64)));
    let contrast = near.map(|other| (other[0] - own[0]).abs() + (other[1] - own[1]).abs()).fold(0.0, f64::max);
    let [x, y, z] = [0, 1, 2].map(|axis| centre[axis] / extent[axis].max(spacing));
    [x, y, z, 2.0 * own[0], 4.0 * contrast]
}

/// The indices of up to `count` shots that differ most from each other, starting from the one on the sharpest contrast.
pub(crate) fn samples(model: &Model, shots: &[Geometry], spacing: f64, count: usize) -> Vec<usize> {
    let features: Vec<_> = shots.iter().map(|shot| features(model, shot, spacing)).collect();
    let (mut chosen, mut scores): (Vec<usize>, Vec<f64>) = (Vec::new(), features.iter().map(|own| own[4]).collect());
    while chosen.len() < count.min(shots.len()) {
        let open = (0..shots.len()).rev().filter(|shot| !chosen.contains(shot));
        let next = open.max_by(|&a, &b| scores[a].total_cmp(&scores[b])).expect("a shot is left");
        for (score, own) in scores.iter_mut().zip(&features) {
            let gap: f64 = own.iter().zip(features[next]).map(|(a, b)| (a - b).powi(2)).sum();
            *score = if chosen.is_empty() { gap } else { gap.min(*score) };
        }
        chosen.push(next);
    }
    chosen.sort_unstable();
    chosen
}

/// The error to expect of a shot that is not checked, from those of the samples: the worst, and their spread on top.
pub(crate) fn unchecked_error(estimates: &[ErrorEstimate]) -> ErrorEstimate {
    let errors = || estimates.iter().map(|estimate| estimate.grid);
    let (least, worst) = (errors().fold(f64::MAX, f64::min), errors().fold(0.0, f64::max));
    let spread = (worst - least) / (estimates.len() as f64).sqrt();
    ErrorEstimate { grid: worst + spread, kind: Estimate::Sampled, ..estimates[0] }
}

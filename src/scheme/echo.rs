//! What a layer of a given strength and width sends back.

use num_complex::Complex64;

use super::layer::{admittance, full_stretch, stretch};

/// What the discrete layer sends back of a wave that meets it head on with this `phase` a node. The wave is followed
/// inwards from the outer wall, whose node has half a cell.
pub(super) fn head_on_reflection(strength: f64, width: usize, phase: f64) -> f64 {
    let square = 2.0 - 2.0 * phase.cos();
    let (mut value, mut flux) =
        (Complex64::ONE, -Complex64::I * admittance(strength, width) - 0.5 * square * stretch(strength, 1.0));
    for node in (0..=width).rev().map(|node| node as f64) {
        flux += square * stretch(strength, node / width as f64) * value;
        value -= flux * stretch(strength, (node - 0.5) / width as f64);
    }
    let next = value + flux;
    ((next - value * Complex64::cis(-phase)) / (next - value * Complex64::cis(phase))).norm()
}

/// The most that the wall sends back to a point on the face within `range` of a source `gap` before it, both in nodes.
/// The source's image lies twice the layer's complex thickness behind the face.
pub(super) fn wall_reflection(strength: f64, width: usize, phase: f64, [gap, range]: [f64; 2]) -> f64 {
    let (depth, wall) = (gap + width as f64 * (2.0 + full_stretch(strength)), admittance(strength, width));
    let at = |offset: f64| {
        let path = (offset * offset + depth * depth).sqrt();
        let across = phase * depth / path;
        ((across - wall) / (across + wall)).norm() * (phase * path.im).exp()
    };
    (0..=8).map(|part| at(range * f64::from(part) / 8.0)).fold(0.0, f64::max)
}

/// The most that the bottom layer sends back to a free top, over the field that is there without it. Between two shallow
/// points the top's image cancels a wave but for cos²θ, so the direct one is weak beside any that comes from below,
/// unless the velocity's `rise` bends it down.
pub(super) fn share_of_surface_field(
    strength: f64,
    width: usize,
    phase: f64,
    [depth, range]: [f64; 2],
    rise: f64,
) -> f64 {
    let at = |offset: f64| {
        let down = 2.0 * depth + width as f64;
        let (sine, cosine) = offset.atan2(down).sin_cos();
        let direct = 0.5 / (phase * offset) + (0.5 * rise * offset / depth).powi(2).min(rise / (1.0 + rise));
        head_on_reflection(strength, width, phase * cosine) * sine * cosine * cosine / direct
    };
    (1..=8).map(|part| at(range * f64::from(part) / 8.0)).fold(0.0, f64::max)
}

//! Rules that integrate waves along a line and round a ring.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The points of the longest Gauss rule. A longer interval is cut into panels.
const LONGEST_RULE: usize = 48;

/// Gauss–Legendre nodes and weights on `start..end`, no two of them further apart than `gap`.
pub(super) fn along_line(start: f64, end: f64, gap: f64) -> Vec<(f64, f64)> {
    // Gauss nodes crowd towards the ends, which leaves the middle ones π/2 times the mean distance apart.
    let needed = (FRAC_PI_2 * (end - start) / gap).max(1.0);
    let panels = (needed / (LONGEST_RULE - 1) as f64).ceil();
    let (rule, half) = (gauss_legendre((needed / panels).ceil() as usize + 1), (end - start) / panels / 2.0);
    let middles = (0..panels as usize).map(|panel| start + half * (2 * panel + 1) as f64);
    middles.flat_map(|middle| rule.iter().map(move |&(x, weight)| (middle + half * x, half * weight))).collect()
}

/// The trapezoidal rule's angles and weights on a circle, whose points are at most `gap` apart. Their number is a
/// multiple of four, so that they keep the circle's mirror symmetries.
pub(super) fn round_ring(radius: f64, gap: f64) -> impl Iterator<Item = (f64, f64)> {
    let count = ((TAU * radius / gap).ceil() as usize + 2).next_multiple_of(4);
    let step = TAU / count as f64;
    (0..count).map(move |index| ((index as f64 + 0.5) * step, radius * step))
}

/// The nodes and weights on −1..1, by Newton's method on the Legendre polynomial.
fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let value_and_slope = |x: f64| {
        let next = |(lower, value): (f64, f64), m: f64| (value, ((2.0 * m - 1.0) * x * value - (m - 1.0) * lower) / m);
        let (lower, value) = (2..=count).map(|m| m as f64).fold((1.0, x), next);
        (value, n * (x * value - lower) / (x * x - 1.0))
    };
    let node = |index: usize| {
        let mut x = -(PI * (index as f64 + 0.75) / (n + 0.5)).cos();
        for _ in 0..4 {
            let (value, slope) = value_and_slope(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * value_and_slope(x).1.powi(2)))
    };
    (0..count).map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_third_of_a_wavelength_integrates_any_wave() {
        for length in [1e-3, 0.1, 0.21, 0.22, 0.42, 0.7, 1.0, 3.3, 9.9, 10.1, 250.0] {
            let line = along_line(0.0, length, 1.0 / 3.0);
            assert!(line.windows(2).all(|pair| (0.0..1.0 / 3.0).contains(&(pair[1].0 - pair[0].0))), "{length}");
            for k in [0.1, 2.0, 5.0, TAU] {
                let sum: f64 = line.iter().map(|(x, weight)| weight * (k * x).cos()).sum();
                assert!((sum - (k * length).sin() / k).abs() < 1e-3 * length.min(1.0), "{length}, {k}");
                let ring: f64 = round_ring(length, 1.0 / 3.0).map(|(a, w)| w * (k * length * a.cos()).cos()).sum();
                assert!((ring / (TAU * length) - libm::j0(k * length)).abs() < 1e-3, "{length}, {k}");
            }
        }
    }
}

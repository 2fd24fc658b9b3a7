//! Media that vary with depth alone, by wavenumber integration: no grid, and no absorbing layer.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

/// Samples `spacing` apart, between two half-spaces of their end values.
pub struct Profile {
    pub spacing: f64,
    pub velocity: Vec<f64>,
    pub density: Vec<f64>,
    pub quality: Vec<f64>,
}

impl Profile {
    /// 1/ρ and k² in the middle of each of the thin layers, two to a sample.
    fn layers(&self, frequency: f64) -> Vec<(f64, Complex64)> {
        let sample = |n: usize| {
            let square = (TAU * frequency / self.velocity[n]).powi(2) * Complex64::new(1.0, -1.0 / self.quality[n]);
            (1.0 / self.density[n], square / self.density[n])
        };
        let last = self.velocity.len() - 1;
        let between = |n: usize, share: f64| {
            let ((a, p), (b, q)) = (sample(n), sample(last.min(n + 1)));
            (a + share * (b - a), (p + share * (q - p)) / (a + share * (b - a)))
        };
        let inner = (0..last).flat_map(|n| [between(n, 0.25), between(n, 0.75)]);
        [between(0, 0.0)].into_iter().chain(inner).chain([between(last, 0.0)]).collect()
    }

    /// The 2D field of a source on sample `source`, at receivers that are each an offset and a deeper sample.
    pub fn field(&self, frequency: f64, source: usize, receivers: &[(f64, usize)]) -> Vec<Complex64> {
        let (layers, thickness) = (self.layers(frequency), self.spacing / 2.0);
        let gap = receivers.iter().map(|receiver| receiver.1 - source).min().unwrap() as f64 * self.spacing;
        // The path runs just above the real axis, clear of its poles.
        let lift = 1.5 / receivers.iter().map(|receiver| receiver.0).fold(0.0, f64::max);
        let end = layers.iter().map(|layer| layer.1.norm().sqrt()).fold(0.0, f64::max) + 8.0 / gap;
        let mut sums = vec![Complex64::ZERO; receivers.len()];
        for along in (0..(5.0 * end / lift) as usize).map(|n| (n as f64 + 0.5) * lift / 5.0) {
            let bend = (along / lift).tanh();
            let (k, dk) = (Complex64::new(along, lift * bend), Complex64::new(1.0, 1.0 - bend * bend) * lift / 5.0);
            // From a half-space to the source: u on each face, and the admittance at the end.
            let inwards = |layers: &mut dyn Iterator<Item = &(f64, Complex64)>| {
                let (buoyancy, square) = layers.next().unwrap();
                let (mut value, mut flux, mut values) =
                    (Complex64::ONE, buoyancy * (k * k - square).sqrt(), Vec::new());
                for (buoyancy, square) in layers {
                    values.push(value);
                    let x = (k * k - square) * thickness * thickness;
                    let (cosh, sinh) = (1.0 + x / 2.0 * (1.0 + x / 12.0), 1.0 + x / 6.0 * (1.0 + x / 20.0));
                    (value, flux) = (
                        value * cosh + flux * sinh * thickness / buoyancy,
                        flux * cosh + value * sinh * x * buoyancy / thickness,
                    );
                }
                (values, value, flux / value)
            };
            let (_, _, upward) = inwards(&mut layers[..=2 * source].iter());
            let (values, at_source, downward) = inwards(&mut layers[2 * source + 1..].iter().rev());
            let spectrum = dk / PI / self.density[source] / (upward + downward) / at_source;
            for (sum, &(offset, sample)) in sums.iter_mut().zip(receivers) {
                *sum += spectrum * values[layers.len() - 2 - 2 * sample] * (k * offset).cos();
            }
        }
        sums
    }
}

//! Which frequencies a wavelet needs, and how accurately.

use super::comb::Comb;
use crate::acquisition::Wavelet;

/// The range of a single solve's accuracy.
const ACCURACIES: [f64; 2] = [1e-3, 0.3];

/// A comb's teeth, with the energy that each would bring to a trace in a uniform medium.
pub(super) struct Band {
    pub teeth: Vec<usize>,
    pub energies: Vec<f64>,
    comb: Comb,
    dimension: i32,
}

impl Band {
    pub fn new(comb: Comb, wavelet: &Wavelet, dimension: usize) -> Self {
        let teeth: Vec<usize> = comb.teeth(wavelet.highest_frequency()).collect();
        let mut band = Band { energies: Vec::new(), teeth, comb, dimension: dimension as i32 };
        let energy = |&tooth: &usize| {
            let strength = wavelet.damped_spectrum(comb.frequency(tooth), comb.damping).norm_sqr();
            comb.width(tooth) * strength * band.size(tooth).powi(band.dimension - 3)
        };
        let energies: Vec<f64> = band.teeth.iter().map(energy).collect();
        let total: f64 = energies.iter().sum();
        band.energies = energies.iter().map(|energy| energy / total).collect();
        band
    }

    /// |ω − iγ|.
    fn size(&self, tooth: usize) -> f64 {
        (std::f64::consts::TAU * self.comb.frequency(tooth)).hypot(self.comb.damping)
    }

    /// The index of the first tooth by which this `share` of the `energies` is reached.
    pub fn quantile(energies: &[f64], share: f64) -> usize {
        let mut left = share * energies.iter().sum::<f64>();
        let reached = |energy: &f64| {
            left -= energy;
            left <= 0.0
        };
        energies.iter().position(reached).unwrap_or(energies.len() - 1)
    }

    /// The cheapest accuracies for the teeth that together leave a relative `error`.
    ///
    /// A solve at accuracy ε costs about f^d / ε, and adds ε² times its energy to the squared error. Lagrange's
    /// condition makes ε proportional to the cube root of f^d over the energy.
    pub fn accuracies(&self, error: f64) -> Vec<f64> {
        let shape = |(&tooth, energy): (&usize, &f64)| (self.size(tooth).powi(self.dimension) / energy).cbrt();
        let shapes: Vec<f64> = self.teeth.iter().zip(&self.energies).map(shape).collect();
        let least = shapes.iter().copied().fold(f64::INFINITY, f64::min);
        let scaled = |finest: f64| shapes.iter().map(move |x| (finest * x / least).clamp(ACCURACIES[0], ACCURACIES[1]));
        let is_met = |&finest: &f64| {
            scaled(finest).zip(&self.energies).map(|(accuracy, energy)| energy * accuracy * accuracy).sum::<f64>()
                <= error * error
        };
        scaled((0..200).map(|power| error * 0.97f64.powi(power)).find(is_met).unwrap_or(0.0)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_accuracies_spend_the_error_and_are_loosest_where_the_wavelet_is_weak() {
        let band = Band::new(Comb::new(4.0, 0.3), &Wavelet::ricker(8.0).unwrap(), 3);
        let accuracies = band.accuracies(0.01);
        let spent = accuracies.iter().zip(&band.energies).map(|(a, energy)| a * a * energy).sum::<f64>().sqrt();
        assert!((0.0095..=0.01).contains(&spent), "{spent}");
        let [middle, edge] = [0.5, 0.9999].map(|share| accuracies[Band::quantile(&band.energies, share)]);
        assert!(middle < 0.01 && edge > 0.05, "{middle} {edge}");
    }
}

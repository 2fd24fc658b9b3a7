//! Real and complex frequencies.

use num_complex::Complex64;

/// The angular frequency 2π `hertz` − i `damping`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Frequency {
    pub hertz: f64,
    pub damping: f64,
}

impl Frequency {
    pub fn real(hertz: f64) -> Self {
        Frequency { hertz, damping: 0.0 }
    }

    pub fn omega(self) -> Complex64 {
        Complex64::new(std::f64::consts::TAU * self.hertz, -self.damping)
    }

    /// 2π/|k| at this velocity: the length on which a field changes.
    pub fn wavelength(self, velocity: f64) -> f64 {
        velocity / self.hertz.hypot(self.damping / std::f64::consts::TAU)
    }
}

//! What a source does in time.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};

/// A source's time function, w(t).
///
/// ```
/// use eikohelm::Wavelet;
///
/// let ricker = Wavelet::ricker(10.0)?;
/// assert!(ricker.spectrum(10.0).norm() > ricker.spectrum(9.0).norm().max(ricker.spectrum(11.0).norm()));
/// let spike = Wavelet::from_samples(vec![250.0], 0.004)?;
/// assert_eq!(spike.spectrum(30.0).norm(), 1.0);
/// # Ok::<(), eikohelm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wavelet(Form);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Form {
    Ricker(f64),
    Samples { values: Vec<f64>, interval: f64, start: f64 },
}

impl Wavelet {
    /// Ricker's wavelet, whose spectrum peaks at `frequency` hertz. It reaches 1 at 1.5 / `frequency` seconds.
    pub fn ricker(frequency: f64) -> Result<Self> {
        if !(1e-9..=1e12).contains(&frequency) {
            refuse!("--wavelet is ricker:{frequency}; give its peak frequency in hertz, above zero");
        }
        Ok(Wavelet(Form::Ricker(frequency)))
    }

    /// The band-limited function through `values`, which are `interval` seconds apart from t = 0.
    pub fn from_samples(values: Vec<f64>, interval: f64) -> Result<Self> {
        Self::starting_at(0.0, values, interval)
    }

    pub(crate) fn starting_at(start: f64, values: Vec<f64>, interval: f64) -> Result<Self> {
        check_interval(interval)?;
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            refuse!("sample {index} (from 0) of --wavelet is {}; every sample must be finite", values[index]);
        }
        if values.iter().all(|&value| value == 0.0) {
            refuse!("--wavelet has no sample other than zero; give the source's time function");
        }
        Ok(Wavelet(Form::Samples { values, interval, start }))
    }

    /// ∫ w(t) e^(−2πift) dt.
    pub fn spectrum(&self, frequency: f64) -> Complex64 {
        self.damped_spectrum(frequency, 0.0)
    }

    /// The spectrum of w(t) e^(−γt).
    pub(crate) fn damped_spectrum(&self, frequency: f64, damping: f64) -> Complex64 {
        let omega = Complex64::new(TAU * frequency, -damping);
        let delay = |time: f64| (-Complex64::I * omega * time).exp();
        match &self.0 {
            &Form::Ricker(peak) => {
                let squared = (omega / (TAU * peak)).powi(2);
                2.0 / (PI.sqrt() * peak) * squared * (-squared).exp() * delay(1.5 / peak)
            }
            Form::Samples { .. } if frequency > self.highest_frequency() => Complex64::ZERO,
            Form::Samples { values, interval, start } => {
                let step = delay(*interval);
                values.iter().rfold(Complex64::ZERO, |sum, value| sum * step + value) * delay(*start) * interval
            }
        }
    }

    /// Above it the spectrum is nothing in single precision.
    pub(crate) fn highest_frequency(&self) -> f64 {
        match self.0 {
            Form::Ricker(peak) => 4.5 * peak,
            Form::Samples { interval, .. } => 0.5 / interval,
        }
    }

    /// A bound on the size of its spectrum.
    pub(crate) fn strongest(&self) -> f64 {
        match &self.0 {
            Form::Ricker(peak) => self.spectrum(*peak).norm(),
            Form::Samples { values, interval, .. } => interval * values.iter().map(|value| value.abs()).sum::<f64>(),
        }
    }

    /// The time before which it is zero.
    pub(crate) fn start(&self) -> f64 {
        match self.0 {
            Form::Ricker(_) => 0.0,
            Form::Samples { start, .. } => start,
        }
    }

    /// The mean time of its energy.
    pub(crate) fn centre(&self) -> f64 {
        match &self.0 {
            Form::Ricker(peak) => 1.5 / peak,
            Form::Samples { values, interval, start } => {
                let moment: f64 = values.iter().enumerate().map(|(index, value)| index as f64 * value * value).sum();
                start + interval * moment / values.iter().map(|value| value * value).sum::<f64>()
            }
        }
    }
}

pub(crate) fn check_interval(interval: f64) -> Result<()> {
    if !(1e-15..=1e9).contains(&interval) {
        refuse!("--interval is {interval}; give the time between samples in seconds, above zero");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_is_the_transform_of_rickers_samples() {
        let at = |index: i32| (PI * 8.0 * (0.002 * f64::from(index) - 1.5 / 8.0)).powi(2);
        let values = (0..250).map(|index| (1.0 - 2.0 * at(index)) * (-at(index)).exp()).collect();
        let (sampled, ricker) = (Wavelet::from_samples(values, 0.002).unwrap(), Wavelet::ricker(8.0).unwrap());
        for (frequency, damping) in [(0.0, 3.0), (3.0, 0.0), (8.0, 2.0), (20.0, 5.0)] {
            let [a, b] = [&sampled, &ricker].map(|wavelet| wavelet.damped_spectrum(frequency, damping));
            assert!((a - b).norm() < 1e-5 * b.norm(), "{a} {b}");
        }
        assert!((sampled.centre() - ricker.centre()).abs() < 1e-9);
    }
}

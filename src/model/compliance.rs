//! The coefficient k²/ρ of the equation, sample by sample.

use num_complex::Complex32;

use super::{Attenuation, Model};
use crate::frequency::Frequency;
use crate::precision::narrow;
use crate::simd::widest;

/// Nepers a metre in 1 dB/cm.
const NEPERS: f64 = 5.0 * std::f64::consts::LN_10;

/// k²/ρ at one frequency, in units that make it about one: k² in `unit`, and ρ in sample 0's.
#[derive(Clone, Copy)]
pub(crate) struct Compliance<'a> {
    model: &'a Model,
    /// |ω|²/v² at the least velocity.
    pub unit: f64,
    /// ω/|ω|.
    phase: Complex32,
    /// α/√unit, and 1/Q, where they are uniform.
    uniform: [f32; 2],
    /// The same for an attenuation of 1 dB/cm at 1 MHz.
    per_decibel: f32,
}

impl<'a> Compliance<'a> {
    pub fn new(model: &'a Model, frequency: Frequency) -> Self {
        let (omega, power) = (frequency.omega(), model.attenuation().map_or(0.0, |law| law.1));
        let wavenumber = omega.norm() / model.range[0];
        let per_decibel = (NEPERS * (frequency.hertz / 1e6).powf(power) / wavenumber) as f32;
        let uniform = match model.attenuation() {
            Some((Attenuation::Uniform(value), _)) => [value * per_decibel, 0.0],
            _ => [0.0, model.loss(0)],
        };
        Compliance { model, unit: wavenumber * wavenumber, phase: narrow(omega / omega.norm()), uniform, per_decibel }
    }

    /// The complex factor that all samples share, if they are real multiples of [`Self::read_lossless`] but for it.
    pub fn common_factor(&self) -> Option<Complex32> {
        (self.model.loss_samples().is_none() && self.uniform[0] == 0.0).then(|| self.of(1.0, self.uniform))
    }

    /// k² from the slowness in units of the greatest, and α and 1/Q.
    #[inline(always)]
    fn of(&self, slowness: f32, [attenuation, loss]: [f32; 2]) -> Complex32 {
        let wavenumber = self.phase * slowness - Complex32::new(0.0, attenuation);
        wavenumber * wavenumber * Complex32::new(1.0, -loss)
    }

    #[inline(always)]
    fn losses(&self, sample: f32) -> [f32; 2] {
        if self.model.attenuation.is_some() { [sample * self.per_decibel, 0.0] } else { [0.0, sample.recip()] }
    }

    /// A sample's relative slowness, its losses, and its 1/ρ.
    fn parts(&self, index: usize) -> (f32, [f32; 2], f32) {
        let model = self.model;
        let losses = model.loss_samples().map_or(self.uniform, |samples| self.losses(samples[index]));
        let buoyancy = model.densities().map_or(1.0, |densities| densities[0] / densities[index]);
        (model.range[0] as f32 / model.velocities()[index], losses, buoyancy)
    }

    pub fn at(&self, index: usize) -> Complex32 {
        let (slowness, losses, buoyancy) = self.parts(index);
        self.of(slowness, losses) * buoyancy
    }

    /// The derivative of a sample with respect to its velocity.
    pub fn by_velocity(&self, index: usize) -> Complex32 {
        let (slowness, [attenuation, loss], buoyancy) = self.parts(index);
        let (lossless, velocity) = (self.phase * slowness, self.model.velocities()[index]);
        let wavenumber = lossless - Complex32::new(0.0, attenuation);
        wavenumber * lossless * Complex32::new(1.0, -loss) * (-2.0 * buoyancy / velocity)
    }

    /// The derivative of a sample with respect to its Q.
    pub fn by_quality(&self, index: usize) -> Complex32 {
        let (slowness, [_, loss], buoyancy) = self.parts(index);
        self.of(slowness, [0.0; 2]) * Complex32::new(0.0, loss * loss * buoyancy)
    }

    /// 1/(ρv²) of the samples from `start`.
    pub fn read_lossless(&self, start: usize, out: &mut [f32]) {
        let slowest = self.model.range[0] as f32;
        let pairs = out.iter_mut().zip(&self.model.velocities()[start..]);
        widest(
            #[inline(always)]
            || pairs.for_each(|(out, velocity)| *out = (slowest / velocity).powi(2)),
        );
        self.divide_by_density(start, out);
    }

    /// The same for samples `stride` apart.
    pub fn read_lossless_along(&self, start: usize, stride: usize, out: &mut [f32]) {
        let (slowest, every) =
            (self.model.range[0] as f32, |samples: &'a [f32]| samples[start..].iter().step_by(stride));
        out.iter_mut().zip(every(self.model.velocities())).for_each(|(out, velocity)| *out = *velocity);
        out.iter_mut().for_each(|value| *value = (slowest / *value).powi(2));
        if let Some(densities) = self.model.densities() {
            out.iter_mut().zip(every(densities)).for_each(|(out, density)| *out *= densities[0] / density);
        }
    }

    /// The real or the imaginary parts of the samples from `start`.
    pub fn read_part(&self, imaginary: bool, start: usize, out: &mut [f32]) {
        let slowest = self.model.range[0] as f32;
        let pairs = out.iter_mut().zip(&self.model.velocities()[start..]);
        let part = |velocity: f32, losses: [f32; 2]| {
            let value = self.of(slowest / velocity, losses);
            if imaginary { value.im } else { value.re }
        };
        widest(
            #[inline(always)]
            || match self.model.loss_samples() {
                None => pairs.for_each(|(out, &velocity)| *out = part(velocity, self.uniform)),
                Some(samples) => {
                    pairs.zip(&samples[start..]).for_each(|((out, &v), &sample)| *out = part(v, self.losses(sample)))
                }
            },
        );
        self.divide_by_density(start, out);
    }

    fn divide_by_density(&self, start: usize, out: &mut [f32]) {
        let Some(densities) = self.model.densities() else { return };
        let (pairs, first) = (out.iter_mut().zip(&densities[start..]), densities[0]);
        widest(
            #[inline(always)]
            || pairs.for_each(|(out, density)| *out *= first / density),
        );
    }
}

//! The grid that a solve starts from. Its measured error decides whether it stays.

use std::f64::consts::TAU;

use super::problem::Problem;
use super::smoothness::Smoothness;
use crate::acquisition::NEAR_FIELD;
use crate::frequency::Frequency;
use crate::model::Model;
use crate::options::Scheme;

/// The samples that stand for the model.
const LATTICE: usize = 2048;

fn some_velocities(model: &Model) -> impl Iterator<Item = f64> {
    model
        .lattice(LATTICE)
        .into_iter()
        .map(|point| model.velocities()[model.grid.shape.index(model.grid.nearest(point))].into())
}

/// The mean of (v_min/v)^`power` at the depth where it is largest: waves may travel all the way along a slow layer.
fn slow_share(model: &Model, power: i32) -> f64 {
    const BANDS: usize = 16;
    let mut sums = [(0.0, 0.0); BANDS];
    for (point, velocity) in model.lattice(LATTICE).into_iter().zip(some_velocities(model)) {
        let depth = (point[2] - model.grid.origin[2]) / model.grid.extent()[2];
        let (sum, count) = &mut sums[((depth * BANDS as f64) as usize).min(BANDS - 1)];
        (*sum, *count) = (*sum + (model.range[0] / velocity).powi(power), *count + 1.0);
    }
    sums.iter().map(|(sum, count)| sum / f64::max(*count, 1.0)).fold(0.0, f64::max)
}

/// Nodes per shortest wavelength that `scheme` needs where nothing reflects.
pub(crate) fn smooth_ppw(model: &Model, frequency: Frequency, scheme: Scheme, accuracy: f64) -> f64 {
    let wavelengths = model.diagonal() / frequency.wavelength(model.range[0]);
    if scheme == Scheme::Standard {
        // The phase error of second differences is (kh)²/24 a radian.
        return TAU * ((TAU * wavelengths * slow_share(model, 3)).max(TAU) / 24.0 / accuracy).sqrt();
    }
    // The phase error is of sixth order, and 1.2e-4 a wavelength at four nodes. It may take a third of the accuracy,
    // and half in 3D, where nodes are dear.
    let allowed = accuracy / if model.dimension() == 2 { 3.0 } else { 2.0 };
    (4.0 * (1.2e-4 * wavelengths * slow_share(model, 7) / allowed).powf(1.0 / 6.0))
        .max(4.0 * (0.02 / accuracy).min(1.0).powf(0.08))
}

/// The spacing that `scheme` starts from.
pub(super) fn first_spacing(problem: &Problem, frequency: Frequency, scheme: Scheme) -> f64 {
    let (model, accuracy) = (problem.model, problem.options.accuracy);
    // The error at contrasts is of third order, and a correction leaves more of it where the density has them. In 2D a
    // tenth more nodes cost less than the second tries that they spare.
    let margin = if model.dimension() == 2 { 1.1 } else { 1.0 };
    let scattering = margin * 4.0 * (0.02 / accuracy * (1.0 + 2.5 * model.density_contrast().powi(2))).cbrt();
    let spacing = spacing(model, frequency, smooth_ppw(model, frequency, scheme, accuracy).max(scattering));
    // Receivers near a source count too, as far as a grid that tells them from it stays cheap.
    let affordable = (spacing / 2.0).min(model.diagonal() / [400.0, 80.0][model.dimension() - 2]);
    if problem.options.near_field {
        spacing.min((problem.least_offset / (NEAR_FIELD + 0.5)).max(affordable))
    } else {
        spacing
    }
}

/// The spacing for `ppw`, or less in a model so small that its points would all be near the source on that grid.
pub(crate) fn spacing(model: &Model, frequency: Frequency, ppw: f64) -> f64 {
    let wavelength = frequency.wavelength(model.range[0]);
    (wavelength / ppw).min((model.diagonal() / 40.0).max(wavelength / 24.0))
}

/// Amplitude grids take their spacing from a ladder with this step, so that neighbouring frequencies share a march.
pub(crate) const RUNG: f64 = 1.189_207_115_002_721;

/// The spacing for the upwind amplitude scheme. Its error is that of the phase ωτ, in proportion to the square of
/// the spacing over the length on which the medium changes.
pub(super) fn amplitude_spacing(model: &Model, smoothness: &Smoothness, frequency: f64, accuracy: f64) -> f64 {
    let slowness = some_velocities(model).map(f64::recip).sum::<f64>() / LATTICE as f64;
    let phase = TAU * frequency * slowness * model.diagonal();
    let spacing = smoothness.length * (accuracy / (0.02 * phase)).sqrt();
    // A rough medium has no such length; twelve nodes per wavelength are what the paper gives it.
    let spacing =
        spacing.min(model.diagonal() / 48.0).max((model.range[0] / frequency / 12.0).min(model.diagonal() / 48.0));
    RUNG.powf(spacing.log(RUNG).floor())
}

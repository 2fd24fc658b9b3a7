//! How fine a grid must be for an accuracy. docs/accuracy.md has the measurements behind the constants.

use std::f64::consts::TAU;

use super::answer::lattice;
use super::smoothness::Smoothness;
use crate::model::Model;

/// The longest straight path through the model, in metres.
pub(super) fn diagonal(model: &Model) -> f64 {
    crate::grid::distance(model.grid.extent(), [0.0; 3])
}

/// Velocities on an even spread of at most a few thousand samples.
fn some_velocities(model: &Model) -> impl Iterator<Item = f64> {
    lattice(model, 4096)
        .into_iter()
        .map(|point| model.velocities()[model.grid.shape.index(model.grid.nearest(point))].into())
}

/// The mean of (v_min/v)^`power` at the depth where it is largest: waves may travel all the way along a slow layer.
fn slow_share(model: &Model, power: i32) -> f64 {
    const BANDS: usize = 16;
    let mut sums = [(0.0, 0.0); BANDS];
    for (point, velocity) in lattice(model, 4096).into_iter().zip(some_velocities(model)) {
        let depth = (point[2] - model.grid.origin[2]) / model.grid.extent()[2];
        let (sum, count) = &mut sums[((depth * BANDS as f64) as usize).min(BANDS - 1)];
        (*sum, *count) = (*sum + (model.range[0] / velocity).powi(power), *count + 1.0);
    }
    sums.iter().map(|(sum, count)| sum / f64::max(*count, 1.0)).fold(0.0, f64::max)
}

/// Nodes per shortest wavelength for the compact scheme where nothing reflects.
pub(super) fn smooth_ppw(model: &Model, frequency: f64, accuracy: f64) -> f64 {
    let wavelengths = diagonal(model) * frequency / model.range[0];
    // The phase error is of sixth order, and 1.2e-4 a wavelength at four nodes. It may take a third of the accuracy.
    let phase = 4.0 * (1.2e-4 * wavelengths * slow_share(model, 7) / (accuracy / 3.0)).powf(1.0 / 6.0);
    phase.max(4.0)
}

/// Nodes per shortest wavelength that the compact scheme starts from. In 2D a second try costs more than a margin.
pub(super) fn compact_ppw(model: &Model, frequency: f64, accuracy: f64) -> f64 {
    let scattering = if model.dimension() == 2 { 5.5 } else { 4.0 } * (0.02 / accuracy).powf(0.3);
    smooth_ppw(model, frequency, accuracy).max(scattering)
}

/// Nodes per shortest wavelength for second differences, whose phase error is (kh)²/24 a radian.
pub(super) fn standard_ppw(model: &Model, frequency: f64, accuracy: f64) -> f64 {
    let radians = TAU * diagonal(model) * frequency / model.range[0] * slow_share(model, 3);
    TAU * (radians.max(TAU) / 24.0 / accuracy).sqrt()
}

/// The spacing for `ppw`, or less in a model so small that its points would all be near the source on that grid.
pub(super) fn spacing(model: &Model, frequency: f64, ppw: f64) -> f64 {
    let wavelength = model.range[0] / frequency;
    (wavelength / ppw).min((diagonal(model) / 40.0).max(wavelength / 24.0))
}

/// Amplitude grids take their spacing from a ladder with this step, so that neighbouring frequencies share a march.
pub(super) const RUNG: f64 = 1.189_207_115_002_721;

/// The spacing for the upwind amplitude scheme. Its error is that of the phase ωτ, in proportion to the square of
/// the spacing over the length on which the medium changes.
pub(super) fn amplitude_spacing(model: &Model, smoothness: &Smoothness, frequency: f64, accuracy: f64) -> f64 {
    let slowness = some_velocities(model).map(f64::recip).sum::<f64>() / 4096.0;
    let phase = TAU * frequency * slowness * diagonal(model);
    let spacing = smoothness.length * (accuracy / (0.02 * phase)).sqrt();
    // A rough medium has no such length; twelve nodes per wavelength are what the paper gives it.
    let spacing =
        spacing.min(diagonal(model) / 48.0).max((model.range[0] / frequency / 12.0).min(diagonal(model) / 48.0));
    RUNG.powf(spacing.log(RUNG).floor())
}

/// A warning for a medium that no grid of the compact scheme is known to solve within the accuracy.
pub(super) fn beyond_reach(model: &Model) -> Option<String> {
    (model.density_contrast > 10.0).then(|| {
        format!(
            "densities differ by a factor of {:.0}, and --accuracy is only assured up to 10; check with --verify, and \
             model air as --top free",
            model.density_contrast
        )
    })
}

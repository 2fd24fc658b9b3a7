//! Where a transducer's pressure is greatest, and how wide its focus is, as Aubry et al. (2022) measure them.

mod search;

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::grid::Point;
use crate::model::Model;
use crate::model::materials::WHOLE_MODEL;
use crate::scheme::wavefield::Wavefield;

/// The density in kg/m³ of a model that has none.
const WATER: f64 = 1000.0;

/// No medium is lighter than this in kg/m³ throughout, or denser anywhere in g/cm³.
const DENSEST_IN_GRAMS: f64 = 25.0;

/// The greatest pressure in one material, or in the whole model.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Peak {
    /// The amplitude in pascals.
    pub pressure: f64,
    /// x, (y,) z in metres.
    pub position: Vec<f64>,
    /// Along each axis through the peak, the metres over which the amplitude stays above half of it (−6 dB).
    pub widths: Vec<f64>,
    /// For each width, whether it ends at a face of the model, so that the true one is greater.
    pub clipped: Vec<bool>,
    /// |p|²/2ρv in W/m².
    pub intensity: f64,
    /// The position in metres in a NIfTI scan's world frame. Only an output folder's report has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub world_position: Option<[f64; 3]>,
}

/// The peak of the whole model, and of each named material that it holds.
pub(crate) fn peaks(field: &Wavefield, model: &Model, frequency: f64) -> BTreeMap<String, Peak> {
    let names = model.regions.iter().flat_map(|regions| &regions.names).map(String::as_str).chain([WHOLE_MODEL]);
    let found = names.zip(search::greatest(field, model, frequency));
    let found: Vec<_> = found.filter_map(|(name, summit)| Some((name, summit?))).collect();
    let density_unit = density_unit(model);
    let measure = |(name, (position, pressure)): (&str, (Point, f64))| {
        let sides = [0, 1, 2].map(|axis| [-1.0, 1.0].map(|sign| half_way(field, model, position, axis, sign)));
        let shape = model.grid.shape;
        let peak = Peak {
            pressure,
            position: shape.visible(position),
            widths: shape.visible(sides.map(|[before, after]| before.0 + after.0)),
            clipped: shape.visible(sides.map(|[before, after]| before.1 || after.1)),
            intensity: pressure.powi(2) / 2.0 * model.slowness_at(position) * model.buoyancy_at(position)
                / density_unit,
            world_position: None,
        };
        (name.to_owned(), peak)
    };
    found.into_par_iter().map(measure).collect()
}

/// What turns the model's densities into kg/m³.
fn density_unit(model: &Model) -> f64 {
    match model.densities() {
        None => WATER,
        Some(densities) if densities.iter().all(|&density| f64::from(density) < DENSEST_IN_GRAMS) => 1e3,
        Some(_) => 1.0,
    }
}

/// The distance from `peak` along `axis` at which the amplitude has halved, and whether the model ends before that.
fn half_way(field: &Wavefield, model: &Model, peak: Point, axis: usize, sign: f64) -> (f64, bool) {
    let amplitude = |distance: f64| {
        let mut point = peak;
        point[axis] += sign * distance;
        field.at(point).norm()
    };
    let behind = peak[axis] - model.grid.origin[axis];
    let room = if sign < 0.0 { behind } else { model.grid.extent()[axis] - behind }.max(0.0);
    let (step, mut last) = (field.grid.spacing[axis] / 8.0, (0.0, amplitude(0.0)));
    let half = last.1 / 2.0;
    while last.0 < room {
        let distance = (last.0 + step).min(room);
        let value = amplitude(distance);
        if value < half {
            return (distance - (distance - last.0) * (half - value) / (last.1 - value), false);
        }
        last = (distance, value);
    }
    (room, true)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use ndarray::ArrayD;
    use num_complex::Complex32;

    use super::*;
    use crate::grid::{Grid, Shape, distance};
    use crate::model::materials::{Material, Materials};
    use crate::options::Top;

    const WAVELENGTH: f64 = 0.003;

    /// `pressure` at 4.3 nodes a wavelength, round a cube of 30 mm.
    fn field(pressure: impl Fn(Point) -> f64) -> Wavefield {
        let grid = Grid { shape: Shape([56; 3]), spacing: [WAVELENGTH / 4.3; 3], origin: [-0.004; 3] };
        let values = grid.shape.iter().map(|node| Complex32::new(0.6, 0.8) * pressure(grid.position(node)) as f32);
        Wavefield { grid, top: Top::Absorbing, values: values.collect() }
    }

    #[test]
    fn the_tightest_focus_is_found_between_nodes_and_samples() {
        let water = Model::new(ArrayD::from_elem(&[2, 2, 2401][..], 1500.0), &[0.03, 0.03, 1.25e-5]).unwrap();
        let water = water.with_density(ArrayD::from_elem(&[2, 2, 2401][..], 1.25)).unwrap();
        for focus in [[0.01, 0.02, 0.015], [0.010_31, 0.020_77, 0.015_18], [0.0297, 0.0043, 0.0]] {
            let phase = |point: Point| TAU * distance(point, focus) / WAVELENGTH + 1e-9;
            let peak = &peaks(&field(|point| 1e6 * phase(point).sin() / phase(point)), &water, 500e3)["all"];
            assert!((peak.pressure / 1e6 - 1.0).abs() < 3e-3, "{peak:?}");
            assert!(distance(peak.position.clone().try_into().unwrap(), focus) < 2e-5, "{peak:?}");
            // sin x / x is a half at x = 1.8955.
            assert!((peak.widths[1] / (1.8955 * 2.0 * WAVELENGTH / TAU) - 1.0).abs() < 5e-3, "{peak:?}");
            assert_eq!(peak.clipped, [focus[2] == 0.0, false, focus[2] == 0.0]);
            assert!((peak.intensity * 2.0 * 1250.0 * 1500.0 / peak.pressure.powi(2) - 1.0).abs() < 1e-6);
        }
    }

    #[test]
    fn each_of_many_materials_gets_its_own_peak_however_thin_and_dim() {
        let rows = (0..301).map(|label| (label, Material::new(1500.0, 1000.0, 0.0).named(&label.to_string())));
        let labels = ArrayD::from_shape_fn(&[4, 4, 301][..], |at| at[2] as f32);
        let model = Materials::by_label(rows.collect()).unwrap().model(labels, &[0.01, 0.01, 1e-4], 1.0).unwrap();
        let along = |z: f64| (-z / 0.004).exp() * (1.5 + (TAU * z / WAVELENGTH).cos());
        let found = peaks(
            &field(|[x, y, z]| along(z) * (-((x - 0.013).hypot(y - 0.017) / 0.004).powi(2)).exp()),
            &model,
            500e3,
        );
        assert_eq!(found.len(), 302);
        for label in 0..301 {
            let (peak, z) = (&found[&label.to_string()], f64::from(label) * 1e-4);
            assert!((peak.pressure / along(z) - 1.0).abs() < 0.01, "{label}: {peak:?}");
            assert!(
                (peak.position[2] - z).abs() < 1e-9 && (peak.position[0] - 0.013).abs() < 2e-4,
                "{label}: {peak:?}"
            );
        }
    }
}

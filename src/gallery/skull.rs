//! The gallery's head: a spherical shell of bone, with brain inside it, and a bowl in the water outside.

use ndarray::Array3;

use super::Gallery;
use crate::acquisition::{Element, Transducer};
use crate::error::Result;
use crate::model::materials::{Material, Materials};

pub(super) const SHAPE: [usize; 3] = [121, 121, 161];
/// Of a sample: its velocity, density, attenuation and material.
pub(super) const BYTES: f64 = 13.0;

/// In metres.
const EXTENT: [f64; 3] = [0.06, 0.06, 0.08];
const CENTRE: [f64; 3] = [0.036, 0.03, 0.095];
const OUTER_RADIUS: f64 = 0.075;
const THICKNESS: f64 = 0.006;

/// The shell on `shape`. Its tissues are those of Aubry et al. (2022), with their attenuation linear in frequency.
pub(super) fn case(shape: &[usize]) -> Result<Gallery> {
    let spacing = [0, 1, 2].map(|axis| EXTENT[axis] / (shape[axis] - 1) as f64);
    let labels = Array3::from_shape_fn([shape[0], shape[1], shape[2]], |(x, y, z)| {
        let point = [x as f64 * spacing[0], y as f64 * spacing[1], z as f64 * spacing[2]];
        let depth = OUTER_RADIUS - crate::grid::distance(point, CENTRE);
        f32::from(u8::from(depth >= 0.0) + u8::from(depth >= THICKNESS))
    });
    let tissues = Materials::by_label(vec![
        (0, Material::new(1500.0, 1000.0, 0.0).named("water")),
        (1, Material::new(2800.0, 1850.0, 8.0).named("skull")),
        (2, Material::new(1560.0, 1040.0, 0.6).named("brain")),
    ])?;
    let apex = vec![EXTENT[0] / 2.0, EXTENT[1] / 2.0, 0.0];
    let bowl = Element::bowl(0.054, 0.05).at(apex.clone(), vec![0.0, 0.0, 1.0]).with_pressure(60e3);
    let model = tissues.model(labels.into_dyn(), &spacing, 1.0)?;
    Ok(Gallery { model, source: apex, frequency: 250e3, transducer: Some(Transducer::new(vec![bowl])) })
}

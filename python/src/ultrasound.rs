//! Transducers, tables of materials, and a scan's own coordinates.

use std::path::PathBuf;

use eikohelm::io;
use eikohelm::{Error, Material, Materials};
use pyo3::prelude::*;

use crate::convert::{json, parsed};
use crate::model::Model;
use crate::worker;

/// Where a NIfTI scan lies in the scanner's or the navigator's coordinates. All lengths are in metres.
#[pyclass(frozen, module = "eikohelm")]
pub struct WorldFrame(pub io::WorldFrame);

#[pymethods]
impl WorldFrame {
    /// The three rows of the matrix that takes the file's voxel indices (i, j, k, 1) to a position.
    #[getter]
    fn affine(&self) -> [[f64; 4]; 3] {
        self.0.affine()
    }

    /// The model's x, (y,) z at a point of the world.
    fn model_point(&self, world: [f64; 3]) -> Vec<f64> {
        self.0.model_point(world)
    }

    /// The model's components of a vector in the world.
    fn model_direction(&self, world: [f64; 3]) -> Vec<f64> {
        self.0.model_direction(world)
    }

    /// The point of the world at the model's x, (y,) z.
    fn world_point(&self, model: Vec<f64>) -> [f64; 3] {
        self.0.world_point(&model)
    }
}

/// A table of materials: its columns, or its file.
#[derive(FromPyObject)]
pub enum Table {
    #[pyo3(from_item_all)]
    Columns {
        label: Option<Vec<i32>>,
        hu: Option<Vec<f64>>,
        name: Option<Vec<Option<String>>>,
        velocity: Vec<f64>,
        density: Option<Vec<f64>>,
        attenuation: Option<Vec<f64>>,
    },
    File(PathBuf),
}

impl Table {
    /// The materials, and the notices about them.
    pub fn read(self) -> eikohelm::Result<(Materials, Vec<String>)> {
        let (label, hu, name, velocity, density, attenuation) = match self {
            Table::File(path) => return io::read_materials(&path).map(|file| (file.materials, file.notices)),
            Table::Columns { label, hu, name, velocity, density, attenuation } => {
                (label, hu, name, velocity, density, attenuation)
            }
        };
        let rows = velocity.iter().enumerate().map(|(row, &velocity)| {
            let mut material = Material::new(velocity, 0.0, 0.0);
            [material.density, material.attenuation] =
                [&density, &attenuation].map(|all| all.as_ref()?.get(row).copied());
            material.name = name.as_ref().and_then(|names| names.get(row)?.clone());
            material
        });
        let materials = match (label, hu) {
            (Some(labels), None) => Materials::by_label(labels.into_iter().zip(rows).collect()),
            (None, Some(units)) => Materials::by_hounsfield(units.into_iter().zip(rows).collect()),
            _ => Err(Error::Input("materials needs either the column 'label' or the column 'hu'".into())),
        };
        Ok((materials?, Vec::new()))
    }
}

/// The transducer of a TOML file, in JSON, and the notices about it.
#[pyfunction]
pub fn read_transducer(py: Python<'_>, path: PathBuf, model: &Model) -> PyResult<(String, Vec<String>)> {
    let (model, world) = (model.medium.clone(), model.world.clone());
    let file = worker::run(py, Some(1), None, move |_| io::read_transducer(&path, &model, world.as_ref()))?;
    Ok((json(&file.transducer), file.notices))
}

/// The same from such a file's keys, in JSON.
#[pyfunction]
pub fn transducer_from_keys(py: Python<'_>, keys: &str, model: &Model) -> PyResult<(String, Vec<String>)> {
    let (keys, model, world) = (parsed(keys)?, model.medium.clone(), model.world.clone());
    let file = worker::run(py, Some(1), None, move |_| io::transducer_from_keys(&keys, &model, world.as_ref()))?;
    Ok((json(&file.transducer), file.notices))
}

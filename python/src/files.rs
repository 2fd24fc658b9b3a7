//! Reading models and tables of points.

use std::path::PathBuf;

use eikohelm::Complex64;
use eikohelm::io::{self, ReadOptions};
use pyo3::prelude::*;
use pyo3::types::PyComplex;

use crate::convert::{Returned, exception, returned};
use crate::model::Model;
use crate::ultrasound::WorldFrame;
use crate::worker;

/// A dictionary with the fields of [`ReadOptions`].
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Flags {
    spacing: Option<Vec<f64>>,
    shape: Option<Vec<usize>>,
    axes: Option<String>,
    unit: Option<String>,
    sample_type: Option<String>,
    memory: Option<u64>,
    index: Option<usize>,
    line_bytes: Option<[usize; 2]>,
}

impl Flags {
    fn options(self, py: Python<'_>) -> PyResult<ReadOptions> {
        let mut options = ReadOptions::default();
        (options.spacing, options.shape, options.axes) = (self.spacing, self.shape, self.axes);
        (options.sample_type, options.memory) = (self.sample_type, self.memory);
        (options.index, options.line_bytes) = (self.index, self.line_bytes);
        options.unit = self.unit.as_deref().map(str::parse).transpose().map_err(|error| exception(py, error))?;
        Ok(options)
    }
}

#[pyfunction]
pub fn read_model(py: Python<'_>, path: PathBuf, flags: Flags) -> PyResult<Model> {
    let options = flags.options(py)?;
    let file = worker::run(py, None, None, move |_| io::read_model(&path, &options))?;
    Ok(Model::of(file.model, file.unit, file.notices))
}

/// Values, spacing, origin, world frame and notices.
type Samples<'py> = (Returned<'py, f32>, Option<Vec<f64>>, Option<Vec<f64>>, Option<WorldFrame>, Vec<String>);

#[pyfunction]
pub fn read_samples(py: Python<'_>, path: PathBuf, flags: Flags) -> PyResult<Samples<'_>> {
    let options = flags.options(py)?;
    let samples = worker::run(py, None, None, move |_| io::read_samples(&path, &options))?;
    Ok((returned(py, samples.values), samples.spacing, samples.origin, samples.world.map(WorldFrame), samples.notices))
}

/// Points and notices.
#[pyfunction]
pub fn read_points(py: Python<'_>, path: PathBuf, dimension: usize) -> PyResult<(Vec<Vec<f64>>, Vec<String>)> {
    let table = worker::run(py, None, None, move |_| io::read_points(&path, dimension))?;
    Ok((table.points, table.notices))
}

type Points = Vec<Vec<f64>>;

/// Each shot's points, strengths and own receivers; the receivers of all; names; and notices.
type Shots<'py> = (Vec<Points>, Vec<Vec<Bound<'py, PyComplex>>>, Vec<Points>, Points, Vec<String>, Vec<String>);

#[pyfunction]
pub fn read_shots(
    py: Python<'_>,
    sources: PathBuf,
    receivers: Option<PathBuf>,
    group: String,
    dimension: usize,
) -> PyResult<Shots<'_>> {
    let table =
        worker::run(py, None, None, move |_| io::read_shots(&sources, receivers.as_deref(), &group, dimension))?;
    let own = table.shots.iter().filter_map(|shot| shot.receivers.clone()).collect();
    let complex = |values: &[Complex64]| values.iter().map(|z| PyComplex::from_doubles(py, z.re, z.im)).collect();
    let (points, strengths) = table.shots.into_iter().map(|shot| (shot.points, complex(&shot.strengths))).unzip();
    Ok((points, strengths, own, table.receivers, table.names, table.notices))
}

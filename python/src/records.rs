//! Shot records in files.

use std::path::PathBuf;
use std::sync::Arc;

use eikohelm::io::{self, RecordOptions};
use eikohelm::ndarray::{Array2, Array3, Ix2, Ix3};
use eikohelm::{Complex32, Shot};
use pyo3::prelude::*;

use crate::convert::{Returned, exception, parsed, returned};
use crate::model::Model;
use crate::worker;

#[pyclass(frozen, module = "eikohelm._native")]
pub struct Records(Arc<io::Records>);

/// Sources indexed shot, axis; receivers indexed shot, receiver, axis; and notices.
type Geometry<'py> = (Returned<'py, f64, Ix2>, Returned<'py, f64, Ix3>, Vec<String>);

fn geometry<'py>(py: Python<'py>, shots: &[Shot], notices: Vec<String>) -> Geometry<'py> {
    let row = |shot: usize| shots[shot].receivers.as_deref().unwrap_or_default();
    let (dimension, widest) = (shots[0].points[0].len(), (0..shots.len()).map(|shot| row(shot).len()).max());
    let sources = Array2::from_shape_fn((shots.len(), dimension), |(shot, axis)| shots[shot].points[0][axis]);
    let receivers = Array3::from_shape_fn((shots.len(), widest.unwrap_or(0), dimension), |(shot, receiver, axis)| {
        row(shot).get(receiver).map_or(f64::NAN, |point| point[axis])
    });
    (returned(py, sources), returned(py, receivers), notices)
}

#[pymethods]
impl Records {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, options: &str) -> PyResult<Self> {
        let options: RecordOptions = parsed(options)?;
        worker::run(py, None, None, move |_| Ok(Records(Arc::new(io::read_gathers(&path, &options)?))))
    }

    #[getter]
    fn interval(&self) -> f64 {
        self.0.interval()
    }

    fn delays<'py>(&self, py: Python<'py>) -> Returned<'py, f64, Ix2> {
        returned(py, self.0.delays())
    }

    fn geometry<'py>(&self, py: Python<'py>, dimension: Option<usize>) -> PyResult<Geometry<'py>> {
        let found = self.0.geometry(dimension).map_err(|error| exception(py, error))?;
        Ok(geometry(py, &found.shots, found.notices))
    }

    fn traces<'py>(&self, py: Python<'py>) -> PyResult<Returned<'py, f32, Ix3>> {
        let records = self.0.clone();
        Ok(returned(py, worker::run(py, None, None, move |_| records.traces())?))
    }

    fn spectra<'py>(&self, py: Python<'py>, frequencies: Vec<f64>) -> PyResult<Returned<'py, Complex32, Ix3>> {
        let records = self.0.clone();
        Ok(returned(py, worker::run(py, None, None, move |_| records.spectra(&frequencies))?))
    }

    fn observations<'py>(
        &self,
        py: Python<'py>,
        model: &Model,
        frequencies: Vec<f64>,
    ) -> PyResult<(Geometry<'py>, Returned<'py, Complex32, Ix3>)> {
        let (records, model) = (self.0.clone(), model.medium.clone());
        let found = worker::run(py, None, None, move |_| records.observations(&model, &frequencies))?;
        Ok((geometry(py, &found.survey.shots, found.notices), returned(py, found.observed)))
    }
}

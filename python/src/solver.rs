//! The prepared solver, and the adapters that it can run on.

use std::sync::{Arc, Mutex, PoisonError};

use eikohelm::Complex32;
use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;

use crate::convert::{self, Returned, owned, returned};
use crate::model::Model;
use crate::worker;

#[pyclass(frozen, module = "eikohelm._native")]
pub struct Solver {
    /// Calls take turns, and one that was interrupted keeps its turn until it has stopped.
    prepared: Arc<Mutex<eikohelm::Solver>>,
    threads: Option<usize>,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(model: &Model, frequency: f64, options: &str, watch: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (model, options) = (model.medium.clone(), convert::options(options)?);
        let threads = options.threads;
        let prepared = worker::run(watch.py(), threads, Some(watch), move |relay| {
            eikohelm::Solver::new(Arc::unwrap_or_clone(model), frequency, &options, relay)
        })?;
        Ok(Solver { warnings: prepared.warnings().to_vec(), prepared: Arc::new(Mutex::new(prepared)), threads })
    }

    fn apply<'py>(
        &self,
        values: PyReadonlyArrayDyn<'py, Complex32>,
        adjoint: bool,
        watch: &Bound<'py, PyAny>,
    ) -> PyResult<Returned<'py, Complex32>> {
        let (prepared, values) = (self.prepared.clone(), owned(&values));
        let field = worker::run(watch.py(), self.threads, Some(watch), move |relay| {
            let mut prepared = prepared.lock().unwrap_or_else(PoisonError::into_inner);
            if adjoint { prepared.solve_adjoint(values.view(), relay) } else { prepared.solve(values.view(), relay) }
        })?;
        Ok(returned(watch.py(), field))
    }
}

/// Index, name, API, driver, whether it is hardware, and whether it is the chosen one.
type Device = (usize, String, String, String, bool, bool);

#[pyfunction]
pub fn devices(py: Python<'_>) -> Vec<Device> {
    let found = py.detach(eikohelm::devices).into_iter();
    found.map(|device| (device.index, device.name, device.api, device.driver, device.hardware, device.chosen)).collect()
}

//! A survey's data with their derivatives.

use std::sync::{Arc, Mutex, PoisonError};

use eikohelm::ndarray::{Ix1, Ix3};
use eikohelm::{Complex32, Complex64, Parameters};
use numpy::{PyReadonlyArray3, PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::convert::{Returned, owned, returned};
use crate::job::Job;
use crate::worker;

#[pyclass(frozen, module = "eikohelm._native")]
pub struct Linearization {
    /// Calls take turns, and one that was interrupted keeps its turn until it has stopped.
    kept: Arc<Mutex<eikohelm::Linearization>>,
    threads: Option<usize>,
    #[pyo3(get)]
    warnings: Vec<String>,
}

/// With respect to velocity, density and Q, where they were asked for; and to the strengths of all shots' points.
type Derivatives<'py> = ([Option<Returned<'py, f64>>; 3], Returned<'py, Complex64, Ix1>);

#[pymethods]
impl Linearization {
    #[new]
    fn new(job: Job<'_>, watch: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (model, survey, options) = job.parts()?;
        let threads = options.threads;
        let kept = worker::run(watch.py(), threads, Some(watch), move |relay| {
            eikohelm::Linearization::new(Arc::unwrap_or_clone(model), &survey, &options, relay)
        })?;
        Ok(Linearization { warnings: kept.report().warnings.clone(), kept: Arc::new(Mutex::new(kept)), threads })
    }

    fn data<'py>(&self, py: Python<'py>) -> Returned<'py, Complex32, Ix3> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner).data().to_pyarray(py)
    }

    fn born<'py>(
        &self,
        change: PyReadonlyArrayDyn<'py, f32>,
        watch: &Bound<'py, PyAny>,
    ) -> PyResult<Returned<'py, Complex32, Ix3>> {
        let (kept, change) = (self.kept.clone(), owned(&change));
        let data = worker::run(watch.py(), self.threads, Some(watch), move |relay| {
            kept.lock().unwrap_or_else(PoisonError::into_inner).born(change.view(), relay)
        })?;
        Ok(returned(watch.py(), data))
    }

    /// `wanted` runs over velocity, density, Q and strengths.
    fn adjoint<'py>(
        &self,
        residual: PyReadonlyArray3<'py, Complex32>,
        wanted: [bool; 4],
        watch: &Bound<'py, PyAny>,
    ) -> PyResult<Derivatives<'py>> {
        let (py, kept, residual) = (watch.py(), self.kept.clone(), residual.as_array().to_owned());
        let mut parameters = Parameters::default();
        [parameters.velocity, parameters.density, parameters.quality, parameters.strengths] = wanted;
        let found = worker::run(py, self.threads, Some(watch), move |relay| {
            kept.lock().unwrap_or_else(PoisonError::into_inner).adjoint(residual.view(), parameters, relay)
        })?;
        let fields = [found.velocity, found.density, found.quality].map(|field| field.map(|field| returned(py, field)));
        Ok((fields, returned(py, found.strengths.concat().into())))
    }
}

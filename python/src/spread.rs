//! Both ends of a cluster: the calls that hand out shots, and those that its workers make.

use std::sync::{Arc, Mutex, PoisonError};

use eikohelm::io::Unit;
use eikohelm::ndarray::Array3;
use eikohelm::parts::{Evaluator, Stage, Sums, Term};
use eikohelm::{Complex32, Error, GatherReport, Observer};
use numpy::{PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::convert::{Returned, json, owned, parsed, returned};
use crate::job::Job;
use crate::model::Model;
use crate::worker::{self, Relay};

/// The Python half's `Spread`, which the library's thread calls.
pub struct Spread {
    object: Py<PyAny>,
    /// What it raised, on its way past the library.
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Spread {
    /// [`worker::run`], with `object` as the cluster if there is one.
    pub fn run<T: Send + 'static>(
        object: Option<Py<PyAny>>,
        threads: Option<usize>,
        watch: &Bound<'_, PyAny>,
        work: impl FnOnce(Option<&Spread>, &mut Relay) -> eikohelm::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let raised = Arc::new(Mutex::new(None));
        let spread = object.map(|object| Spread { object, raised: raised.clone() });
        let outcome = worker::run(watch.py(), threads, Some(watch), move |relay| work(spread.as_ref(), relay));
        outcome.map_err(|error| raised.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or(error))
    }

    fn ask<T>(&self, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> eikohelm::Result<T> {
        let outcome = Python::try_attach(|py| call(self.object.bind(py))).ok_or(Error::Interrupted)?;
        outcome.map_err(|error| {
            *self.raised.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
            Error::Interrupted
        })
    }

    pub fn gathers(&self, shots: &[usize]) -> eikohelm::Result<(Array3<f32>, Vec<GatherReport>)> {
        self.ask(|spread| {
            let (traces, reports): (PyReadonlyArray3<f32>, String) =
                spread.call_method1("gathers", (shots,))?.extract()?;
            Ok((traces.as_array().to_owned(), parsed(&reports)?))
        })
    }

    pub fn image(&self, terms: &[Term]) -> eikohelm::Result<Sums> {
        let terms: Vec<(usize, String)> = terms.iter().map(|term| (term.frequency, json(term))).collect();
        self.ask(|spread| received(&spread.call_method1("image", (terms,))?))
    }
}

fn sent(model: &eikohelm::Model) -> Model {
    Model::of(model.clone(), Unit::default(), Vec::new())
}

impl Evaluator for Spread {
    fn stage(&self, model: &eikohelm::Model, frequency: usize, observer: &mut dyn Observer) -> eikohelm::Result<Stage> {
        observer.progress(&Default::default())?;
        self.ask(|spread| parsed(&spread.call_method1("stage", (sent(model), frequency))?.extract::<String>()?))
    }

    fn sums(
        &self,
        model: &eikohelm::Model,
        frequency: usize,
        stage: &Stage,
        illumination: bool,
        observer: &mut dyn Observer,
    ) -> eikohelm::Result<Sums> {
        observer.progress(&Default::default())?;
        self.ask(|spread| received(&spread.call_method1("sums", (sent(model), frequency, json(stage), illumination))?))
    }
}

/// The Python half's `Sums`.
#[derive(FromPyObject)]
struct Received<'py> {
    energies: [f64; 2],
    gradient: PyReadonlyArrayDyn<'py, f64>,
    illumination: Option<PyReadonlyArrayDyn<'py, f64>>,
    run: String,
}

fn received(sums: &Bound<'_, PyAny>) -> PyResult<Sums> {
    let Received { energies, gradient, illumination, run } = sums.extract()?;
    Ok(Sums {
        energies,
        gradient: owned(&gradient),
        illumination: illumination.as_ref().map(owned),
        run: parsed(&run)?,
    })
}

/// The fields of the Python half's `Sums`.
type Fields<'py> = ((f64, f64), Returned<'py, f64>, Option<Returned<'py, f64>>, String);

fn fields(py: Python<'_>, Sums { energies, gradient, illumination, run }: Sums) -> Fields<'_> {
    (energies.into(), returned(py, gradient), illumination.map(|values| returned(py, values)), json(&run))
}

/// What an inversion keeps through the job's one frequency, as JSON.
#[pyfunction]
pub fn stage(job: Job<'_>, watch: &Bound<'_, PyAny>) -> PyResult<String> {
    let (model, survey, options) = job.parts()?;
    worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        Ok(json(&Stage::new((&model, &survey, &options), relay)?))
    })
}

#[pyfunction]
pub fn stage_sums<'py>(
    job: Job<'py>,
    observed: PyReadonlyArray2<'py, Complex32>,
    stage: &str,
    illumination: bool,
    watch: &Bound<'py, PyAny>,
) -> PyResult<Fields<'py>> {
    let ((model, survey, options), stage) = (job.parts()?, parsed::<Stage>(stage)?);
    let observed = observed.as_array().to_owned();
    let sums = worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        stage.sums((&model, &survey, &options), observed.view(), illumination, relay)
    })?;
    Ok(fields(watch.py(), sums))
}

#[pyfunction]
pub fn image_sums<'py>(
    job: Job<'py>,
    observed: PyReadonlyArray2<'py, Complex32>,
    term: &str,
    watch: &Bound<'py, PyAny>,
) -> PyResult<Fields<'py>> {
    let ((model, survey, options), term) = (job.parts()?, parsed::<Term>(term)?);
    let observed = observed.as_array().to_owned();
    let sums = worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        term.sums((&model, &survey, &options), observed.view(), relay)
    })?;
    Ok(fields(watch.py(), sums))
}

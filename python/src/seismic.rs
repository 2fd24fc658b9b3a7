//! Gathers, inversions and migrations. Each runs here, or hands its shots to a `Spread` of the Python half, whose
//! workers call the functions of `spread.rs`.

use std::path::PathBuf;
use std::time::Instant;

use eikohelm::io::output::{GatherFolder, InversionFolder, MigrationFolder};
use eikohelm::io::read_wavelet;
use eikohelm::ndarray::Ix3;
use eikohelm::parts::{Evaluator, Imaging, Problem, Recounted, Term};
use eikohelm::{Complex32, InversionOptions, Migration, Observer, Progress, Recording, Wavelet};
use numpy::PyReadonlyArray3;
use pyo3::prelude::*;

use crate::convert::{Returned, exception, json, parsed, returned};
use crate::folder::{Output, Warnings};
use crate::job::Job;
use crate::spread::Spread;
use crate::worker;

/// A folder if there is to be one, the notices about the input that go into its report, and a cluster if there is one.
#[derive(FromPyObject)]
pub struct Means(Option<Output>, Vec<String>, Option<Py<PyAny>>);

#[derive(FromPyObject)]
pub enum WaveletSource {
    Name(PathBuf),
    Samples(Vec<f64>),
}

/// A checked wavelet, as JSON.
#[pyfunction]
pub fn wavelet(py: Python<'_>, source: WaveletSource, interval: f64) -> PyResult<String> {
    worker::run(py, Some(1), None, move |_| match source {
        WaveletSource::Name(name) => read_wavelet(&name, interval).map(|wavelet| json(&wavelet)),
        WaveletSource::Samples(values) => Wavelet::from_samples(values, interval).map(|wavelet| json(&wavelet)),
    })
}

/// A checked recording, as JSON.
#[pyfunction]
pub fn recording(py: Python<'_>, wavelet: &str, duration: f64, interval: f64) -> PyResult<String> {
    Ok(json(&Recording::new(parsed(wavelet)?, duration, interval).map_err(|error| exception(py, error))?))
}

/// How many solves gathers take is known only at their end.
fn in_percent(observer: &mut dyn Observer) -> impl Observer {
    Recounted(observer, |mut progress: Progress| {
        progress.done = 100 * progress.done / progress.total.max(1);
        progress
    })
}

/// Traces and reports. `watch` counts to 100.
#[pyfunction]
pub fn gathers<'py>(
    job: Job<'py>,
    recording: &str,
    watch: &Bound<'py, PyAny>,
) -> PyResult<(Returned<'py, f32, Ix3>, String)> {
    let (model, survey, options) = job.parts()?;
    let recording: Recording = parsed(recording)?;
    let made = worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        eikohelm::gathers(&model, &survey, &recording, &options, &mut in_percent(relay))
    })?;
    Ok((returned(watch.py(), made.traces), json(&made.reports)))
}

/// Writes gathers to a folder, and returns its warnings. A cluster gets batches for so many `machines`.
#[pyfunction]
pub fn write_gathers(
    job: Job<'_>,
    recording: &str,
    means: Means,
    machines: usize,
    watch: &Bound<'_, PyAny>,
) -> PyResult<Vec<String>> {
    let (model, survey, options) = job.parts()?;
    let (recording, Means(output, notices, spread)) = (parsed::<Recording>(recording)?, means);
    let output = output.expect("the Python half names a folder");
    Spread::run(spread, options.threads, watch, move |spread, relay| {
        let sink = Warnings::default();
        let mut folder = GatherFolder::open(&output.into(), (&model, &survey, &options), &recording, sink.sink())?;
        match spread {
            None => folder.record(&mut in_percent(relay))?,
            Some(spread) => {
                for shots in folder.batches(machines) {
                    let (traces, reports) = spread.gathers(&shots)?;
                    folder.store(&shots, traces.view(), &reports)?;
                }
            }
        }
        Ok([folder.finish(&notices, &[])?.1, sink.take()].concat())
    })
}

/// The velocity, the iterations' reports, and a folder's warnings.
#[pyfunction]
pub fn invert<'py>(
    job: Job<'py>,
    observed: PyReadonlyArray3<'py, Complex32>,
    settings: &str,
    means: Means,
    watch: &Bound<'py, PyAny>,
) -> PyResult<(Returned<'py, f32>, String, Vec<String>)> {
    let (start, survey, options) = job.parts()?;
    let (observed, settings) = (observed.as_array().to_owned(), parsed::<InversionOptions>(settings)?);
    let Means(output, notices, spread) = means;
    let (found, warnings) = Spread::run(spread, options.threads, watch, move |spread, relay| {
        let problem = Problem::new(&start, &survey, observed.view(), &settings, &options)?;
        let evaluator: &dyn Evaluator = spread.map_or(&problem, |spread| spread);
        let Some(output) = output else {
            return Ok((problem.run(evaluator, &mut (), relay)?, Vec::new()));
        };
        let sink = Warnings::default();
        let (found, _) =
            InversionFolder::open(&output.into(), &problem, sink.sink())?.run(evaluator, &notices, relay)?;
        Ok((found, sink.take()))
    })?;
    Ok((returned(watch.py(), found.velocity), json(&found.iterations), warnings))
}

/// The image and its warnings.
#[pyfunction]
pub fn migrate<'py>(
    job: Job<'py>,
    observed: PyReadonlyArray3<'py, Complex32>,
    wavelet: &str,
    means: Means,
    watch: &Bound<'py, PyAny>,
) -> PyResult<(Returned<'py, f32>, Vec<String>)> {
    let (model, survey, options) = job.parts()?;
    let (observed, wavelet) = (observed.as_array().to_owned(), parsed::<Wavelet>(wavelet)?);
    let Means(output, notices, spread) = means;
    let found = Spread::run(spread, options.threads, watch, move |spread, relay| {
        let (started, imaging) = (Instant::now(), Imaging::new(&model, &survey, observed.view(), &wavelet, &options)?);
        let mut sum = |terms: &[Term]| spread.map_or_else(|| imaging.sum(terms, relay), |spread| spread.image(terms));
        let Some(output) = output else {
            return Ok(Migration::of(&model, sum(&imaging.terms)?, started));
        };
        let sink = Warnings::default();
        let mut found = MigrationFolder::open(&output.into(), &imaging, sink.sink())?.run(sum, &notices)?;
        found.report.warnings.extend(sink.take());
        Ok(found)
    })?;
    Ok((returned(watch.py(), found.image), found.report.warnings))
}

//! Calls that take a whole survey.

use eikohelm::ndarray::{ArrayViewD, Axis, Ix3};
use eikohelm::{Complex32, Complex64, Error, Job, Objective, Shot, Survey, Transducer};
use numpy::{PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::convert::{self, Returned, json, returned};
use crate::model::Model;
use crate::worker;

/// A `Survey` of the Python half, which has checked its arrays' shapes.
#[derive(FromPyObject)]
pub struct Lists(#[pyo3(from_py_with = survey)] Survey);

impl From<Lists> for Survey {
    fn from(Lists(survey): Lists) -> Self {
        survey
    }
}

#[derive(FromPyObject)]
struct Arrays<'py> {
    frequencies: Vec<f64>,
    sources: PyReadonlyArray3<'py, f64>,
    amplitudes: PyReadonlyArray2<'py, Complex64>,
    receivers: PyReadonlyArrayDyn<'py, f64>,
    damping: f64,
    transducers: Vec<Option<String>>,
}

fn survey(given: &Bound<'_, PyAny>) -> PyResult<Survey> {
    let Arrays { frequencies, sources, amplitudes, receivers, damping, transducers } = given.extract()?;
    let transducers = transducers.iter().map(|given| given.as_deref().map(convert::parsed).transpose());
    let transducers: Vec<Option<Transducer>> = transducers.collect::<PyResult<_>>()?;
    let (sources, amplitudes, receivers) = (sources.as_array(), amplitudes.as_array(), receivers.as_array());
    let rows = |points: ArrayViewD<f64>| Vec::from_iter(points.outer_iter().map(|row| row.iter().copied().collect()));
    let has_own_receivers = receivers.ndim() == 3;
    let shot = |index: usize| {
        let firing =
            rows(sources.index_axis(Axis(0), index).into_dyn()).into_iter().zip(amplitudes.row(index).to_vec());
        let (points, strengths) = firing.filter(|(point, _): &(Vec<f64>, _)| !point.iter().all(|x| x.is_nan())).unzip();
        let mut shot = Shot::array(points, strengths);
        shot.transducer = transducers.get(index).cloned().flatten();
        if has_own_receivers { shot.with_receivers(rows(receivers.index_axis(Axis(0), index))) } else { shot }
    };
    let are_points = transducers.is_empty() && sources.dim().1 <= 1 && amplitudes.iter().all(|&a| a == Complex64::ONE);
    let mut survey = if has_own_receivers || !are_points {
        Survey::of_shots(frequencies, (0..sources.dim().0).map(shot).collect())
    } else {
        Survey::new(frequencies, rows(sources.into_dyn()), Vec::new())
    };
    if !has_own_receivers {
        survey.receivers = rows(receivers);
    }
    survey.damping = damping;
    Ok(survey)
}

/// Checks a job, and says what it would do.
#[pyfunction]
pub fn plan(py: Python<'_>, model: &Model, survey: Lists, options: &str) -> PyResult<String> {
    let (model, survey, options) = (model.medium.clone(), survey.into(), convert::options(options)?);
    worker::run(py, options.threads, None, move |_| Ok(json(Job::new(&model, &survey, &options)?.plan())))
}

/// What the whole survey needs at the frequency with this `index`.
#[pyfunction]
pub fn calibrate(
    model: &Model,
    survey: Lists,
    options: &str,
    index: usize,
    watch: &Bound<'_, PyAny>,
) -> PyResult<String> {
    let (model, survey, options) = (model.medium.clone(), survey.into(), convert::options(options)?);
    worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        Ok(json(&Job::new(&model, &survey, &options)?.calibrate(index, relay)?))
    })
}

/// Receivers, wavefield and report.
type Solution<'py> = (Returned<'py, Complex32, Ix3>, Option<Returned<'py, Complex32>>, String);

/// With `first_only`, the other frequencies only have a say in the wavefield's sampling. A `calibration` is for the
/// first frequency.
#[pyfunction]
pub fn solve<'py>(
    model: &Model,
    survey: Lists,
    options: &str,
    first_only: bool,
    calibration: Option<&str>,
    watch: &Bound<'py, PyAny>,
) -> PyResult<Solution<'py>> {
    let (py, model, survey, options) = (watch.py(), model.medium.clone(), survey.into(), convert::options(options)?);
    let calibration = calibration.map(convert::parsed).transpose()?;
    let solution = worker::run(py, options.threads, Some(watch), move |relay| {
        let mut job = Job::new(&model, &survey, &options)?;
        if let Some(calibration) = calibration {
            job = job.with_calibration(0, calibration)?;
        }
        if first_only { job.at_frequency(0) } else { job }.collect(relay)
    })?;
    Ok((returned(py, solution.receivers), solution.wavefield.map(|field| returned(py, field)), json(&solution.report)))
}

/// A `Data` of the Python half.
#[derive(FromPyObject)]
pub struct Data<'py> {
    observed: PyReadonlyArray3<'py, Complex32>,
    weights: Option<PyReadonlyArray3<'py, f32>>,
    estimate_sources: bool,
}

/// Misfit, gradient per m/s, and report. A `calibration` is for the first frequency.
#[pyfunction]
pub fn misfit_gradient<'py>(
    model: &Model,
    survey: Lists,
    data: Data<'py>,
    options: &str,
    calibration: Option<&str>,
    watch: &Bound<'py, PyAny>,
) -> PyResult<(f64, Returned<'py, f64>, String)> {
    let (py, model, survey, options) = (watch.py(), model.medium.clone(), survey.into(), convert::options(options)?);
    let (observed, mut objective) = (data.observed.as_array().to_owned(), Objective::default());
    objective.weights = data.weights.map(|weights| weights.as_array().to_owned());
    objective.estimate_sources = data.estimate_sources;
    let calibration = calibration.map(convert::parsed).transpose()?;
    let found = worker::run(py, options.threads, Some(watch), move |relay| {
        let Some(calibration) = calibration else {
            return eikohelm::misfit_gradient_with(&model, &survey, observed.view(), &objective, &options, relay);
        };
        Job::new(&model, &survey, &options)?.with_calibration(0, calibration)?.misfit(
            observed.view(),
            &objective,
            relay,
        )
    })?;
    Ok((found.misfit, returned(py, found.gradient), json(&found.report)))
}

/// Marches from `sources` side by side. `first` is the index of the first of them in the user's list.
#[pyfunction]
pub fn traveltime<'py>(
    py: Python<'py>,
    model: &Model,
    sources: Vec<Vec<f64>>,
    first: usize,
    options: &str,
) -> PyResult<Vec<Returned<'py, f64>>> {
    let (model, options) = (model.medium.clone(), convert::options(options)?);
    let march = move |(index, source): (usize, &Vec<f64>)| {
        eikohelm::traveltime(&model, source, options.marching_order).map_err(|error| match error {
            Error::Input(cause) => {
                Error::Input(cause.replacen("source 1 ", &format!("source {} ", first + index + 1), 1))
            }
            other => other,
        })
    };
    let times: Vec<_> =
        worker::run(py, options.threads, None, move |_| sources.par_iter().enumerate().map(march).collect())?;
    Ok(times.into_iter().map(|times| returned(py, times)).collect())
}

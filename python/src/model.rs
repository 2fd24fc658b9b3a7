//! A checked medium.

use std::sync::Arc;

use eikohelm::Quality;
use eikohelm::io::{ReadOptions, Unit, model_from_samples, with_background};
use numpy::{PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::convert::{Returned, owned};
use crate::worker;

#[pyclass(frozen, module = "eikohelm._native")]
pub struct Model {
    pub medium: Arc<eikohelm::Model>,
    /// Of the samples that it was made from.
    #[pyo3(get)]
    unit: String,
    #[pyo3(get)]
    pub notices: Vec<String>,
}

impl Model {
    pub fn of(medium: eikohelm::Model, unit: Unit, notices: Vec<String>) -> Self {
        Model { medium: Arc::new(medium), unit: unit.to_string(), notices }
    }
}

#[pymethods]
impl Model {
    /// Arrays are indexed x, (y,) z. Stating `axes` only says that the caller is sure of that. A `quality` without
    /// axes is uniform.
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are what pickling passes")]
    fn new(
        samples: PyReadonlyArrayDyn<'_, f32>,
        spacing: Vec<f64>,
        origin: Option<Vec<f64>>,
        unit: Option<String>,
        axes: Option<String>,
        density: Option<PyReadonlyArrayDyn<'_, f32>>,
        quality: Option<PyReadonlyArrayDyn<'_, f32>>,
        background: Option<&Model>,
    ) -> PyResult<Self> {
        let py = samples.py();
        let (samples, density, quality) = (owned(&samples), density.as_ref().map(owned), quality.as_ref().map(owned));
        let background = background.map(|model| (model.medium.clone(), model.notices.clone()));
        worker::run(py, None, None, move |_| {
            let mut options = ReadOptions::default();
            (options.spacing, options.origin, options.axes) = (Some(spacing), origin, axes);
            options.unit = unit.as_deref().map(str::parse).transpose()?;
            let read = model_from_samples(samples, &options)?;
            let (mut medium, mut notices) = (read.model, read.notices);
            if let Some(density) = density {
                medium = medium.with_density(density)?;
            }
            if let Some(quality) = quality {
                let uniform = quality.first().copied().filter(|_| quality.ndim() == 0);
                medium = medium.with_quality(uniform.map_or(Quality::Samples(quality), Quality::Uniform))?;
            }
            if let Some((background, its_notices)) = background {
                let notice;
                (medium, notice) = with_background(medium, Arc::unwrap_or_clone(background))?;
                notices.extend(its_notices.iter().map(|notice| format!("background: {notice}")).chain(notice));
            }
            Ok(Model::of(medium, read.unit, notices))
        })
    }

    /// A copy, in m/s.
    fn velocity<'py>(&self, py: Python<'py>) -> Returned<'py, f32> {
        self.medium.velocity().to_pyarray(py)
    }

    #[getter]
    fn spacing(&self) -> Vec<f64> {
        self.medium.spacing()
    }

    #[getter]
    fn origin(&self) -> Vec<f64> {
        self.medium.origin()
    }

    /// Lets a model travel to a cluster's workers.
    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let density = self.medium.density().map(|density| density.to_pyarray(py));
        let quality = self.medium.quality().map(|quality| match quality {
            Quality::Uniform(q) => eikohelm::ndarray::arr0(*q).into_dyn().to_pyarray(py),
            Quality::Samples(samples) => samples.to_pyarray(py),
            other => unreachable!("`new` does not make {other:?}"),
        });
        let background = self.medium.background().map(|model| Model::of(model.clone(), Unit::default(), Vec::new()));
        (self.velocity(py), self.spacing(), self.origin(), "m/s", py.None(), density, quality, background)
            .into_pyobject(py)
    }

    fn __sizeof__(&self) -> usize {
        let bytes = |model: &eikohelm::Model| {
            let has_samples = matches!(model.quality(), Some(Quality::Samples(_)));
            size_of::<f32>()
                * model.velocity().len()
                * (1 + usize::from(model.density().is_some()) + usize::from(has_samples))
        };
        bytes(&self.medium) + self.medium.background().map_or(0, bytes)
    }
}

/// A built-in model, its source and its frequency.
#[pyfunction]
pub fn gallery(py: Python<'_>, name: String, shape: Option<Vec<usize>>) -> PyResult<(Model, Vec<f64>, f64)> {
    let entry = worker::run(py, None, None, move |_| eikohelm::gallery(&name, shape.as_deref()))?;
    Ok((Model::of(entry.model, Unit::default(), Vec::new()), entry.source, entry.frequency))
}

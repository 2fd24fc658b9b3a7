//! A checked medium.

use std::sync::Arc;

use eikohelm::io::{self, ReadOptions, Unit, model_from_samples, model_from_scan, with_background};
use eikohelm::{Attenuation, Quality};
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::convert::{Returned, owned};
use crate::ultrasound::{Table, WorldFrame};
use crate::worker;

#[pyclass(frozen, module = "eikohelm._native")]
pub struct Model {
    pub medium: Arc<eikohelm::Model>,
    /// Of the samples that it was made from.
    #[pyo3(get)]
    unit: String,
    #[pyo3(get)]
    pub notices: Vec<String>,
    /// A NIfTI scan's own coordinates. Only the client of a cluster needs them, so they are not pickled.
    pub world: Option<io::WorldFrame>,
}

/// What ultrasound adds to a model's arguments.
#[derive(Default, FromPyObject)]
struct Tissue<'py>(
    /// The attenuation, which is uniform if it has no axes, and its power.
    Option<PyReadonlyArrayDyn<'py, f32>>,
    Option<f64>,
    /// The table that turns the samples into a medium.
    Option<Table>,
    /// The named materials of a model that was pickled.
    Option<(Vec<String>, PyReadonlyArray1<'py, u16>)>,
    Option<Bound<'py, WorldFrame>>,
);

impl Model {
    pub fn of(medium: eikohelm::Model, unit: Unit, notices: Vec<String>) -> Self {
        Model { medium: Arc::new(medium), unit: unit.to_string(), notices, world: None }
    }
}

#[pymethods]
impl Model {
    /// Arrays are indexed x, (y,) z. Stating `axes` only says that the caller is sure of that. A `quality` without
    /// axes is uniform.
    #[new]
    #[pyo3(signature = (samples, spacing, origin, unit, axes, density, quality, background, tissue=None))]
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
        tissue: Option<Tissue<'_>>,
    ) -> PyResult<Self> {
        let Tissue(attenuation, power, table, regions, world) = tissue.unwrap_or_default();
        let regions = regions.map(|(names, indices)| (names, indices.as_array().to_vec()));
        let (attenuation, world) = (attenuation.as_ref().map(owned), world.map(|world| world.get().0.clone()));
        let py = samples.py();
        let (samples, density, quality) = (owned(&samples), density.as_ref().map(owned), quality.as_ref().map(owned));
        let background = background.map(|model| (model.medium.clone(), model.notices.clone()));
        worker::run(py, None, None, move |_| {
            let mut options = ReadOptions::default();
            (options.spacing, options.origin, options.axes) = (Some(spacing), origin, axes);
            options.unit = unit.as_deref().map(str::parse).transpose()?;
            let (read, mut notices) = match table.map(Table::read).transpose()? {
                Some((table, notices)) => (model_from_scan(samples, &options, &table, power.unwrap_or(1.0))?, notices),
                None => (model_from_samples(samples, &options)?, Vec::new()),
            };
            let mut medium = read.model;
            notices.extend(read.notices);
            io::check_additions(
                &medium,
                [density.is_some(), attenuation.is_some(), quality.is_some()],
                power.is_some(),
            )?;
            if let Some(attenuation) = attenuation {
                let uniform = attenuation.first().copied().filter(|_| attenuation.ndim() == 0);
                let attenuation = uniform.map_or(Attenuation::Samples(attenuation), Attenuation::Uniform);
                medium = medium.with_attenuation(attenuation, power.unwrap_or(1.0))?;
            }
            if let Some((names, indices)) = regions {
                medium = medium.with_named_regions(names, &indices)?;
            }
            world.iter().try_for_each(|world| world.check(&medium))?;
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
            Ok(Model { world, ..Model::of(medium, read.unit, notices) })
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
        let attenuation = self.medium.attenuation().map(|(attenuation, power)| match attenuation {
            Attenuation::Uniform(uniform) => (eikohelm::ndarray::arr0(*uniform).into_dyn().to_pyarray(py), power),
            Attenuation::Samples(samples) => (samples.to_pyarray(py), power),
            other => unreachable!("`new` does not make {other:?}"),
        });
        let regions = self.medium.named_regions().map(|(names, indices)| (names, indices.to_pyarray(py)));
        let (attenuation, power) = attenuation.unzip();
        let tissue = (attenuation, power, py.None(), regions, py.None());
        (self.velocity(py), self.spacing(), self.origin(), "m/s", py.None(), density, quality, background, tissue)
            .into_pyobject(py)
    }

    fn __sizeof__(&self) -> usize {
        let bytes = |model: &eikohelm::Model| {
            let has_samples = matches!(model.quality(), Some(Quality::Samples(_)))
                || matches!(model.attenuation(), Some((Attenuation::Samples(_), _)));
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

//! All that a plan may depend on.

use crate::acquisition::Geometry;
use crate::backend::Machine;
use crate::backend::gpu::{Device, Rates};
use crate::frequency::Frequency;
use crate::grid::{Bounds, Grid, thinned};
use crate::model::Model;
use crate::options::{Backend, Options};

/// What a job may use.
#[derive(Clone)]
pub(crate) struct Resources {
    /// The host's bytes beside the model.
    pub memory: f64,
    /// The back end on the host, unless only a GPU will do.
    pub host: Option<Backend>,
    pub gpu: Option<(Device, Rates)>,
}

impl Resources {
    /// The CPU alone.
    pub fn on_cpu(&self) -> Self {
        Resources { memory: self.memory, host: Some(Backend::Cpu), gpu: None }
    }

    /// The back ends to choose from.
    pub fn backends(&self) -> impl Iterator<Item = Backend> {
        self.host.into_iter().chain(self.gpu.as_ref().map(|_| Backend::Gpu))
    }

    pub fn machine(&self, backend: Backend) -> Machine {
        match (backend, &self.gpu) {
            (Backend::Gpu, Some((device, _))) => Machine::Gpu(device.clone()),
            (Backend::Reference, _) => Machine::Reference,
            _ => Machine::Cpu,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Problem<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub resources: Resources,
    pub shots: usize,
    /// Whether every shot is one point.
    pub has_single_points: bool,
    /// Where sources are, and where the field is read.
    pub sources: Bounds,
    pub receivers: Bounds,
    /// The least distance from a source to a receiver that is not on it.
    pub least_offset: f64,
    /// Where wavefields are wanted.
    pub sampling: Option<Grid>,
    /// The bytes a node that the caller holds beside the solver's.
    pub held: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        model: &'a Model,
        options: &'a Options,
        resources: Resources,
        shots: &[Geometry],
        sampling: Option<Grid>,
    ) -> Self {
        let whole = model.grid.bounds();
        let receivers = Bounds::of(shots.iter().flat_map(|shot| shot.receivers.points.iter().copied()));
        let some = thinned(&shots.iter().collect::<Vec<_>>(), 256);
        Problem {
            model,
            options,
            resources,
            shots: shots.len(),
            has_single_points: shots.iter().all(|shot| shot.single().is_some()),
            sources: Bounds::of(shots.iter().flat_map(|shot| shot.outline.iter().copied())).unwrap_or(whole),
            receivers: receivers.filter(|_| sampling.is_none()).unwrap_or(whole),
            least_offset: some.iter().map(|shot| shot.least_offset(0.0)).fold(f64::MAX, f64::min),
            sampling,
            held: 0.0,
        }
    }

    /// The shortest wavelength.
    pub fn wavelength(&self, frequency: Frequency) -> f64 {
        frequency.wavelength(self.model.range[0])
    }

    /// The spacing that `--grid` or `--ppw` asks for.
    pub fn forced_spacing(&self, frequency: Frequency) -> Option<f64> {
        let extent = self.model.grid.shape.visible(self.model.grid.extent());
        let finest =
            |grid: &Vec<usize>| extent.iter().zip(grid).map(|(x, &n)| x / (n - 1) as f64).fold(f64::MAX, f64::min);
        self.options.grid.as_ref().map(finest).or(self.options.ppw.map(|ppw| self.wavelength(frequency) / ppw))
    }
}

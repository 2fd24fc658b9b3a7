//! Output folders, the same as the command line's.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use eikohelm::io::folder::Warn;
use eikohelm::io::output::{MarchFolder, SolveFolder};
use eikohelm::ndarray::Axis;
use eikohelm::{Complex32, Error, Job, Observer, Options, Plan, Progress, Report, Solved, Survey};
use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;

use crate::convert::{self, owned, parsed};
use crate::model::Model;
use crate::survey::Lists;
use crate::worker::{self, Relay};

/// A survey's folder, locked until it is closed.
#[pyclass(frozen, module = "eikohelm._native")]
pub struct Folder(Arc<Shared>);

struct Shared {
    model: Arc<eikohelm::Model>,
    survey: Survey,
    options: Options,
    /// Closing empties it, so that an interrupted solve that has yet to stop neither writes nor keeps the lock.
    folder: Mutex<Option<SolveFolder>>,
    warnings: Warnings,
}

#[derive(Clone, Default)]
pub struct Warnings(Arc<Mutex<Vec<String>>>);

impl Warnings {
    pub fn sink(&self) -> Warn {
        let warnings = self.clone();
        Box::new(move |warning| locked(&warnings.0).push(warning))
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut locked(&self.0))
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    fn problem(&self) -> (&eikohelm::Model, &Survey, &Options) {
        (&self.model, &self.survey, &self.options)
    }

    fn with<T>(&self, work: impl FnOnce(&mut SolveFolder) -> eikohelm::Result<T>) -> eikohelm::Result<T> {
        work(locked(&self.folder).as_mut().ok_or(Error::Interrupted)?)
    }
}

/// Where to write, whether to overwrite, and whether to leave out the pictures.
#[derive(FromPyObject)]
pub struct Output(PathBuf, bool, bool);

impl From<Output> for eikohelm::io::Output {
    fn from(Output(path, overwrite, no_pictures): Output) -> Self {
        let mut output = Self::new(path);
        (output.overwrite, output.no_pictures) = (overwrite, no_pictures);
        output
    }
}

#[pymethods]
impl Folder {
    /// Only solves that are `local` have their fields at hand, for a scan's volume.
    #[new]
    fn new(
        py: Python<'_>,
        output: Output,
        model: &Model,
        survey: Lists,
        options: &str,
        plan: &str,
        local: bool,
    ) -> PyResult<Self> {
        let (plan, mut output): (Plan, eikohelm::io::Output) = (parsed(plan)?, output.into());
        output.world = model.world.clone().filter(|_| local);
        let (model, survey, options) = (model.medium.clone(), survey.into(), convert::options(options)?);
        worker::run(py, options.threads, None, move |_| {
            let shared = Shared { model, survey, options, folder: Mutex::default(), warnings: Warnings::default() };
            let warn = shared.warnings.sink();
            *locked(&shared.folder) = Some(SolveFolder::open(&output, shared.problem(), &plan, warn)?);
            Ok(Folder(Arc::new(shared)))
        })
    }

    /// The warnings since they were last taken.
    fn take_warnings(&self) -> Vec<String> {
        self.0.warnings.take()
    }

    /// For each frequency, the shots that are still to be solved.
    fn missing(&self, py: Python<'_>) -> PyResult<Vec<Vec<usize>>> {
        py.detach(|| self.0.with(|folder| Ok(folder.missing()))).map_err(|error| convert::exception(py, error))
    }

    /// Solves the missing shots here.
    fn solve(&self, watch: &Bound<'_, PyAny>) -> PyResult<()> {
        let shared = self.0.clone();
        worker::run(watch.py(), shared.options.threads, Some(watch), move |relay| {
            let (model, survey, options) = shared.problem();
            Job::new(model, survey, options)?.stream(&mut Recorder { shared: &shared, relay })
        })
    }

    /// Stores `shots` that were solved elsewhere. The arrays' first axis runs over them.
    fn store(
        &self,
        frequency: usize,
        shots: Vec<usize>,
        receivers: PyReadonlyArrayDyn<'_, Complex32>,
        wavefield: Option<PyReadonlyArrayDyn<'_, Complex32>>,
        report: &str,
    ) -> PyResult<()> {
        let (py, shared, report) = (receivers.py(), self.0.clone(), parsed::<Report>(report)?);
        let (receivers, wavefield) = (owned(&receivers), wavefield.as_ref().map(owned));
        worker::run(py, Some(1), None, move |_| {
            shots.iter().zip(&report.solves).enumerate().try_for_each(|(row, (&shot, solve))| {
                let receivers = Vec::from_iter(receivers.index_axis(Axis(0), row).iter().copied());
                let wavefield = wavefield.as_ref().map(|fields| fields.index_axis(Axis(0), row));
                shared.with(|folder| folder.store([frequency, shot], &receivers, wavefield, solve))
            })
        })
    }

    /// Writes the report and the pictures, and then raises if a solve did not converge.
    fn finish(&self, py: Python<'_>, notices: Vec<String>) -> PyResult<()> {
        let shared = self.0.clone();
        worker::run(py, shared.options.threads, None, move |_| {
            let folder = locked(&shared.folder).take().ok_or(Error::Interrupted)?;
            folder.finish(shared.problem(), &notices, &[])?.require_convergence()
        })
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| *locked(&self.0.folder) = None);
    }
}

/// Takes each solve to the folder as it finishes.
struct Recorder<'a> {
    shared: &'a Shared,
    relay: &'a mut Relay,
}

impl Observer for Recorder<'_> {
    fn wants(&mut self, frequency: usize, source: usize) -> bool {
        self.shared.with(|folder| Ok(!folder.holds(frequency, source))).unwrap_or(false)
    }

    fn progress(&mut self, progress: &Progress) -> eikohelm::Result<()> {
        self.relay.progress(progress)
    }

    fn notice(&mut self, warning: &str) {
        self.relay.notice(warning);
    }

    fn solved(&mut self, solved: Solved) -> eikohelm::Result<()> {
        self.shared.with(|folder| folder.store_solved((&self.shared.model, &self.shared.survey), &solved))
    }
}

/// Writes the travel times from `sources` to a folder, and returns its warnings.
#[pyfunction]
pub fn write_traveltimes(
    output: Output,
    model: &Model,
    sources: Vec<Vec<f64>>,
    options: &str,
    watch: &Bound<'_, PyAny>,
) -> PyResult<Vec<String>> {
    let options = convert::options(options)?;
    let (mut notices, model) = (model.notices.clone(), model.medium.clone());
    worker::run(watch.py(), options.threads, Some(watch), move |relay| {
        notices.extend(eikohelm::check_sources(&model, &sources)?);
        let warnings = Warnings::default();
        let mut folder = MarchFolder::open(&output.into(), (&model, sources, &options), warnings.sink())?;
        folder.march(relay)?;
        folder.finish(&notices)?;
        Ok([notices, warnings.take()].concat())
    })
}

//! The least-squares misfit and its gradient, by the adjoint-state method.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use ndarray::{ArrayD, ArrayView3};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::answer::{Gauges, Request};
use super::design::Design;
use super::shared::Engine;
use super::{Job, Observer, Progress, Report, Setting, SolveReport, Survey, check, footprint, in_pool};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::precision::widen;
use crate::scheme::Shared;
use crate::scheme::gradient::Sensitivity;
use crate::solver::Watch;
use crate::stencil::Sparse;

/// What [`misfit_gradient`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Misfit {
    /// ½ Σ |u − observed|² over frequencies, sources and receivers.
    pub misfit: f64,
    /// Its derivative with respect to each sample of the velocity, per m/s.
    pub gradient: ArrayD<f64>,
    /// The forward solves. Their times include the adjoint ones.
    pub report: Report,
}

/// The misfit of `observed`, indexed frequency, source, receiver, and its exact gradient for the discrete problem.
///
/// It costs two solves a source, always by a scheme that keeps reflections. The solver's grid follows the model's
/// least velocity; set [`Options::grid`] and [`Options::layer`] to make the misfit a smooth function of the model.
/// `observer` is told of progress only.
pub fn misfit_gradient(
    model: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Misfit> {
    let options = check::for_any_source(options, "a gradient")?;
    if survey.receivers.is_empty() {
        refuse!("a misfit needs receivers; give their positions in metres");
    }
    let job = Job::new(model, survey, &options)?;
    let expected = [survey.frequencies.len(), survey.sources.len(), survey.receivers.len()];
    if observed.shape() != expected {
        refuse!("observed has shape {:?}; it must be {expected:?}: frequency, source, receiver", observed.shape());
    }
    if let Some((index, value)) = observed.indexed_iter().find(|(_, value)| !value.is_finite()) {
        refuse!("observed{index:?} is {value}; all data must be finite, so leave out dead receivers");
    }
    let observer = Mutex::new(observer);
    in_pool(&options, || {
        job.setting.with_fallback(|setting, notice| {
            let mut sum = Sum { job: &job, observer: &observer, misfit: 0.0, gradient: Vec::new(), solves: Vec::new() };
            sum.gradient = crate::memory::zeros(model.grid.shape.nodes());
            for (frequency, design) in job.designs.iter().enumerate() {
                // The sums over sources take this much a node, and the gradient and its filter this much a sample.
                let own = 130.0 * footprint::nodes(design.shape(setting)) + 16.0 * footprint::nodes(model.grid.shape);
                let setting = Setting { memory: (setting.memory - own).max(0.0), ..setting.clone() };
                setting.check_memory(design)?;
                sum.add_frequency(&setting, design, |source, receiver| observed[[frequency, source, receiver]])?;
            }
            sum.solves.iter_mut().for_each(|solve| solve.warnings.extend(notice.clone()));
            let report = Report::new(job.plan(), sum.solves);
            let gradient = ArrayD::from_shape_vec(model.velocity().shape(), sum.gradient);
            Ok(Misfit { misfit: sum.misfit, gradient: gradient.expect("a gradient fills the model"), report })
        })
    })
}

struct Sum<'a, 'b> {
    job: &'a Job<'a>,
    observer: &'a Mutex<&'b mut dyn Observer>,
    misfit: f64,
    gradient: Vec<f64>,
    solves: Vec<SolveReport>,
}

impl Sum<'_, '_> {
    fn add_frequency(
        &mut self,
        setting: &Setting,
        design: &Design,
        observed: impl Fn(usize, usize) -> Complex32,
    ) -> Result<()> {
        let (job, model, mut start) = (self.job, setting.model, Instant::now());
        let (total, frequency, tolerance) =
            (job.designs.len() * job.sources.len(), design.frequency, design.tolerance(setting));
        let monitor = |done: usize| {
            let observer = self.observer;
            move |cycles, residual| {
                let progress = Progress { done, total, frequency, cycles, residual, tolerance };
                observer.lock().unwrap_or_else(PoisonError::into_inner).progress(&progress)
            }
        };
        let scheme = setting.compact(design);
        let (shape, context) = (scheme.grid().shape, (setting, design, &scheme as &dyn Shared));
        let mut engine = Engine::new(setting, design, &scheme, job.sources.len(), &monitor(self.solves.len()))?;
        let probes: Vec<_> = job.receivers.par_iter().map(|&point| scheme.probe(model, point)).collect();
        let gauges =
            Gauges::new(model, scheme.grid(), &Request { points: &job.receivers, sampling: Some(&model.grid) });
        let mut sensitivity = Sensitivity::new(&scheme);

        for first in (0..job.sources.len()).step_by(engine.members) {
            let batch = &job.sources[first..job.sources.len().min(first + engine.members)];
            let read = |member: usize, field: &[Complex32]| gauges.read(batch[member], field);
            let (watch, told) =
                (design.settled(setting).map(|error| Watch { read: &read, error }), monitor(self.solves.len()));
            let sides = batch.par_iter().map(|&source| scheme.source(model, source)).collect();
            let (forward, gpu) = engine.solve(context, sides, watch, &told)?;
            let mut reports: Vec<_> =
                batch.iter().zip(&forward).map(|(&source, w)| setting.report(design, source, w, gpu)).collect();
            reports.iter().try_for_each(SolveReport::require_convergence)?;

            // Pᵀ conj(u − observed) for each source.
            let mut weights = Vec::new();
            for (member, outcome) in forward.iter().enumerate() {
                let mut field = outcome.field.values.clone();
                scheme.finish(&mut field);
                let mut entries: Vec<(usize, Complex64)> = Vec::new();
                for (receiver, probe) in probes.iter().enumerate() {
                    let residual = probe.read(shape, &field) - widen(observed(first + member, receiver));
                    self.misfit += residual.norm_sqr() / 2.0;
                    entries.extend(probe.entries(shape).map(|(index, weight)| (index, residual.conj() * weight)));
                }
                weights.push(Sparse::new(entries));
            }
            let (adjoint, _) =
                engine.solve(context, weights.iter().map(|y| scheme.adjoint_source(y)).collect(), watch, &told)?;
            for (member, &source) in batch.iter().enumerate() {
                setting.report(design, source, &adjoint[member], gpu).require_convergence()?;
                sensitivity.add(
                    model,
                    source,
                    &weights[member],
                    &forward[member].field.values,
                    &adjoint[member].field.values,
                );
            }
            let seconds = std::mem::replace(&mut start, Instant::now()).elapsed().as_secs_f64() / batch.len() as f64;
            reports.iter_mut().for_each(|report| report.seconds = seconds);
            self.solves.append(&mut reports);
            monitor(self.solves.len())(0, 0.0)?;
        }
        drop(engine);
        sensitivity.finish(model, &mut self.gradient);
        Ok(())
    }
}

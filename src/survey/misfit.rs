//! The least-squares misfit and its gradient, by the adjoint-state method.

use std::sync::Mutex;
use std::time::Instant;

use ndarray::{ArrayD, ArrayView2, ArrayView3, Axis};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::answer::{Gauges, Request};
use super::design::Design;
use super::shared::Engine;
use super::{Job, Observer, Report, Setting, SolveReport, Survey, check, footprint, in_pool};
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
/// It costs two solves a source, always by a scheme that keeps reflections. Each source takes the grid
/// that [`solve`](crate::solve) would give it, which follows the model, and in 2D takes a solve of its own to find.
/// Set [`Options::grid`] and [`Options::layer`] to spare that, and to make the misfit a smooth function of the model.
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
            let (gradient, solves) = (
                crate::memory::zeros(model.grid.shape.nodes()),
                vec![SolveReport::default(); expected[0] * expected[1]],
            );
            let mut sum = Sum { job: &job, observer: &observer, misfit: 0.0, gradient, solves, done: 0 };
            for frequency in 0..job.designs.len() {
                sum.add_frequency(setting, frequency, observed.index_axis(Axis(0), frequency))?;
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
    done: usize,
}

impl<'a, 'b> Sum<'a, 'b> {
    fn monitor(&self, setting: &Setting, design: &Design) -> impl Fn(usize, f64) -> Result<()> + Sync + use<'a, 'b> {
        super::monitor(self.observer, setting, design, [self.done, self.solves.len()])
    }

    fn add_frequency(&mut self, setting: &Setting, frequency: usize, observed: ArrayView2<Complex32>) -> Result<()> {
        let (job, design) = (self.job, &self.job.designs[frequency]);
        let request = Request { points: &job.receivers, sampling: None };
        for (variant, indices) in setting.variants(design, &job.sources, &request, &self.monitor(setting, design))? {
            let design = setting.varied(design, variant);
            // The sums over sources take this much a node, and the gradient and its filter this much a sample.
            let own =
                130.0 * footprint::nodes(design.shape(setting)) + 16.0 * footprint::nodes(setting.model.grid.shape);
            let setting = Setting { memory: (setting.memory - own).max(0.0), ..setting.clone() };
            setting.check_memory(&design)?;
            for (report, &index) in self.add_sources(&setting, &design, &indices, observed)?.into_iter().zip(&indices) {
                self.solves[frequency * job.sources.len() + index] = report;
            }
        }
        Ok(())
    }

    /// Adds the sources of these `indices`, which share an operator, and returns their reports.
    fn add_sources(
        &mut self,
        setting: &Setting,
        design: &Design,
        indices: &[usize],
        observed: ArrayView2<Complex32>,
    ) -> Result<Vec<SolveReport>> {
        let (job, model, mut start, mut solves) = (self.job, setting.model, Instant::now(), Vec::new());
        let scheme = setting.compact(design);
        let (shape, context) = (scheme.grid().shape, (setting, design, &scheme as &dyn Shared));
        let mut engine = Engine::new(setting, design, &scheme, indices.len(), &self.monitor(setting, design))?;
        let probes: Vec<_> = job.receivers.par_iter().map(|&point| scheme.probe(model, point)).collect();
        let gauges =
            Gauges::new(model, scheme.grid(), &Request { points: &job.receivers, sampling: Some(&model.grid) });
        let mut sensitivity = Sensitivity::new(&scheme);

        for indices in indices.chunks(engine.members) {
            let batch: Vec<_> = indices.iter().map(|&index| job.sources[index]).collect();
            let read = |member: usize, field: &[Complex32]| gauges.read(batch[member], field);
            let (watch, told) =
                (design.settled(setting).map(|error| Watch { read: &read, error }), self.monitor(setting, design));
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
                    let residual = probe.read(shape, &field) - widen(observed[[indices[member], receiver]]);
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
            solves.append(&mut reports);
            self.done += batch.len();
            self.monitor(setting, design)(0, 0.0)?;
        }
        drop(engine);
        sensitivity.finish(model, &mut self.gradient);
        Ok(solves)
    }
}

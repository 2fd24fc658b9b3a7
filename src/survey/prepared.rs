//! A solver that is set up once, for any right-hand side.

use std::sync::Mutex;

use ndarray::{ArrayD, ArrayViewD};
use num_complex::Complex32;

use super::answer::lattice;
use super::design::Design;
use super::shared::Engine;
use super::{Observer, Setting, check, in_pool, monitor};
use crate::backend::Machine;
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::scheme::Shared;
use crate::scheme::compact::Compact;
use crate::scheme::distributed::Role;
use crate::scheme::points::Probe;
use crate::solver::Watch;

/// The inverse of the Helmholtz operator of one model and frequency, as a map on the model's samples. It keeps its
/// hierarchy or its factors between calls.
///
/// A right-hand side is a source density: each sample acts as a point source of its value times the product of the
/// spacings. So one over that product, on one sample, is the unit source of [`solve`](crate::solve),
/// but for the kink that that restores at points within a few nodes of a contrast in density.
pub struct Solver {
    model: Model,
    options: Options,
    machine: Machine,
    design: Design,
    scheme: Compact,
    engine: Engine,
    warnings: Vec<String>,
}

impl Solver {
    /// Prepares the compact scheme, or the standard one if the options ask for it. `observer` is told of progress only.
    pub fn new(model: Model, frequency: f64, options: &Options, observer: &mut dyn Observer) -> Result<Self> {
        let options = check::for_any_source(options, "a prepared solver")?;
        check::options(&model, &options)?;
        check::frequencies(&[frequency])?;
        let observer = Mutex::new(observer);
        let (machine, design, scheme, engine, warnings) = in_pool(&options, || {
            let setting = Setting { sampling: Some(model.grid), ..Setting::new(&model, &options)? };
            setting.with_fallback(|setting, notice| {
                let design = setting.design(frequency)?;
                let scheme = setting.compact(&design);
                let engine = Engine::new(setting, &design, &scheme, 1, &monitor(&observer, setting, &design, [0, 1]))?;
                let warnings = design.warnings.iter().cloned().chain(notice).collect();
                Ok((setting.machine.clone(), design, scheme, engine, warnings))
            })
        })?;
        Ok(Solver { model, options, machine, design, scheme, engine, warnings })
    }

    /// The model that it solves in.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What is doubtful about its set-up.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The field u of the source density `source`. Both are shaped like the velocity.
    pub fn solve(&mut self, source: ArrayViewD<Complex32>, observer: &mut dyn Observer) -> Result<ArrayD<Complex32>> {
        self.map(source, [Role::Source, Role::Receiver], observer)
    }

    /// The conjugate transpose of [`Solver::solve`]: Σ conj(y) solve(x) = Σ conj(solve_adjoint(y)) x.
    pub fn solve_adjoint(
        &mut self,
        field: ArrayViewD<Complex32>,
        observer: &mut dyn Observer,
    ) -> Result<ArrayD<Complex32>> {
        let transposed = self.map(field.mapv(|value| value.conj()).view(), [Role::Receiver, Role::Source], observer)?;
        Ok(transposed.mapv_into(|value| value.conj()))
    }

    fn map(
        &mut self,
        values: ArrayViewD<Complex32>,
        [into, out_of]: [Role; 2],
        observer: &mut dyn Observer,
    ) -> Result<ArrayD<Complex32>> {
        let Solver { model, options, machine, design, scheme, engine, .. } = self;
        if values.shape() != model.velocity().shape() {
            refuse!(
                "the right-hand side has shape {:?}; give it the velocity's, {:?}",
                values.shape(),
                model.velocity().shape()
            );
        }
        if values.iter().any(|value| !value.is_finite()) {
            refuse!("the right-hand side holds a NaN or an infinity; all its values must be finite");
        }
        let setting = Setting { model, options, machine: machine.clone(), memory: f64::MAX, sampling: None };
        let field = in_pool(options, || {
            let values = values.as_standard_layout();
            let b = scheme.inject(model, into, values.as_slice().expect("the layout is standard"));
            let probes: Vec<Probe> =
                lattice(model, 512).into_iter().map(|point| Probe::cubic(scheme.grid(), point)).collect();
            let read = |_, field: &[Complex32]| {
                vec![probes.iter().map(|probe| probe.read(scheme.grid().shape, field)).collect()]
            };
            let watch = design.settled(&setting).map(|error| Watch { read: &read, error });
            let (mut outcomes, gpu) = engine.solve(
                (&setting, design, scheme),
                vec![b],
                watch,
                &monitor(&Mutex::new(observer), &setting, design, [0, 1]),
            )?;
            let outcome = outcomes.remove(0);
            setting.report(design, model.grid.origin, &outcome, gpu).require_convergence()?;
            Ok(scheme.extract(model, out_of, outcome.field.values))
        })?;
        Ok(ArrayD::from_shape_vec(values.shape(), field).expect("a field fills the model"))
    }
}

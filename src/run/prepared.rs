//! A solver that is set up once, for any right-hand side.

use ndarray::{ArrayD, ArrayViewD};
use num_complex::Complex32;

use super::job::Job;
use super::ladder::{Consumer, Judged, Ladder};
use super::observer::{Observer, Relay};
use super::report::shortfall;
use super::resources::in_pool;
use crate::acquisition::{Geometry, Survey};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::modelling::Propagator;
use crate::options::Options;
use crate::plan::{self, Problem};
use crate::scheme::distributed::Role;
use crate::solver::Gauges;

/// The inverse of the Helmholtz operator of one model and frequency, as a map on the model's samples. It keeps its
/// set-up between calls.
///
/// A right-hand side is a source density: each sample acts as a point source of its value times the product of the
/// spacings. So one over that product, on one sample, is the unit source of [`solve`](crate::solve),
/// but for the kink that that restores at points within a few nodes of a contrast in density.
///
/// Its grid is one on which sample sources through the model are within the accuracy without a correction, so that the
/// map is linear and has an exact adjoint.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
/// use eikohelm::{Complex32, Model, Options, Solver};
///
/// let water = Model::new(ArrayD::from_elem(&[81, 41][..], 1500.0), &[25.0])?;
/// let mut solver = Solver::new(water, 5.0, &Options::default(), &mut ())?;
/// let mut source = ArrayD::zeros(&[81, 41][..]);
/// source[[20, 10]] = Complex32::from(1.0 / (25.0 * 25.0));
/// assert!(solver.solve(source.view(), &mut ())?[[60, 30]].norm() > 0.01);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub struct Solver {
    model: Model,
    options: Options,
    propagator: Propagator,
    gauges: Vec<Gauges>,
    estimated_error: Option<f64>,
    warnings: Vec<String>,
}

/// Keeps the propagator that a ladder ends on.
#[derive(Default)]
struct Keeper(Option<Propagator>);

impl Consumer for Keeper {
    fn take(&mut self, _: &mut Propagator, _: Vec<Judged>) -> Result<()> {
        Ok(())
    }

    fn close(&mut self, propagator: Propagator) -> Result<()> {
        self.0 = Some(propagator);
        Ok(())
    }
}

impl Solver {
    /// Prepares the compact scheme, or the standard one if the options ask for it. `observer` is told of progress only.
    pub fn new(model: Model, frequency: f64, options: &Options, observer: &mut dyn Observer) -> Result<Self> {
        let options = plan::for_any_source(options, "a prepared solver")?;
        if model.background().is_some() {
            refuse!("a prepared solver takes no background; make one for each model");
        }
        let points = model.lattice(4).into_iter().skip(1).map(|point| model.grid.shape.visible(point));
        let (survey, relay) = (Survey::new(vec![frequency], points.collect(), Vec::new()), Relay::new(observer, 1));
        let job = Job::new(&model, &survey, &options)?;
        let (propagator, unchecked, warnings) = job.on_any_machine(&relay, |problem, designs, notice| {
            let whole = model.grid.bounds();
            let problem = &Problem { sources: whole, receivers: whole, sampling: None, held: 32.0, ..problem.clone() };
            let (design, mut keeper) =
                (plan::choose(problem, designs[0].frequency, &mut Vec::new())?, Keeper::default());
            let ladder = Ladder {
                problem,
                shots: &job.shots,
                corrects: false,
                keep_solutions: false,
                monitor: &relay.monitor(problem, &design),
            };
            let unchecked = ladder.run(&design, None, &[], &mut keeper)?.wave.and_then(|wave| wave.unchecked);
            let propagator = keeper.0.expect("a ladder closes its propagator");
            let mut warnings = job.plan().warnings.clone();
            warnings.extend(
                unchecked.and_then(|error| shortfall(problem, &propagator.design, &error)).into_iter().chain(notice),
            );
            Ok((propagator, unchecked, warnings))
        })?;
        let gauges = propagator.whole_gauges(&model, &[&Geometry::point(model.grid.origin, Vec::new())]);
        Ok(Solver {
            model,
            options,
            propagator,
            gauges,
            estimated_error: unchecked.map(|error| error.total()),
            warnings,
        })
    }

    /// The model that it solves in.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What is doubtful about its set-up.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The error that was measured on its sample sources, unless those did not converge.
    pub fn estimated_error(&self) -> Option<f64> {
        self.estimated_error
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
        let Solver { model, options, propagator, gauges, .. } = self;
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
        let relay = Relay::new(observer, 1);
        let field = in_pool(options, || {
            let (side, monitor) = (
                into.inject(model, propagator.scheme(), values.iter().copied().collect()),
                relay.following(propagator),
            );
            let solution = propagator.solve(vec![side], gauges, &monitor)?.remove(0).field.values;
            Ok(out_of.extract(model, propagator.scheme(), solution))
        })?;
        Ok(ArrayD::from_shape_vec(values.shape(), field).expect("a field fills the model"))
    }
}

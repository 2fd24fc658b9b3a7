//! A survey's data about one model, with their Jacobian and its adjoint.

use ndarray::{Array3, ArrayView3, ArrayViewD, aview1, s};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::adjoint::{Forward, Gradient, Parameters, Sum};
use super::gradient::{Derivation, Modelled};
use crate::acquisition::{Geometry, Survey};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::modelling::Propagator;
use crate::options::Options;
use crate::plan::{self, Design, Problem, Resources, cost};
use crate::run::{Job, Observer, Relay, Report, in_pool};
use crate::scheme::derivative::Perturbation;
use crate::scheme::points::Spread;
use crate::stencil::Field;

/// A survey's data about one model, with their Jacobian and its adjoint. It keeps each frequency's set-up and forward
/// fields as far as the memory allows, so that either costs one solve a shot.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
/// use eikohelm::{Linearization, Model, Options, Parameters, Survey};
///
/// let model = Model::new(ArrayD::from_elem(&[61, 31][..], 2000.0), &[25.0])?;
/// let survey = Survey::new(vec![4.0], vec![vec![200.0, 50.0]], vec![vec![1300.0, 700.0]]);
/// let mut about = Linearization::new(model, &survey, &Options::default(), &mut ())?;
/// let change = about.born(ArrayD::ones(&[61, 31][..]).view(), &mut ())?;
/// let back = about.adjoint(change.view(), Parameters::default(), &mut ())?.velocity.unwrap();
/// assert!((back.sum() / f64::from(change[[0, 0, 0]].norm_sqr()) - 1.0).abs() < 0.01);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub struct Linearization {
    model: Model,
    options: Options,
    resources: Resources,
    shots: Vec<Geometry>,
    groups: Vec<Group>,
    data: Array3<Complex32>,
    report: Report,
}

/// The shots of one frequency that share a design. Without a propagator their solutions are empty too.
struct Group {
    frequency: usize,
    design: Design,
    propagator: Option<Propagator>,
    forwards: Vec<Forward>,
}

struct Keeping<'a> {
    problem: &'a Problem<'a>,
    /// The bytes that may still be kept.
    room: f64,
    groups: Vec<Group>,
    /// Those of the current propagator.
    forwards: Vec<Forward>,
    data: Array3<Complex32>,
}

impl Keeping<'_> {
    /// The bytes to keep `propagator` and the fields of all shots, if they fit.
    fn need(&self, propagator: &Propagator) -> Option<f64> {
        let (problem, design) = (self.problem, &propagator.design);
        let memory = cost::memory(problem, design, propagator.members);
        let bytes = memory.host + memory.device + 8.0 * cost::nodes(design.shape(problem)) * problem.shots as f64;
        (bytes <= self.room).then_some(bytes)
    }
}

impl Derivation for Keeping<'_> {
    fn take(&mut self, frequency: usize, propagator: &mut Propagator, batch: Vec<Modelled>, _: &Relay) -> Result<()> {
        let keeps = self.need(propagator).is_some();
        for (forward, row, _) in batch {
            self.data.slice_mut(s![frequency, forward.shot, ..]).assign(&aview1(&row));
            self.forwards.push(if keeps { forward } else { Forward { solution: Vec::new(), ..forward } });
        }
        Ok(())
    }

    fn close(&mut self, frequency: usize, mut propagator: Propagator) -> Result<()> {
        let (need, forwards) = (self.need(&propagator), std::mem::take(&mut self.forwards));
        self.room -= need.unwrap_or(0.0);
        propagator.drop_fine_grid();
        self.groups.push(Group {
            frequency,
            design: propagator.design,
            propagator: need.map(|_| propagator),
            forwards,
        });
        Ok(())
    }
}

/// What is done with each batch of a group, and at its end.
trait Visitor: Send {
    fn batch(
        &mut self,
        frequency: usize,
        propagator: &mut Propagator,
        forwards: &[Forward],
        relay: &Relay,
    ) -> Result<()>;

    fn close(&mut self, propagator: &mut Propagator) -> Result<()>;
}

impl Linearization {
    /// Solves the survey. `observer` is told of progress only.
    pub fn new(model: Model, survey: &Survey, options: &Options, observer: &mut dyn Observer) -> Result<Self> {
        let options = plan::for_any_source(options, "a derivative")?;
        let job = Job::new(&model, survey, &options)?;
        let (problem, room) = (&job.problem, job.problem.resources.memory / 2.0);
        let begin =
            || Keeping { problem, room, groups: Vec::new(), forwards: Vec::new(), data: Array3::zeros(survey.shape()) };
        let (Keeping { groups, data, .. }, report) = job.derive(Parameters::default().bytes(), &begin, observer)?;
        let (resources, shots) = (job.problem.resources, job.shots);
        Ok(Linearization { model, options, resources, shots, groups, data, report })
    }

    /// The model that it is about.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Indexed frequency, shot, receiver.
    pub fn data(&self) -> ArrayView3<'_, Complex32> {
        self.data.view()
    }

    /// How the data were solved.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The change of the data, to first order, for this `change` of the velocity. A gap among the receivers is NaN.
    pub fn born(&mut self, change: ArrayViewD<f32>, observer: &mut dyn Observer) -> Result<Array3<Complex32>> {
        let Linearization { model, options, resources, shots, groups, data, .. } = self;
        if change.shape() != model.velocity().shape() || change.iter().any(|value| !value.is_finite()) {
            refuse!(
                "the change has shape {:?}; give it finite values in the velocity's, {:?}",
                change.shape(),
                model.velocity().shape()
            );
        }
        let mut born = Born {
            model,
            shots,
            change: change.iter().copied().collect(),
            perturbation: None,
            data: Array3::zeros(data.dim()),
        };
        visit(&Problem::new(model, options, resources.clone(), shots, None), shots, groups, &mut born, observer)?;
        Ok(born.data)
    }

    /// The gradient of a J with dJ = Re Σ conj(`weights`) d(data).
    pub fn adjoint(
        &mut self,
        weights: ArrayView3<Complex32>,
        parameters: Parameters,
        observer: &mut dyn Observer,
    ) -> Result<Gradient> {
        let Linearization { model, options, resources, shots, groups, data, report } = self;
        parameters.check(model)?;
        if weights.dim() != data.dim()
            || weights.iter().zip(&*data).any(|(weight, value)| !weight.is_finite() && value.is_finite())
        {
            refuse!(
                "the adjoint source has shape {:?}; give it finite values in the data's, {:?}",
                weights.shape(),
                data.shape()
            );
        }
        let mut adjoint = Adjoint { sum: Sum::new(model, shots, parameters), weights };
        visit(&Problem::new(model, options, resources.clone(), shots, None), shots, groups, &mut adjoint, observer)?;
        Ok(adjoint.sum.finish(report.clone()))
    }
}

/// Takes `visitor` through all groups, and solves again what was not kept.
fn visit(
    problem: &Problem,
    shots: &[Geometry],
    groups: &mut [Group],
    visitor: &mut dyn Visitor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let relay = Relay::new(observer, groups.iter().map(|group| group.forwards.len()).sum());
    in_pool(problem.options, || {
        for Group { frequency, design, propagator, forwards } in groups {
            let (monitor, is_kept, mut passing) = (&relay.monitor(problem, design), propagator.is_some(), None);
            let propagator = match propagator {
                Some(kept) => kept,
                None => passing.insert(Propagator::new(problem, *design, monitor)?),
            };
            for batch in forwards.chunks_mut(propagator.members) {
                if !is_kept {
                    let sides = batch
                        .iter()
                        .map(|own| propagator.scheme().inject(&propagator.spreads(problem.model, &own.sources)))
                        .collect();
                    let gauges = propagator
                        .whole_gauges(problem.model, &batch.iter().map(|own| &shots[own.shot]).collect::<Vec<_>>());
                    batch
                        .iter_mut()
                        .zip(propagator.solve(sides, &gauges, monitor)?)
                        .for_each(|(own, outcome)| own.solution = outcome.field.values);
                }
                let done = visitor.batch(*frequency, propagator, batch, &relay);
                batch.iter_mut().filter(|_| !is_kept).for_each(|own| own.solution = Vec::new());
                done.and_then(|()| relay.advance(batch.len()))?;
            }
            visitor.close(propagator)?;
        }
        Ok(())
    })
}

struct Adjoint<'a, 'b> {
    sum: Sum<'a>,
    weights: ArrayView3<'b, Complex32>,
}

impl Visitor for Adjoint<'_, '_> {
    fn batch(
        &mut self,
        frequency: usize,
        propagator: &mut Propagator,
        forwards: &[Forward],
        relay: &Relay,
    ) -> Result<()> {
        let batch: Vec<_> =
            forwards.iter().map(|own| (own, self.weights.slice(s![frequency, own.shot, ..]).to_vec())).collect();
        let monitor = relay.following(propagator);
        self.sum.add(propagator, &batch, &monitor)
    }

    fn close(&mut self, propagator: &mut Propagator) -> Result<()> {
        self.sum.close(propagator)
    }
}

struct Born<'a> {
    model: &'a Model,
    shots: &'a [Geometry],
    change: Vec<f32>,
    /// For the current propagator.
    perturbation: Option<Perturbation>,
    data: Array3<Complex32>,
}

impl Visitor for Born<'_> {
    fn batch(
        &mut self,
        frequency: usize,
        propagator: &mut Propagator,
        forwards: &[Forward],
        relay: &Relay,
    ) -> Result<()> {
        let (model, shape, monitor) = (self.model, propagator.scheme().grid.shape, relay.following(propagator));
        let perturbation =
            &*self.perturbation.get_or_insert_with(|| Perturbation::new(model, propagator.scheme(), &self.change));
        let shots: Vec<&Geometry> = forwards.iter().map(|own| &self.shots[own.shot]).collect();
        let side = |own: &Forward| {
            let weights = Spread::sum(&propagator.spreads(model, &own.sources), shape);
            perturbation.source(propagator.scheme(), &Field::from(own.solution.clone()), weights)
        };
        let (sides, gauges) = (forwards.par_iter().map(side).collect(), propagator.whole_gauges(model, &shots));
        let outcomes = propagator.solve(sides, &gauges, &monitor)?;
        for ((own, outcome), probes) in forwards.iter().zip(outcomes).zip(propagator.probes(model, &shots)) {
            let field = perturbation.field(propagator.scheme(), &own.solution, outcome.field.values);
            let values: Vec<Complex64> = probes.iter().map(|probe| probe.read(shape, &field)).collect();
            let row = self.shots[own.shot].receivers.row(&values, self.data.dim().2);
            self.data.slice_mut(s![frequency, own.shot, ..]).assign(&aview1(&row));
        }
        Ok(())
    }

    fn close(&mut self, _: &mut Propagator) -> Result<()> {
        self.perturbation = None;
        Ok(())
    }
}

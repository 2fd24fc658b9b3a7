//! Carries weights on the data back to the model: one adjoint solve a shot.

use ndarray::ArrayD;
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use crate::acquisition::Geometry;
use crate::error::{Result, refuse};
use crate::grid::Point;
use crate::memory::zeros;
use crate::model::Model;
use crate::modelling::Propagator;
use crate::run::Report;
use crate::scheme::derivative::{Derivatives, Pair, Sensitivity};
use crate::scheme::points::{Spread, scatter};
use crate::solver::Monitor;

/// Which derivatives are wanted. The default is the velocity's alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameters {
    /// For each sample.
    pub velocity: bool,
    /// For each sample. The model must have a density.
    pub density: bool,
    /// For each sample. The model must have a Q.
    pub quality: bool,
    /// For each point of each shot.
    pub strengths: bool,
    /// Not a derivative, but what scales one: see [`Gradient::illumination`].
    pub illumination: bool,
}

impl Default for Parameters {
    fn default() -> Self {
        Parameters { velocity: true, density: false, quality: false, strengths: false, illumination: false }
    }
}

/// The derivatives of a real function J of a survey's data. Each is there if it was asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// ∂J/∂v on the model's samples.
    pub velocity: Option<ArrayD<f64>>,
    /// ∂J/∂ρ.
    pub density: Option<ArrayD<f64>>,
    /// ∂J/∂Q.
    pub quality: Option<ArrayD<f64>>,
    /// Σ|ω²u|² over shots and frequencies: the diagonal of the pseudo-Hessian (Shin, Jang and Min 2001).
    pub illumination: Option<ArrayD<f64>>,
    /// By shot and point, the G with dJ = Re Σ conj(G) d(strength).
    pub strengths: Vec<Vec<Complex64>>,
    /// The forward solves. Their times include the adjoint ones.
    pub report: Report,
}

/// A shot that has been solved.
pub(super) struct Forward {
    pub shot: usize,
    pub sources: Vec<(Point, Complex64)>,
    pub solution: Vec<Complex32>,
}

/// A gradient while its shots are added.
pub(super) struct Sum<'a> {
    model: &'a Model,
    shots: &'a [Geometry],
    derivatives: Derivatives,
    strengths: Vec<Vec<Complex64>>,
    /// What the current propagator's shots have given.
    sensitivity: Option<Sensitivity>,
}

impl Parameters {
    /// The bytes a node that a gradient holds beside the solver's.
    pub(super) fn bytes(self) -> f64 {
        if self.density { 72.0 } else { 56.0 }
    }

    pub(super) fn check(self, model: &Model) -> Result<()> {
        if self.density && model.density().is_none() {
            refuse!("a derivative in the density needs a model that has one; give --density, even if it is uniform");
        }
        if self.quality && model.quality().is_none() {
            refuse!("a derivative in Q needs a model that has one; give --quality");
        }
        if self.strengths && model.background().is_some() {
            refuse!("a derivative in the strengths does not apply to a scattered field; leave out --background");
        }
        Ok(())
    }
}

impl<'a> Sum<'a> {
    pub fn new(model: &'a Model, shots: &'a [Geometry], wanted: Parameters) -> Self {
        let [velocity, density, quality, illumination] =
            [wanted.velocity, wanted.density, wanted.quality, wanted.illumination]
                .map(|is_wanted| zeros(if is_wanted { model.grid.shape.nodes() } else { 0 }));
        let strengths =
            shots.iter().filter(|_| wanted.strengths).map(|shot| vec![Complex64::ZERO; shot.sources.len()]).collect();
        Sum {
            model,
            shots,
            derivatives: Derivatives { velocity, density, quality, illumination },
            strengths,
            sensitivity: None,
        }
    }

    /// Adds a batch of shots, each with the row r for which dJ = Re Σ conj(r) d(data).
    pub fn add(
        &mut self,
        propagator: &mut Propagator,
        batch: &[(&Forward, Vec<Complex32>)],
        monitor: Monitor,
    ) -> Result<()> {
        let (model, shape) = (self.model, propagator.scheme().grid.shape);
        let shots: Vec<&Geometry> = batch.iter().map(|entry| &self.shots[entry.0.shot]).collect();
        let weights: Vec<_> = (batch, &shots, propagator.probes(model, &shots))
            .into_par_iter()
            .map(|((_, row), shot, probes)| {
                scatter(shape, probes.iter().zip(shot.receivers.slots.iter().map(|&slot| row[slot].conj())))
            })
            .collect();
        let sides = weights.par_iter().map(|weights| propagator.scheme().as_receiver(weights.clone())).collect();
        let spreads: Vec<_> =
            batch.par_iter().map(|(forward, _)| propagator.spreads(model, &forward.sources)).collect();
        let forwards: Vec<_> =
            batch.iter().zip(&spreads).map(|((own, _), spreads)| (&own.solution[..], &spreads[..])).collect();
        let sensitivity =
            self.sensitivity.get_or_insert_with(|| Sensitivity::new(propagator.scheme(), &self.derivatives));
        let (gauges, terms) = (propagator.whole_gauges(model, &shots), sensitivity.correlation.terms());
        let adjoints = propagator.solve_adjoints(sides, &gauges, &forwards, &terms, monitor)?;

        let scheme = propagator.scheme();
        let sources: Vec<_> = spreads.par_iter().map(|spreads| Spread::sum(spreads, shape)).collect();
        let pair = |index: usize| Pair {
            fields: [&batch[index].0.solution, &adjoints[index].0.field.values],
            weights: [&sources[index], &weights[index]],
            is_correlated: adjoints[index].1,
        };
        sensitivity.add(scheme, &(0..batch.len()).map(pair).collect::<Vec<_>>());

        let needs_responses = !self.strengths.is_empty() || !self.derivatives.density.is_empty();
        for ((forward, _), (adjoint, _)) in batch.iter().zip(adjoints).filter(|_| needs_responses) {
            let (field, points) = (scheme.at_sources(adjoint.field.values), scheme.points(model));
            for (number, &(point, strength)) in forward.sources.iter().enumerate() {
                let response = points.spread((point, Complex64::ONE)).read(shape, &field);
                self.derivatives.add_source(model, point, response * strength);
                self.strengths
                    .get_mut(forward.shot)
                    .and_then(|own| own.get_mut(number))
                    .into_iter()
                    .for_each(|sum| *sum += response.conj());
            }
        }
        Ok(())
    }

    /// Ends the shots of `propagator`.
    pub fn close(&mut self, propagator: &mut Propagator) -> Result<()> {
        if let Some(mut sensitivity) = self.sensitivity.take() {
            propagator.fetch_correlation(&mut sensitivity.correlation)?;
            sensitivity.finish(self.model, propagator.scheme(), &mut self.derivatives);
        }
        Ok(())
    }

    pub fn finish(self, report: Report) -> Gradient {
        let Derivatives { velocity, density, quality, illumination } = self.derivatives;
        let [velocity, density, quality, illumination] = [velocity, density, quality, illumination]
            .map(|values| ArrayD::from_shape_vec(self.model.velocity().shape(), values).ok());
        Gradient { velocity, density, quality, illumination, strengths: self.strengths, report }
    }
}

//! The least-squares misfit and its gradient.

use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::{Array3, ArrayD, ArrayView3, s};
use num_complex::{Complex32, Complex64};

use super::adjoint::Parameters;
use crate::acquisition::Survey;
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::plan;
use crate::precision::{narrow, widen};
use crate::run::{Job, Observer, Report};

/// How data are compared. The default weighs all alike.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Objective {
    /// A weight for each of the data, zero or more.
    pub weights: Option<Array3<f32>>,
    /// Whether each shot is first multiplied, at each frequency, by the complex factor that fits it best (Pratt 1999).
    pub estimate_sources: bool,
    /// Whether to give the illumination too.
    pub illumination: bool,
}

/// What [`misfit_gradient`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Misfit {
    /// ½ Σ weight |u − observed|² over frequencies, shots and receivers.
    pub misfit: f64,
    /// Its derivative with respect to each sample of the velocity, per m/s.
    pub gradient: ArrayD<f64>,
    /// See [`Gradient::illumination`](crate::Gradient::illumination).
    pub illumination: Option<ArrayD<f64>>,
    /// The forward solves. Their times include the adjoint ones.
    pub report: Report,
}

/// The misfit of `observed`, indexed frequency, shot, receiver, and its gradient. A NaN is a dead trace.
///
/// It costs one set-up a frequency, and one forward and one adjoint solve a shot, beside the check of the error. The data
/// are those that [`solve`](crate::solve) gives with the compact scheme, whose grid follows the model. Set
/// [`Options::grid`] and [`Options::layer`], or use [`Job::pin`], to make the misfit a smooth function of the model and
/// the gradient exact. `observer` is told of progress only.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
/// use eikohelm::{Model, Options, Survey, misfit_gradient, solve};
///
/// let uniform = |velocity| Model::new(ArrayD::from_elem(&[61, 31][..], velocity), &[25.0]);
/// let survey = Survey::new(vec![4.0], vec![vec![200.0, 50.0]], vec![vec![1300.0, 50.0], vec![1300.0, 700.0]]);
/// let observed = solve(&uniform(2000.0)?, &survey, &Options::default())?.receivers;
/// let found = misfit_gradient(&uniform(1950.0)?, &survey, observed.view(), &Options::default(), &mut ())?;
/// assert!(found.gradient.sum() < 0.0, "the model should be faster");
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn misfit_gradient(
    model: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Misfit> {
    misfit_gradient_with(model, survey, observed, &Objective::default(), options, observer)
}

/// [`misfit_gradient`] with weights, or with unknown sources.
///
/// ```
/// use eikohelm::{Complex32, Objective, Options, Survey, gallery, misfit_gradient_with, solve};
///
/// let (model, options) = (gallery("wedge", Some(&[65, 65]))?.model, Options::default());
/// let survey = Survey::new(vec![5.0], vec![vec![500.0, 10.0]], vec![vec![100.0, 900.0], vec![900.0, 900.0]]);
/// // The source was stronger and later than the model's.
/// let observed = solve(&model, &survey, &options)?.receivers * Complex32::from_polar(3.0, -1.0);
/// let mut objective = Objective::default();
/// objective.estimate_sources = true;
/// assert!(misfit_gradient_with(&model, &survey, observed.view(), &objective, &options, &mut ())?.misfit < 1e-4);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn misfit_gradient_with(
    model: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    objective: &Objective,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Misfit> {
    Job::new(model, survey, &plan::for_any_source(options, "a gradient")?)?.misfit(observed, objective, observer)
}

impl Job<'_> {
    /// [`misfit_gradient_with`] for this job, by its calibrations.
    pub fn misfit(
        &self,
        observed: ArrayView3<Complex32>,
        objective: &Objective,
        observer: &mut dyn Observer,
    ) -> Result<Misfit> {
        let shape = [self.designs.len(), self.shots.len(), self.receivers];
        if shape[2] == 0 {
            refuse!("a misfit needs receivers; give their positions in metres");
        }
        objective.check(observed, shape)?;
        let misfits: Vec<AtomicU64> = (0..shape[0] * shape[1]).map(|_| AtomicU64::default()).collect();
        let adjoint_source = |frequency: usize, shot: usize, data: &[Complex32]| {
            let (misfit, row) = objective.compare(observed, [frequency, shot], data);
            misfits[frequency * shape[1] + shot].store(misfit.to_bits(), Ordering::Relaxed);
            row
        };
        let parameters = Parameters { illumination: objective.illumination, ..Parameters::default() };
        let found = self.gradient(parameters, &adjoint_source, observer)?;
        let misfit = misfits.into_iter().map(|bits| f64::from_bits(bits.into_inner())).sum();
        Ok(Misfit {
            misfit,
            gradient: found.velocity.unwrap_or_default(),
            illumination: found.illumination,
            report: found.report,
        })
    }
}

impl Objective {
    fn check(&self, observed: ArrayView3<Complex32>, shape: [usize; 3]) -> Result<()> {
        for (name, given) in
            [("observed", Some(observed.shape())), ("weights", self.weights.as_ref().map(Array3::shape))]
        {
            if let Some(given) = given.filter(|&given| given != shape) {
                refuse!("{name} has shape {given:?}; it must be {shape:?}: frequency, source, receiver");
            }
        }
        if let Some((index, value)) = observed.indexed_iter().find(|(_, value)| value.is_infinite()) {
            refuse!("observed{index:?} is {value}; data must be finite, or NaN for a dead trace");
        }
        let is_wrong =
            |&(index, weight): &(_, &f32)| !(observed[index].is_nan() || weight.is_finite() && *weight >= 0.0);
        if let Some((index, weight)) = self.weights.as_ref().and_then(|weights| weights.indexed_iter().find(is_wrong)) {
            refuse!("weights{index:?} is {weight}; a weight must be finite, and zero or more");
        }
        Ok(())
    }

    /// One shot's misfit, and its adjoint source. The best factor makes the misfit stationary, so its own derivative
    /// drops out.
    fn compare(
        &self,
        observed: ArrayView3<Complex32>,
        [frequency, shot]: [usize; 2],
        data: &[Complex32],
    ) -> (f64, Vec<Complex32>) {
        let live = |(receiver, (&modelled, &seen)): (usize, (&Complex32, &Complex32))| {
            let weight = self.weights.as_ref().map_or(1.0, |weights| weights[[frequency, shot, receiver]].into());
            if modelled.is_nan() || seen.is_nan() { Default::default() } else { (weight, widen(modelled), widen(seen)) }
        };
        let traces: Vec<(f64, Complex64, Complex64)> =
            data.iter().zip(observed.slice(s![frequency, shot, ..])).enumerate().map(live).collect();
        let factor = if self.estimate_sources { best_factor(&traces) } else { Complex64::ONE };
        let residuals = || traces.iter().map(|(weight, modelled, seen)| (weight, factor * modelled - seen));
        let misfit = residuals().map(|(weight, residual)| weight * residual.norm_sqr() / 2.0).sum();
        (misfit, residuals().map(|(weight, residual)| narrow(factor.conj() * weight * residual)).collect())
    }
}

/// The factor of a shot's modelled data that fits best, from each trace's weight, modelled value and observed value.
pub(super) fn best_factor(traces: &[(f64, Complex64, Complex64)]) -> Complex64 {
    let energy: f64 = traces.iter().map(|(weight, modelled, _)| weight * modelled.norm_sqr()).sum();
    let overlap: Complex64 = traces.iter().map(|(weight, modelled, seen)| weight * modelled.conj() * seen).sum();
    if energy > 0.0 { overlap / energy } else { Complex64::ONE }
}

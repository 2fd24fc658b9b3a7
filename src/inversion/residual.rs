//! What of the records a model does not explain, whatever each shot's wavelet.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, ArrayView2, ArrayView3};
use num_complex::{Complex32, Complex64};

use super::misfit::best_factor;
use super::parts::{RunReport, Sums, offsets};
use crate::acquisition::Survey;
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::precision::{narrow, widen};
use crate::{Job, Observer, Parameters};

/// Receivers are left out within this many of the shortest wavelengths from their source, where its singular field
/// would outweigh all the rest; but never beyond this share of the shot's longest offset.
const NEAR_FIELD: f64 = 0.75;
const MOST_LEFT_OUT: f64 = 0.25;

/// Refuses data that do not fit `survey`, and options that do not apply to `what`.
pub(super) fn check(
    what: &str,
    model: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    options: &Options,
) -> Result<()> {
    if model.background().is_some() {
        refuse!("--background does not apply to {what}; leave it out");
    }
    if survey.shape()[2] == 0 {
        refuse!("{what} needs receivers; give their positions in metres");
    }
    if survey.frequencies.is_empty() {
        refuse!("there is no frequency; give --frequency in hertz");
    }
    if observed.shape() != survey.shape() {
        refuse!(
            "observed has shape {:?}; it must be {:?}: frequency, shot, receiver",
            observed.shape(),
            survey.shape()
        );
    }
    if let Some((index, value)) = observed.indexed_iter().find(|(_, value)| value.is_infinite()) {
        refuse!("observed{index:?} is {value}; give finite data, and NaN for a dead trace");
    }
    if !observed.iter().any(|value| value.l1_norm() > 0.0) {
        refuse!("all data are zero or NaN at these frequencies; check --data and --frequency");
    }
    crate::plan::for_any_source(options, what).map(drop)
}

/// The weight of each trace's squared residual, indexed shot, receiver: its offset to the `power`, and zero for a dead
/// trace, a gap, or one in the near field of waves of this shortest `wavelength`.
pub(super) fn weights(survey: &Survey, observed: ArrayView2<Complex32>, wavelength: f64, power: i32) -> Array2<f64> {
    let mut weights = offsets(survey);
    for (mut row, data) in weights.rows_mut().into_iter().zip(observed.rows()) {
        row.zip_mut_with(&data, |offset, value| *offset = if value.is_nan() { f64::NAN } else { *offset });
        let longest = row.fold(0f64, |longest, &offset| longest.max(offset));
        let nearest = (NEAR_FIELD * wavelength).min(MOST_LEFT_OUT * longest);
        let weight = |offset: f64| if longest > 0.0 { (offset / longest).powi(power) } else { 1.0 };
        row.mapv_inplace(|offset| if offset >= nearest { weight(offset) } else { 0.0 });
    }
    weights
}

/// A job of one frequency with its data, indexed shot, receiver.
pub(super) struct Comparison<'a> {
    pub job: &'a Job<'a>,
    pub observed: ArrayView2<'a, Complex32>,
    pub weights: ArrayView2<'a, f64>,
}

impl Comparison<'_> {
    /// Fits each shot's strength s by least squares (Pratt 1999), and sends `factor(s)` times the weighted residual
    /// s u − observed back through the model. With conj(s) that is the misfit's gradient.
    pub fn backpropagate(
        &self,
        factor: impl Fn(Complex64) -> Complex64 + Sync,
        illumination: bool,
        observer: &mut dyn Observer,
    ) -> Result<Sums> {
        // Each shot has its own place, so that the sum does not depend on the order in which they finish.
        let energies = Mutex::new(vec![[0.0; 2]; self.observed.nrows()]);
        let adjoint_source = |_: usize, shot: usize, modelled: &[Complex32]| {
            let trace = |(receiver, &u): (usize, &Complex32)| match self.weights[[shot, receiver]] {
                0.0 => (0.0, Complex64::ZERO, Complex64::ZERO),
                weight => (weight, widen(u), widen(self.observed[[shot, receiver]])),
            };
            let traces: Vec<_> = modelled.iter().enumerate().map(trace).collect();
            let (strength, traces) = (best_factor(&traces), || traces.iter().copied());
            let left = traces().map(|(weight, u, d)| weight * (strength * u - d).norm_sqr()).sum();
            let all = traces().map(|(weight, _, d)| weight * d.norm_sqr()).sum();
            energies.lock().unwrap_or_else(PoisonError::into_inner)[shot] = [left, all];
            let factor = factor(strength);
            traces().map(|(weight, u, d)| narrow(factor * weight * (strength * u - d))).collect()
        };
        let parameters = Parameters { velocity: true, illumination, ..Parameters::default() };
        let found = self.job.gradient(parameters, &adjoint_source, observer)?;
        let energies = energies.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut run = RunReport::of(&found.report);
        // Those receivers have no weight.
        run.warnings.retain(|warning| !warning.contains("near field"));
        Ok(Sums {
            energies: [0, 1].map(|index| energies.iter().map(|shot| shot[index]).sum()),
            gradient: found.velocity.expect("it was asked for"),
            illumination: found.illumination,
            run,
        })
    }
}

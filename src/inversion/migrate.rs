//! Reverse-time migration, a frequency at a time: the Born operator's adjoint, over the pseudo-Hessian (Shin, Jang and
//! Min 2001).

use std::time::Instant;

use ndarray::{ArrayD, ArrayView2, ArrayView3, ArrayViewD, Axis, Zip};
use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use super::parts::{Recounted, RunReport, Sums};
use super::residual::{self, Comparison};
use crate::acquisition::{Survey, Wavelet};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::{Job, Observer, Progress};

/// The share of the mean illumination that is added to it, so that shadows do not fill with noise.
const STABILISER: f64 = 0.01;
/// A frequency at which the wavelet is weak may be solved this coarsely.
const LOOSEST: f64 = 0.2;

/// What [`migrate`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Migration {
    /// On the model's samples, and positive where the true velocity is above the model's. Its scale follows the data's.
    pub image: ArrayD<f32>,
    /// Where it ran, and what is doubtful.
    pub report: RunReport,
}

/// Images the echoes in `observed`, the records' spectra indexed frequency, shot, receiver. NaN is a dead trace.
///
/// The waves that `model` explains, such as the direct one, are taken off first, at the strength that they have in
/// each shot. It costs two solves for each shot and frequency. `observer` is told of progress only.
///
/// ```no_run
/// use eikohelm::io::{RecordOptions, read_gathers};
/// use eikohelm::{Options, Wavelet, migrate};
/// # let model = eikohelm::gallery("wedge", None)?.model;
///
/// let frequencies: Vec<f64> = (4..=32).map(f64::from).collect();
/// let data = read_gathers("shots.segy".as_ref(), &RecordOptions::default())?.observations(&model, &frequencies)?;
/// let wavelet = Wavelet::ricker(15.0)?;
/// let image = migrate(&model, &data.survey, data.observed.view(), &wavelet, &Options::default(), &mut ())?.image;
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn migrate(
    model: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    wavelet: &Wavelet,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Migration> {
    let (started, imaging) = (Instant::now(), Imaging::new(model, survey, observed, wavelet, options)?);
    let sums = imaging.sum(&imaging.terms, observer)?;
    Ok(Migration::of(model, sums, started))
}

impl Migration {
    /// From the sums over all frequencies and shots.
    #[doc(hidden)]
    pub fn of(model: &Model, sums: Sums, started: Instant) -> Self {
        let illumination = sums.illumination.expect("a migration sums it");
        let image = image(model, sums.gradient.view(), illumination.view());
        Migration { image, report: RunReport { seconds: started.elapsed().as_secs_f64(), ..sums.run } }
    }
}

/// A change δv scatters as the source −2 ω² u δv / v³, so the pseudo-Hessian is 4 Σ|ω² u|² / v⁶.
fn image(model: &Model, correlation: ArrayViewD<f64>, illumination: ArrayViewD<f64>) -> ArrayD<f32> {
    let floor = (STABILISER * illumination.mean().unwrap_or(0.0)).max(f64::MIN_POSITIVE);
    let mut image = Zip::from(correlation).and(illumination).and(model.velocity()).map_collect(
        |&correlation, &light, &velocity| {
            (correlation * f64::from(velocity).powi(6) / (4.0 * (light.max(0.0) + floor))) as f32
        },
    );
    // A sample on a face stands for all that lies beyond it, and would outshine the rest. It shows its neighbour.
    for axis in (0..image.ndim()).map(Axis) {
        let last = image.len_of(axis) - 1;
        for (face, inner) in [(0, 1), (last, last - 1)] {
            let inner = image.index_axis(axis, inner).to_owned();
            image.index_axis_mut(axis, face).assign(&inner);
        }
    }
    image
}

/// One frequency's part in an image.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Term {
    /// Its index in the survey.
    pub frequency: usize,
    /// The wavelet's spectrum.
    strength: Complex64,
    accuracy: f64,
}

impl Term {
    /// Its sums over the shots of `survey`, which has this frequency alone.
    pub fn sums(
        &self,
        (model, survey, options): (&Model, &Survey, &Options),
        observed: ArrayView2<Complex32>,
        observer: &mut dyn Observer,
    ) -> Result<Sums> {
        let options = Options { accuracy: self.accuracy, ..crate::plan::for_any_source(options, "a migration")? };
        let weights = residual::weights(survey, observed, model.range[0] / survey.frequencies[0], 0);
        let loudest = observed.fold(0f32, |loudest, value| loudest.max(value.l1_norm())).max(f32::MIN_POSITIVE);
        // The solver gets values near 1, whatever the units of the data and the wavelet.
        let factor = -Complex64::cis(-self.strength.arg()) / f64::from(loudest);
        let job = Job::new(model, survey, &options)?;
        let comparison = Comparison { job: &job, observed: observed.view(), weights: weights.view() };
        let mut sums = comparison.backpropagate(|_| factor, true, observer)?;
        sums.gradient *= self.strength.norm() * f64::from(loudest);
        sums.illumination.iter_mut().for_each(|illumination| *illumination *= self.strength.norm_sqr());
        Ok(sums)
    }
}

/// A checked migration.
pub struct Imaging<'a> {
    /// One for each frequency.
    pub terms: Vec<Term>,
    pub(crate) model: &'a Model,
    pub(crate) survey: &'a Survey,
    pub(crate) observed: ArrayView3<'a, Complex32>,
    pub(crate) wavelet: &'a Wavelet,
    pub(crate) options: &'a Options,
}

impl<'a> Imaging<'a> {
    /// The arguments are those of [`migrate`].
    pub fn new<'b: 'a>(
        model: &'a Model,
        survey: &'a Survey,
        observed: ArrayView3<'b, Complex32>,
        wavelet: &'a Wavelet,
        options: &'a Options,
    ) -> Result<Self> {
        residual::check("a migration", model, survey, observed, options)?;
        let strengths = survey.frequencies.iter().map(|&frequency| wavelet.damped_spectrum(frequency, survey.damping));
        let strongest = strengths.clone().map(Complex64::norm).fold(0.0, f64::max);
        if strongest < 1e-6 * wavelet.strongest() {
            refuse!("--wavelet has no energy at any --frequency; give frequencies within its band");
        }
        let term = |(frequency, strength): (usize, Complex64)| {
            let accuracy = (options.accuracy * strongest / strength.norm()).min(LOOSEST.max(options.accuracy));
            Term { frequency, strength, accuracy }
        };
        let terms = strengths.enumerate().map(term).collect();
        Ok(Imaging { terms, model, survey, observed: observed.reborrow(), wavelet, options })
    }

    /// The sums of some of its `terms` over all shots, solved here.
    pub fn sum(&self, terms: &[Term], observer: &mut dyn Observer) -> Result<Sums> {
        let (mut total, [frequencies, shots, _]) = (None, self.survey.shape());
        for term in terms {
            let survey = Survey { frequencies: vec![self.survey.frequencies[term.frequency]], ..self.survey.clone() };
            let recount = |progress: Progress| Progress {
                done: term.frequency * shots + progress.done.min(shots),
                total: frequencies * shots,
                ..progress
            };
            let observed = self.observed.index_axis(Axis(0), term.frequency);
            let sums = term.sums((self.model, &survey, self.options), observed, &mut Recounted(observer, recount))?;
            total = Some(sums.added_to(total));
        }
        Ok(total.expect("there is a frequency"))
    }
}

//! Full-waveform inversion, a frequency at a time (Pratt 1999).

use std::time::Instant;

use ndarray::{ArrayD, ArrayView3, ArrayViewD, Axis};
use num_complex::Complex32;
use serde::{Deserialize, Serialize};

use super::lbfgs::{Lbfgs, Point};
use super::parts::{Recounted, RunReport, Sums, make_room};
use super::residual;
use super::stage::Stage;
use crate::acquisition::Survey;
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::options::Options;
use crate::text::number;
use crate::{Observer, Progress};

/// The share of the brightest illumination that is added to all, which bounds the steps where no wave goes.
const SHADOW: f64 = 0.01;

/// What an inversion may change, and for how long. Each field has the name of its command-line flag.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct InversionOptions {
    /// At each frequency; 10 by default.
    pub iterations: usize,
    /// The least and the greatest velocity in m/s. By default 0.7 times the start's least, and 1.5 times its greatest.
    pub bounds: Option<[f64; 2]>,
    /// Samples with a smaller z, in metres, keep their velocity.
    pub fixed_above: Option<f64>,
}

impl Default for InversionOptions {
    fn default() -> Self {
        InversionOptions { iterations: 10, bounds: None, fixed_above: None }
    }
}

/// What [`invert`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inversion {
    /// In m/s, on the start's samples.
    pub velocity: ArrayD<f32>,
    /// Over frequencies, then iterations. Each frequency begins with iteration 0, the model that it started from.
    pub iterations: Vec<IterationReport>,
}

/// Where one iteration ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct IterationReport {
    /// In hertz.
    pub frequency: f64,
    /// From 0 at each frequency.
    pub iteration: usize,
    /// The share of the data's weighted energy that the model does not explain, as a mean over shots.
    pub misfit: f32,
    /// The gradients that it took.
    pub evaluations: usize,
    /// Whether no step lowered the misfit. The frequency's later iterations are then skipped.
    pub stalled: bool,
    /// Where it ran, and what is doubtful.
    #[serde(flatten)]
    pub run: RunReport,
}

/// Changes the velocity of `start` to explain `observed`, the records' spectra indexed frequency, shot, receiver. NaN
/// is a dead trace.
///
/// It takes the frequencies in the survey's order, so list them from the lowest, and estimates every shot's wavelet.
/// `observer` is told of progress only: its counts are iterations, and its residual is the misfit so far.
///
/// ```no_run
/// use eikohelm::io::{RecordOptions, read_gathers};
/// use eikohelm::{InversionOptions, Options, invert};
/// # let start = eikohelm::gallery("wedge", None)?.model;
///
/// let data = read_gathers("shots.segy".as_ref(), &RecordOptions::default())?.observations(&start, &[2.0, 3.0, 4.5])?;
/// let mut settings = InversionOptions::default();
/// (settings.bounds, settings.fixed_above) = (Some([1400.0, 4800.0]), Some(450.0));
/// let velocity = invert(&start, &data.survey, data.observed.view(), &settings, &Options::default(), &mut ())?.velocity;
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn invert(
    start: &Model,
    survey: &Survey,
    observed: ArrayView3<Complex32>,
    settings: &InversionOptions,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Inversion> {
    let problem = Problem::new(start, survey, observed, settings, options)?;
    problem.run(&problem, &mut (), observer)
}

/// Who solves an inversion's shots: this process, or a cluster. `frequency` is an index into the survey.
pub trait Evaluator {
    /// [`Stage::new`], for all shots.
    fn stage(&self, model: &Model, frequency: usize, observer: &mut dyn Observer) -> Result<Stage>;

    /// [`Stage::sums`], over all shots.
    fn sums(
        &self,
        model: &Model,
        frequency: usize,
        stage: &Stage,
        illumination: bool,
        observer: &mut dyn Observer,
    ) -> Result<Sums>;
}

/// Where an inversion's iterations are saved. They are counted through all frequencies.
pub trait History {
    /// The reports of the iterations that earlier runs saved, up to the first that is missing.
    fn reports(&self) -> Result<Vec<IterationReport>>;

    /// The velocity and the gradient of one of those.
    fn recall(&self, index: usize) -> Result<[Vec<f32>; 2]>;

    /// Saves an iteration's velocity and gradient.
    fn keep(&mut self, index: usize, arrays: [&[f32]; 2], report: &IterationReport) -> Result<()>;
}

/// Saves nothing.
impl History for () {
    fn reports(&self) -> Result<Vec<IterationReport>> {
        Ok(Vec::new())
    }

    fn recall(&self, _: usize) -> Result<[Vec<f32>; 2]> {
        unreachable!("there are no reports")
    }

    fn keep(&mut self, _: usize, _: [&[f32]; 2], _: &IterationReport) -> Result<()> {
        Ok(())
    }
}

/// A checked inversion.
pub struct Problem<'a> {
    pub(crate) start: &'a Model,
    pub(crate) survey: &'a Survey,
    pub(crate) observed: ArrayView3<'a, Complex32>,
    pub(crate) settings: &'a InversionOptions,
    pub(crate) options: &'a Options,
    bounds: [f32; 2],
    /// How many samples of each column are fixed.
    fixed: usize,
}

impl<'a> Problem<'a> {
    /// The arguments are those of [`invert`].
    pub fn new<'b: 'a>(
        start: &'a Model,
        survey: &'a Survey,
        observed: ArrayView3<'b, Complex32>,
        settings: &'a InversionOptions,
        options: &'a Options,
    ) -> Result<Self> {
        residual::check("an inversion", start, survey, observed, options)?;
        if !(1..=100_000).contains(&settings.iterations) {
            refuse!("--iterations is {}; give a number for each frequency, from 1 to 100000", settings.iterations);
        }
        let [slowest, fastest] = start.range;
        let [low, high] = settings.bounds.unwrap_or([0.7 * slowest, 1.5 * fastest]);
        if !(low > 0.0 && low < high && low <= fastest && high >= slowest) {
            refuse!(
                "--bounds is {low},{high}, and the start has {} to {} m/s; give the least and the greatest velocity, \
                 in m/s and above zero",
                number(slowest, 5),
                number(fastest, 5)
            );
        }
        let depths = (0..start.grid.shape.0[2]).map(|sample| start.grid.position([0, 0, sample])[2]);
        let above = settings.fixed_above.map_or(f64::NEG_INFINITY, |depth| depth - 1e-6 * start.grid.spacing[2]);
        let fixed = depths.clone().filter(|&z| z < above).count();
        if above.is_nan() || fixed == depths.len() {
            let bottom = number(depths.fold(f64::MIN, f64::max), 9);
            refuse!(
                "--fixed-above leaves nothing to find; give a depth in metres above the model's bottom, {bottom} m"
            );
        }
        let bytes = (Lbfgs::BYTES * start.velocity().len()) as f64;
        make_room("the optimiser's models", bytes, options, "thin the start, which needs few samples to a wavelength")?;
        let bounds = [low as f32, high as f32];
        Ok(Problem { start, survey, observed: observed.reborrow(), settings, options, bounds, fixed })
    }

    /// What is doubtful about it.
    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.first_velocity() != self.start.velocities() {
            warnings.push("the start has velocities beyond --bounds, which are moved on to them".into());
        }
        if !self.survey.frequencies.is_sorted() && self.survey.frequencies.iter().rev().is_sorted() {
            warnings.push("--frequency falls, but an inversion needs the low ones first; list them upwards".into());
        }
        warnings
    }

    fn first_velocity(&self) -> Vec<f32> {
        let mut velocity = self.start.velocities().to_vec();
        let free = velocity.chunks_mut(self.start.grid.shape.0[2]).flat_map(|column| &mut column[self.fixed..]);
        free.for_each(|value| *value = value.clamp(self.bounds[0], self.bounds[1]));
        velocity
    }

    fn samples(&self, values: Vec<f32>) -> ArrayD<f32> {
        ArrayD::from_shape_vec(self.start.velocity().shape(), values).expect("there is a value for each sample")
    }

    /// Goes on from what `history` holds.
    pub fn run(
        &self,
        evaluator: &dyn Evaluator,
        history: &mut dyn History,
        observer: &mut dyn Observer,
    ) -> Result<Inversion> {
        let (each, mut reports) = (self.settings.iterations + 1, history.reports()?);
        let finished = reports.len() / each;
        let latest = (finished * each).checked_sub(1).map(|index| history.recall(index)).transpose()?;
        let mut velocity = latest.map_or_else(|| self.first_velocity(), |[velocity, _]| velocity);
        for frequency in finished..self.survey.frequencies.len() {
            velocity = self.descend(frequency, velocity, &mut reports, evaluator, history, observer)?;
        }
        Ok(Inversion { velocity: self.samples(velocity), iterations: reports })
    }

    /// Runs one frequency's iterations from `velocity`. Those that `reports` has already are replayed.
    fn descend(
        &self,
        frequency: usize,
        velocity: Vec<f32>,
        reports: &mut Vec<IterationReport>,
        evaluator: &dyn Evaluator,
        history: &mut dyn History,
        observer: &mut dyn Observer,
    ) -> Result<Vec<f32>> {
        let (each, hertz) = (self.settings.iterations + 1, self.survey.frequencies[frequency]);
        let total = each * self.survey.frequencies.len();
        let at = |done, residual| Progress { done, total, frequency: hertz, residual, ..Progress::default() };
        let (mut clock, state) = (Instant::now(), at(reports.len(), f64::NAN));

        let model = self.start.with_velocity(self.samples(velocity.clone()))?;
        let stage = evaluator.stage(&model, frequency, &mut Recounted(observer, |_| state))?;
        let mut sums = evaluator.sums(&model, frequency, &stage, true, &mut Recounted(observer, |_| state))?;
        if sums.energies[1] == 0.0 {
            refuse!("all data are zero or NaN at {hertz} Hz; leave that --frequency out");
        }
        sums.run.warn(&self.warnings());
        let preconditioner =
            self.preconditioner(&model, hertz, sums.illumination.take().expect("it was asked for").view());
        let mut report =
            IterationReport { frequency: hertz, evaluations: 1, run: sums.run.clone(), ..Default::default() };
        let mut optimiser = Lbfgs::new(point(velocity, &sums), preconditioner, self.bounds);

        for (iteration, index) in (frequency * each..).take(each).enumerate() {
            if let Some(saved) = reports.get(index) {
                if iteration > 0 && !saved.stalled {
                    let [x, gradient] = history.recall(index)?;
                    optimiser.accept(Point { x, value: saved.misfit, gradient });
                }
                report = saved.clone();
                continue;
            }
            if iteration > 0 {
                (report.iteration, report.evaluations, report.run.reused) = (iteration, 0, false);
                report.run.warnings.clear();
            }
            if iteration > 0 && !report.stalled {
                let state = at(index, optimiser.current().value.into());
                let found = optimiser.search(&mut |trial: Vec<f32>| {
                    let model = self.start.with_velocity(self.samples(trial.clone()))?;
                    let sums = evaluator.sums(&model, frequency, &stage, false, &mut Recounted(observer, |_| state))?;
                    report.evaluations += 1;
                    report.run.warn(&sums.run.warnings);
                    Ok(point(trial, &sums))
                })?;
                report.stalled = found.map(|point| optimiser.accept(point)).is_none();
            }
            let Point { x, value, gradient } = optimiser.current();
            report.misfit = *value;
            report.run.seconds = std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64();
            history.keep(index, [x, gradient], &report)?;
            reports.push(report.clone());
            observer.progress(&at(index + 1, report.misfit.into()))?;
        }
        Ok(optimiser.current().x.clone())
    }

    /// Lengthens the steps at depths where the waves are weak and the rock is fast: the data's sensitivity to a sample
    /// goes as its illumination (Shin, Jang and Min 2001), and as 1/v³.
    fn preconditioner(&self, model: &Model, frequency: f64, illumination: ArrayViewD<f64>) -> Vec<f32> {
        let (velocity, depth) = (model.velocity(), Axis(model.dimension() - 1));
        let light: Vec<f64> = illumination.axis_iter(depth).map(|level| level.sum().max(0.0)).collect();
        let brightest = light.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let factor = |(sample, (level, light)): (usize, (ArrayViewD<f32>, f64))| {
            let speed = level.fold(0.0, |sum, &v| sum + f64::from(v)) / level.len() as f64 / model.range[1];
            let factor = speed.powi(3) / (light / brightest + SHADOW);
            if sample < self.fixed { 0.0 } else { factor as f32 }
        };
        let column: Vec<f32> = velocity.axis_iter(depth).zip(light).enumerate().map(factor).collect();
        let mut factors = self.samples(column.repeat(velocity.len() / column.len()));
        // A sample on a face stands for all that lies beyond it, so its gradient is that of about half a wavelength.
        for (axis, spacing) in model.spacing().into_iter().enumerate() {
            let share = (2.0 * spacing * frequency / model.range[0]).min(1.0) as f32;
            for face in [0, velocity.shape()[axis] - 1] {
                factors.index_axis_mut(Axis(axis), face).mapv_inplace(|factor| factor * share);
            }
        }
        factors.into_raw_vec_and_offset().0
    }
}

/// The misfit is Σ w |residual|² over Σ w |observed|², and the sums' gradient is that of half the first.
fn point(x: Vec<f32>, sums: &Sums) -> Point {
    let [left, all] = sums.energies;
    Point { x, value: (left / all) as f32, gradient: sums.gradient.iter().map(|g| (2.0 * g / all) as f32).collect() }
}

impl Problem<'_> {
    fn at(&self, frequency: usize) -> Survey {
        Survey { frequencies: vec![self.survey.frequencies[frequency]], ..self.survey.clone() }
    }
}

impl Evaluator for Problem<'_> {
    fn stage(&self, model: &Model, frequency: usize, observer: &mut dyn Observer) -> Result<Stage> {
        Stage::new((model, &self.at(frequency), self.options), observer)
    }

    fn sums(
        &self,
        model: &Model,
        frequency: usize,
        stage: &Stage,
        illumination: bool,
        observer: &mut dyn Observer,
    ) -> Result<Sums> {
        let observed = self.observed.index_axis(Axis(0), frequency);
        stage.sums((model, &self.at(frequency), self.options), observed, illumination, observer)
    }
}

//! A checked and planned survey.

use std::sync::Arc;

use super::calibration::Calibration;
use super::ladder::Ladder;
use super::observer::{Observer, Relay};
use super::report::{FrequencyPlan, Plan, Sampling};
use super::resources::{in_pool, resources};
use crate::accuracy::verify;
use crate::acquisition::{Geometry, NEAR_FIELD, Receivers, Survey, positions};
use crate::error::{Error, Result, refuse};
use crate::frequency::Frequency;
use crate::grid::{Grid, thinned};
use crate::model::Model;
use crate::options::{Backend, Options, Scheme, Top};
use crate::plan::{self, Design, Problem, Route, cost};
use crate::text;

/// A checked and planned survey, ready to run.
///
/// ```
/// use eikohelm::{Job, Options, Survey, gallery};
///
/// let wedge = gallery("wedge", Some(&[65, 65]))?;
/// let (survey, options) = (Survey::new(vec![5.0], vec![wedge.source], vec![vec![900.0, 800.0]]), Options::default());
/// let job = Job::new(&wedge.model, &survey, &options)?;
/// println!("{} bytes", job.plan().frequencies[0].memory);
/// assert!(job.collect(&mut ())?.report.solves[0].estimated_error.unwrap() < options.accuracy);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub struct Job<'a> {
    pub(crate) problem: Problem<'a>,
    pub(crate) shots: Vec<Geometry>,
    /// The length of a shot's row of results.
    pub(crate) receivers: usize,
    /// For each frequency, where it starts from, and its calibration if that is known.
    pub(crate) designs: Vec<Design>,
    pub(crate) calibrations: Vec<Option<Calibration>>,
    plan: Plan,
}

impl<'a> Job<'a> {
    /// Checks the input, chooses back end, schemes and grids, and refuses what does not fit the memory.
    pub fn new(model: &'a Model, survey: &'a Survey, options: &'a Options) -> Result<Self> {
        plan::check_options(model, options)?;
        plan::check_frequencies(&survey.frequencies, survey.damping)?;
        let mut shots = Geometry::all(model, survey, options.top())?;
        let frequencies: Vec<_> =
            survey.frequencies.iter().map(|&hertz| Frequency { hertz, damping: survey.damping }).collect();
        let (receivers, highest) = (survey.shape()[2], survey.frequencies.iter().copied().fold(0.0, f64::max));
        if options.verify && receivers == 0 {
            let points = Arc::new(Receivers { points: model.lattice(2048), slots: Vec::new() });
            shots.iter_mut().for_each(|shot| shot.receivers = points.clone());
        }
        in_pool(options, || {
            let has_wavefield = receivers == 0 || options.wavefield || options.wavefield_step.is_some();
            let sampling = has_wavefield.then(|| plan::sampling(model, options, highest));
            let mut problem = Problem::new(model, options, resources(model, options)?, &shots, sampling);
            if options.paper {
                problem.sampling = sampling.map(|_| plan::paper_grid(&problem, Frequency::real(highest)));
            }
            let mut warnings = positions::notices(model, survey);
            let designs = frequencies.iter().map(|&frequency| plan::choose(&problem, frequency, &mut warnings));
            let designs: Vec<Design> = designs.collect::<Result<_>>()?;
            warnings.extend(receiver_notices(&problem, &shots, &designs));
            let plan = summary(&problem, &designs, warnings)?;
            Ok(Job { calibrations: vec![None; designs.len()], problem, shots, receivers, designs, plan })
        })
    }

    /// What the job will do.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The job for one of its frequencies alone. Wavefields keep the sampling that the highest of them all set, so
    /// the parts of a survey can be solved on different machines.
    #[doc(hidden)]
    pub fn at_frequency(mut self, index: usize) -> Self {
        self.designs = vec![self.designs[index]];
        self.calibrations = vec![self.calibrations[index]];
        self.plan.frequencies = vec![self.plan.frequencies.swap_remove(index)];
        self
    }

    /// Solves the sample shots of the frequency with this `index`, to find the grid that the survey needs there.
    pub fn calibrate(&self, index: usize, observer: &mut dyn Observer) -> Result<Calibration> {
        self.sample(index, true, observer)
    }

    /// Like [`Job::calibrate`], for a grid that needs no corrections. With it no shot is checked, so results are a smooth
    /// function of the model, and gradients are exact.
    pub fn pin(&self, index: usize, observer: &mut dyn Observer) -> Result<Calibration> {
        self.sample(index, false, observer)
    }

    fn sample(&self, index: usize, corrects: bool, observer: &mut dyn Observer) -> Result<Calibration> {
        self.check_index(index)?;
        let relay = Relay::new(observer, 0);
        self.on_any_machine(&relay, |problem, designs, _| {
            let design = match designs[index].route {
                Route::Wave(_) => designs[index],
                Route::Amplitude { .. } if !corrects => {
                    plan::compact_instead(problem, designs[index].frequency, plan::Reason::General)?
                }
                _ => return Ok(Calibration::default()),
            };
            let monitor = &relay.monitor(problem, &design);
            Ladder { problem, shots: &self.shots, corrects, keep_solutions: false, monitor }.run(
                &design,
                None,
                &[],
                &mut (),
            )
        })
    }

    /// Solves the frequency with this `index` by `calibration`, which must come from a survey that holds this job's shots,
    /// on a model with the same samples.
    pub fn with_calibration(mut self, index: usize, calibration: Calibration) -> Result<Self> {
        self.check_index(index)?;
        if let Some(known) = calibration.wave {
            let scheme =
                if self.designs[index].scheme == Scheme::Standard { Scheme::Standard } else { Scheme::Compact };
            self.designs[index] = in_pool(self.problem.options, || {
                known.design(&self.problem, &Design { scheme, ..self.designs[index] })
            })?;
        }
        self.calibrations[index] = Some(calibration);
        Ok(self)
    }

    fn check_index(&self, index: usize) -> Result<()> {
        if index >= self.designs.len() {
            refuse!("there is no frequency {index}: the survey has {}, counted from 0", self.designs.len());
        }
        Ok(())
    }

    /// Runs `work` on the job's problem and designs. If the GPU that `auto` took fails, it says so, plans afresh for the
    /// CPU, and runs `work` again with that notice.
    pub(crate) fn on_any_machine<T: Send>(
        &self,
        relay: &Relay,
        mut work: impl FnMut(&Problem, &[Design], Option<String>) -> Result<T> + Send,
    ) -> Result<T> {
        let (problem, designs) = (&self.problem, &self.designs);
        let gpu =
            problem.resources.gpu.as_ref().filter(|_| designs.iter().any(|design| design.backend == Backend::Gpu));
        in_pool(problem.options, || {
            match gpu.map_or(Ok(()), |(device, _)| device.validate()).and_then(|()| work(problem, designs, None)) {
                Err(error @ (Error::Memory(_) | Error::Device(_)))
                    if gpu.is_some() && problem.resources.host.is_some() =>
                {
                    let notice = format!("solved on the CPU, as the GPU could not: {error}");
                    relay.notice(&notice);
                    let problem = Problem { resources: problem.resources.on_cpu(), ..problem.clone() };
                    let designs =
                        designs.iter().map(|design| plan::choose(&problem, design.frequency, &mut Vec::new()));
                    work(&problem, &designs.collect::<Result<Vec<_>>>()?, Some(notice))
                }
                result => result,
            }
        })
    }
}

/// Receivers that will not record what the user expects.
fn receiver_notices(problem: &Problem, shots: &[Geometry], designs: &[Design]) -> Vec<String> {
    let recording = |shot: &&Geometry| !shot.receivers.slots.is_empty() && shot.transducer.is_none();
    let shots = thinned(&shots.iter().filter(recording).collect::<Vec<_>>(), 256);
    let spacings = designs
        .iter()
        .filter(|design| matches!(design.scheme, Scheme::Compact | Scheme::Standard))
        .map(Design::spacing);
    let near = NEAR_FIELD * spacings.fold(0.0, f64::max);
    let is_on_top =
        |shot: &&Geometry| shot.receivers.points.iter().any(|&point| positions::is_on_top(problem.model, point));
    let notices = [
        (problem.options.top() == Top::Free && shots.iter().any(is_on_top))
            .then(|| "receivers on the free top record u = 0; put them below the surface".into()),
        (problem.model.background().is_none() && shots.iter().any(|shot| shot.least_offset(-1.0) < near)).then(|| {
            let near = text::number(near, 2);
            format!("receivers within about {near} m of a source are in its near field, which the grid smooths; leave them out, or raise --ppw")
        }),
    ];
    notices.into_iter().flatten().collect()
}

fn summary(problem: &Problem, designs: &[Design], mut warnings: Vec<String>) -> Result<Plan> {
    let of_design = |design: &Design| {
        let memory = cost::memory(problem, design, cost::members(problem, design));
        let finer = problem.options.verify.then(|| verify::finer(problem, design)).transpose()?;
        let caveat = match design.route {
            Route::Amplitude { .. } if problem.options.scheme == Scheme::Auto => {
                "; a source that fails its trial takes the compact scheme, and more memory"
            }
            Route::Wave(_) if problem.forced_spacing(design.frequency).is_none() => {
                "; a finer grid follows if the measured error calls for it"
            }
            _ => "",
        };
        Ok(FrequencyPlan {
            frequency: design.frequency.hertz,
            scheme: design.scheme,
            method: design.method,
            backend: design.backend,
            grid: problem.model.grid.shape.visible(design.grid(problem, problem.sources.0[0]).shape.0),
            ppw: design.ppw(problem),
            reason: format!("{}{caveat}", design.reason),
            memory: (finer.map_or(0.0, |finer| cost::memory(problem, &finer, 1).host).max(memory.host)
                + problem.model.bytes()) as u64,
            device_memory: memory.device as u64,
        })
    };
    let mut seen = std::collections::HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    let backend = designs
        .iter()
        .map(|design| design.backend)
        .find(|&backend| backend == Backend::Gpu)
        .unwrap_or(designs[0].backend);
    let wavefield = problem.sampling.map(|Grid { shape, spacing, origin }| Sampling {
        origin: shape.visible(origin),
        spacing: shape.visible(spacing),
        shape: shape.visible(shape.0),
    });
    let frequencies = designs.iter().map(of_design).collect::<Result<_>>()?;
    Ok(Plan { backend, device: problem.resources.machine(backend).description(), warnings, wavefield, frequencies })
}

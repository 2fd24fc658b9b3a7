//! A checked and planned survey.

use ndarray::{Array3, ArrayD, Axis};

use super::design::{Design, Route};
use super::{
    FrequencyPlan, Observer, Plan, Progress, Report, Sampling, Setting, Solution, SolveReport, Solved, Survey,
};
use super::{check, footprint, in_pool, stream};
use crate::error::{Error, Result, refuse};
use crate::grid::{Grid, Point, Shape};
use crate::memory::readable;
use crate::model::Model;
use crate::options::{Options, Scheme, Top};

/// A checked and planned survey, ready to run.
pub struct Job<'a> {
    pub(super) setting: Setting<'a>,
    pub(super) sources: Vec<Point>,
    pub(super) receivers: Vec<Point>,
    pub(super) designs: Vec<Design>,
    plan: Plan,
}

/// The model's samples, thinned by the largest whole step that leaves eight to the shortest wavelength.
fn sampling(model: &Model, frequency: f64) -> Grid {
    let mut grid = model.grid;
    for &axis in model.grid.shape.axes() {
        let cells = grid.shape.0[axis] - 1;
        let step = ((model.range[0] / frequency / 8.0 / grid.spacing[axis] + 1e-9) as usize).clamp(1, cells);
        (grid.shape.0[axis], grid.spacing[axis]) = (cells / step + 1, grid.spacing[axis] * step as f64);
    }
    grid
}

impl<'a> Job<'a> {
    /// Checks the input, chooses back end, schemes and grids, and refuses what does not fit the memory.
    pub fn new(model: &'a Model, survey: &'a Survey, options: &'a Options) -> Result<Self> {
        check::options(model, options)?;
        check::frequencies(&survey.frequencies)?;
        let sources = check::sources(model, &survey.sources, options.top())?;
        let receivers = check::points(model, "receiver", &survey.receivers)?;
        in_pool(options, || Self::planned(Setting::new(model, options)?, survey, sources, receivers))
    }

    fn planned(mut setting: Setting<'a>, survey: &Survey, sources: Vec<Point>, receivers: Vec<Point>) -> Result<Self> {
        let (model, options) = (setting.model, setting.options);
        if receivers.is_empty() || options.wavefield {
            let highest = survey.frequencies.iter().copied().fold(0.0, f64::max);
            setting.sampling = Some(if options.paper { setting.paper_grid(highest) } else { sampling(model, highest) });
        }
        let designs =
            survey.frequencies.iter().map(|&frequency| setting.design(frequency)).collect::<Result<Vec<_>>>()?;
        let mut warnings = check::notices(model, survey, &receivers, options.top());
        if let Some(coarsest) = designs.iter().filter(|design| design.is_shared()).map(Design::spacing).reduce(f64::max)
        {
            warnings.extend(check::near_field(&sources, &receivers, coarsest));
        }
        let mut frequencies = Vec::new();
        for design in &designs {
            if let (Route::Paper(grid), Top::Free) = (&design.route, options.top())
                && sources.iter().any(|&source| grid.nearest(source)[2] == 0)
            {
                refuse!(
                    "with --paper a source moves to the nearest node, which here is on the free top; put it deeper"
                );
            }
            let members = if design.is_shared() { footprint::members(&setting, design, sources.len()) } else { 1 };
            let finer = if options.verify {
                footprint::bytes(&setting, &setting.finer(design, design.scheme, design.ppw(&setting))?, 1)
            } else {
                0.0
            };
            let Shape(nodes) = design.grid(&setting, sources[0]).shape;
            warnings.extend(design.warnings.iter().cloned());
            frequencies.push(FrequencyPlan {
                frequency: design.frequency,
                scheme: design.scheme,
                method: design.method,
                grid: model.grid.shape.visible(nodes),
                ppw: design.ppw(&setting),
                reason: match design.route {
                    Route::Amplitude { .. } if options.scheme == Scheme::Auto => {
                        format!(
                            "{}; a source that fails its trial takes the compact scheme, and more memory",
                            design.reason
                        )
                    }
                    _ if setting.adapts(design) => {
                        format!("{}, or more for a source whose waves need it", design.reason)
                    }
                    _ => design.reason.clone(),
                },
                memory: (footprint::bytes(&setting, design, members).max(finer) + model.bytes()) as u64,
            });
        }
        let mut seen = std::collections::HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        let wavefield = setting.sampling.map(|Grid { shape, spacing, origin }| Sampling {
            origin: shape.visible(origin),
            spacing: shape.visible(spacing),
            shape: shape.visible(shape.0),
        });
        let plan = Plan {
            backend: setting.backend(),
            device: setting.machine.description(),
            warnings,
            wavefield,
            frequencies,
        };
        Ok(Job { setting, sources, receivers, designs, plan })
    }

    /// What the job will do.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The job for one of its frequencies alone. Wavefields keep the sampling that the highest of them all set, so
    /// the parts of a survey can be solved on different machines.
    #[doc(hidden)]
    pub fn at_frequency(mut self, index: usize) -> Self {
        self.designs = vec![self.designs.swap_remove(index)];
        self.plan.frequencies = vec![self.plan.frequencies.swap_remove(index)];
        self
    }

    /// Solves, and hands each result to `observer` without keeping it.
    pub fn stream(&self, observer: &mut dyn Observer) -> Result<()> {
        in_pool(self.setting.options, || stream::run(self, observer))
    }

    /// Solves, and keeps all results. `observer` is told of progress only. A solve that does not converge is an error.
    pub fn collect(&self, observer: &mut dyn Observer) -> Result<Solution> {
        let pairs = [self.designs.len(), self.sources.len()];
        let each = self.receivers.len() as f64 + self.setting.sampling.map_or(0.0, |grid| footprint::nodes(grid.shape));
        let solver = self.designs.iter().map(|design| footprint::bytes(&self.setting, design, 1)).fold(0.0, f64::max);
        let results = 8.0 * each * pairs[0] as f64 * pairs[1] as f64;
        if results + solver > self.setting.memory {
            return Err(Error::Memory(format!(
                "the results need {} of memory beside the solver's {}, but there is only {}; ask for receivers alone, or \
                 for fewer sources and frequencies at a time",
                readable(results),
                readable(solver),
                readable(self.setting.memory)
            )));
        }
        let wavefield =
            self.plan.wavefield.as_ref().map(|sampling| ArrayD::zeros([&pairs[..], &sampling.shape].concat()));
        let receivers = Array3::zeros([pairs[0], pairs[1], self.receivers.len()]);
        let solution = Solution { receivers, wavefield, report: Report::default() };
        let mut collector = Collector { observer, solution, solves: vec![SolveReport::default(); pairs[0] * pairs[1]] };
        self.stream(&mut collector)?;
        Ok(Solution { report: Report::new(&self.plan, collector.solves), ..collector.solution })
    }
}

struct Collector<'a> {
    observer: &'a mut dyn Observer,
    solution: Solution,
    solves: Vec<SolveReport>,
}

impl Observer for Collector<'_> {
    fn progress(&mut self, progress: &Progress) -> Result<()> {
        self.observer.progress(progress)
    }

    fn solved(&mut self, Solved { frequency, source, receivers, wavefield, report }: Solved) -> Result<()> {
        report.require_convergence()?;
        self.solution.receivers.slice_mut(ndarray::s![frequency, source, ..]).assign(&ndarray::aview1(&receivers));
        if let Some((all, one)) = self.solution.wavefield.as_mut().zip(wavefield) {
            all.index_axis_mut(Axis(0), frequency).index_axis_mut(Axis(0), source).assign(&one);
        }
        self.solves[frequency * self.solution.receivers.dim().1 + source] = report;
        Ok(())
    }
}

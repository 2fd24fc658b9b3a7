//! Solves a survey in memory.

use ndarray::{Array3, ArrayD, Axis};

use super::job::Job;
use super::observer::Observer;
use super::report::{Progress, Report, Solution, SolveReport, Solved};
use crate::acquisition::Survey;
use crate::error::{Error, Result};
use crate::memory::readable;
use crate::model::Model;
use crate::options::Options;
use crate::plan::cost;

/// Solves a survey in memory. [`Job`] offers a plan, progress and streaming.
///
/// ```
/// use eikohelm::ndarray::ArrayD;
/// use eikohelm::{Model, Options, Survey, solve};
///
/// let water = Model::new(ArrayD::from_elem(&[41, 21, 21][..], 1500.0), &[25.0])?;
/// let survey = Survey::new(vec![10.0], vec![vec![100.0, 250.0, 250.0]], vec![vec![900.0, 250.0, 250.0]]);
/// let value = solve(&water, &survey, &Options::default())?.receivers[[0, 0, 0]];
/// assert!((value.norm() * 4.0 * std::f32::consts::PI * 800.0 - 1.0).abs() < 0.02);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn solve(model: &Model, survey: &Survey, options: &Options) -> Result<Solution> {
    Job::new(model, survey, options)?.collect(&mut ())
}

impl Job<'_> {
    /// Solves, and keeps all results. `observer` is told of progress only. A solve that does not converge is an error.
    pub fn collect(&self, observer: &mut dyn Observer) -> Result<Solution> {
        let (problem, pairs) = (&self.problem, [self.designs.len(), self.shots.len()]);
        let each = self.receivers as f64 + problem.sampling.map_or(0.0, |grid| cost::nodes(grid.shape));
        let solver = self.designs.iter().map(|design| cost::memory(problem, design, 1).host).fold(0.0, f64::max);
        let results = 8.0 * each * pairs[0] as f64 * pairs[1] as f64;
        if results + solver > problem.resources.memory {
            return Err(Error::Memory(format!(
                "the results need {} of memory beside the solver's {}, but there is only {}; ask for receivers alone, or \
                 for fewer sources and frequencies at a time",
                readable(results),
                readable(solver),
                readable(problem.resources.memory)
            )));
        }
        let wavefield =
            self.plan().wavefield.as_ref().map(|sampling| ArrayD::zeros([&pairs[..], &sampling.shape].concat()));
        let receivers = Array3::zeros([pairs[0], pairs[1], self.receivers]);
        let solution = Solution { receivers, wavefield, report: Report::default() };
        let mut collector = Collector { observer, solution, solves: vec![SolveReport::default(); pairs[0] * pairs[1]] };
        self.stream(&mut collector)?;
        Ok(Solution { report: Report::new(self.plan(), collector.solves), ..collector.solution })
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

    fn notice(&mut self, warning: &str) {
        self.observer.notice(warning);
    }

    fn solved(&mut self, Solved { frequency, source, receivers, wavefield, report, .. }: Solved) -> Result<()> {
        report.require_convergence()?;
        self.solution.receivers.slice_mut(ndarray::s![frequency, source, ..]).assign(&ndarray::aview1(&receivers));
        if let Some((all, one)) = self.solution.wavefield.as_mut().zip(wavefield) {
            all.index_axis_mut(Axis(0), frequency).index_axis_mut(Axis(0), source).assign(&one);
        }
        self.solves[frequency * self.solution.receivers.dim().1 + source] = report;
        Ok(())
    }
}

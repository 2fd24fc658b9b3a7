//! Runs a job's solves, and hands them to an observer as they finish.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ndarray::ArrayD;
use rayon::prelude::*;

use super::answer::{Answer, Request};
use super::design::Design;
use super::marched::Marches;
use super::verify::Check;
use super::{Job, Observer, Progress, Setting, Solved, footprint};
use crate::backend::Machine;
use crate::error::{Error, Result};
use crate::grid::Point;
use crate::options::Backend;
use crate::precision::narrow;

struct State<'a> {
    observer: &'a mut dyn Observer,
    progress: Progress,
    /// `[frequency][source]`.
    pending: Vec<Vec<bool>>,
    /// Why the GPU was given up.
    notice: Option<String>,
}

struct Stream<'a> {
    job: &'a Job<'a>,
    state: Mutex<State<'a>>,
}

pub(super) fn run(job: &Job, observer: &mut dyn Observer) -> Result<()> {
    let wanted = |frequency| (0..job.sources.len()).map(|source| observer.wants(frequency, source)).collect();
    let pending: Vec<Vec<bool>> = (0..job.designs.len()).map(wanted).collect();
    let progress =
        Progress { total: pending.iter().flatten().filter(|&&wanted| wanted).count(), ..Progress::default() };
    let stream = Stream { job, state: Mutex::new(State { observer, progress, pending, notice: None }) };
    job.setting.with_fallback(|setting, notice| {
        stream.state().notice = notice;
        stream.run(setting)
    })
}

impl<'a> Setting<'a> {
    /// Runs `work`; and again on the CPU, with a notice, if the GPU that `auto` took fails it.
    pub(super) fn with_fallback<T>(
        &self,
        mut work: impl FnMut(&Setting<'a>, Option<String>) -> Result<T>,
    ) -> Result<T> {
        let may_fall_back = self.options.backend == Backend::Auto && matches!(self.machine, Machine::Gpu(_));
        match work(self, None) {
            Err(error @ (Error::Memory(_) | Error::Device(_))) if may_fall_back => {
                let notice = format!("solved on the CPU, as the GPU could not: {error}");
                work(&Setting { machine: Machine::Cpu, ..self.clone() }, Some(notice))
            }
            result => result,
        }
    }
}

impl<'a> Stream<'a> {
    fn state(&self) -> MutexGuard<'_, State<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn monitor(&self, setting: &Setting, design: &Design) -> impl Fn(usize, f64) -> Result<()> + Sync {
        let (frequency, tolerance) = (design.frequency, design.tolerance(setting));
        move |cycles, residual| {
            let state = &mut *self.state();
            state.progress = Progress { frequency, tolerance, cycles, residual, ..state.progress };
            state.observer.progress(&state.progress)
        }
    }

    fn run(&self, setting: &Setting) -> Result<()> {
        let job = self.job;
        let (shared, marched): (Vec<_>, Vec<_>) =
            job.designs.iter().enumerate().partition(|(_, design)| design.is_shared());
        for (frequency, design) in shared {
            let indices: Vec<usize> = (0..job.sources.len()).filter(|&s| self.state().pending[frequency][s]).collect();
            // The finer solves are kept until their sources are done, so they come in bounded lots.
            for indices in indices.chunks(if setting.options.verify { 256 } else { usize::MAX }) {
                let sources: Vec<Point> = indices.iter().map(|&index| job.sources[index]).collect();
                let (check, points) = self.check(setting, design, &sources)?;
                let request = Request { points: &points, sampling: setting.sampling.as_ref() };
                setting.solve_shared(
                    design,
                    &sources,
                    &request,
                    &self.monitor(setting, design),
                    &mut |member, answer| {
                        self.deliver(
                            setting,
                            [frequency, indices[member]],
                            answer,
                            check.as_ref().map(|check| (check, member)),
                        )
                    },
                )?;
            }
        }

        // A march takes one thread, so sources go side by side as far as the memory allows.
        let largest = marched.iter().map(|(_, design)| footprint::bytes(setting, design, 1)).fold(1.0, f64::max);
        let room = if matches!(setting.machine, Machine::Gpu(_)) { 1.0 } else { setting.memory / largest / 8.0 };
        let abreast = (room as usize).clamp(1, rayon::current_num_threads()).min(job.sources.len());
        let share = Setting { memory: setting.memory / abreast as f64, ..setting.clone() };
        for first in (0..job.sources.len()).step_by(abreast).filter(|_| !marched.is_empty()) {
            let sources = first..job.sources.len().min(first + abreast);
            match sources.clone().into_par_iter().try_for_each(|source| self.run_source(&share, source, &marched)) {
                // One that failed its trial may need all the memory.
                Err(Error::Memory(_)) if abreast > 1 => {
                    sources.into_iter().try_for_each(|source| self.run_source(setting, source, &marched))?
                }
                result => result?,
            }
        }
        Ok(())
    }

    fn run_source(&self, setting: &Setting, index: usize, designs: &[(usize, &Design)]) -> Result<()> {
        let (source, mut marches) = (self.job.sources[index], Marches::default());
        for &(frequency, design) in designs.iter().filter(|(frequency, _)| self.state().pending[*frequency][index]) {
            let (check, points) = self.check(setting, design, &[source])?;
            let (start, request) = (Instant::now(), Request { points: &points, sampling: setting.sampling.as_ref() });
            let mut answer =
                setting.solve_on_trial(design, source, &request, &mut marches, &self.monitor(setting, design))?;
            answer.report.seconds = start.elapsed().as_secs_f64();
            self.deliver(setting, [frequency, index], answer, check.as_ref().map(|check| (check, 0)))?;
        }
        Ok(())
    }

    /// With `verify`, the finer solves; and the points to solve for: the receivers, then the check's.
    fn check(&self, setting: &Setting, design: &Design, sources: &[Point]) -> Result<(Option<Check>, Vec<Point>)> {
        let receivers = &self.job.receivers;
        if !setting.options.verify {
            return Ok((None, receivers.clone()));
        }
        let check = setting.check(design, sources, receivers, &self.monitor(setting, design))?;
        let points = [&receivers[..], &check.points].concat();
        Ok((Some(check), points))
    }

    fn deliver(
        &self,
        setting: &Setting,
        [frequency, source]: [usize; 2],
        answer: Answer,
        check: Option<(&Check, usize)>,
    ) -> Result<()> {
        let Answer { values, wavefield, mut report } = answer;
        let (receivers, checked) = values.split_at(self.job.receivers.len());
        if let Some((check, member)) = check {
            check.judge(setting, (member, self.job.sources[source]), checked, &mut report);
        }
        let wavefield = wavefield.zip(setting.sampling).map(|(values, grid)| {
            ArrayD::from_shape_vec(grid.shape.visible(grid.shape.0), values).expect("a wavefield fills its sampling")
        });
        let receivers = receivers.iter().copied().map(narrow).collect();
        let state = &mut *self.state();
        report.warnings.extend(state.notice.clone());
        state.observer.solved(Solved { frequency, source, receivers, wavefield, report })?;
        state.pending[frequency][source] = false;
        state.progress.done += 1;
        state.observer.progress(&state.progress)
    }
}

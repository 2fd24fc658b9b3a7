//! Runs a job's solves, and hands them to an observer as they finish.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ndarray::ArrayD;
use rayon::prelude::*;

use super::answer::{Answer, Request, lattice, thinned};
use super::design::Design;
use super::marched::Marches;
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
    /// The receivers, then the points that `verify` compares.
    points: Vec<Point>,
    state: Mutex<State<'a>>,
}

pub(super) fn run(job: &Job, observer: &mut dyn Observer) -> Result<()> {
    let wanted = |frequency| (0..job.sources.len()).map(|source| observer.wants(frequency, source)).collect();
    let pending: Vec<Vec<bool>> = (0..job.designs.len()).map(wanted).collect();
    let progress =
        Progress { total: pending.iter().flatten().filter(|&&wanted| wanted).count(), ..Progress::default() };
    let mut points = job.receivers.clone();
    if job.setting.options.verify {
        points.extend(if points.is_empty() { lattice(job.setting.model, 2048) } else { thinned(&points, 2048) });
    }
    let stream = Stream { job, points, state: Mutex::new(State { observer, progress, pending, notice: None }) };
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
            let sources: Vec<Point> = indices.iter().map(|&index| job.sources[index]).collect();
            if sources.is_empty() {
                continue;
            }
            let request = Request { points: &self.points, sampling: setting.sampling.as_ref() };
            setting.solve_refined(
                design,
                &sources,
                &request,
                &self.monitor(setting, design),
                &mut |member, _, answer| self.deliver(setting, [frequency, indices[member]], answer),
            )?;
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
            let (start, request) =
                (Instant::now(), Request { points: &self.points, sampling: setting.sampling.as_ref() });
            let mut answer =
                setting.solve_on_trial(design, source, &request, &mut marches, &self.monitor(setting, design))?;
            answer.report.seconds = start.elapsed().as_secs_f64();
            self.deliver(setting, [frequency, index], answer)?;
        }
        Ok(())
    }

    fn deliver(&self, setting: &Setting, [frequency, source]: [usize; 2], answer: Answer) -> Result<()> {
        let (Answer { values, wavefield, mut report, .. }, count) = (answer, self.job.receivers.len());
        let (design, (receivers, checked)) = (&self.job.designs[frequency], values.split_at(count));
        if setting.options.verify {
            let monitor = self.monitor(setting, design);
            setting.verify(
                design,
                self.job.sources[source],
                (&self.points[count..], checked),
                &mut report,
                &monitor,
            )?;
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

#[cfg(test)]
mod tests {
    use ndarray::ArrayD;

    use crate::backend::Machine;
    use crate::backend::gpu::Device;
    use crate::{Backend, Error, Job, Model, Options, Survey};

    #[test]
    fn auto_falls_back_from_a_device_that_is_too_small_or_lost_and_says_so() {
        let model = Model::new(ArrayD::from_elem(&[9, 8, 7][..], 2000.0), &[50.0]).unwrap();
        let survey = Survey::new(vec![10.0], vec![vec![40.0; 3]], vec![vec![390.0, 340.0, 290.0]]);
        let with = |backend| Options { backend, ..Options::default() };
        let expected = crate::solve(&model, &survey, &with(Backend::Cpu)).unwrap().receivers;
        let small = Device::limited(wgpu::Backends::PRIMARY, |limits| limits.max_storage_buffer_binding_size = 1 << 12);
        let lost = Device::limited(wgpu::Backends::PRIMARY, |_| ());
        lost.lose();
        for device in [small, lost] {
            let solve = |options: &Options| {
                let mut job = Job::new(&model, &survey, options)?;
                job.setting.machine = Machine::Gpu(device.clone());
                job.collect(&mut ())
            };
            let solution = solve(&with(Backend::Auto)).unwrap();
            assert_eq!((solution.receivers, solution.report.backend), (expected.clone(), Backend::Cpu));
            assert!(solution.report.warnings.iter().any(|warning| warning.contains("the GPU could not")));
            assert!(matches!(solve(&with(Backend::Gpu)), Err(Error::Memory(_) | Error::Device(_))));
        }
    }
}

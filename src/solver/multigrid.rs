//! A multigrid hierarchy on a back end, and the refinement that holds its f32 answers to an f64 residual.

use num_complex::Complex32;

use super::cycle::Settings;
use super::fgmres::{self, Course, RESIDUAL, SOLUTION};
use super::problem::{Convergence, Monitor, Outcome, Problem, Stop};
use super::watch::Record;
use crate::backend::{Backend, GpuCounts, Layout, Level, Machine};
use crate::error::Result;
use crate::stencil::{Field, Operator, RightSide};

/// The iteration aims this far below the tolerance, so that rounding seldom calls for another round.
const MARGIN: f64 = 0.9;

/// The most that one round in f32 can reduce a residual by.
const ROUND: f64 = 2e-6;

pub(crate) struct Multigrid {
    backend: Box<dyn Backend>,
    settings: Settings,
    system: Operator,
    members: usize,
}

/// One problem between rounds.
struct State {
    b: RightSide,
    norm: f64,
    field: Field,
    outcome: Convergence,
    stalled: bool,
}

impl Multigrid {
    /// Prepares to solve with `system`, `members` right-hand sides at a time, by cycles on `preconditioner`.
    pub fn new(
        machine: &Machine,
        system: Operator,
        preconditioner: Operator,
        mut settings: Settings,
        members: usize,
    ) -> Result<Self> {
        let finest = if settings.collapse { preconditioner.collapsed() } else { preconditioner.packed() };
        let (mut operators, mut exact) = (vec![finest], preconditioner);
        while operators.len() < settings.levels && exact.shape.0.iter().any(|&n| n > 4) {
            exact = exact.coarser();
            operators.push(exact.packed());
        }
        drop(exact);
        settings.levels = operators.len();
        if settings.smoother == crate::options::Smoother::Jacobi {
            settings
                .damping
                .iter_mut()
                .zip(&operators)
                .for_each(|(damping, operator)| *damping = super::cycle::damping(operator));
        }
        let vectors = |level| if level == 0 { fgmres::vectors(&settings) } else { settings.vectors_on(level) };
        let levels =
            operators.into_iter().enumerate().map(|(level, operator)| Level { operator, vectors: vectors(level) });
        let backend = machine.build(&Layout { system: system.clone(), levels: levels.collect(), members })?;
        Ok(Multigrid { backend, settings, system, members })
    }

    pub fn take_counts(&mut self) -> GpuCounts {
        self.backend.take_counts().unwrap_or_default()
    }

    /// Solves up to `members` problems. Each round solves for the correction to the true residual.
    pub fn solve(&mut self, problems: Vec<Problem>, stop: &Stop, monitor: Monitor) -> Result<Vec<Outcome>> {
        let begin = |Problem { b, guess }: Problem| {
            let norm = b.norm();
            let residual = if guess.values.is_empty() { norm } else { self.system.residual_norm(&b, &guess) };
            let residual = if norm > 0.0 { residual / norm } else { 0.0 };
            let outcome = Convergence { residual, tolerance: stop.tolerance, ..Convergence::default() };
            State { b, norm, field: guess, outcome, stalled: false }
        };
        let mut states: Vec<State> = problems.into_iter().map(begin).collect();
        let mut stop = *stop;
        while self.round(&mut states, &stop, monitor)? {
            stop.watch = None;
        }
        let finish = |State { mut field, outcome, .. }| {
            field.values.resize(self.system.shape.nodes(), Complex32::ZERO);
            Outcome { field, convergence: outcome }
        };
        Ok(states.into_iter().map(finish).collect())
    }

    /// Returns false if there was nothing left to do.
    fn round(&mut self, states: &mut [State], stop: &Stop, monitor: Monitor) -> Result<bool> {
        // Courses measure residuals against ‖b‖, so the back end solves for x / ‖b‖.
        let mut courses = vec![Course::default(); self.members];
        let mut buffers = vec![Vec::new(); states.len()];
        for (member, State { b, norm, field, outcome, stalled }) in states.iter().enumerate() {
            let budget = stop.max_cycles.saturating_sub(outcome.history.len());
            if !outcome.converged() && !stalled && budget > 0 {
                let goal = (MARGIN * outcome.tolerance).max(ROUND * outcome.residual);
                courses[member] = Course { residual: outcome.residual, goal, budget, history: Vec::new() };
                buffers[member] = self.system.residual(b, field, (outcome.residual * norm).recip());
                self.backend.upload(RESIDUAL, member, &buffers[member]);
            }
        }
        if !courses.iter().any(Course::is_running) {
            return Ok(false);
        }
        self.backend.combine(&[], &vec![Vec::new(); self.members], SOLUTION);

        let spent = states.iter().map(|state| state.outcome.history.len()).max().unwrap_or(0);
        let mut stepped = |courses: &[Course]| {
            let cycles = courses.iter().map(|course| course.history.len()).max().unwrap_or(0);
            monitor(spent + cycles, courses.iter().map(|course| course.residual).fold(0.0, f64::max))
        };
        let mut records: Vec<Record> = states.iter().map(|_| Record::default()).collect();
        while courses.iter().any(Course::is_running) {
            let running: Vec<usize> = (0..states.len()).filter(|&member| courses[member].is_running()).collect();
            fgmres::restart_cycle(self.backend.as_mut(), &self.settings, &mut courses, &mut stepped)?;
            for member in running {
                let (course, State { field, outcome, .. }) = (&mut courses[member], &mut states[member]);
                let watch = stop.watch.filter(|_| field.values.is_empty() && course.residual < 30.0 * course.goal);
                if watch.is_some() || !course.is_running() {
                    self.backend.download(SOLUTION, member, &mut buffers[member])?;
                }
                let Some(watch) = watch else { continue };
                let gauges = &watch.gauges[member];
                let values: Vec<Complex32> = gauges.nodes().into_iter().map(|node| buffers[member][node]).collect();
                let error = records[member].error(course.residual, gauges, &values);
                // Lowering a goal before it is reached spares a restart.
                if course.residual <= 2.0 * course.goal && error > watch.error {
                    course.goal = (course.residual * (0.8 * watch.error / error).max(0.1)).max(ROUND).min(course.goal);
                    outcome.tolerance = outcome.tolerance.min(course.goal.max(1e-5) / MARGIN);
                }
            }
        }

        for ((state, course), correction) in states.iter_mut().zip(courses).zip(buffers) {
            if !correction.is_empty() {
                self.accept(state, course, correction);
            }
        }
        Ok(true)
    }

    fn accept(
        &self,
        State { b, norm, field, outcome, stalled }: &mut State,
        course: Course,
        correction: Vec<Complex32>,
    ) {
        outcome.history.extend(course.history.iter().filter(|r| r.is_finite()).map(|&residual| residual as f32));
        field.add(correction, *norm);
        let before = std::mem::replace(&mut outcome.residual, self.system.residual_norm(b, field) / *norm);
        if !outcome.residual.is_finite() {
            (*field, outcome.residual) = (Field::default(), 1.0);
        }
        *stalled = outcome.residual > 0.99 * before;
    }
}

//! Solves by stepping a [`Recurrence`] to its periodic state.
//!
//! The drive is turned on smoothly, and the solution is the mean of the state, turned back by the drive's phase, under
//! a Hann window. Windows follow each other until one is good enough.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::problem::{Convergence, Monitor, Outcome, Stop};
use super::watch::{Gauges, Record};
use crate::backend::{GpuCounts, Machine, Resident, Step, Stepper};
use crate::error::Result;
use crate::precision::narrow;
use crate::stencil::{Boxes, Field, Recurrence, RightSide, Term};

/// Steps that count as one cycle against a limit on cycles. They take about as long.
pub(crate) const STEPS_PER_CYCLE: usize = 20;

/// The share of each node's limit of stability that its weight takes.
const SAFETY: f32 = 0.95;

/// The radians over which the drive is turned on.
const RAMP: f64 = 18.0;

/// The mean takes every third state. What that aliases onto the drive's frequency, the ramp has not excited.
const EVERY: usize = 3;

/// The largest phase of a step. Beyond it the layer's nodes hold the waves up.
const LARGEST_PHASE: f64 = 1.2;

/// The share of the first arrival's steps before the first window.
const IDLE: f64 = 0.9;

/// The least length of a window: in periods, which filters out the ramp's other frequencies, and as a share of the steps so
/// far, which averages over the coda.
const WINDOW: [f64; 2] = [3.5, 0.15];

/// The most that one round in f32 can reduce a residual by.
const ROUND: f64 = 1e-4;

/// The node-steps between two calls of the monitor.
const BETWEEN_CALLS: usize = 1 << 28;

/// How fast waves cross a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pace {
    /// The drive's phase a step.
    pub phase: f64,
    /// The mean steps that a wave takes to cross a node.
    pub slowness: f64,
    /// The most nodes that it crosses in a step.
    speed: f64,
}

impl Pace {
    /// Below this residual the pace says little of the time: what is left are the grid's shortest waves, which hardly
    /// travel, so that stepping cannot carry them out. Multigrid's smoother damps them.
    pub const LEAST_TOLERANCE: f64 = ROUND;

    /// The pace that ends soonest a solve whose waves have to go this many `nodes`, in a medium with these samples of kh,
    /// for a Laplacian whose largest eigenvalue is `stiffness`.
    pub fn fastest(phases: &[f64], stiffness: f64, nodes: f64) -> Self {
        let waves: Vec<_> = phases.iter().map(|kh| (2.0 - 2.0 * kh.min(2.5).cos(), kh.min(2.5).sin())).collect();
        let pace = |phase: f64| {
            let (sine, cosine) = phase.sin_cos();
            let slowness = |&(s, slope): &(f64, f64)| {
                sine / slope * ((stiffness - s) / (2.0 + 2.0 * cosine)).max(s / (2.0 - 2.0 * cosine))
                    / f64::from(SAFETY)
            };
            let least = waves.iter().map(slowness).fold(f64::MAX, f64::min);
            Pace { phase, slowness: waves.iter().map(slowness).sum::<f64>() / waves.len() as f64, speed: least.recip() }
        };
        // The ramp and the two windows that any solve takes are counted in periods, so they favour a larger phase.
        let steps = |pace: &Pace| pace.arrival(nodes) + 2.0 * WINDOW[0] * TAU / pace.phase;
        let paces = (0..64).map(|step| pace(LARGEST_PHASE / 1.06_f64.powi(step)));
        paces.min_by(|a, b| steps(a).total_cmp(&steps(b))).expect("there are paces")
    }

    /// The step by which the drive's wave has gone this many nodes.
    pub fn arrival(&self, nodes: f64) -> f64 {
        0.5 * RAMP / self.phase + self.slowness * nodes
    }

    fn drive(&self, step: usize) -> Complex32 {
        let share = (step as f64 * self.phase / RAMP).min(1.0);
        narrow(Complex64::from_polar(share - (TAU * share).sin() / TAU, self.phase * step as f64))
    }

    /// The steps from `first` whose mean is a solution, after `idle` that are left out of it.
    fn window(&self, first: usize, idle: usize, length: usize) -> Vec<Step> {
        let hann = |n: usize| (PI * (n / EVERY + 1) as f64 / (length / EVERY + 1) as f64).sin().powi(2);
        let is_taken = |n: &usize| n % EVERY == EVERY - 1;
        let total: f64 = (0..length).filter(is_taken).map(hann).sum();
        let step = |n: usize| {
            let share = n.checked_sub(idle).filter(is_taken).map_or(0.0, hann) / total;
            let weight = narrow(Complex64::from_polar(share, -self.phase * (first + n + 1) as f64));
            Step { drive: self.drive(first + n), weight }
        };
        (0..idle + length).map(step).collect()
    }
}

pub(crate) struct Stepping {
    machine: Machine,
    stepper: Box<dyn Stepper>,
    boxes: Arc<Boxes>,
    pace: Pace,
    start: Start,
    /// Whether the machine's residual was the true one, when that was last computed.
    is_trusted: bool,
    /// The factor from the machine's mean to the last solution, if that was left there.
    left: Option<f32>,
}

/// How a solve gets its first window of steps.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    Now,
    /// It is only to be queued.
    Early,
    Queued,
}

impl Stepping {
    pub fn new(machine: &Machine, boxes: Arc<Boxes>, pace: Pace) -> Result<Self> {
        let stepper = machine.stepper(Arc::new(Recurrence {
            speed: pace.speed,
            ..Recurrence::new(boxes.clone(), pace.phase, SAFETY)
        }))?;
        Ok(Stepping {
            machine: machine.clone(),
            stepper,
            boxes,
            pace,
            start: Start::Now,
            is_trusted: false,
            left: None,
        })
    }

    pub fn take_counts(&mut self) -> GpuCounts {
        self.stepper.take_counts().unwrap_or_default()
    }

    pub fn resident(&mut self) -> Option<&mut dyn Resident> {
        self.stepper.resident()
    }

    /// Correlates the last solution with `field` on the device, if it was left there, and says whether it was.
    pub fn correlate(&mut self, field: &[Complex32], terms: &[Term]) -> Result<bool> {
        let left = self.left.take().zip(self.stepper.resident());
        left.map_or(Ok(false), |(scale, resident)| resident.correlate(field, scale, terms).map(|()| true))
    }

    /// Queues the first steps of the next call of `solve`, which must have the same arguments.
    pub fn begin(&mut self, b: RightSide, gauges: &Gauges, stop: &Stop, monitor: Monitor) -> Result<()> {
        self.start = Start::Early;
        let outcome = self.solve(b, gauges, stop, None, monitor);
        if self.start == Start::Early {
            self.start = Start::Now;
        }
        outcome.map(drop)
    }

    /// Solves A x = `b`. Its residual is that of the rows over their volumes. Each round solves for the correction to
    /// the true residual. Without a watch, `gauges` only say how far the waves have to go.
    ///
    /// Once a machine has shown that its residuals are true, a loose one is taken at its word, and if only some `nodes`
    /// are wanted, a device keeps the rest.
    pub fn solve(
        &mut self,
        mut b: RightSide,
        gauges: &Gauges,
        stop: &Stop,
        nodes: Option<&[usize]>,
        monitor: Monitor,
    ) -> Result<Outcome> {
        self.left = None;
        self.boxes.scale_by_volumes(&mut b, true);
        let norm = b.norm();
        b.values.iter_mut().for_each(|value| *value /= norm.max(f32::MIN_POSITIVE.into()) as f32);
        let (b, mut field, mut settled) = (Arc::new(b), Field::default(), stop.watch.map(|watch| watch.error));
        let mut state =
            Convergence { residual: f64::from(norm > 0.0), tolerance: stop.tolerance, ..Convergence::default() };
        while !state.converged() && state.steps < stop.max_cycles.saturating_mul(STEPS_PER_CYCLE) {
            let before = state.residual;
            let side = match field.values.is_empty() {
                true => b.clone(),
                false => Arc::new(RightSide::dense(self.boxes.residual(&b, &field, before.recip()))),
            };
            let Some(claimed) = self.round(side, gauges, settled.take(), stop.max_cycles, &mut state, monitor)? else {
                if self.start == Start::Queued {
                    return Ok(Outcome::default());
                }
                break;
            };
            let is_done = self.is_trusted && field.values.is_empty() && (ROUND..=state.tolerance).contains(&claimed);
            if let Some((nodes, resident)) = nodes.filter(|_| is_done).zip(self.stepper.resident()) {
                let mut values: Vec<Complex32> = crate::memory::zeros(self.boxes.shape.nodes());
                nodes.iter().zip(resident.values(nodes)?).for_each(|(&node, value)| values[node] = value * norm as f32);
                self.left = Some(norm as f32);
                return Ok(Outcome { field: values.into(), convergence: Convergence { residual: claimed, ..state } });
            }
            field.add(self.stepper.finish()?, before);
            // A device's field is checked whenever it is at hand, as a driver may compute wrongly at any time.
            if is_done && !matches!(self.machine, Machine::Gpu(_)) {
                state.residual = claimed;
                break;
            }
            state.residual = self.boxes.residual_norm(&b, &field);
            self.is_trusted = (state.residual - before * claimed).abs() <= 0.02 * state.residual;
            let agrees = state.residual <= before * (1.5 * claimed + 10.0 * ROUND);
            if let (Machine::Gpu(device), false) = (&self.machine, agrees) {
                return Err(device.computes_wrongly(&format!(
                    "it put a residual of {:.1e} at {:.1e}",
                    state.residual,
                    claimed * before
                )));
            }
            if state.residual > 0.9 * before {
                break;
            }
        }
        let mut values = field.values;
        values.resize(self.boxes.shape.nodes(), Complex32::ZERO);
        values.iter_mut().for_each(|value| *value *= norm as f32);
        Ok(Outcome { field: values.into(), convergence: state })
    }

    /// Steps for `side`, whose norm is 1, until the mean meets `state`'s tolerance and its values at the gauges have
    /// `settled`. Gives the mean's residual, unless the steps blew up or were only to be queued.
    fn round(
        &mut self,
        side: Arc<RightSide>,
        gauges: &Gauges,
        settled: Option<f64>,
        max_cycles: usize,
        state: &mut Convergence,
        monitor: Monitor,
    ) -> Result<Option<f64>> {
        let start = std::mem::replace(&mut self.start, Start::Now);
        if start != Start::Queued {
            self.stepper.start(&side, &gauges.nodes())?;
        }
        drop(side);
        let (goal, budget) = (
            (0.95 * state.tolerance / state.residual).max(ROUND),
            max_cycles.saturating_mul(STEPS_PER_CYCLE) - state.steps,
        );
        let (arrival, period) = (self.pace.arrival(gauges.reach), TAU / self.pace.phase);
        let (mut record, mut done, mut last) = (Record::default(), 0, 1.0);
        loop {
            let is_queued = start == Start::Queued && done == 0;
            // A GPU takes two steps at a time.
            let idle = if done == 0 { ((IDLE * arrival) as usize).min(budget / 2) & !1 } else { 0 };
            let length = (WINDOW[1] * arrival.max(done as f64)).max(WINDOW[0] * period) as usize;
            let steps = self.pace.window(done, idle, length.min(budget - done - idle).next_multiple_of(2 * EVERY));
            for (piece, steps) in steps.chunks((BETWEEN_CALLS / self.boxes.shape.nodes()).max(16) & !1).enumerate() {
                if !is_queued {
                    self.stepper.advance(steps, piece == 0)?;
                }
                (done, state.steps) = (done + steps.len(), state.steps + steps.len());
                monitor(state.steps / STEPS_PER_CYCLE, last * state.residual)?;
            }
            if start == Start::Early {
                self.start = Start::Queued;
                return Ok(None);
            }
            let (is_first, reading) = (done == steps.len(), self.stepper.read()?);
            if !(0.0..10.0).contains(&reading.residual) {
                return Ok(None);
            }
            let error = record.error(reading.residual, gauges, &reading.values);
            let has_settled = settled.is_none_or(|allowed| reading.residual <= ROUND || !is_first && error <= allowed);
            // Rounding stops the residual from falling, and the next round starts afresh.
            let has_stalled = reading.residual < 30.0 * ROUND && reading.residual > 0.98 * last;
            if reading.residual <= goal && has_settled || has_stalled {
                return Ok(Some(reading.residual));
            }
            if done >= budget {
                // Values that have not settled are no solution, however small the residual is.
                state.tolerance = state.tolerance.min(0.5 * reading.residual * state.residual);
                return Ok(Some(reading.residual));
            }
            last = reading.residual;
        }
    }
}

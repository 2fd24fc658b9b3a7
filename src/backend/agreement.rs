//! Holds every operation of every back end to the reference, on awkward sizes and every kind of operator.

use std::sync::LazyLock;

use wgpu::Backends;

use super::cpu::{Cpu, CpuStepper};
use super::gpu::{Device, Gpu, GpuStepper};
use super::reference::{Reference, ReferenceStepper};
use super::step_trial::{self, Trial};
use super::trial::{self, Outcome, TOLERANCE};
use super::{Backend, Layout, Stepper};
use crate::grid::Shape;
use crate::stencil::Field;
use crate::stencil::samples::{SHAPES, operators};

struct Case {
    name: String,
    layout: Layout,
    expected: Vec<Outcome>,
}

/// Each kind of operator on each shape, alone and in a batch, exact and packed. The largest shape has half of those.
static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let mut cases = Vec::new();
    for (number, shape) in SHAPES.into_iter().enumerate() {
        for (kind, operator) in operators(shape).iter().enumerate() {
            let large = shape.nodes() > 10_000;
            for packed in [true, false].into_iter().take(if large { 1 } else { 2 }) {
                let batch = if large { kind == 0 } else { packed == ((number + kind) % 2 == 0) };
                let members = if batch { 4 } else { 1 };
                let layout = trial::layout(operator, packed, members);
                let expected = trial::run(&mut Reference::new(&layout), &layout).unwrap();
                let name = format!("{shape:?}, operator {kind}, packed: {packed}, {members} members");
                cases.push(Case { name, layout, expected });
            }
        }
    }
    cases
});

fn hold<B: Backend>(is_wanted: impl Fn(&Layout) -> bool, build: impl Fn(&Layout) -> B) {
    let cases: Vec<_> = CASES.iter().filter(|case| is_wanted(&case.layout)).collect();
    assert!(!cases.is_empty());
    let mut faults = Vec::new();
    for Case { name, layout, expected } in cases {
        let outcomes = trial::run(&mut build(layout), layout).unwrap();
        let (difference, operation) = trial::worst(&outcomes, expected);
        if difference > TOLERANCE {
            faults.push(format!("{name}: {operation} differs by {difference:.1e}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn cpu_agrees() {
    // With three threads a large level has seams between their shares.
    for threads in [1, 3] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| hold(|_| true, Cpu::new));
    }
}

#[test]
fn gpu_agrees() {
    let device = Device::limited(Backends::PRIMARY, |_| ());
    hold(|_| true, |layout| Gpu::new(&device, layout).unwrap());
}

/// Each case gets the smallest buffers that it can do with, and so slabs of one or two planes, or else buffers of
/// twice that size. Workgroups have to be folded into a third dimension.
fn hold_in_slabs(backends: Backends, is_wanted: impl Fn(&Layout) -> bool) {
    let device = Device::limited(backends, |limits| limits.max_compute_workgroups_per_dimension = 7);
    let split = |layout: &Layout| {
        let sizes = std::iter::successors(Some(1024), |bytes| Some(bytes + bytes / 4));
        let least = sizes.take(60).find(|&bytes| Gpu::within(&device, layout, bytes).is_ok()).unwrap();
        let thick = layout.system.shape.0[0] > 20 && layout.members == 1;
        let gpu = Gpu::within(&device, layout, if thick { 2 * least } else { least }).unwrap();
        assert!(gpu.slabs() > layout.levels.len(), "{:?}", layout.system.shape);
        gpu
    };
    hold(is_wanted, split);
}

#[test]
fn gpu_agrees_in_slabs() {
    let is_wanted = |layout: &Layout| layout.system.shape.nodes() > 100 && (!is_large(layout) || layout.members == 1);
    hold_in_slabs(Backends::PRIMARY, is_wanted);
}

/// Only there does GL come with the system's drivers.
#[cfg(target_os = "linux")]
#[test]
fn gpu_agrees_on_gl() {
    let device = Device::limited(Backends::GL, |_| ());
    hold(|layout| !is_large(layout) || layout.system.taps().len() == 26, |layout| Gpu::new(&device, layout).unwrap());
    drop(device);
    hold_in_slabs(Backends::GL, |layout| layout.system.shape == SHAPES[2]);
    let device = Device::limited(Backends::GL, |_| ());
    hold_stepper(|trial| GpuStepper::new(&device, &trial.recurrence).unwrap());
}

fn is_large(layout: &Layout) -> bool {
    layout.system.shape.nodes() > 10_000
}

/// Plain and with all the physics: thinner than a tile, of several tiles along each axis, and of several threads' blocks.
static STEP_CASES: LazyLock<Vec<(Trial, step_trial::Outcome)>> = LazyLock::new(|| {
    let shapes = [[13, 1, 24], [700, 1, 40], [7, 10, 8], [4, 3, 16], [37, 29, 32], [5, 1, 520]];
    let case = |(seed, shape)| {
        let trial = Trial::new(shape, seed);
        let expected = trial.run(&mut ReferenceStepper::new(trial.recurrence.clone())).unwrap();
        (trial, expected)
    };
    shapes.into_iter().flat_map(|shape| [Shape(shape); 2]).enumerate().map(case).collect()
});

fn hold_stepper<S: Stepper>(build: impl Fn(&Trial) -> S) {
    for (seed, (trial, expected)) in STEP_CASES.iter().enumerate() {
        let mut stepper = build(trial);
        let outcome = trial.run(&mut stepper).unwrap();
        let mut difference = outcome.difference(expected);
        if let Some(device) = stepper.resident() {
            assert_eq!(device.values(&[9, 2]).unwrap(), [outcome.mean[9], outcome.mean[2]]);
            difference = difference.max(trial.correlation_difference(device, &outcome.mean).unwrap());
        }
        assert!(difference < TOLERANCE, "{:?}, seed {seed}: {difference:.1e}", trial.recurrence.boxes.shape);
        assert_eq!(outcome.reading.values, trial.gauges.iter().map(|&node| outcome.mean[node]).collect::<Vec<_>>());
    }
}

#[test]
fn the_stored_and_the_matrix_free_operator_leave_the_same_residual() {
    for (Trial { recurrence, b, .. }, expected) in &*STEP_CASES {
        let judged = recurrence.boxes.residual_norm(b, &Field { values: expected.mean.clone(), ..Field::default() });
        assert!((judged / expected.reading.residual - 1.0).abs() < 1e-5, "{:?}", recurrence.boxes.shape);
    }
}

#[test]
fn cpu_steps_like_the_reference() {
    hold_stepper(|trial| CpuStepper::new(trial.recurrence.clone()));
}

#[test]
fn cpu_steps_through_strips_alike_on_any_number_of_threads() {
    let trial = Trial::new(Shape([18, 36, 480]), 1);
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| trial.run(&mut CpuStepper::new(trial.recurrence.clone())).unwrap())
    };
    let (alone, expected) = (on(1), trial.run(&mut ReferenceStepper::new(trial.recurrence.clone())).unwrap());
    assert!(alone.difference(&expected) < TOLERANCE);
    assert!([2, 5].into_iter().all(|threads| on(threads).mean == alone.mean));
}

#[test]
fn gpu_steps_like_the_reference() {
    let device = Device::any().unwrap();
    hold_stepper(|trial| GpuStepper::new(&device, &trial.recurrence).unwrap());
}

/// With about the smallest buffers that will do, and workgroups folded into a third dimension.
#[test]
fn gpu_steps_like_the_reference_in_slabs() {
    let device = Device::limited(Backends::PRIMARY, |limits| limits.max_compute_workgroups_per_dimension = 4);
    hold_stepper(|trial| {
        let mut sizes = std::iter::successors(Some(1024), |bytes| Some(bytes + bytes / 4)).take(60);
        let stepper = sizes.find_map(|bytes| GpuStepper::within(&device, &trial.recurrence, bytes).ok()).unwrap();
        assert!(stepper.slabs() > 1 || trial.recurrence.boxes.shape.0[0] < 10);
        stepper
    });
}

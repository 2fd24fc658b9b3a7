//! What only a GPU can get wrong: its limits, its failures and its counts. Results are held in `agreement`.

use num_complex::Complex32;
use wgpu::Backends;

use super::{Device, Gpu, GpuStepper};
use crate::backend::step_trial::Trial;
use crate::backend::{Backend, Layout, Step, Stepper, Vector, trial};
use crate::error::Error;
use crate::grid::Shape;
use crate::stencil::{RightSide, samples};

const SHAPE: Shape = Shape([37, 29, 35]);
const FIRST: Vector = Vector { level: 0, index: 0 };
const SECOND: Vector = Vector { level: 0, index: 1 };

fn layout(members: usize) -> Layout {
    trial::layout(&samples::operators(SHAPE)[0], true, members)
}

fn refusal(device: &Device, layout: &Layout) -> String {
    match Gpu::new(device, layout) {
        Err(Error::Memory(message)) => message,
        other => panic!("{:?}", other.err()),
    }
}

#[test]
fn a_job_that_does_not_fit_is_refused_and_leaves_the_device_usable() {
    let device = Device::limited(Backends::PRIMARY, |limits| {
        limits.max_storage_buffer_binding_size = 1 << 20;
        limits.max_compute_workgroups_per_dimension = 8;
    });
    assert!(refusal(&device, &layout(9)).contains("9 sources at once"));
    let message = refusal(&device, &layout(100));
    assert!(message.contains("a slice of the grid takes 11 MB") && message.contains("--backend cpu"), "{message}");

    let mut gpu = Gpu::new(&device, &layout(1)).unwrap();
    let (values, mut copy) = (samples::vector(SHAPE, 1), vec![Complex32::ZERO; SHAPE.nodes()]);
    gpu.upload(FIRST, 0, &values);
    gpu.download(FIRST, 0, &mut copy).unwrap();
    assert_eq!(copy, values);
}

#[test]
fn a_job_beyond_the_whole_memory_is_refused() {
    // Each slab is within every adapter's limits, and together they take 1.3 TB.
    let mut layout = trial::layout(&samples::operators(Shape([10_000, 1, 16]))[0], true, 1000);
    layout.levels[0].vectors = 1000;
    assert!(refusal(&Device::any().unwrap(), &layout).contains("does not fit"));
}

#[test]
fn a_lost_device_is_an_error_from_then_on() {
    let device = Device::limited(Backends::PRIMARY, |_| ());
    let mut gpu = Gpu::new(&device, &layout(1)).unwrap();
    gpu.apply(FIRST, SECOND);
    device.lose();
    assert!(matches!(gpu.dots(&[FIRST], SECOND), Err(Error::Device(message)) if message.contains("--backend cpu")));
    let mut values = samples::vector(SHAPE, 1);
    gpu.upload(FIRST, 0, &values);
    assert!(matches!(gpu.download(FIRST, 0, &mut values), Err(Error::Device(_))));
    assert!(matches!(Gpu::new(&device, &layout(1)), Err(Error::Device(_))));
}

#[test]
fn a_call_that_fails_is_reported_by_the_next_read() {
    let mut gpu = Gpu::new(&Device::any().unwrap(), &layout(1)).unwrap();
    let mut values = samples::vector(SHAPE, 1);
    gpu.upload(Vector { level: 0, index: 99 }, 0, &values);
    assert!(matches!(gpu.download(FIRST, 0, &mut values), Err(Error::Device(_))));
}

#[test]
fn weights_outlive_the_end_of_a_submission() {
    let layout = trial::layout(&samples::operators(Shape([4, 1, 3]))[0], true, 1);
    let mut gpu = Gpu::new(&Device::any().unwrap(), &layout).unwrap();
    gpu.upload(FIRST, 0, &[Complex32::ONE; 12]);
    // Gaps of every length put the end of a submission between a sum's weights and its dispatch.
    for number in 1..=200 {
        (0..number % 23).for_each(|_| gpu.apply(FIRST, Vector { level: 0, index: 2 }));
        gpu.combine(&[FIRST, SECOND], &[vec![(number as f32).into(), Complex32::ONE]], SECOND);
    }
    assert_eq!(gpu.dots(&[FIRST], SECOND).unwrap()[0][0].re, 12.0 * 200.0 * 201.0 / 2.0);
}

#[test]
fn counts_are_what_was_encoded() {
    let (nodes, mut layout) = (SHAPE.nodes() as u64, layout(2));
    layout.levels.truncate(1);
    let mut gpu = Gpu::new(&Device::any().unwrap(), &layout).unwrap();
    gpu.apply(FIRST, SECOND);
    gpu.dots(&[FIRST], SECOND).unwrap();
    let counts = gpu.take_counts().unwrap();
    assert_eq!((counts.dispatches, counts.readbacks), (2, 1));
    // Two vectors of two members for each dispatch, and the diagonal once.
    assert_eq!(counts.bytes_moved, nodes * (2 * 2 * 2 + 1) * 8);
    // 13 vectors, one more to read back, and three halves of diagonals, which pass through staging too.
    assert_eq!(counts.peak_bytes / nodes / 4, 13 * 2 * 2 + 2 + 3 + 3);
    // Those halves, and little else; and a partial sum for each run of 1024 nodes.
    assert_eq!((counts.bytes_uploaded / nodes, counts.bytes_downloaded), (3 * 4, 2 * nodes.div_ceil(1024) * 8));

    let mut values = samples::vector(SHAPE, 1);
    gpu.upload(FIRST, 1, &values);
    gpu.download(FIRST, 1, &mut values).unwrap();
    let counts = gpu.take_counts().unwrap();
    assert_eq!((counts.dispatches, counts.bytes_uploaded, counts.bytes_downloaded), (0, nodes * 8, nodes * 8));
}

#[test]
fn stepping_keeps_its_fields_on_the_device() {
    let shape = Shape([40, 30, 32]);
    let (nodes, trial) = (shape.nodes() as u64, Trial::new(shape, 0));
    let mut stepper = GpuStepper::new(&Device::any().unwrap(), &trial.recurrence).unwrap();
    assert_eq!(stepper.take_counts().unwrap().bytes_uploaded / nodes, 12);

    let ends = [[9, 5, 3], [18, 6, 7]].map(|node| (shape.index(node), 1.0.into()));
    stepper.start(&RightSide::new(ends.into()).into(), &[7, 8]).unwrap();
    let step = |n| Step { drive: Complex32::ONE, weight: f32::from(n == 9).into() };
    stepper.advance(&(0..10).map(step).collect::<Vec<_>>(), false).unwrap();
    stepper.read().unwrap();
    let counts = stepper.take_counts().unwrap();
    assert_eq!((counts.dispatches, counts.readbacks), (2 + 5 + 2, 1));
    // Two vectors are cleared. Each pair of steps takes the coefficients and the state both ways, one adds to the mean,
    // and the residual takes the coefficients and the mean.
    assert_eq!(counts.bytes_moved / nodes, 2 * 8 + 5 * (12 + 16) + 16 + (12 + 8));
    assert!(counts.bytes_uploaded < 4000, "{counts:?}");
    // The two gauges, and a sum from each of 3 × 8 tiles.
    assert_eq!(counts.bytes_downloaded, (2 + 24) * 8);
    assert!(
        counts.peak_bytes / nodes < 68 && counts.peak_bytes as f64 <= GpuStepper::bytes(nodes as f64, false, false),
        "{counts:?}"
    );
}

#[test]
fn stepping_reports_a_grid_that_does_not_fit_and_a_lost_device() {
    let (device, trial) = (Device::limited(Backends::PRIMARY, |_| ()), Trial::new(Shape([9, 10, 16]), 0));
    assert!(matches!(GpuStepper::within(&device, &trial.recurrence, 4096), Err(Error::Memory(_))));
    let mut stepper = GpuStepper::new(&device, &trial.recurrence).unwrap();
    device.lose();
    assert!(matches!(trial.run(&mut stepper), Err(Error::Device(_))));
}

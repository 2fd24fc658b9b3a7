//! Each operation of [`Stepper`] as dispatches. The host waits only in `read`, for a few sums and the gauges' values,
//! and in `finish`.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};
use num_complex::Complex32;
use wgpu::{BindGroup, Buffer};

use super::boxes::{self, Cut, DEPTH, Support, VECTORS};
use super::kernels::{Kernel, NONE, THREADS, Task, four};
use super::stream::{Dispatch, STAGING, STORAGE, Stream, UNIFORM};
use super::{COMPLEX, Device};
use crate::backend::{GpuCounts, Reading, Step, Stepper};
use crate::error::Result;
use crate::grid::Shape;
use crate::memory;
use crate::stencil::{Recurrence, RightSide};

/// The vector after the two of the state.
const MEAN: usize = VECTORS - 1;

pub(crate) struct GpuStepper {
    stream: Stream,
    cut: Cut,
    /// The planes that a workgroup walks along.
    span: usize,
    slabs: Vec<Slab>,
    bindings: Vec<BindGroup>,
    /// Which of the first two vectors holds the state.
    state: usize,
    gauges: Vec<usize>,
    /// The gauges' nodes, and then their values.
    gauge_buffer: Buffer,
}

struct Slab {
    planes: Range<usize>,
    tiles: usize,
    uniform: Buffer,
    vectors: Buffer,
    coefficients: Buffer,
    /// The corner and the sides of the right-hand side's box.
    support: [[usize; 3]; 2],
}

fn read_bytes(shape: Shape) -> u64 {
    ((shape.nodes() * COMPLEX) as u64).min(4 * STAGING).next_multiple_of(16)
}

impl GpuStepper {
    pub fn new(device: &Device, recurrence: &Recurrence) -> Result<Self> {
        GpuStepper::within(device, recurrence, device.largest_buffer())
    }

    /// The device memory that one takes, but for its gauges.
    pub fn bytes(shape: Shape, has_edges: bool, has_loss: bool) -> u64 {
        let per_node = VECTORS * COMPLEX + 4 * boxes::words(shape, has_edges, has_loss) + COMPLEX;
        (shape.nodes() as u64).saturating_mul(per_node as u64).saturating_add(read_bytes(shape) + STAGING)
    }

    /// With no slab's buffer larger than `largest_buffer`.
    pub(in crate::backend) fn within(device: &Device, recurrence: &Recurrence, largest_buffer: u64) -> Result<Self> {
        let (boxes, shape) = (&recurrence.boxes, recurrence.boxes.shape);
        let words = boxes::words(shape, boxes.edges.is_some(), boxes.loss.is_some());
        let cut = Cut::new(shape, words, largest_buffer).map_err(|needed| device.too_thick(needed, largest_buffer))?;
        let tiles = |planes: &Range<usize>| cut.tiles(planes).iter().product::<usize>();
        let scalar_bytes = (cut.slabs().map(|planes| tiles(&planes)).sum::<usize>() * COMPLEX) as u64;
        device.reserve(cut.bytes() + scalar_bytes + read_bytes(shape) + STAGING)?;

        let mut stream = Stream::new(device, 1, scalar_bytes, read_bytes(shape))?;
        let mut slabs = Vec::new();
        for planes in cut.slabs() {
            let vectors = stream.allocate(cut.vector_bytes(), STORAGE)?;
            let coefficients = stream.allocate(cut.coefficient_bytes(), STORAGE)?;
            let description = cut.write(&mut stream, &coefficients, &planes, recurrence);
            let uniform = stream.allocate(size_of_val(&description).next_multiple_of(16) as u64, UNIFORM)?;
            stream.write(&uniform, 0, bytes_of(&description));
            slabs.push(Slab { tiles: tiles(&planes), planes, uniform, vectors, coefficients, support: [[0; 3]; 2] });
        }
        let (gauge_buffer, span) = (stream.nowhere.clone(), cut.tile()[0]);
        let (bindings, gauges) = Default::default();
        let mut stepper = GpuStepper { stream, cut, span, slabs, bindings, state: 0, gauges, gauge_buffer };
        stepper.bind()?;
        stepper.stream.finish()?;
        Ok(stepper)
    }

    #[cfg(test)]
    pub(in crate::backend) fn slabs(&self) -> usize {
        self.slabs.len()
    }

    fn bind(&mut self) -> Result<()> {
        let bind = |(number, slab): (usize, &Slab)| {
            let beside = [number.wrapping_sub(1), number + 1].map(|other| Some(&self.slabs.get(other)?.vectors));
            self.stream.bind(&slab.uniform, &slab.vectors, beside, &self.gauge_buffer, &slab.coefficients)
        };
        self.bindings = self.slabs.iter().enumerate().map(bind).collect::<Result<_>>()?;
        Ok(())
    }

    fn set_gauges(&mut self, gauges: &[usize]) -> Result<()> {
        let (bytes, area) = ((2 * gauges.len() * COMPLEX) as u64, self.cut.area());
        if bytes > self.stream.device().largest_buffer() {
            return Err(self.stream.device().too_small(&format!("it cannot watch {} nodes", gauges.len())));
        }
        if bytes > self.gauge_buffer.size() {
            self.gauge_buffer = self.stream.allocate(bytes, STORAGE)?;
            self.bind()?;
        }
        // No buffer holds 2²⁴ planes' tables, or a few planes of 2²⁴ nodes, so both numbers are exact.
        let places: Vec<_> = gauges.iter().map(|node| [(node / area) as f32, (node % area) as f32]).collect();
        self.stream.write(&self.gauge_buffer, 0, cast_slice(&places));
        self.gauges = gauges.to_vec();
        Ok(())
    }

    fn clear(&mut self, vector: usize) {
        for (slab, bindings) in self.slabs.iter().zip(&self.bindings) {
            let (nodes, span) = (slab.planes.len() * self.cut.area(), 4 * THREADS);
            let task = Task { out: vector as i32, groups: nodes.div_ceil(span) as i32, span: span as i32, ..task([]) };
            self.stream.dispatch(Dispatch { kernel: Kernel::Combine, bindings, task, bytes: nodes * COMPLEX });
        }
    }

    /// A kernel that applies the operator, and makes `passes` over vectors.
    fn walk(&mut self, kernel: Kernel, mut task: Task, passes: usize) {
        for (slab, bindings) in self.slabs.iter().zip(&self.bindings) {
            [task.box_corner, task.box_shape] = slab.support.map(four);
            (task.groups, task.span) = (slab.tiles as i32, self.span as i32);
            let on_nodes = slab.planes.len() * self.cut.area() * (4 * self.cut.words + passes * COMPLEX);
            let bytes = on_nodes + Shape(slab.support[1]).nodes() * COMPLEX;
            self.stream.dispatch(Dispatch { kernel, bindings, task, bytes });
            task.part += task.groups;
        }
    }
}

impl AsMut<Stream> for GpuStepper {
    fn as_mut(&mut self) -> &mut Stream {
        &mut self.stream
    }
}

fn task(list: impl IntoIterator<Item = usize>) -> Task {
    Task { gate: NONE, ..Task::listing(list) }
}

impl Stepper for GpuStepper {
    fn start(&mut self, b: &Arc<RightSide>, gauges: &[usize]) -> Result<()> {
        if gauges != self.gauges {
            self.set_gauges(gauges)?;
        }
        for slab in &mut self.slabs {
            let Support { corner, sides, values } = Support::of(b, self.cut.shape, self.cut.with_halo(&slab.planes));
            self.stream.write(&slab.coefficients, 4 * self.cut.first_word(self.cut.words) as u64, cast_slice(&values));
            slab.support = [corner, sides];
        }
        self.clear(self.state);
        self.clear(MEAN);
        self.stream.outcome()
    }

    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()> {
        if anew {
            self.clear(MEAN);
        }
        for steps in steps.chunks(DEPTH) {
            let both = |part: fn(&Step) -> Complex32| cast([0, 1].map(|n| steps.get(n).map_or(Complex32::ZERO, part)));
            let adds = steps.iter().any(|step| step.weight != Complex32::ZERO);
            let task = Task {
                operand: self.state as i32,
                out: 1 - self.state as i32,
                steps: steps.len() as i32,
                drives: both(|step| step.drive),
                shares: both(|step| step.weight),
                ..task(adds.then_some(MEAN))
            };
            self.walk(Kernel::Steps, task, if adds { 4 } else { 2 });
            self.state = 1 - self.state;
        }
        self.stream.submit();
        self.stream.outcome()
    }

    fn read(&mut self) -> Result<Reading> {
        let (task, count) = (Task { operand: MEAN as i32, ..task([]) }, self.gauges.len());
        self.walk(Kernel::Residual, task, 1);
        for bindings in self.bindings.iter().filter(|_| count > 0) {
            let task =
                Task { count: count as i32, groups: count.div_ceil(THREADS) as i32, span: THREADS as i32, ..task };
            self.stream.dispatch(Dispatch { kernel: Kernel::Gather, bindings, task, bytes: 3 * count * COMPLEX });
        }
        let (sums, gauge_bytes) = (self.stream.scalars.clone(), (count * COMPLEX) as u64);
        let mut values = vec![Complex32::ZERO; count + sums.size() as usize / COMPLEX];
        let ranges = [(&self.gauge_buffer, gauge_bytes, gauge_bytes), (&sums, 0, sums.size())];
        self.stream.read(&ranges, cast_slice_mut(&mut values))?;
        let square: f64 = values.drain(count..).map(|sum| f64::from(sum.re)).sum();
        Ok(Reading { residual: square.sqrt(), values })
    }

    fn finish(&mut self) -> Result<Vec<Complex32>> {
        let (offset, plane_bytes) = (MEAN * self.cut.stride() * COMPLEX, self.cut.area() * COMPLEX);
        let slabs = self.slabs.iter();
        let ranges: Vec<_> =
            slabs.map(|slab| (&slab.vectors, offset as u64, (slab.planes.len() * plane_bytes) as u64)).collect();
        let mut mean: Vec<Complex32> = memory::zeros(self.cut.shape.nodes());
        self.stream.read(&ranges, cast_slice_mut(&mut mean))?;
        Ok(mean)
    }

    fn take_counts(&mut self) -> Option<GpuCounts> {
        Some(self.stream.take_counts())
    }
}

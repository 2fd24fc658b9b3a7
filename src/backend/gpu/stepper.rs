//! Each operation of [`Stepper`] and [`Resident`] as dispatches. The host waits only in those that return values.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};
use num_complex::Complex32;
use wgpu::{BindGroup, Buffer};

use super::boxes::{self, Cut, DEPTH, Support, VECTORS};
use super::kernels::{Kernel, NONE, THREADS, Task, four};
use super::stream::{Dispatch, STAGING, STORAGE, Stream, UNIFORM};
use super::{COMPLEX, Device};
use crate::backend::{GpuCounts, Reading, Resident, Step, Stepper};
use crate::error::Result;
use crate::grid::Shape;
use crate::memory;
use crate::stencil::{Recurrence, RightSide, Term};

/// The vector after the two of the state.
const MEAN: usize = VECTORS - 1;

/// The most bytes that one read-back fetches.
const LONGEST_READ: u64 = 4 * STAGING;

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
    sums: Vec<Sums>,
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

/// One term of a correlation, on each slab.
struct Sums {
    term: Term,
    slabs: Vec<(Buffer, BindGroup)>,
}

fn read_bytes(shape: Shape) -> u64 {
    ((shape.nodes() * COMPLEX) as u64).min(LONGEST_READ).next_multiple_of(16)
}

impl GpuStepper {
    pub fn new(device: &Device, recurrence: &Recurrence) -> Result<Self> {
        GpuStepper::within(device, recurrence, device.largest_buffer())
    }

    /// The device memory that one takes on a 3D grid, but for its gauges. In 2D it takes no more.
    pub fn bytes(nodes: f64, has_edges: bool, has_loss: bool) -> f64 {
        let per_node = VECTORS * COMPLEX + 4 * boxes::words(3, has_edges, has_loss) + COMPLEX;
        let transfers =
            (nodes * COMPLEX as f64).min(LONGEST_READ as f64) + (nodes * per_node as f64).min(STAGING as f64);
        nodes * per_node as f64 + transfers
    }

    /// With no slab's buffer larger than `largest_buffer`.
    pub(in crate::backend) fn within(device: &Device, recurrence: &Recurrence, largest_buffer: u64) -> Result<Self> {
        let (boxes, shape) = (&recurrence.boxes, recurrence.boxes.shape);
        let words = boxes::words(shape.dimension(), boxes.edges.is_some(), boxes.loss.is_some());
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
        let (bindings, gauges, sums) = Default::default();
        let mut stepper = GpuStepper { stream, cut, span, slabs, bindings, state: 0, gauges, gauge_buffer, sums };
        stepper.bind()?;
        stepper.stream.finish()?;
        Ok(stepper)
    }

    #[cfg(test)]
    pub(in crate::backend) fn slabs(&self) -> usize {
        self.slabs.len()
    }

    fn bind_slab(&self, number: usize, destination: &Buffer) -> Result<BindGroup> {
        let beside = [number.wrapping_sub(1), number + 1].map(|other| Some(&self.slabs.get(other)?.vectors));
        let Slab { uniform, vectors, coefficients, .. } = &self.slabs[number];
        self.stream.bind(uniform, vectors, beside, destination, coefficients)
    }

    fn bind(&mut self) -> Result<()> {
        let bindings = (0..self.slabs.len()).map(|number| self.bind_slab(number, &self.gauge_buffer));
        self.bindings = bindings.collect::<Result<_>>()?;
        Ok(())
    }

    fn set_gauges(&mut self, gauges: &[usize]) -> Result<()> {
        if gauges == self.gauges {
            return Ok(());
        }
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

    /// The mean at the gauges, followed by this many bytes of the scalars.
    fn read_gauges(&mut self, scalar_bytes: u64) -> Result<Vec<Complex32>> {
        let (count, scalars) = (self.gauges.len(), self.stream.scalars.clone());
        let (groups, span) = (count.div_ceil(THREADS) as i32, THREADS as i32);
        let task = Task { operand: MEAN as i32, count: count as i32, groups, span, ..task([]) };
        for bindings in self.bindings.iter().filter(|_| count > 0) {
            self.stream.dispatch(Dispatch { kernel: Kernel::Gather, bindings, task, bytes: 3 * count * COMPLEX });
        }
        let (mut values, bytes) =
            (vec![Complex32::ZERO; count + scalar_bytes as usize / COMPLEX], (count * COMPLEX) as u64);
        self.stream
            .read(&[(&self.gauge_buffer, bytes, bytes), (&scalars, 0, scalar_bytes)], cast_slice_mut(&mut values))?;
        Ok(values)
    }

    fn allocate_sums(&mut self, term: Term) -> Result<Sums> {
        self.stream.device().reserve(4 * self.cut.shape.nodes() as u64)?;
        let count = self.slabs.len();
        let of_slab = |slab: usize| {
            let buffer = self.stream.allocate(4 * (self.slabs[slab].planes.len() * self.cut.area()) as u64, STORAGE)?;
            self.bind_slab(slab, &buffer).map(|bindings| (buffer, bindings))
        };
        Ok(Sums { term, slabs: (0..count).map(of_slab).collect::<Result<_>>()? })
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
        self.set_gauges(gauges)?;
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
        self.walk(Kernel::Residual, Task { operand: MEAN as i32, ..task([]) }, 1);
        let (mut values, count) = (self.read_gauges(self.stream.scalars.size())?, self.gauges.len());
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

    fn resident(&mut self) -> Option<&mut dyn Resident> {
        Some(self)
    }

    fn take_counts(&mut self) -> Option<GpuCounts> {
        Some(self.stream.take_counts())
    }
}

impl Resident for GpuStepper {
    fn values(&mut self, nodes: &[usize]) -> Result<Vec<Complex32>> {
        self.set_gauges(nodes)?;
        self.read_gauges(0)
    }

    fn correlate(&mut self, field: &[Complex32], scale: f32, terms: &[Term]) -> Result<()> {
        // The state has served, so the field takes its place.
        let area = self.cut.area();
        for slab in &self.slabs {
            self.stream.write(&slab.vectors, 0, cast_slice(&field[slab.planes.start * area..slab.planes.end * area]));
        }
        for &term in terms {
            if self.sums.iter().all(|sums| sums.term != term) {
                let sums = self.allocate_sums(term)?;
                self.sums.push(sums);
            }
            let shares = if term.imaginary { [0.0, scale, 0.0, 0.0] } else { [scale, 0.0, 0.0, 0.0] };
            let box_shape = four(term.span.map(isize::unsigned_abs));
            for (buffer, bindings) in self.sums.iter().filter(|sums| sums.term == term).flat_map(|sums| &sums.slabs) {
                let (nodes, span) = (buffer.size() as usize / 4, 4 * THREADS);
                let groups = nodes.div_ceil(span) as i32;
                let task = Task { operand: 0, shares, box_shape, groups, span: span as i32, ..task([MEAN]) };
                self.stream.dispatch(Dispatch {
                    kernel: Kernel::Correlate,
                    bindings,
                    task,
                    bytes: nodes * (2 * COMPLEX + 8),
                });
            }
        }
        self.stream.submit();
        self.stream.outcome()
    }

    fn take_correlation(&mut self) -> Result<Option<(Term, Vec<f32>)>> {
        let Some(Sums { term, slabs }) = self.sums.pop() else { return Ok(None) };
        let mut values: Vec<f32> = memory::zeros(self.cut.shape.nodes());
        let ranges: Vec<_> = slabs.iter().map(|(buffer, _)| (buffer, 0, buffer.size())).collect();
        self.stream.read(&ranges, cast_slice_mut(&mut values))?;
        slabs.into_iter().for_each(|(buffer, _)| self.stream.release(buffer));
        Ok(Some((term, values)))
    }
}

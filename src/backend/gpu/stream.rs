//! The work given to a device: dispatches gathered into short submissions, copies either way, and their counts.

use std::sync::mpsc;

use bytemuck::{bytes_of, cast_slice};
use num_complex::Complex32;
use wgpu::{BindGroup, Buffer, BufferUsages};

use super::COMPLEX;
use super::device::{Device, Opened};
use super::kernels::{Kernel, RECORD, Task};
use crate::backend::GpuCounts;
use crate::error::{Error, Result};

/// A submission ends at this many dispatches, so that the device works while the host encodes the next.
const DISPATCHES: usize = 128;

/// It also ends before it moves this many bytes, which take 50 ms on the slowest cards. Windows resets a device that
/// is busy for 2 s.
const BYTES: u64 = 1 << 30;

/// The host lets the device catch up once it is this many bytes ahead, on a card and on software. That is under a
/// second's work, so that a job can be interrupted.
const LEAD: [u64; 2] = [8 * BYTES, BYTES / 16];

/// A submission also ends when the room for this many sets of the host's weights is used up.
pub(super) const WEIGHT_SETS: usize = 16;

/// The most bytes in flight between the host and the device.
pub(super) const STAGING: u64 = 8 << 20;

/// One kernel on one slab, for all members.
pub(super) struct Dispatch<'a> {
    pub kernel: Kernel,
    pub bindings: &'a BindGroup,
    pub task: Task,
    /// The size of the arrays that it reads, plus that of those it writes.
    pub bytes: usize,
}

pub(super) struct Stream {
    device: Device,
    members: usize,
    /// What every kernel binds: its task, all scalars, and a stand-in for the destination of a transfer.
    tasks: Buffer,
    pub scalars: Buffer,
    pub nowhere: Buffer,
    readable: Buffer,
    task_stride: usize,

    pending: Vec<(Kernel, BindGroup, u32)>,
    pending_tasks: Vec<u8>,
    pending_bytes: u64,
    /// The host's weights, as they lie at the start of `scalars`, and how many of them are already submitted.
    weights: Vec<Complex32>,
    weights_sent: usize,
    /// Written to the queue since the device was last idle.
    staged: u64,
    /// What the dispatches since then move.
    queued: u64,
    allocated: u64,
    counts: GpuCounts,
    /// The first failure. Nothing reaches the device after it.
    failure: Option<Error>,
}

fn buffer(device: &Device, size: u64, usage: BufferUsages) -> Result<Buffer> {
    let descriptor = wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
    device.with(|opened| Ok(opened.device.create_buffer(&descriptor)))
}

pub(super) const STORAGE: BufferUsages =
    BufferUsages::STORAGE.union(BufferUsages::COPY_DST).union(BufferUsages::COPY_SRC);
pub(super) const UNIFORM: BufferUsages = BufferUsages::UNIFORM.union(BufferUsages::COPY_DST);

impl Stream {
    /// The buffer of scalars has `scalar_bytes`, and begins with room for the host's weights. A read of up to
    /// `read_bytes` waits only once.
    pub fn new(device: &Device, members: usize, scalar_bytes: u64, read_bytes: u64) -> Result<Self> {
        let task_stride =
            size_of::<Task>().next_multiple_of(device.limits().min_uniform_buffer_offset_alignment as usize);
        let tasks = buffer(device, (DISPATCHES * task_stride) as u64, UNIFORM)?;
        let (scalars, nowhere) = (buffer(device, scalar_bytes, STORAGE)?, buffer(device, 16, STORAGE)?);
        let read_bytes = read_bytes.min(device.limits().max_buffer_size) / 16 * 16;
        let readable = buffer(device, read_bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?;
        let allocated = [&tasks, &scalars, &nowhere, &readable].iter().map(|buffer| buffer.size()).sum();
        Ok(Stream {
            device: device.clone(),
            members,
            tasks,
            scalars,
            nowhere,
            readable,
            task_stride,
            pending: Vec::with_capacity(DISPATCHES),
            pending_tasks: Vec::with_capacity(DISPATCHES * task_stride),
            pending_bytes: 0,
            weights: Vec::with_capacity(WEIGHT_SETS * members * RECORD),
            weights_sent: 0,
            staged: 0,
            queued: 0,
            allocated,
            counts: GpuCounts::default(),
            failure: None,
        })
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    /// A buffer of zeros that counts towards the device's memory from now on.
    pub fn allocate(&mut self, bytes: u64, usage: BufferUsages) -> Result<Buffer> {
        self.allocated += bytes;
        buffer(&self.device, bytes, usage)
    }

    /// Takes a buffer that is no longer needed off that count.
    pub fn release(&mut self, buffer: Buffer) {
        self.allocated -= buffer.size();
    }

    /// The buffers of shaders/common.wgsl for one slab. `beside` are the vectors of the slabs before and after it.
    pub fn bind(
        &self,
        uniform: &Buffer,
        vectors: &Buffer,
        beside: [Option<&Buffer>; 2],
        destination: &Buffer,
        coefficients: &Buffer,
    ) -> Result<BindGroup> {
        // Where there is no neighbour, any buffer that is only read can stand in.
        let [before, after] = beside.map(|other| other.unwrap_or(coefficients));
        let size = wgpu::BufferSize::new(size_of::<Task>().next_multiple_of(16) as u64);
        let task = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &self.tasks, offset: 0, size });
        let buffers = [uniform, vectors, before, after, destination, coefficients, &self.scalars];
        let resources = [task].into_iter().chain(buffers.map(Buffer::as_entire_binding));
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.with(|opened| {
            let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &opened.bindings, entries: &entries };
            Ok(opened.device.create_bind_group(&descriptor))
        })
    }

    fn attempt(&mut self, calls: impl FnOnce(&Self, &Opened) -> std::result::Result<(), String>) {
        if self.failure.is_none() {
            self.failure = self.device.with(|opened| calls(self, opened)).err();
        }
    }

    /// The first failure, if there has been one.
    pub fn outcome(&self) -> Result<()> {
        match &self.failure {
            None => Ok(()),
            Some(Error::Memory(message)) => Err(Error::Memory(message.clone())),
            Some(other) => Err(Error::Device(other.to_string())),
        }
    }

    /// Makes each member's weights available to the dispatches that follow, until the next call, and says where.
    pub fn give_weights(&mut self, weights: &[Vec<Complex32>]) -> i32 {
        let set = self.members * RECORD;
        if self.weights.len() == WEIGHT_SETS * set {
            self.submit();
            self.weights.clear();
            self.weights_sent = 0;
        }
        let first = self.weights.len();
        self.weights.resize(first + set, Complex32::ZERO);
        for (record, weights) in self.weights[first..].chunks_mut(RECORD).zip(weights) {
            record.iter_mut().zip(weights).for_each(|(slot, &weight)| *slot = weight);
        }
        first as i32
    }

    pub fn dispatch(&mut self, Dispatch { kernel, bindings, task, bytes }: Dispatch) {
        if self.queued > LEAD[usize::from(!self.device.is_hardware())] {
            _ = self.finish();
        } else if self.pending.len() == DISPATCHES || self.pending_bytes + bytes as u64 > BYTES {
            self.submit();
        }
        self.pending.push((kernel, bindings.clone(), task.groups as u32));
        self.pending_tasks.extend(bytes_of(&task));
        self.pending_tasks.resize(self.pending.len() * self.task_stride, 0);
        self.pending_bytes += bytes as u64;
        self.queued += bytes as u64;
        self.counts.dispatches += 1;
        self.counts.bytes_moved += bytes as u64;
    }

    pub fn submit(&mut self) {
        if !self.pending.is_empty() {
            self.submit_then(|_, _| ());
        }
    }

    /// Submits the pending dispatches, followed by whatever `more` encodes.
    fn submit_then(&mut self, more: impl FnOnce(&Self, &mut wgpu::CommandEncoder)) {
        self.attempt(|stream, opened| {
            let mut encoder = opened.device.create_command_encoder(&Default::default());
            if stream.weights_sent < stream.weights.len() {
                let (offset, weights) = (stream.weights_sent * COMPLEX, &stream.weights[stream.weights_sent..]);
                opened.queue.write_buffer(&stream.scalars, offset as u64, cast_slice(weights));
            }
            if !stream.pending.is_empty() {
                opened.queue.write_buffer(&stream.tasks, 0, &stream.pending_tasks);
                let mut pass = encoder.begin_compute_pass(&Default::default());
                for (number, (kernel, bindings, groups)) in stream.pending.iter().enumerate() {
                    pass.set_pipeline(opened.pipeline(*kernel));
                    pass.set_bind_group(0, bindings, &[(number * stream.task_stride) as u32]);
                    let layers = groups.div_ceil(opened.limits.max_compute_workgroups_per_dimension);
                    pass.dispatch_workgroups(stream.members as u32, groups.div_ceil(layers), layers);
                }
            }
            more(stream, &mut encoder);
            opened.queue.submit([encoder.finish()]);
            Ok(())
        });
        self.stage((self.pending_tasks.len() + (self.weights.len() - self.weights_sent) * COMPLEX) as u64);
        self.pending.clear();
        self.pending_tasks.clear();
        self.weights_sent = self.weights.len();
        self.pending_bytes = 0;
    }

    /// Counts bytes that are on their way to the device.
    fn stage(&mut self, bytes: u64) {
        self.staged += bytes;
        self.counts.bytes_uploaded += bytes;
        self.counts.peak_bytes = self.counts.peak_bytes.max(self.allocated + self.staged);
    }

    /// Waits for all work so far.
    pub fn finish(&mut self) -> Result<()> {
        self.submit_then(|_, _| ());
        self.attempt(|_, opened| opened.wait());
        (self.staged, self.queued) = (0, 0);
        self.outcome()
    }

    pub fn write(&mut self, buffer: &Buffer, mut offset: u64, bytes: &[u8]) {
        // A write to the queue would overtake dispatches that are not yet submitted.
        self.submit();
        for piece in bytes.chunks(STAGING as usize) {
            if self.staged + piece.len() as u64 > STAGING && self.finish().is_err() {
                return;
            }
            self.attempt(|_, opened| {
                opened.queue.write_buffer(buffer, offset, piece);
                Ok(())
            });
            self.stage(piece.len() as u64);
            offset += piece.len() as u64;
        }
    }

    /// Fills `out` from `ranges`, each a buffer, an offset and a length, waiting as few times as it can.
    pub fn read(&mut self, ranges: &[(&Buffer, u64, u64)], out: &mut [u8]) -> Result<()> {
        let capacity = self.readable.size();
        for (number, piece) in out.chunks_mut(capacity as usize).enumerate() {
            let (from, length) = (number as u64 * capacity, piece.len() as u64);
            self.submit_then(|stream, encoder| {
                let mut position = 0;
                for &(buffer, offset, size) in ranges {
                    let (low, high) = (position.max(from), (position + size).min(from + length));
                    if low < high {
                        encoder.copy_buffer_to_buffer(
                            buffer,
                            offset + low - position,
                            &stream.readable,
                            low - from,
                            high - low,
                        );
                    }
                    position += size;
                }
            });
            self.attempt(|stream, opened| {
                let (sender, mapped) = mpsc::channel();
                stream.readable.map_async(wgpu::MapMode::Read, ..length, move |result| _ = sender.send(result));
                opened.wait()?;
                mapped.try_recv().map_err(|_| "a read-back never ended")?.map_err(|error| error.to_string())?;
                piece.copy_from_slice(&stream.readable.get_mapped_range(..length).map_err(|error| error.to_string())?);
                stream.readable.unmap();
                Ok(())
            });
            (self.staged, self.queued) = (0, 0);
            self.counts.readbacks += 1;
            self.counts.bytes_downloaded += length;
        }
        self.outcome()
    }

    pub fn take_counts(&mut self) -> GpuCounts {
        self.stage(0);
        let fresh = GpuCounts { peak_bytes: self.counts.peak_bytes, ..GpuCounts::default() };
        std::mem::replace(&mut self.counts, fresh)
    }
}

impl Drop for Stream {
    /// Queued writes would keep their buffers alive, and a driver may crash if the process ends while it still works.
    fn drop(&mut self) {
        _ = self.device.with(|opened| {
            opened.queue.submit([]);
            opened.wait()
        });
    }
}

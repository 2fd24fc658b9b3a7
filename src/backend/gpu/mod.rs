//! The GPU back end, on wgpu. Operations become dispatches of the kernels in shaders/, which are only queued: the
//! scalars of fits and branches stay on the device, and the host waits in `dots` and `download` alone.

mod adapters;
mod bench;
mod boxes;
mod cache;
mod coefficients;
mod device;
#[cfg(test)]
mod hazards;
mod kernels;
mod operations;
mod rates;
mod slabs;
mod stepper;
mod stream;
#[cfg(test)]
mod tests;
mod tiles;
mod validation;

use num_complex::Complex32;

use super::{Layout, MAX_STEPS};
use crate::error::Result;
pub use adapters::{DeviceInfo, devices};
pub use bench::{Benchmark, bench};
pub(crate) use device::{Device, Rates};
use kernels::RECORD;
use slabs::{Cut, Level, Transfer};
pub(crate) use stepper::GpuStepper;
use stream::{STAGING, Stream, WEIGHT_SETS};

const COMPLEX: usize = size_of::<Complex32>();

/// The most inner products of one dispatch: all pairs among the terms of a relaxation.
const MAX_PAIRS: usize = (MAX_STEPS + 1) * (MAX_STEPS + 2) / 2;

pub(crate) struct Gpu {
    stream: Stream,
    members: usize,
    levels: Vec<Level>,
    /// From each level to the next, and back.
    restrictions: Vec<Vec<Transfer>>,
    prolongations: Vec<Vec<Transfer>>,
    places: Places,
    open_branches: usize,
}

/// Where things are in the buffer of scalars, after the host's weights. Each has its members side by side.
struct Places {
    members: usize,
    levels: usize,
}

impl Places {
    /// The record of the current relaxation.
    fn relaxation(&self) -> usize {
        WEIGHT_SETS * self.members * RECORD
    }

    /// The record of a level's last fit.
    fn fit(&self, level: usize) -> usize {
        self.relaxation() + (1 + level) * self.members * RECORD
    }

    /// The flag for the branch that `depth` others enclose.
    fn gate(&self, depth: usize) -> usize {
        self.fit(self.levels) + depth * self.members
    }

    /// Partial inner products, as `[member][part][pair]`.
    fn partials(&self) -> usize {
        self.gate(self.levels)
    }
}

/// The nodes that a workgroup sums for an inner product on a slab. Enough workgroups to fill a card, but few partial
/// sums; and a loop far shorter than the 65,535 turns at which Mesa's software driver silently ends it.
fn reduction_span(nodes: usize, members: usize) -> usize {
    (nodes * members).div_ceil(512).clamp(1024, 32_768).min(nodes)
}

/// The partial sums that a slab adds to an inner product.
fn reduction_parts(nodes: usize, members: usize) -> usize {
    nodes.div_ceil(reduction_span(nodes, members))
}

impl AsMut<Stream> for Gpu {
    fn as_mut(&mut self) -> &mut Stream {
        &mut self.stream
    }
}

impl Gpu {
    pub fn new(device: &Device, layout: &Layout) -> Result<Gpu> {
        Gpu::within(device, layout, device.largest_buffer())
    }

    /// With no slab's buffer larger than `largest_buffer`.
    pub(super) fn within(device: &Device, layout: &Layout, largest_buffer: u64) -> Result<Gpu> {
        let members = layout.members;
        let mut cuts = Vec::new();
        for (number, level) in layout.levels.iter().enumerate() {
            let operators = [&level.operator].into_iter().chain((number == 0).then_some(&layout.system));
            let cut = Cut::new(operators.collect(), level.vectors, members, largest_buffer);
            cuts.push(cut.map_err(|needed| device.too_thick(needed, largest_buffer))?);
        }

        let places = Places { members, levels: cuts.len() };
        let parts = cuts.iter().map(|cut| cut.nodes().map(|nodes| reduction_parts(nodes, members)).sum());
        let partial_bytes = (members * parts.max().unwrap_or(1usize) * MAX_PAIRS * COMPLEX) as u64;
        let scalar_bytes = (places.partials() * COMPLEX) as u64 + partial_bytes;
        let most_members = device.limits().max_compute_workgroups_per_dimension as usize;
        if members > most_members || scalar_bytes > device.largest_buffer() {
            return Err(device.too_small(&format!("it cannot take {members} sources at once")));
        }
        let read_bytes = ((layout.system.shape.nodes() * COMPLEX) as u64).min(4 * STAGING).max(partial_bytes);
        device.reserve(cuts.iter().map(Cut::bytes).sum::<u64>() + scalar_bytes + read_bytes + STAGING)?;

        let mut stream = Stream::new(device, members, scalar_bytes, read_bytes.next_multiple_of(16))?;
        let levels = cuts.iter().map(|cut| cut.allocate(&mut stream)).collect::<Result<Vec<_>>>()?;
        let (mut restrictions, mut prolongations) = (Vec::new(), Vec::new());
        for (fine, coarse) in levels.iter().zip(&levels[1..]) {
            restrictions.push(fine.transfers(&stream, coarse, |x| 2 * x)?);
            prolongations.push(coarse.transfers(&stream, fine, |x| x / 2)?);
        }
        stream.finish()?;
        Ok(Gpu { stream, members, levels, restrictions, prolongations, places, open_branches: 0 })
    }

    /// On all levels together.
    #[cfg(test)]
    pub(super) fn slabs(&self) -> usize {
        self.levels.iter().map(|level| level.slabs.len()).sum()
    }
}

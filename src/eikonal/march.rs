//! Fast marching for τ = τ₀ τ₁, with τ₀ the distance from the source (Treister and Haber 2016).
//!
//! A node that is accepted hands each later neighbour its one-sided difference along their axis. The first to do so
//! is the earlier of that axis' two, so an update reads one record and no neighbours.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::queue::{Arrival, Queue};
use super::upwind::Equation;
use crate::grid::{Grid, Point};
use crate::memory;
use crate::options::Order;

/// A node's state has three bits an axis: the side of its upwind neighbour, and the order of the difference.
const FROM_BELOW: u32 = 1;
const FROM_ABOVE: u32 = 2;
const SIDES: u32 = FROM_BELOW | FROM_ABOVE;
const SECOND_ORDER: u32 = 4;
/// A corner of the source's cell. Its time is that of the straight ray.
const SEED: u32 = 1 << 9;
const ACCEPTED: u32 = 1 << 10;

/// A source within this many cells of a node is on it.
const ON_NODE: f64 = 1e-6;
/// Where τ₁ changes by more than this share in a step, as at a sharp contrast near the source, second order would
/// overshoot to speeds that the medium does not have.
const SMOOTH: f64 = 0.1;
const NODES_PER_BUCKET: f64 = 128.0;
const PREFETCH_DISTANCE: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// For each axis, the τ₁ at which its difference vanishes: τ₁′, or (4τ₁′ − τ₁″)/3 at second order. Once the node
    /// is accepted, the first is its own τ₁.
    upwind: [f64; 3],
    slowness: f32,
    state: u32,
}

impl Node {
    #[inline(always)]
    fn along(&self, axis: usize) -> u32 {
        self.state >> (3 * axis) & 7
    }
}

struct Axis {
    stride: usize,
    spacing: f64,
    /// The weight of τ₁ in the difference, by the axis' bits of state.
    weight: [f64; 8],
    /// For each node, τ₀ ∂τ₀ away from the upwind side, by that side's bits. With no side it is zero, but for the
    /// nodes nearest to the source: their ∂τ₀ is not zero, yet neither neighbour is earlier.
    offset: Vec<[f64; 4]>,
}

impl Axis {
    /// `source` is in cells.
    fn new(grid: &Grid, axis: usize, source: f64) -> Self {
        let spacing = grid.spacing[axis];
        let offset = |node: usize| {
            let cells = node as f64 - source;
            let nearest = if cells.abs() <= 0.5 + ON_NODE { cells.abs() } else { 0.0 };
            [nearest, cells, -cells, 0.0].map(|cells| cells * spacing)
        };
        Axis {
            stride: grid.shape.strides()[axis],
            spacing,
            weight: [0.0, 1.0, 1.0, 0.0, 0.0, 1.5, 1.5, 0.0].map(|weight| weight / spacing),
            offset: (0..grid.shape.0[axis]).map(offset).collect(),
        }
    }
}

/// Of the slowness.
#[derive(Clone, Copy)]
struct Summary {
    least: f64,
    most: f64,
    sum: f64,
}

impl Summary {
    const EMPTY: Summary = Summary { least: f64::INFINITY, most: 0.0, sum: 0.0 };

    fn of(slowness: f64) -> Self {
        Summary { least: slowness, most: slowness, sum: slowness }
    }

    fn with(self, other: Self) -> Self {
        Summary { least: self.least.min(other.least), most: self.most.max(other.most), sum: self.sum + other.sum }
    }
}

/// The peak memory of [`march`], its result included.
pub(crate) const fn march_bytes_per_node() -> usize {
    size_of::<Node>() + size_of::<f64>()
}

/// τ₁ at every node, where τ = τ₀ τ₁ and τ₀ is the distance from `source`, which may be anywhere in the grid.
/// `slowness` takes a flat index, and `at_source` is the slowness at the source.
pub(crate) fn march(
    grid: &Grid,
    slowness: impl Fn(usize) -> f32 + Sync,
    source: Point,
    at_source: f64,
    order: Order,
) -> Vec<f64> {
    const CHUNK: usize = 1 << 16;
    let count = grid.shape.nodes();
    // One spare record leaves room to align them, so that none straddles two cache lines.
    let mut words: Vec<f64> = memory::zeros((count + 1) * size_of::<Node>() / size_of::<f64>());
    let skip = words.as_ptr().align_offset(size_of::<Node>()).min(3);
    let nodes: &mut [Node] = bytemuck::cast_slice_mut(&mut words[skip..][..4 * count]);
    let fill = |(chunk, nodes): (usize, &mut [Node])| {
        nodes.iter_mut().zip(chunk * CHUNK..).for_each(|(node, index)| node.slowness = slowness(index));
        nodes.iter().map(|node| Summary::of(node.slowness.into())).fold(Summary::EMPTY, Summary::with)
    };
    let chunks: Vec<Summary> = nodes.par_chunks_mut(CHUNK).enumerate().map(fill).collect();
    let summary = chunks.into_iter().fold(Summary::of(at_source), Summary::with);

    match grid.shape.dimension() {
        2 => Front::<2>::new(grid, nodes, source, at_source, summary, order).run(),
        _ => Front::<3>::new(grid, nodes, source, at_source, summary, order).run(),
    }

    let mut factors = memory::zeros(count);
    factors.par_iter_mut().zip(&*nodes).with_min_len(CHUNK).for_each(|(factor, node)| *factor = node.upwind[0]);
    factors
}

/// A march in `D` dimensions.
struct Front<'a, const D: usize> {
    axes: [Axis; D],
    nodes: &'a mut [Node],
    queue: Queue,
    at_source: f64,
    /// τ₁ is a mean slowness, so it lies between these, which leave room for rounding.
    possible: [f64; 2],
    second_order: bool,
}

/// A node that has just been accepted.
#[derive(Clone, Copy)]
struct Accepted<const D: usize> {
    index: usize,
    at: [usize; D],
    time: f64,
    factor: f64,
}

impl<'a, const D: usize> Front<'a, D> {
    fn new(grid: &Grid, nodes: &'a mut [Node], source: Point, at_source: f64, summary: Summary, order: Order) -> Self {
        let names = grid.shape.axes();
        let source: [f64; D] = std::array::from_fn(|axis| {
            let cells = grid.coordinates(source)[names[axis]].clamp(0.0, (grid.shape.0[names[axis]] - 1) as f64);
            if (cells - cells.round()).abs() <= ON_NODE { cells.round() } else { cells }
        });
        let axes: [Axis; D] = std::array::from_fn(|axis| Axis::new(grid, names[axis], source[axis]));
        let mean = summary.sum / nodes.len() as f64;
        let duration = 0.5 * mean * grid.extent().into_iter().fold(0.0, f64::hypot);
        let longest_step = mean * axes.iter().map(|axis| axis.spacing).fold(0.0, f64::max);
        let queue = Queue::new(duration * NODES_PER_BUCKET / nodes.len() as f64, 2.0 * longest_step);
        let possible = [summary.least * (1.0 - 1e-9), summary.most * (1.0 + 1e-9)];
        let mut front = Self { axes, nodes, queue, at_source, possible, second_order: order == Order::Second };

        for corner in 0..1 << D {
            let round = |axis: usize| if corner >> axis & 1 == 0 { source[axis].floor() } else { source[axis].ceil() };
            let at = std::array::from_fn(|axis| round(axis) as usize);
            let index: usize = (0..D).map(|axis| at[axis] * front.axes[axis].stride).sum();
            front.nodes[index].state = SEED;
            let time = front.squared_distance(at).sqrt() * front.straight_ray(index);
            front.queue.push(Arrival::new(time, index, SEED));
        }
        front
    }

    fn run(mut self) {
        while let Some(arrival) = self.queue.pop(|arrival| self.nodes[arrival.index()].state == arrival.state()) {
            if let Some(next) = self.queue.upcoming(PREFETCH_DISTANCE) {
                for axis in &self.axes {
                    prefetch(self.nodes, next.index().wrapping_sub(axis.stride));
                    prefetch(self.nodes, next.index() + axis.stride);
                }
            }
            let from = self.accept(arrival);
            self.spread::<0>(&from, arrival.state());
            self.spread::<1>(&from, arrival.state());
            self.spread::<2>(&from, arrival.state());
        }
    }

    #[inline(always)]
    fn accept(&mut self, arrival: Arrival) -> Accepted<D> {
        let (index, mut time) = (arrival.index(), arrival.time());
        let (mut at, mut rest) = ([0; D], index);
        for (at, axis) in at.iter_mut().zip(&self.axes[..D - 1]) {
            (*at, rest) = (rest / axis.stride, rest % axis.stride);
        }
        at[D - 1] = rest;
        let distance = self.squared_distance(at).sqrt();
        let mut factor = time / distance;
        let node = &self.nodes[index];
        if node.state & SEED != 0 {
            factor = if distance == 0.0 { self.at_source } else { self.straight_ray(index) };
        } else if (0..D).fold(false, |any, axis| any | (node.along(axis) == 0)) && self.second_order {
            factor = self.with_turning_slopes(index, at, factor).unwrap_or(factor);
            time = distance * factor;
        }
        let node = &mut self.nodes[index];
        (node.upwind[0], node.state) = (factor, node.state | ACCEPTED);
        Accepted { index, at, time, factor }
    }

    /// Updates the neighbours along one axis.
    #[inline(always)]
    fn spread<const AXIS: usize>(&mut self, from: &Accepted<D>, state: u32) {
        if AXIS >= D {
            return;
        }
        match state >> (3 * AXIS) & SIDES {
            0 => {
                for side in [FROM_BELOW, FROM_ABOVE] {
                    self.update(from, AXIS, side, from.factor);
                }
            }
            side if self.second_order => {
                let behind = from.index.wrapping_add_signed(-step(side) * self.axes[AXIS].stride as isize);
                let rise = from.factor - self.nodes[behind].upwind[0];
                if rise.abs() <= SMOOTH * from.factor {
                    self.update(from, AXIS, side | SECOND_ORDER, from.factor + rise * (1.0 / 3.0));
                } else {
                    self.update(from, AXIS, side, from.factor);
                }
            }
            side => self.update(from, AXIS, side, from.factor),
        }
    }

    /// Gives the next node along `axis` its difference, of the kind that `bits` say, and queues its new time.
    #[inline(always)]
    fn update(&mut self, from: &Accepted<D>, axis: usize, bits: u32, upwind: f64) {
        let mut at = from.at;
        at[axis] = at[axis].wrapping_add_signed(step(bits));
        if at[axis] >= self.axes[axis].offset.len() {
            return;
        }
        let index = from.index.wrapping_add_signed(step(bits) * self.axes[axis].stride as isize);
        let mut node = self.nodes[index];
        if node.state & (ACCEPTED | SIDES << (3 * axis)) != 0 {
            return;
        }
        (node.upwind[axis], node.state) = (upwind, node.state | bits << (3 * axis));
        (self.nodes[index].upwind[axis], self.nodes[index].state) = (upwind, node.state);

        let squared_distance = self.squared_distance(at);
        let equation = self.equation(&node, at, squared_distance, from.factor);
        let factor = from.factor + equation.upwind_root().unwrap_or(f64::NAN);
        let mut time = squared_distance.sqrt() * factor;
        if !(time >= from.time && self.is_possible(factor) && node.state & SEED == 0) {
            time = self.guarded_time(from, axis, index, at);
        }
        self.queue.push(Arrival::new(time, index, node.state));
    }

    /// The time of a node whose whole equation gives none, an impossible one, or one that runs backwards.
    #[cold]
    #[inline(never)]
    fn guarded_time(&self, from: &Accepted<D>, axis: usize, index: usize, at: [usize; D]) -> f64 {
        let (node, squared_distance) = (&self.nodes[index], self.squared_distance(at));
        if node.state & SEED != 0 {
            return squared_distance.sqrt() * self.straight_ray(index);
        }
        let equation = self.equation(node, at, squared_distance, from.factor);
        let change = equation.upwind_root().or_else(|| equation.root_of_fewer_axes());
        let alone = (0..D).all(|other| other == axis || node.along(other) == 0);
        let distance = squared_distance.sqrt();
        let factor = match change.map(|change| from.factor + change) {
            // Without `from` the node was the later of the two, so if it is now earlier they are as good as tied.
            Some(factor) if self.is_possible(factor) && (distance * factor >= from.time || !alone) => factor,
            // τ₁ is far from smooth here, and a plain step in τ is safe.
            _ => (from.time + self.axes[axis].spacing * f64::from(node.slowness)) / distance,
        };
        (distance * factor.max(self.possible[0]).min(self.possible[1])).max(from.time)
    }

    #[inline(always)]
    fn is_possible(&self, factor: f64) -> bool {
        factor >= self.possible[0] && factor <= self.possible[1]
    }

    /// The equation for the change of τ₁ from `guess`.
    #[inline(always)]
    fn equation(&self, node: &Node, at: [usize; D], squared_distance: f64, guess: f64) -> Equation<D> {
        let target = squared_distance * f64::from(node.slowness) * f64::from(node.slowness);
        let mut equation = Equation { gain: [0.0; D], base: [0.0; D], target };
        for (number, axis) in self.axes.iter().enumerate() {
            let weight = squared_distance * axis.weight[node.along(number) as usize];
            let offset = axis.offset[at[number]][(node.along(number) & SIDES) as usize];
            equation.gain[number] = weight + offset;
            equation.base[number] = weight * (guess - node.upwind[number]) + offset * guess;
        }
        equation
    }

    /// A better τ₁ for a node that is earlier than both its neighbours along some axis. Taking ∂τ as zero there
    /// would cost half an order near the source, and crease τ₁ where rays turn; so ∂τ₁ is borrowed from an upwind node.
    #[cold]
    #[inline(never)]
    fn with_turning_slopes(&self, index: usize, at: [usize; D], factor: f64) -> Option<f64> {
        let (node, squared_distance) = (&self.nodes[index], self.squared_distance(at));
        let mut equation = self.equation(node, at, squared_distance, factor);
        let behind = |axis: usize| {
            let (mut at, step) = (at, -step(node.along(axis)));
            at[axis] = at[axis].wrapping_add_signed(step);
            (index.wrapping_add_signed(step * self.axes[axis].stride as isize), at)
        };
        let used = || (0..D).filter(|&axis| node.along(axis) != 0);
        let lender = behind(used().max_by(|&a, &b| equation.base[a].total_cmp(&equation.base[b]))?).0;

        for (number, axis) in self.axes.iter().enumerate().filter(|&(number, _)| node.along(number) == 0) {
            let (has_below, has_above) = (at[number] > 0, at[number] + 1 < axis.offset.len());
            let known = |index: &usize| self.nodes[*index].state & ACCEPTED != 0;
            let below = has_below.then(|| lender - axis.stride).filter(known).unwrap_or(lender);
            let above = has_above.then(|| lender + axis.stride).filter(known).unwrap_or(lender);
            if below == above {
                continue;
            }
            let span = ((above - below) / axis.stride) as f64 * axis.spacing;
            let gradient = (self.nodes[above].upwind[0] - self.nodes[below].upwind[0]) / span;
            let slope = axis.offset[at[number]][FROM_BELOW as usize] * factor + squared_distance * gradient;
            // The least time is within half a cell, which bounds the slope of a round front; and no wave comes
            // from outside the grid.
            let bound = |inside: bool| if inside { 0.6 * axis.spacing * factor } else { 0.0 };
            let slope = slope.max(-bound(has_above)).min(bound(has_below));
            (equation.gain[number], equation.base[number]) = (0.0, slope.abs());
        }
        let factor = Some(factor + equation.upwind_root()?).filter(|&factor| self.is_possible(factor))?;
        let time_of = |(index, at): (usize, _)| self.squared_distance(at).sqrt() * self.nodes[index].upwind[0];
        used().all(|axis| time_of(behind(axis)) <= squared_distance.sqrt() * factor).then_some(factor)
    }

    #[inline(always)]
    fn squared_distance(&self, at: [usize; D]) -> f64 {
        let square = |axis: usize| self.axes[axis].offset[at[axis]][FROM_BELOW as usize].powi(2);
        (1..D).fold(square(0), |sum, axis| sum + square(axis))
    }

    /// τ₁ by the trapezium rule along the line from the source.
    fn straight_ray(&self, index: usize) -> f64 {
        0.5 * (self.at_source + f64::from(self.nodes[index].slowness))
    }
}

/// The direction of travel, ±1, of a wave from the side in `bits`.
#[inline(always)]
fn step(bits: u32) -> isize {
    3 - 2 * (bits & SIDES) as isize
}

#[inline(always)]
fn prefetch(nodes: &[Node], index: usize) {
    let address = nodes.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch is a hint that cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

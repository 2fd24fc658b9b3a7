//! Fast marching for τ = τ₀ τ₁, with τ₀ the distance from the source (Treister and Haber 2016).
//!
//! A node that is accepted hands each later neighbour its one-sided difference along their axis. The first to do so
//! is the earlier of that axis' two, so an update reads one record and no neighbours.

use rayon::prelude::*;

use super::node::{ACCEPTED, Axis, FROM_ABOVE, FROM_BELOW, Node, Place, SECOND_ORDER, SEED, SIDES, along, step};
use super::queue::{Arrival, Queue};
use super::upwind::Equation;
use crate::grid::{Grid, Point};
use crate::memory;
use crate::options::Order;
use crate::prefetch::prefetch;

/// Where τ₁ changes by more than this share in a step, as at a sharp contrast near the source, second order would
/// overshoot to speeds that the medium does not have.
const SMOOTH: f64 = 0.1;
const NODES_PER_BUCKET: f64 = 128.0;
const PREFETCH_DISTANCE: usize = 6;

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
        2 => Front::<2>::march(grid, nodes, source, at_source, summary, order),
        _ => Front::<3>::march(grid, nodes, source, at_source, summary, order),
    }

    let mut factors = memory::zeros(count);
    factors.par_iter_mut().zip(&*nodes).with_min_len(CHUNK).for_each(|(factor, node)| *factor = node.upwind[0]);
    factors
}

/// A march in `D` dimensions.
struct Front<'a, const D: usize> {
    axes: &'a [Axis; D],
    nodes: &'a mut [Node],
    queue: Queue,
    at_source: f64,
    /// τ₁ is a mean slowness, so it lies between these, which leave room for rounding.
    possible: [f64; 2],
    second_order: bool,
}

/// A node that has just been accepted.
#[derive(Clone, Copy)]
struct Accepted<'a, const D: usize> {
    place: Place<'a, D>,
    time: f64,
    factor: f64,
}

/// A neighbour of that node, whose time is to be found anew.
#[derive(Clone, Copy)]
struct Update<const D: usize> {
    equation: Equation<D>,
    distance: f64,
    axis: usize,
    arrival: Arrival,
}

impl<const D: usize> Update<D> {
    const NONE: Self = Update {
        equation: Equation { gain: [0.0; D], base: [0.0; D], target: 0.0 },
        distance: 0.0,
        axis: 0,
        arrival: Arrival::new(0.0, 0, 0),
    };
}

struct Updates<const D: usize> {
    list: [Update<D>; 6],
    count: usize,
}

impl<const D: usize> Front<'_, D> {
    fn march(grid: &Grid, nodes: &mut [Node], source: Point, at_source: f64, summary: Summary, order: Order) {
        let axes: [Axis; D] = std::array::from_fn(|axis| Axis::new(grid, grid.shape.axes()[axis], source));
        let mean = summary.sum / nodes.len() as f64;
        let duration = 0.5 * mean * grid.extent().into_iter().fold(0.0, f64::hypot);
        let longest_step = mean * axes.iter().map(|axis| axis.spacing).fold(0.0, f64::max);
        let queue = Queue::new(nodes.len(), duration * NODES_PER_BUCKET / nodes.len() as f64, 2.0 * longest_step);
        let possible = [summary.least * (1.0 - 1e-9), summary.most * (1.0 + 1e-9)];
        let mut front = Front { axes: &axes, nodes, queue, at_source, possible, second_order: order == Order::Second };
        for corner in 0..1 << D {
            let index: usize = (0..D).map(|axis| axes[axis].cell[corner >> axis & 1] * axes[axis].stride).sum();
            front.nodes[index].state = SEED;
            front.queue_seed(index);
        }
        front.run();
    }
}

impl<'a, const D: usize> Front<'a, D> {
    fn run(&mut self) {
        let mut updates = Updates { list: [Update::NONE; 6], count: 0 };
        while let Some(arrival) = self.queue.pop() {
            if let Some(next) = self.queue.upcoming(PREFETCH_DISTANCE) {
                for axis in self.axes {
                    prefetch(self.nodes, next.index().wrapping_sub(axis.stride));
                    prefetch(self.nodes, next.index() + axis.stride);
                }
            }
            if self.nodes[arrival.index()].state != arrival.state() {
                continue;
            }
            let from = self.accept(arrival);
            updates.count = 0;
            self.spread::<0>(&from, arrival.state(), &mut updates);
            self.spread::<1>(&from, arrival.state(), &mut updates);
            self.spread::<2>(&from, arrival.state(), &mut updates);
            // In a loop of their own, the roots and divisions of all the neighbours overlap.
            for update in &updates.list[..updates.count] {
                let factor = from.factor + update.equation.upwind_root().unwrap_or(f64::NAN);
                let mut time = update.distance * factor;
                if !(time >= from.time && self.is_possible(factor)) {
                    time = self.guarded_time(from.time, from.factor, update.axis, update.arrival.index());
                }
                self.queue.push(update.arrival.at(time));
            }
        }
    }

    #[inline(always)]
    fn accept(&mut self, arrival: Arrival) -> Accepted<'a, D> {
        let (place, state) = (Place::new(self.axes, arrival.index()), arrival.state());
        let (distance, mut time) = (place.squared_distance().sqrt(), arrival.time());
        let mut factor = time / distance;
        if state & SEED != 0 {
            factor = if distance == 0.0 { self.at_source } else { self.straight_ray(place.index) };
        } else if self.second_order && (0..D).any(|axis| along(state, axis) == 0) {
            factor = self.with_turning_slopes(place.index, factor).unwrap_or(factor);
            time = distance * factor;
        }
        self.queue.retire(place.index);
        let node = &mut self.nodes[place.index];
        (node.upwind[0], node.state) = (factor, state | ACCEPTED);
        Accepted { place, time, factor }
    }

    /// Updates the neighbours along one axis.
    #[inline(always)]
    fn spread<const AXIS: usize>(&mut self, from: &Accepted<'a, D>, state: u32, updates: &mut Updates<D>) {
        if AXIS >= D {
            return;
        }
        let side = along(state, AXIS) & SIDES;
        if side == 0 {
            self.update(from, AXIS, FROM_BELOW, from.factor, updates);
            self.update(from, AXIS, FROM_ABOVE, from.factor, updates);
            return;
        }
        let behind = from.place.index.wrapping_add_signed(-step(side) * self.axes[AXIS].stride as isize);
        let rise = from.factor - self.nodes[behind].upwind[0];
        if self.second_order && rise.abs() <= SMOOTH * from.factor {
            self.update(from, AXIS, side | SECOND_ORDER, from.factor + rise * (1.0 / 3.0), updates);
        } else {
            self.update(from, AXIS, side, from.factor, updates);
        }
    }

    /// Gives the next node along `axis` its difference, of the kind that `bits` say, and lists its new equation.
    #[inline(always)]
    fn update(&mut self, from: &Accepted<'a, D>, axis: usize, bits: u32, upwind: f64, updates: &mut Updates<D>) {
        let Some(place) = from.place.moved(self.axes, axis, step(bits)) else { return };
        let node = &mut self.nodes[place.index];
        if node.state & (ACCEPTED | SIDES << (3 * axis)) != 0 {
            return;
        }
        (node.upwind[axis], node.state) = (upwind, node.state | bits << (3 * axis));
        let state = node.state;
        if state & SEED != 0 {
            return self.queue_seed(place.index);
        }
        let (equation, distance) = (node.equation(self.axes, &place, from.factor), place.squared_distance().sqrt());
        updates.list[updates.count] =
            Update { equation, distance, axis, arrival: Arrival::new(0.0, place.index, state) };
        updates.count += 1;
    }

    #[cold]
    fn queue_seed(&mut self, index: usize) {
        let time = Place::new(self.axes, index).squared_distance().sqrt() * self.straight_ray(index);
        self.queue.push(Arrival::new(time, index, self.nodes[index].state));
    }

    /// τ₁ by the trapezium rule along the line from the source.
    fn straight_ray(&self, index: usize) -> f64 {
        0.5 * (self.at_source + f64::from(self.nodes[index].slowness))
    }

    /// The time of a node whose whole equation gives none, an impossible one, or one before `now`, when the neighbour
    /// along `axis` was reached. `guess` is that neighbour's τ₁.
    #[cold]
    #[inline(never)]
    fn guarded_time(&self, now: f64, guess: f64, axis: usize, index: usize) -> f64 {
        let (node, place) = (&self.nodes[index], Place::new(self.axes, index));
        let (equation, distance) = (node.equation(self.axes, &place, guess), place.squared_distance().sqrt());
        let alone = (0..D).all(|other| other == axis || along(node.state, other) == 0);
        let factor = match equation.upwind_root().or_else(|| equation.root_of_fewer_axes()).map(|root| guess + root) {
            // Without that neighbour the node was the later of the two, so if it is now earlier they are nearly tied.
            Some(factor) if self.is_possible(factor) && (distance * factor >= now || !alone) => factor,
            // τ₁ is far from smooth here, and a plain step in τ is safe.
            _ => (now + self.axes[axis].spacing * f64::from(node.slowness)) / distance,
        };
        (distance * factor.max(self.possible[0]).min(self.possible[1])).max(now)
    }

    #[inline(always)]
    fn is_possible(&self, factor: f64) -> bool {
        factor >= self.possible[0] && factor <= self.possible[1]
    }

    /// A better τ₁ for a node that is earlier than both its neighbours along some axis. Taking ∂τ as zero there
    /// would cost half an order near the source, and crease τ₁ where rays turn; so ∂τ₁ is borrowed from an upwind node.
    #[cold]
    #[inline(never)]
    fn with_turning_slopes(&self, index: usize, factor: f64) -> Option<f64> {
        let (node, place) = (&self.nodes[index], Place::new(self.axes, index));
        let mut equation = node.equation(self.axes, &place, factor);
        let behind = |axis: usize| place.moved(self.axes, axis, -step(along(node.state, axis)));
        let used = || (0..D).filter(|&axis| along(node.state, axis) != 0);
        let lender = behind(used().max_by(|&a, &b| equation.base[a].total_cmp(&equation.base[b]))?)?.index;

        for (number, axis) in self.axes.iter().enumerate().filter(|&(number, _)| along(node.state, number) == 0) {
            let (has_below, has_above) = (place.at[number] > 0, place.at[number] + 1 < axis.offsets.len());
            let known = |index: &usize| self.nodes[*index].state & ACCEPTED != 0;
            let below = has_below.then(|| lender - axis.stride).filter(known).unwrap_or(lender);
            let above = has_above.then(|| lender + axis.stride).filter(known).unwrap_or(lender);
            if below == above {
                continue;
            }
            let span = if below == lender || above == lender { axis.spacing } else { 2.0 * axis.spacing };
            let gradient = (self.nodes[above].upwind[0] - self.nodes[below].upwind[0]) / span;
            let slope = place.offsets[number][FROM_BELOW as usize] * factor + place.squared_distance() * gradient;
            // The least time is within half a cell, which bounds the slope of a round front; and no wave comes
            // from outside the grid.
            let bound = |inside: bool| if inside { 0.6 * axis.spacing * factor } else { 0.0 };
            let slope = slope.max(-bound(has_above)).min(bound(has_below));
            (equation.gain[number], equation.base[number]) = (0.0, slope.abs());
        }
        let factor = Some(factor + equation.upwind_root()?).filter(|&factor| self.is_possible(factor))?;
        let squared_time = |place: Place<D>, factor: f64| place.squared_distance() * factor * factor;
        let is_earlier =
            |other: Place<D>| squared_time(other, self.nodes[other.index].upwind[0]) <= squared_time(place, factor);
        used().filter_map(behind).all(is_earlier).then_some(factor)
    }
}

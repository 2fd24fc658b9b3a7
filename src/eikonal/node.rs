//! What marching keeps for a node, where the node lies from the source, and the equation that follows from both.

use bytemuck::{Pod, Zeroable};

use super::upwind::Equation;
use crate::grid::{Grid, Point};

// A node's state has three bits an axis: the side of its upwind neighbour, and the order of the difference.
pub(super) const FROM_BELOW: u32 = 1;
pub(super) const FROM_ABOVE: u32 = 2;
pub(super) const SIDES: u32 = FROM_BELOW | FROM_ABOVE;
pub(super) const SECOND_ORDER: u32 = 4;
/// A corner of the source's cell. Its time is that of the straight ray.
pub(super) const SEED: u32 = 1 << 9;
pub(super) const ACCEPTED: u32 = 1 << 10;

/// A source within this many cells of a node is on it.
const ON_NODE: f64 = 1e-6;

/// One axis' bits of a state.
#[inline(always)]
pub(super) fn along(state: u32, axis: usize) -> u32 {
    state >> (3 * axis) & 7
}

/// The direction of travel, ±1, of a wave from the side in `bits`.
#[inline(always)]
pub(super) fn step(bits: u32) -> isize {
    3 - 2 * (bits & SIDES) as isize
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Node {
    /// For each axis, the τ₁ at which its difference vanishes: τ₁′, or (4τ₁′ − τ₁″)/3 at second order. Once the node
    /// is accepted, the first is its own τ₁.
    pub upwind: [f64; 3],
    pub slowness: f32,
    pub state: u32,
}

impl Node {
    /// The equation for the change of τ₁ from `guess`.
    #[inline(always)]
    pub fn equation<const D: usize>(&self, axes: &[Axis; D], place: &Place<D>, guess: f64) -> Equation<D> {
        let squared_distance = place.squared_distance();
        let target = squared_distance * f64::from(self.slowness).powi(2);
        let mut equation = Equation { gain: [0.0; D], base: [0.0; D], target };
        for (number, axis) in axes.iter().enumerate() {
            let bits = along(self.state, number) as usize;
            let (weight, offset) = (squared_distance * axis.weights[bits], place.offsets[number][bits]);
            equation.gain[number] = weight + offset;
            equation.base[number] = weight * (guess - self.upwind[number]) + offset * guess;
        }
        equation
    }
}

pub(super) struct Axis {
    pub stride: usize,
    pub spacing: f64,
    /// The nodes on either side of the source, or twice the one that it is on.
    pub cell: [usize; 2],
    /// The weight of τ₁ in the difference, by the axis' bits of state.
    weights: [f64; 8],
    /// For each node, τ₀ ∂τ₀ away from the upwind side, by the same bits. With no side it is zero, but for the nodes
    /// nearest to the source: their ∂τ₀ is not zero, yet neither neighbour is earlier.
    pub offsets: Vec<[f64; 8]>,
}

impl Axis {
    pub fn new(grid: &Grid, axis: usize, source: Point) -> Self {
        let (nodes, spacing) = (grid.shape.0[axis], grid.spacing[axis]);
        let source = grid.coordinates(source)[axis].clamp(0.0, (nodes - 1) as f64);
        let source = if (source - source.round()).abs() <= ON_NODE { source.round() } else { source };
        let offsets = |node: usize| {
            let cells = node as f64 - source;
            let nearest = if cells.abs() <= 0.5 + ON_NODE { cells.abs() } else { 0.0 };
            [nearest, cells, -cells, 0.0, 0.0, cells, -cells, 0.0].map(|cells| cells * spacing)
        };
        Axis {
            stride: grid.shape.strides()[axis],
            spacing,
            cell: [source.floor() as usize, source.ceil() as usize],
            weights: [0.0, 1.0, 1.0, 0.0, 0.0, 1.5, 1.5, 0.0].map(|weight| weight / spacing),
            offsets: (0..nodes).map(offsets).collect(),
        }
    }
}

/// A node's flat index, its index along each axis, and its entry of each axis' offsets.
#[derive(Clone, Copy)]
pub(super) struct Place<'a, const D: usize> {
    pub index: usize,
    pub at: [usize; D],
    pub offsets: [&'a [f64; 8]; D],
    squares: [f64; D],
}

impl<'a, const D: usize> Place<'a, D> {
    #[inline(always)]
    pub fn new(axes: &'a [Axis; D], index: usize) -> Self {
        let mut place = Place { index, at: [0; D], offsets: [&[0.0; 8]; D], squares: [0.0; D] };
        let mut rest = index;
        for (number, axis) in axes.iter().enumerate() {
            let at = if number + 1 < D { rest / axis.stride } else { rest };
            rest -= at * axis.stride;
            place.put(number, at, &axis.offsets[at]);
        }
        place
    }

    /// The node `steps` along `axis`, if it is on the grid.
    #[inline(always)]
    pub fn moved(mut self, axes: &'a [Axis; D], axis: usize, steps: isize) -> Option<Self> {
        let at = self.at[axis].wrapping_add_signed(steps);
        self.put(axis, at, axes[axis].offsets.get(at)?);
        self.index = self.index.wrapping_add_signed(steps * axes[axis].stride as isize);
        Some(self)
    }

    #[inline(always)]
    fn put(&mut self, axis: usize, at: usize, offsets: &'a [f64; 8]) {
        (self.at[axis], self.offsets[axis], self.squares[axis]) = (at, offsets, offsets[FROM_BELOW as usize].powi(2));
    }

    /// τ₀².
    #[inline(always)]
    pub fn squared_distance(&self) -> f64 {
        self.squares.iter().sum()
    }
}

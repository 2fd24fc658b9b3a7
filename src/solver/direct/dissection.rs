//! Nested dissection of a rectangle of nodes, and the size of its factors.

use std::collections::HashMap;

use crate::simd::LANES;

/// A region of at most this many nodes is eliminated in one front.
const LEAF: usize = 16;

/// A node's x and z.
pub(super) type Node = [u32; 2];

/// The nodes from `first` up to, but without, `end`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Region {
    pub first: [usize; 2],
    pub end: [usize; 2],
}

impl Region {
    pub fn size(self) -> [usize; 2] {
        [self.end[0] - self.first[0], self.end[1] - self.first[1]]
    }

    /// The nodes that this region's own front eliminates, and the two halves that they separate, unless it is a leaf.
    pub fn dissect(self) -> (Region, Option<[Region; 2]>) {
        let size = self.size();
        if size[0].saturating_mul(size[1]) <= LEAF {
            return (self, None);
        }
        let axis = usize::from(size[1] > size[0]);
        let middle = self.first[axis] + size[axis] / 2;
        let part = |first: usize, end: usize| {
            let mut part = self;
            (part.first[axis], part.end[axis]) = (first, end);
            part
        };
        (part(middle, middle + 1), Some([part(self.first[axis], middle), part(middle + 1, self.end[axis])]))
    }

    pub fn nodes(self) -> impl Iterator<Item = Node> {
        let line = move |x: usize| (self.first[1]..self.end[1]).map(move |z| [x as u32, z as u32]);
        (self.first[0]..self.end[0]).flat_map(line)
    }

    /// Where `node` is in this region grown by one node all round, if it is there.
    #[inline(always)]
    pub fn place_in_halo(self, node: Node) -> Option<usize> {
        let [x, z] = [0, 1].map(|axis| (node[axis] as usize + 1).wrapping_sub(self.first[axis]));
        let [width, height] = self.size().map(|nodes| nodes + 2);
        ((x < width) & (z < height)).then_some(x.wrapping_mul(height).wrapping_add(z))
    }
}

/// What a region takes if no pivot is delayed. Floats, since an absurd grid overflows any integer.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    /// Of the factors.
    pub blocks: f64,
    pub fronts: f64,
    /// Of all fronts together.
    pub rows: f64,
    /// The blocks of the region's own front.
    pub front: f64,
    /// The blocks of the fronts below it that one thread holds at once: two on each level.
    pub workspace: f64,
}

/// The costs of a grid's regions. Few differ in size or in the faces that they touch, so each kind is counted once.
pub(super) struct Costs {
    grid: [usize; 2],
    known: HashMap<([usize; 2], [usize; 2]), Cost>,
}

impl Costs {
    pub fn new(grid: [usize; 2]) -> Self {
        Costs { grid, known: HashMap::new() }
    }

    /// The blocks of all the fronts in hand when each branch, `forks` levels down, has a thread.
    pub fn fronts_at_once(&mut self, region: Region, forks: u32) -> f64 {
        let cost = self.of(region);
        match region.dissect().1 {
            Some([a, b]) if forks > 0 => {
                cost.front + self.fronts_at_once(a, forks - 1) + self.fronts_at_once(b, forks - 1)
            }
            _ => cost.front + cost.workspace,
        }
    }

    pub fn of(&mut self, region: Region) -> Cost {
        let size = region.size();
        let inner = |axis: usize| [region.first[axis] > 0, region.end[axis] < self.grid[axis]].map(usize::from);
        let sides = [inner(0), inner(1)];
        let kind = (size, sides.map(|[low, high]| 2 * low + high));
        if let Some(&cost) = self.known.get(&kind) {
            return cost;
        }
        let (own, halves) = region.dissect();
        let [across, down] = sides.map(|[low, high]| (low + high) as f64);
        let pivots = own.size()[0] as f64 * own.size()[1] as f64;
        let rows = pivots + across * size[1] as f64 + down * size[0] as f64 + across * down;
        let lanes = LANES as f64;
        let (strips, whole) = ((rows / lanes).ceil(), (pivots / lanes).floor());
        let mut cost = Cost {
            blocks: pivots * (strips - whole) + lanes * whole * (whole + 1.0) / 2.0,
            fronts: 1.0,
            rows,
            front: lanes * strips * (strips + 1.0) / 2.0,
            workspace: 0.0,
        };
        if let Some(halves) = halves {
            let [a, b] = halves.map(|half| self.of(half));
            cost.blocks += a.blocks + b.blocks;
            cost.fronts += a.fronts + b.fronts;
            cost.rows += a.rows + b.rows;
            cost.workspace = a.front + b.front + a.workspace.max(b.workspace);
        }
        self.known.insert(kind, cost);
        cost
    }
}

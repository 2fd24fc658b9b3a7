//! The multifrontal factorization: each region's front is assembled from its halves', eliminated and stored.
//!
//! A front's rows are the pivots that its children delayed, its own nodes, and then the nodes round its region. Those
//! keep the order that they have in the parent, so a child's lower triangle falls in its parent's.

use super::dense::{Elimination, GROUP, Triangle};
use super::dissection::{Costs, Node, Region};
use super::entries::{Entries, STEPS};
use super::tree::{Branch, Columns, Front, Pivot};
use crate::simd::{LANES, vectorized};

/// Room for the columns of delayed pivots.
pub(super) const MARGIN: f64 = 1.1;
/// A region with fewer nodes is not worth a second thread.
const LEAST_TO_FORK: usize = 2048;
/// Fronts with at least this many rows ask whether to keep going.
const LEAST_TO_POLL: usize = 128;

/// A front while it is worked on. Its arrays serve one front after another.
#[derive(Default)]
struct Active {
    /// Its own nodes, then those round its region.
    nodes: Vec<Node>,
    /// For each of those round its region, the index in the parent's `nodes`.
    in_parent: Vec<u32>,
    /// The nodes that it could have eliminated but left to its parent.
    delayed: Vec<Node>,
    matrix: Triangle,
}

impl Active {
    /// Lists the nodes of the front of `region`, which lies within that of `parent`.
    fn begin(&mut self, region: Region, parent: &[Node]) {
        self.nodes.clear();
        region.dissect().0.nodes().for_each(|node| self.nodes.push(node));
        self.in_parent.resize(parent.len(), 0);
        let mut count = 0;
        for (index, &node) in parent.iter().enumerate() {
            self.in_parent[count] = index as u32;
            count += usize::from(region.place_in_halo(node).is_some());
        }
        self.in_parent.truncate(count);
        self.nodes.extend(self.in_parent.iter().map(|&index| parent[index as usize]));
    }
}

#[derive(Default)]
struct Scratch {
    elimination: Elimination,
    /// The nodes that may be eliminated, as first ordered.
    candidates: Vec<Node>,
    /// For each node in or next to the front's own, its row; zero if it has none.
    rows: Vec<u32>,
    /// For each candidate as first ordered, its row after the pivoting.
    moved: Vec<u32>,
}

pub(super) struct Factorization<'a> {
    pub entries: &'a Entries,
    pub keep_going: &'a (dyn Fn() -> bool + Sync),
}

impl Factorization<'_> {
    /// The whole grid's tree, with up to `forks` levels of branches below the root's.
    pub fn run(&self, forks: u32) -> Option<Branch> {
        Some(self.branch(Region { first: [0; 2], end: self.entries.size }, &[], forks)?.0)
    }

    fn branch(&self, region: Region, parent: &[Node], forks: u32) -> Option<(Branch, Active)> {
        (self.keep_going)().then_some(())?;
        let (mut active, mut scratch) = (Active::default(), Scratch::default());
        active.begin(region, parent);
        let mut costs = Costs::new(self.entries.size);
        let (cost, nodes) = (costs.of(region), region.size()[0] * region.size()[1]);
        let empty = |blocks: f64, [fronts, pivots, places]: [usize; 3], forks| Branch {
            fronts: Vec::with_capacity(fronts),
            pivots: Vec::with_capacity(pivots),
            places: Vec::with_capacity(places),
            columns: Columns::with_capacity((MARGIN * blocks) as usize),
            forks,
        };
        let mut branch;
        match region.dissect().1 {
            Some([a, b]) if forks > 0 && nodes >= LEAST_TO_FORK => {
                let half = |half| self.branch(half, &active.nodes, forks - 1);
                let (first, second) = rayon::join(|| half(a), || half(b));
                let ((first, first_front), (second, second_front)) = (first?, second?);
                let blocks = cost.blocks - costs.of(a).blocks - costs.of(b).blocks;
                branch = empty(blocks, [1, 0, 0], Some(Box::new([first, second])));
                self.front(region, &mut active, &[first_front, second_front], &mut scratch, &mut branch)?;
            }
            _ => {
                branch = empty(cost.blocks, [cost.fronts as usize, nodes, cost.rows as usize], None);
                // Each level at least halves the nodes.
                let mut levels: Vec<[Active; 2]> = (0..=nodes.ilog2()).map(|_| Default::default()).collect();
                self.subtree(region, &mut active, &mut levels, &mut scratch, &mut branch)?;
            }
        }
        Some((branch, active))
    }

    /// Adds all the fronts of `region` to `branch`, and returns the index of the last.
    fn subtree(
        &self,
        region: Region,
        active: &mut Active,
        levels: &mut [[Active; 2]],
        scratch: &mut Scratch,
        branch: &mut Branch,
    ) -> Option<usize> {
        let Some(halves) = region.dissect().1 else { return self.front(region, active, &[], scratch, branch) };
        let (children, deeper) = levels.split_first_mut().expect("a level for each halving");
        let mut indices = [0; 2];
        for ((child, half), index) in children.iter_mut().zip(halves).zip(&mut indices) {
            child.begin(half, &active.nodes);
            *index = self.subtree(half, child, deeper, scratch, branch)?;
        }
        let index = self.front(region, active, children, scratch, branch)?;
        branch.fronts[index].children = Some(indices);
        Some(index)
    }

    /// Adds the front of `region` to `branch`, and returns its index.
    #[inline(never)]
    fn front(
        &self,
        region: Region,
        active: &mut Active,
        children: &[Active],
        scratch: &mut Scratch,
        branch: &mut Branch,
    ) -> Option<usize> {
        let own = active.nodes.len() - active.in_parent.len();
        scratch.candidates.clear();
        children.iter().for_each(|child| scratch.candidates.extend_from_slice(&child.delayed));
        let inherited = scratch.candidates.len();
        scratch.candidates.extend_from_slice(&active.nodes[..own]);
        let rows = inherited + active.nodes.len();

        vectorized!(|_simd| active.matrix.reset(rows));
        self.write_entries(region.dissect().0, inherited, active, &mut scratch.rows);
        let (first_place, mut places, mut first_delayed) = (branch.places.len(), [0..0, 0..0], 0);
        for (child, range) in children.iter().zip(&mut places) {
            let start = branch.places.len();
            branch.places.extend(first_delayed..first_delayed + child.delayed.len() as u32);
            branch.places.extend(child.in_parent.iter().map(|index| index + inherited as u32));
            first_delayed += child.delayed.len() as u32;
            *range = start..branch.places.len();
            vectorized!(|simd| active.matrix.add(simd, &child.matrix, &branch.places[start..]));
        }

        // The limit on delays bounds the memory, whatever the operator.
        let may_wait = if active.in_parent.is_empty() { 0 } else { 4 + own / 4 };
        let (counts, work) = ([inherited + own, may_wait], &mut scratch.elimination);
        let keep_going = || rows < LEAST_TO_POLL || (self.keep_going)();
        vectorized!(|simd| active.matrix.eliminate(simd, counts, work, keep_going))?;

        scratch.moved.resize(work.order.len(), 0);
        work.order.iter().zip(0..).for_each(|(&before, after)| scratch.moved[before as usize] = after);
        for place in &mut branch.places[first_place..] {
            *place = scratch.moved.get(*place as usize).copied().unwrap_or(*place);
        }
        let (count, first_pivot) = (work.inverses.len(), branch.pivots.len());
        let node = |&before: &u32| scratch.candidates[before as usize];
        let flat = |[x, z]: Node| x as usize * self.entries.size[1] + z as usize;
        let pivot = |(before, &inverse)| Pivot { node: flat(node(before)), inverse };
        branch.pivots.extend(work.order.iter().zip(&work.inverses).map(pivot));
        active.delayed.clear();
        active.delayed.extend(work.order[count..].iter().map(node));

        let columns = vectorized!(|_simd| store_columns(&active.matrix, count, &mut branch.columns));
        branch.fronts.push(Front { rows, pivots: first_pivot..first_pivot + count, columns, places, children: None });
        Some(branch.fronts.len() - 1)
    }

    /// Writes the operator's entries in the columns of the nodes of `own`, which begin at row `first`.
    #[inline(never)]
    fn write_entries(&self, own: Region, first: usize, active: &mut Active, rows: &mut Vec<u32>) {
        let [width, height] = own.size();
        // One more slot takes all the nodes that are farther away.
        let outside = (width + 2) * (height + 2);
        rows.clear();
        rows.resize(outside + 1, 0);
        for (&node, row) in active.nodes.iter().zip(first as u32..) {
            rows[own.place_in_halo(node).unwrap_or(outside)] = row;
        }
        for (&node, column) in active.nodes[..width * height].iter().zip(first..) {
            let place = own.place_in_halo(node).unwrap_or(outside);
            active.matrix.set([column, column], self.entries.get(node, 0));
            for (step, [x, z]) in STEPS.into_iter().enumerate().skip(1) {
                let distance = (x * (height + 2) as isize + z) as usize;
                let (ahead, behind) = (rows[place + distance] as usize, rows[place - distance] as usize);
                if ahead > column {
                    active.matrix.set([ahead, column], self.entries.get(node, step));
                }
                if behind > column {
                    active.matrix.set([behind, column], self.entries.get(active.nodes[behind - first], step));
                }
            }
        }
    }
}

/// Appends the first `count` columns of `matrix`, laid out as [`Front::columns`] says.
#[inline(always)]
fn store_columns(matrix: &Triangle, count: usize, columns: &mut Columns) -> std::ops::Range<usize> {
    let groups = (0..count).step_by(GROUP).map(|first| (first, GROUP.min(count - first)));
    let length = groups.clone().map(|(first, width)| width * (matrix.strips() - first / LANES)).sum();
    let (range, blocks) = columns.grow(length);
    let mut next = 0;
    for (first, width) in groups {
        for strip in first / LANES..matrix.strips() {
            let group = &matrix.strip(strip)[first..first + GROUP];
            // A copy of fixed length needs no call.
            match blocks.get_mut(next..next + GROUP) {
                Some(blocks) => blocks.copy_from_slice(group),
                None => blocks[next..next + width].copy_from_slice(&group[..width]),
            }
            next += width;
        }
    }
    range
}

//! The factors as they are stored: a tree of fronts, cut into branches that threads take whole.

use std::ops::Range;

use num_complex::Complex32;

use crate::memory;
use crate::simd::Block;

/// Either a whole subtree, or one front above two other branches.
pub(super) struct Branch {
    /// Children before parents, so the last is the branch's root.
    pub fronts: Vec<Front>,
    pub pivots: Vec<Pivot>,
    pub places: Vec<u32>,
    pub columns: Columns,
    pub forks: Option<Box<[Branch; 2]>>,
}

impl Branch {
    /// The pivots in it and in its forks.
    pub fn rows(&self) -> usize {
        self.pivots.len() + self.forks.as_deref().map_or(0, |[first, second]| first.rows() + second.rows())
    }

    /// Appends the nodes of those, in the order of elimination.
    pub fn list_nodes(&self, nodes: &mut Vec<usize>) {
        self.forks.as_deref().into_iter().flatten().for_each(|fork| fork.list_nodes(nodes));
        nodes.extend(self.pivots.iter().map(|pivot| pivot.node));
    }

    /// Something for each level of its fronts. Halves are nearly equal, so the tree is nearly balanced.
    pub fn levels<T: Clone + Default>(&self) -> Vec<T> {
        vec![T::default(); self.fronts.len().ilog2() as usize + 3]
    }
}

/// The ranges are in its branch's arrays.
pub(super) struct Front {
    pub rows: usize,
    /// Its first rows.
    pub pivots: Range<usize>,
    /// L below its diagonal: for each group of columns and each strip from the diagonal down, the group's blocks.
    pub columns: Range<usize>,
    /// For each child, the rows here of those that it did not eliminate. Both are empty in a leaf.
    pub places: [Range<usize>; 2],
    /// Unless it is a leaf, or its children are the roots of the forks.
    pub children: Option<[usize; 2]>,
}

#[derive(Clone, Copy)]
pub(super) struct Pivot {
    /// The flat index.
    pub node: usize,
    /// Its entry of D⁻¹.
    pub inverse: Complex32,
}

/// A growing array of blocks in huge pages. It is made of floats because the allocator would write the zeros of a
/// type that is aligned to a cache line, and so map it in small pages.
pub(super) struct Columns {
    floats: Vec<f32>,
    skip: usize,
    length: usize,
}

const FLOATS: usize = size_of::<Block>() / size_of::<f32>();
pub(super) const HUGE_PAGE: usize = 2 << 20;

impl Columns {
    pub fn with_capacity(blocks: usize) -> Self {
        let bytes = blocks * size_of::<Block>();
        let alignment = if bytes >= HUGE_PAGE / 2 { HUGE_PAGE } else { size_of::<Block>() };
        let floats: Vec<f32> = memory::zeros((bytes.next_multiple_of(alignment) + alignment) / size_of::<f32>());
        Columns { skip: floats.as_ptr().align_offset(alignment), floats, length: 0 }
    }

    #[inline(always)]
    pub fn get(&self, blocks: Range<usize>) -> &[Block] {
        bytemuck::cast_slice(&self.floats[self.skip..][blocks.start * FLOATS..blocks.end * FLOATS])
    }

    pub fn get_mut(&mut self, blocks: Range<usize>) -> &mut [Block] {
        bytemuck::cast_slice_mut(&mut self.floats[self.skip..][blocks.start * FLOATS..blocks.end * FLOATS])
    }

    /// Appends `count` blocks, for the caller to fill.
    pub fn grow(&mut self, count: usize) -> (Range<usize>, &mut [Block]) {
        let (start, end) = (self.length, self.length + count);
        if self.skip + end * FLOATS > self.floats.len() {
            let mut larger = Columns::with_capacity(end + end / 4);
            larger.grow(start).1.copy_from_slice(self.get(0..start));
            *self = larger;
        }
        self.length = end;
        (start..end, self.get_mut(start..end))
    }
}

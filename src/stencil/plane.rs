//! One value a node, with zeros at both ends so that a stencil may read past them.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use num_complex::Complex32;
use rayon::prelude::*;

use crate::grid::Shape;
use crate::memory;

/// A flat array over a grid. It dereferences to the nodes' values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plane<T> {
    padded: Vec<T>,
    start: usize,
    nodes: usize,
}

impl<T: Pod> Plane<T> {
    pub fn zeros(shape: Shape) -> Self {
        Plane::guarded(shape.nodes(), shape.distance([2, 2, 2]) as usize)
    }

    /// Zeros that are aligned like a grid's, and are only read a little past their ends.
    pub fn line(length: usize) -> Self {
        Plane::guarded(length, 0)
    }

    fn guarded(nodes: usize, reach: usize) -> Self {
        // Planes that began at the same offset in a page would compete for the same cache sets.
        static STAGGER: AtomicUsize = AtomicUsize::new(0);
        const LINE: usize = 16;
        let guard = reach + 4 * LINE;
        let stagger = STAGGER.fetch_add(5, Ordering::Relaxed) % 64 * LINE;
        let padded: Vec<T> = memory::zeros(nodes + 2 * guard + stagger + LINE);
        let aligning = padded[guard..].as_ptr().align_offset(LINE * size_of::<T>()).min(LINE);
        Plane { padded, start: guard + aligning + stagger, nodes }
    }

    pub fn of(shape: Shape, values: &[T]) -> Self {
        let mut plane = Plane::zeros(shape);
        plane.copy_from_slice(values);
        plane
    }

    /// The whole array, and the index of its first value.
    pub fn padded(&self) -> (&[T], isize) {
        (&self.padded, -(self.start as isize))
    }

    /// Like `padded`. The caller leaves the zeros as they are.
    pub fn padded_mut(&mut self) -> (&mut [T], isize) {
        (&mut self.padded, -(self.start as isize))
    }

    /// `length` values from index `first`. They may reach two nodes along every axis, and 64 values, off the grid.
    #[inline(always)]
    pub fn window(&self, first: isize, length: usize) -> &[T] {
        &self.padded[self.start.wrapping_add_signed(first)..][..length]
    }
}

impl<T> Deref for Plane<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.padded[self.start..][..self.nodes]
    }
}

impl<T> DerefMut for Plane<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.padded[self.start..][..self.nodes]
    }
}

/// A complex value a node, as two planes. Operators and back ends share them without copying.
#[derive(Clone, Debug)]
pub(crate) struct Split {
    pub re: Arc<Plane<f32>>,
    pub im: Arc<Plane<f32>>,
}

impl Split {
    pub fn new(re: Plane<f32>, im: Plane<f32>) -> Self {
        Split { re: Arc::new(re), im: Arc::new(im) }
    }

    pub fn from_fn(shape: Shape, value: impl Fn([usize; 3]) -> Complex32 + Sync) -> Self {
        fill_planes(shape, 1, |node, values| values[0] = value(node)).remove(0)
    }

    /// `fill` gets x and y, and the real and imaginary parts along z.
    pub fn from_rows(shape: Shape, fill: impl Fn([usize; 2], &mut [f32], &mut [f32]) + Sync) -> Self {
        let (mut re, mut im, [_, rows, length]) = (Plane::zeros(shape), Plane::zeros(shape), shape.0);
        let pairs = re.par_chunks_mut(length).zip(im.par_chunks_mut(length));
        pairs.enumerate().for_each(|(row, (re, im))| fill([row / rows, row % rows], re, im));
        Split::new(re, im)
    }

    pub fn at(&self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }
}

/// `count` complex planes, filled in parallel: `fill` gets a node and that node's values, all zero.
pub(crate) fn fill_planes(
    shape: Shape,
    count: usize,
    fill: impl Fn([usize; 3], &mut [Complex32]) + Sync,
) -> Vec<Split> {
    let mut planes: Vec<[Plane<f32>; 2]> = (0..count).map(|_| [Plane::zeros(shape), Plane::zeros(shape)]).collect();
    let mut slabs: Vec<Vec<[&mut [f32]; 2]>> = (0..shape.0[0]).map(|_| Vec::new()).collect();
    let area = shape.strides()[0];
    for [re, im] in &mut planes {
        for ((slab, re), im) in slabs.iter_mut().zip(re.chunks_mut(area)).zip(im.chunks_mut(area)) {
            slab.push([re, im]);
        }
    }
    slabs.into_par_iter().enumerate().for_each(|(x, mut slab)| {
        let mut values = vec![Complex32::ZERO; count];
        for y in 0..shape.0[1] {
            for z in 0..shape.0[2] {
                fill([x, y, z], &mut values);
                let index = y * shape.0[2] + z;
                for ([re, im], value) in slab.iter_mut().zip(&mut values) {
                    Complex32 { re: re[index], im: im[index] } = std::mem::take(value);
                }
            }
        }
    });
    planes.into_iter().map(|[re, im]| Split::new(re, im)).collect()
}

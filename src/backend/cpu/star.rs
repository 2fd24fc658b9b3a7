//! Products with a packed seven-point operator. They are cheap enough to go within the loop that takes them.

use std::sync::Arc;

use num_complex::Complex32;
use pulp::Simd;

use super::spans::{Registers, Source, Span};
use super::stored::{Stream, Words};
use crate::grid::Shape;
use crate::simd::Register;
use crate::stencil::Plane;

/// For each axis, its stride and the coefficients on its edges.
pub(super) struct Star([(isize, Arc<Plane<u32>>); 3]);

impl Star {
    pub fn new(shape: Shape, planes: &[Arc<Plane<u32>>]) -> Self {
        Star([0, 1, 2].map(|axis| (shape.strides()[axis] as isize, planes[axis].clone())))
    }

    /// (A − D) x for `count` registers from node `first`.
    #[inline(always)]
    pub fn product<'a, S: Simd>(&'a self, x: Span<'a>, first: usize, count: usize) -> Product<'a, S> {
        let (first, [(area, along_x), (row, along_y), (_, along_z)]) = (first as isize, &self.0);
        Product {
            west: (Words::of(along_x, first - area, count), Registers::of(x, first - area, count)),
            east: (Words::of(along_x, first, count), Registers::of(x, first + area, count)),
            south: (Words::of(along_y, first - row, count), Registers::of(x, first - row, count)),
            north: (Words::of(along_y, first, count), Registers::of(x, first + row, count)),
            above: (Words::of(along_z, first - 1, count), Registers::of(x, first - 1, count)),
            below: (Words::of(along_z, first, count), Registers::of(x, first + 1, count)),
        }
    }
}

/// Coefficients and the neighbours that they multiply.
type Arm<'a, S> = (Words<'a, S>, Registers<'a, S>);

#[derive(Clone, Copy)]
pub(super) struct Product<'a, S: Simd> {
    west: Arm<'a, S>,
    east: Arm<'a, S>,
    south: Arm<'a, S>,
    north: Arm<'a, S>,
    above: Arm<'a, S>,
    below: Arm<'a, S>,
}

impl<S: Simd> Source<S> for Product<'_, S> {
    #[inline(always)]
    fn read(self, simd: S, index: usize) -> Register<S> {
        #[inline(always)]
        fn sum<S: Simd>(simd: S, index: usize, [a, b, c]: [Arm<S>; 3]) -> Register<S> {
            Register::splat(simd, Complex32::ZERO)
                .add_product(simd, a.0.read(simd, index), a.1.at(index))
                .add_product(simd, b.0.read(simd, index), b.1.at(index))
                .add_product(simd, c.0.read(simd, index), c.1.at(index))
        }
        let Product { west, east, south, north, above, below } = self;
        east.0.prefetch(index);
        north.0.prefetch(index);
        below.0.prefetch(index);
        sum(simd, index, [west, south, above]).plus(simd, sum(simd, index, [below, north, east]))
    }
}

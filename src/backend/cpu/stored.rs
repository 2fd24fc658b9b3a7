//! Products with stored coefficients.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use pulp::Simd;

use super::spans::{Registers, Scratch, Source, Span, Upcoming};
use crate::grid::Shape;
use crate::prefetch::prefetch;
use crate::simd::Register;
use crate::stencil::{Pattern, Plane, Split, Tap};

/// A tap with distances in flat arrays.
pub(super) struct FlatTap {
    offset: isize,
    plane: usize,
    shift: isize,
}

/// Three taps of a full midpoint stencil that differ along z: the upper and the lower one share a plane.
pub(super) struct Column {
    middle: FlatTap,
    /// The plane of the other two.
    slanted: usize,
}

pub(super) enum Taps {
    Any(Vec<FlatTap>),
    /// The 3^d stencil in midpoint form: the 2 or 8 columns around the node. Plane 0 has the edges along z.
    Boxes(Vec<Column>),
}

/// Room for a product on a chunk.
pub(super) struct Sums {
    pub total: Scratch,
    upward: Scratch,
}

impl Sums {
    pub const ZERO: Sums = Sums { total: Scratch::ZERO, upward: Scratch::ZERO };
}

impl Taps {
    pub fn new(shape: Shape, pattern: &Pattern) -> Self {
        let flatten = |tap: &Tap| FlatTap {
            offset: shape.distance(tap.offset),
            plane: tap.plane,
            shift: shape.distance(tap.shift),
        };
        let mut taps = pattern.taps();
        taps.sort_by_key(|tap| tap.offset);
        if *pattern != Pattern::boxes(shape) {
            return Taps::Any(taps.iter().map(flatten).collect());
        }
        // z is the lowest bit of a box's number.
        let column = |tap: &Tap| Column { middle: flatten(tap), slanted: tap.plane + 1 };
        Taps::Boxes(taps.iter().filter(|tap| tap.offset[2] == 0).map(column).collect())
    }

    /// (A − D) x on a chunk.
    #[inline(always)]
    pub fn couple<S: Simd>(
        &self,
        simd: S,
        planes: &[impl Coefficients],
        x: Span,
        nodes: Range<usize>,
        upcoming: [Upcoming; 2],
        sums: &mut Sums,
    ) {
        let (first, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
        match self {
            Taps::Any(taps) => any(simd, taps, planes, x, (first, count), &mut sums.total),
            Taps::Boxes(columns) => boxes(simd, columns, planes, x, (first, count), upcoming, sums),
        }
    }
}

/// Coefficients over a chunk.
pub(super) trait Stream<S: Simd>: Source<S> {
    /// Starts to load what comes [`LEAD`] nodes after register number `index`.
    fn prefetch(self, index: usize);
}

const LEAD: usize = 128;

impl<S: Simd> Stream<S> for Registers<'_, S> {
    #[inline(always)]
    fn prefetch(self, index: usize) {
        prefetch(self.re, index + LEAD / S::F32_LANES);
        prefetch(self.im, index + LEAD / S::F32_LANES);
    }
}

impl<S: Simd> Stream<S> for Words<'_, S> {
    #[inline(always)]
    fn prefetch(self, index: usize) {
        prefetch(self.0, index + LEAD / S::F32_LANES);
    }
}

/// A plane of coefficients.
pub(super) trait Coefficients {
    fn registers<S: Simd>(&self, first: isize, count: usize) -> impl Stream<S>;
}

impl Coefficients for Split {
    #[inline(always)]
    fn registers<S: Simd>(&self, first: isize, count: usize) -> impl Stream<S> {
        Registers::of(Span::of(self), first, count)
    }
}

impl Coefficients for Arc<Plane<u32>> {
    #[inline(always)]
    fn registers<S: Simd>(&self, first: isize, count: usize) -> impl Stream<S> {
        Words::<S>::of(self, first, count)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Words<'a, S: Simd>(&'a [S::u32s]);

impl<'a, S: Simd> Words<'a, S> {
    #[inline(always)]
    pub fn of(plane: &'a Plane<u32>, first: isize, count: usize) -> Self {
        Words(&S::as_simd_u32s(plane.window(first, count * S::F32_LANES)).0[..count])
    }
}

impl<S: Simd> Source<S> for Words<'_, S> {
    #[inline(always)]
    fn read(self, simd: S, index: usize) -> Register<S> {
        Register {
            re: simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(self.0[index], simd.splat_u32s(16))),
            im: simd.transmute_f32s_u32s(simd.and_u32s(self.0[index], simd.splat_u32s(0xffff_0000))),
        }
    }
}

/// Adds the taps to `sums` a few at a time, so that their pointers stay in registers over the whole chunk.
#[inline(always)]
fn any<S: Simd>(
    simd: S,
    taps: &[FlatTap],
    planes: &[impl Coefficients],
    x: Span,
    (first, count): (isize, usize),
    sums: &mut Scratch,
) {
    let mut sums = sums.registers_mut(0, count);
    macro_rules! add_taps {
        ($fresh:literal, $($tap:ident),*) => {{
            $(let $tap = (
                planes[$tap.plane].registers(first + $tap.shift, count),
                Registers::of(x, first + $tap.offset, count),
            );)*
            for index in 0..count {
                $($tap.0.prefetch(index);)*
                let mut sum = if $fresh { Register::splat(simd, Complex32::ZERO) } else { sums.at(index) };
                $(sum = sum.add_product(simd, $tap.0.read(simd, index), $tap.1.at(index));)*
                sums.set(index, sum);
            }
        }};
    }
    let [a, b, later @ ..] = taps else { unreachable!("a stencil has a neighbour on either side") };
    add_taps!(true, a, b);
    let (groups, rest) = later.as_chunks::<3>();
    for [a, b, c] in groups {
        add_taps!(false, a, b, c);
    }
    for a in rest {
        add_taps!(false, a);
    }
}

/// Loads limit a product. A box's value at z − 1 couples z − 1 and z both ways, so it is loaded once for both, and
/// two values of x serve three taps. What is due to z − 1 is summed apart, and moved there at the end.
#[inline(always)]
fn boxes<S: Simd>(
    simd: S,
    columns: &[Column],
    planes: &[impl Coefficients],
    x: Span,
    (first, count): (isize, usize),
    upcoming: [Upcoming; 2],
    Sums { total, upward }: &mut Sums,
) {
    let (wide, zero) = (count + 1, Register::splat(simd, Complex32::ZERO));
    let links = planes[0].registers(first - 1, wide);
    let (here, above) = (Registers::of(x, first, wide), Registers::of(x, first - 1, wide));
    let (mut own, mut passed) = (total.registers_mut(0, wide), upward.registers_mut(0, wide));
    macro_rules! add_columns {
        ($($column:ident),*; leading: $($leading:ident),*) => {{
            $(let $column = (
                planes[$column.middle.plane].registers(first + $column.middle.shift, wide),
                planes[$column.slanted].registers(first + $column.middle.shift - 1, wide),
                Registers::of(x, first + $column.middle.offset, wide),
                Registers::of(x, first + $column.middle.offset - 1, wide),
            );)*
            for index in 0..wide {
                upcoming.iter().for_each(|values| values.prefetch::<S>(index));
                // The leading columns are the first to come to each plane.
                links.prefetch(index);
                $($leading.0.prefetch(index); $leading.1.prefetch(index);)*
                let link = links.read(simd, index);
                let mut level = zero;
                let mut from_above = zero.add_product(simd, link, above.at(index));
                let mut for_above = zero.add_product(simd, link, here.at(index));
                $(
                    let (link, here) = ($column.1.read(simd, index), $column.2.at(index));
                    for_above = for_above.add_product(simd, link, here);
                    level = level.add_product(simd, $column.0.read(simd, index), here);
                    from_above = from_above.add_product(simd, link, $column.3.at(index));
                )*
                own.set(index, level.plus(simd, from_above));
                passed.set(index, for_above);
            }
        }};
    }
    match columns {
        [a, b] => add_columns!(a, b; leading: b),
        [a, b, c, d, e, f, g, h] => add_columns!(a, b, c, d, e, f, g, h; leading: e, g, h),
        _ => unreachable!("a grid has two or three dimensions"),
    }
    let from_below = upward.registers(1, count);
    for index in 0..count {
        own.set(index, own.at(index).plus(simd, from_below.at(index)));
    }
}

//! Products with an operator.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use pulp::Simd;
use rayon::prelude::*;

use super::lanes::{
    Lanes, OVERRUN, Registers, RegistersMut, Scratch, Span, SpanMut, Values, chunks, registers, shares, vectorised,
};
use crate::grid::Shape;
use crate::stencil::{Coupling, Operator, Plane, Separable, Split};

/// An operator, with its taps as distances in flat arrays.
pub(super) struct Stencil {
    pub operator: Operator,
    taps: Vec<FlatTap>,
    /// How far a product reads from the nodes that it is asked for.
    pub reach: usize,
}

struct FlatTap {
    offset: isize,
    plane: usize,
    shift: isize,
}

impl Stencil {
    pub fn new(operator: &Operator) -> Self {
        let shape = operator.shape;
        let flatten = |tap: crate::stencil::Tap| FlatTap {
            offset: shape.distance(tap.offset),
            plane: tap.plane,
            shift: shape.distance(tap.shift),
        };
        let mut taps: Vec<FlatTap> = operator.taps().into_iter().map(flatten).collect();
        taps.sort_by_key(|tap| tap.offset);
        let reach = taps.iter().map(|tap| tap.offset.unsigned_abs()).max().unwrap_or(0) + OVERRUN;
        let mut operator = operator.clone();
        if let Coupling::Separable(tables) = &mut operator.coupling {
            // A zero before the links along z lets node 0 look back, and zeros behind allow the overrun.
            let tables = Arc::make_mut(tables);
            tables.link[2].insert(0, 0.0);
            tables.link[2].extend([0.0; OVERRUN]);
            tables.weight[2].extend([0.0; OVERRUN]);
        }
        Stencil { operator, taps, reach }
    }

    /// y = A x.
    pub fn apply(&self, x: &Values, y: &mut Values) {
        let mut rest = y.span_mut();
        let tasks: Vec<_> = shares(0..x.re.len()).map(|nodes| (rest.take_before(nodes.end), nodes)).collect();
        tasks.into_par_iter().for_each(|(y, nodes)| apply(self, x.span(), y, nodes));
    }
}

vectorised! {
    fn apply<'a>(simd, stencil: &'a Stencil, x: Span<'a>, y: SpanMut<'a>, nodes: Range<usize>) {
        let (mut y, mut sums) = (y, Scratch::ZERO);
        for nodes in chunks(nodes) {
            couple(stencil, x, nodes.clone(), &mut sums);
            let (first, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
            let (diagonal, x) = (Registers::of(Span::of(&stencil.operator.diagonal), first, count), Registers::of(x, first, count));
            let (sums, mut y) = (sums.registers(count), RegistersMut::of(&mut y, nodes.start, count));
            for i in 0..count {
                y.set(i, sums.at(i).add_product(simd, diagonal.at(i), x.at(i)));
            }
        }
    }
}

vectorised! {
    /// (A − D) x on one chunk of nodes.
    pub(super) fn couple<'a>(simd, stencil: &'a Stencil, x: Span<'a>, nodes: Range<usize>, sums: &'a mut Scratch) {
        match &stencil.operator.coupling {
            Coupling::Separable(tables) => separable(simd, stencil.operator.shape, tables, x, nodes, sums),
            Coupling::Stored(_, planes) => stored::<S, Registers<S>>(simd, &stencil.taps, planes, x, nodes, sums),
            Coupling::Packed(_, planes) => stored::<S, &[S::u32s]>(simd, &stencil.taps, planes, x, nodes, sums),
        }
    }
}

/// One tap's coefficients over a chunk.
trait Coefficients<'a, S: Simd>: Copy {
    type Plane;

    fn of(plane: &'a Self::Plane, first: isize, count: usize) -> Self;

    fn read(self, simd: S, index: usize) -> Lanes<S>;
}

impl<'a, S: Simd> Coefficients<'a, S> for Registers<'a, S> {
    type Plane = Split;

    #[inline(always)]
    fn of(plane: &'a Split, first: isize, count: usize) -> Self {
        Registers::of(Span::of(plane), first, count)
    }

    #[inline(always)]
    fn read(self, _: S, index: usize) -> Lanes<S> {
        self.at(index)
    }
}

impl<'a, S: Simd> Coefficients<'a, S> for &'a [S::u32s] {
    type Plane = Arc<Plane<u32>>;

    #[inline(always)]
    fn of(plane: &'a Self::Plane, first: isize, count: usize) -> Self {
        &S::as_simd_u32s(plane.window(first, count * S::F32_LANES)).0[..count]
    }

    #[inline(always)]
    fn read(self, simd: S, index: usize) -> Lanes<S> {
        Lanes {
            re: simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(self[index], simd.splat_u32s(16))),
            im: simd.transmute_f32s_u32s(simd.and_u32s(self[index], simd.splat_u32s(0xffff_0000))),
        }
    }
}

/// Adds the taps to `sums` a few at a time, so that their pointers stay in registers over the whole chunk.
#[inline(always)]
fn stored<'a, S: Simd, C: Coefficients<'a, S>>(
    simd: S,
    taps: &[FlatTap],
    planes: &'a [C::Plane],
    x: Span,
    nodes: Range<usize>,
    sums: &mut Scratch,
) {
    let (first, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
    let (re, im) =
        (&mut S::as_mut_simd_f32s(&mut sums.re).0[..count], &mut S::as_mut_simd_f32s(&mut sums.im).0[..count]);
    macro_rules! add_taps {
        ($fresh:literal, $($tap:ident),*) => {{
            $(let $tap = (C::of(&planes[$tap.plane], first + $tap.shift, count), Registers::of(x, first + $tap.offset, count));)*
            for index in 0..count {
                let mut sum = if $fresh { Lanes::splat(simd, Complex32::ZERO) } else { Lanes { re: re[index], im: im[index] } };
                $(sum = sum.add_product(simd, $tap.0.read(simd, index), $tap.1.at(index));)*
                (re[index], im[index]) = (sum.re, sum.im);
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

#[inline(always)]
fn separable<S: Simd>(simd: S, shape: Shape, tables: &Separable, x: Span, nodes: Range<usize>, sums: &mut Scratch) {
    let [link_x, link_y, link_z] = &tables.link;
    let [weight_x, weight_y, weight_z] = &tables.weight;
    let [area, row, _] = shape.strides().map(|stride| stride as isize);
    let before = |links: &[f32], node: usize| if node == 0 { 0.0 } else { links[node - 1] };
    let ([mut i, mut j, mut k], mut done) = (shape.node(nodes.start), 0);
    while done < nodes.len() {
        let length = (shape.0[2] - k).min(nodes.len() - done);
        let (first, count) = ((nodes.start + done) as isize, length.div_ceil(S::F32_LANES));
        let re = &mut S::as_mut_simd_f32s(&mut sums.re[done..]).0[..count];
        let im = &mut S::as_mut_simd_f32s(&mut sums.im[done..]).0[..count];
        let zero = Lanes::splat(simd, Complex32::ZERO);

        // Two loops, as there are too few registers for all the pointers.
        let (west, east) = (Registers::of(x, first - area, count), Registers::of(x, first + area, count));
        let (south, north) = (Registers::of(x, first - row, count), Registers::of(x, first + row, count));
        let (to_west, to_east) =
            (simd.splat_f32s(before(link_x, i) * weight_y[j]), simd.splat_f32s(link_x[i] * weight_y[j]));
        let (to_south, to_north) =
            (simd.splat_f32s(before(link_y, j) * weight_x[i]), simd.splat_f32s(link_y[j] * weight_x[i]));
        for index in 0..count {
            let sum = zero.add_scaled(simd, to_west, west.at(index)).add_scaled(simd, to_east, east.at(index));
            let sum = sum.add_scaled(simd, to_south, south.at(index)).add_scaled(simd, to_north, north.at(index));
            (re[index], im[index]) = (sum.re, sum.im);
        }
        let (above, below) = (Registers::of(x, first - 1, count), Registers::of(x, first + 1, count));
        let (to_above, to_below) = (registers::<S>(&link_z[k..], count), registers::<S>(&link_z[k + 1..], count));
        let (weight, vertical) = (registers::<S>(&weight_z[k..], count), simd.splat_f32s(weight_x[i] * weight_y[j]));
        for index in 0..count {
            let down = zero.add_scaled(simd, to_above[index], above.at(index)).add_scaled(
                simd,
                to_below[index],
                below.at(index),
            );
            let sum = zero
                .add_scaled(simd, weight[index], Lanes { re: re[index], im: im[index] })
                .add_scaled(simd, vertical, down);
            (re[index], im[index]) = (sum.re, sum.im);
        }
        (done, k) = (done + length, 0);
        (i, j) = if j + 1 < shape.0[1] { (i, j + 1) } else { (i + 1, 0) };
    }
    // The last register may reach past the grid's end.
    sums.re[done..][..S::F32_LANES].fill(0.0);
    sums.im[done..][..S::F32_LANES].fill(0.0);
}

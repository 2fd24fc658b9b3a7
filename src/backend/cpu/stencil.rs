//! Products with an operator.

use std::ops::Range;

use num_complex::Complex32;
use pulp::Simd;
use rayon::prelude::*;

use super::lanes::{Lanes, OVERRUN, Run, Scratch, Span, SpanMut, Values, chunks, load, shares, vectorised};
use crate::grid::Shape;
use crate::stencil::{Coupling, Operator, Separable};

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
            let tables = std::sync::Arc::make_mut(tables);
            tables.link[2].insert(0, 0.0);
            tables.link[2].extend([0.0; OVERRUN]);
            tables.weight[2].extend([0.0; OVERRUN]);
        }
        Stencil { operator, taps, reach }
    }

    #[inline(always)]
    pub fn diagonal(&self, nodes: &Range<usize>) -> Run<'_> {
        Span::of(&self.operator.diagonal).run(nodes)
    }

    /// y = A x.
    pub fn apply(&self, x: &Values, y: &mut Values) {
        let mut rest = y.span_mut();
        let tasks: Vec<_> = shares(0..x.re.len()).map(|nodes| (rest.take_before(nodes.end), nodes)).collect();
        tasks.into_par_iter().for_each(|(y, nodes)| apply(self, x.span(), y, nodes));
    }
}

vectorised! {
    fn apply<'a>(_simd, stencil: &'a Stencil, x: Span<'a>, y: SpanMut<'a>, nodes: Range<usize>) {
        let (mut y, mut sums) = (y, Scratch::ZERO);
        for nodes in chunks(nodes) {
            couple(stencil, x, nodes.clone(), &mut sums);
            let (diagonal, x, sums) = (stencil.diagonal(&nodes), x.run(&nodes), sums.run(nodes.len()));
            y.run(&nodes).update(#[inline(always)] |i, _| diagonal.at(i) * x.at(i) + sums.at(i));
        }
    }
}

vectorised! {
    /// (A − D) x on one chunk of nodes.
    pub(super) fn couple<'a>(simd, stencil: &'a Stencil, x: Span<'a>, nodes: Range<usize>, sums: &'a mut Scratch) {
        match &stencil.operator.coupling {
            Coupling::Separable(tables) => separable(simd, stencil.operator.shape, tables, x, nodes, sums),
            Coupling::Stored(_, planes) => stored(
                simd,
                &stencil.taps,
                x,
                nodes,
                sums,
                #[inline(always)] |plane, first, length| Span::of(&planes[plane]).window(first, length),
                #[inline(always)] |run, index| Lanes::load(run, index),
            ),
            Coupling::Packed(_, planes) => stored(
                simd,
                &stencil.taps,
                x,
                nodes,
                sums,
                #[inline(always)] |plane, first, length| planes[plane].window(first, length),
                #[inline(always)] |run, index| {
                    let words: S::u32s = load(run, index);
                    Lanes {
                        re: simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(words, simd.splat_u32s(16))),
                        im: simd.transmute_f32s_u32s(simd.and_u32s(words, simd.splat_u32s(0xffff_0000))),
                    }
                },
            ),
        }
    }
}

/// Adds the taps to `sums` a few at a time, so that their pointers stay in registers over the whole chunk.
#[inline(always)]
fn stored<S: Simd, Coefficients: Copy>(
    simd: S,
    taps: &[FlatTap],
    x: Span,
    nodes: Range<usize>,
    sums: &mut Scratch,
    window: impl Fn(usize, isize, usize) -> Coefficients,
    read: impl Fn(Coefficients, usize) -> Lanes<S>,
) {
    let (first, blocks) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
    let length = blocks * S::F32_LANES;
    sums.re[..length].fill(0.0);
    sums.im[..length].fill(0.0);
    macro_rules! add_taps {
        ($($tap:ident),*) => {{
            $(let $tap = (window($tap.plane, first + $tap.shift, length), x.window(first + $tap.offset, length));)*
            for index in (0..blocks).map(|block| block * S::F32_LANES) {
                let mut sum = Lanes::load(sums.run(length), index);
                $(sum = sum.add_product(simd, read($tap.0, index), Lanes::load($tap.1, index));)*
                sums.store(index, sum);
            }
        }};
    }
    let (groups, rest) = taps.as_chunks::<3>();
    for [a, b, c] in groups {
        add_taps!(a, b, c);
    }
    match rest {
        [a, b] => add_taps!(a, b),
        [a] => add_taps!(a),
        _ => {}
    }
}

#[inline(always)]
fn separable<S: Simd>(simd: S, shape: Shape, tables: &Separable, x: Span, nodes: Range<usize>, sums: &mut Scratch) {
    let [link_x, link_y, link_z] = &tables.link;
    let [weight_x, weight_y, weight_z] = &tables.weight;
    let [area, row, _] = shape.strides().map(|stride| stride as isize);
    let length = nodes.len() + S::F32_LANES;
    let first = nodes.start as isize;
    let (west, east) = (x.window(first - area, length), x.window(first + area, length));
    let (south, north) = (x.window(first - row, length), x.window(first + row, length));
    let (above, below) = (x.window(first - 1, length), x.window(first + 1, length));
    let before = |links: &[f32], node: usize| if node == 0 { 0.0 } else { links[node - 1] };

    let ([mut i, mut j, mut k], mut done) = (shape.node(nodes.start), 0);
    while done < nodes.len() {
        let count = (shape.0[2] - k).min(nodes.len() - done);
        let to_west = simd.splat_f32s(before(link_x, i) * weight_y[j]);
        let to_east = simd.splat_f32s(link_x[i] * weight_y[j]);
        let to_south = simd.splat_f32s(before(link_y, j) * weight_x[i]);
        let to_north = simd.splat_f32s(link_y[j] * weight_x[i]);
        let vertical = simd.splat_f32s(weight_x[i] * weight_y[j]);
        for step in (0..count.div_ceil(S::F32_LANES)).map(|block| block * S::F32_LANES) {
            let (at, z, zero) = (done + step, k + step, Lanes::splat(simd, Complex32::ZERO));
            let mut across = zero.add_scaled(simd, to_west, Lanes::load(west, at));
            across = across.add_scaled(simd, to_east, Lanes::load(east, at));
            if shape.0[1] > 1 {
                across = across.add_scaled(simd, to_south, Lanes::load(south, at));
                across = across.add_scaled(simd, to_north, Lanes::load(north, at));
            }
            let down = zero.add_scaled(simd, load(link_z, z), Lanes::load(above, at));
            let down = down.add_scaled(simd, load(link_z, z + 1), Lanes::load(below, at));
            sums.store(at, zero.add_scaled(simd, load(weight_z, z), across).add_scaled(simd, vertical, down));
        }
        (done, k) = (done + count, 0);
        (i, j) = if j + 1 < shape.0[1] { (i, j + 1) } else { (i + 1, 0) };
    }
}

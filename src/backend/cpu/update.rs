//! The last pass of a relaxation, which sums its terms.

use std::ops::Range;

use num_complex::Complex32;
use pulp::Simd;
use rayon::prelude::*;

use super::spans::{CHUNK, Registers, RegistersMut, STRIDE, Span, SpanMut, Values, pieces, shares};
use super::stencil::{Stencil, apply};
use crate::backend::MAX_STEPS;
use crate::simd::{Register, widest_kernel};

/// What a relaxation leaves in its first term.
#[derive(Clone, Copy)]
pub(super) enum Keep<'a> {
    Nothing,
    Residual,
    /// A x, as b minus the residual.
    Image,
    /// Another operator's product with x.
    Product(&'a Stencil),
}

impl Keep<'_> {
    #[inline(always)]
    pub fn needs_residual(self) -> bool {
        matches!(self, Keep::Residual | Keep::Image)
    }
}

pub(super) struct Update<'a> {
    pub stencil: &'a Stencil,
    /// t₁ … tₘ, but from zero tₘ is in x.
    pub later: &'a [Span<'a>],
    pub y: &'a [Complex32],
    /// The weights of t₀ … tₘ in D⁻¹ times the residual.
    pub residual: &'a [Complex32],
    pub b: Span<'a>,
    pub keep: Keep<'a>,
    pub from_zero: bool,
}

widest_kernel! {
    /// Adds the correction to x, and replaces the first term by what is to be kept.
    fn update_share<'a>(simd, update: &'a Update<'a>, x: SpanMut<'a>, first: SpanMut<'a>, nodes: Range<usize>) {
        match update.y.len() {
            1 => update.apply::<S, 1>(simd, x, first, nodes),
            2 => update.apply::<S, 2>(simd, x, first, nodes),
            3 => update.apply::<S, 3>(simd, x, first, nodes),
            4 => update.apply::<S, 4>(simd, x, first, nodes),
            _ => update.apply::<S, MAX_STEPS>(simd, x, first, nodes),
        }
    }
}

impl Update<'_> {
    pub fn run(&self, x: &mut Values, first: &mut Values) {
        let (all, mut x_rest, mut first_rest) = (0..x.re.len(), x.span_mut(), first.span_mut());
        let cut = |nodes: Range<usize>| (x_rest.take_before(nodes.end), first_rest.take_before(nodes.end), nodes);
        let tasks = shares(all).map(cut).collect::<Vec<_>>().into_par_iter();
        let Keep::Product(system) = self.keep else {
            return tasks.for_each(|(x, first, nodes)| update_share(self, x, first, nodes));
        };
        let edges: Vec<_> =
            tasks.flat_map_iter(|(x, first, nodes)| self.with_product(system, x, first, nodes)).collect();
        system.apply_on(x, first, edges.into_iter());
    }

    /// The product trails the update, and so finds both vectors in the cache. Returns the two ends of `nodes`, where
    /// it has to wait for other threads.
    fn with_product(
        &self,
        system: &Stencil,
        mut x: SpanMut,
        mut first: SpanMut,
        nodes: Range<usize>,
    ) -> [Range<usize>; 2] {
        let low = nodes.end.min(nodes.start + system.lag);
        let mut done = low;
        for piece in pieces(nodes.clone(), 2 * STRIDE) {
            let ready = done.max(piece.end.saturating_sub(system.lag) / CHUNK * CHUNK);
            update_share(self, x.reborrow(), first.reborrow(), piece);
            apply(system, x.shared(), first.reborrow(), done..ready);
            done = ready;
        }
        [nodes.start..low, done..nodes.end]
    }

    #[inline(always)]
    fn apply<S: Simd, const STEPS: usize>(&self, simd: S, mut x: SpanMut, mut first: SpanMut, nodes: Range<usize>) {
        let (start, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
        let (mut x, mut first) =
            (RegistersMut::of(&mut x, nodes.start, count), RegistersMut::of(&mut first, nodes.start, count));
        let (diagonal, zero) =
            (Registers::of(Span::of(&self.stencil.diagonal), start, count), Register::splat(simd, Complex32::ZERO));
        let (mut later, mut y, mut weights) = ([diagonal; STEPS], [zero; STEPS], [zero; STEPS]);
        for step in 0..STEPS {
            later[step] = Registers::of(self.later[step], start, count);
            (y[step], weights[step]) =
                (Register::splat(simd, self.y[step]), Register::splat(simd, self.residual[step + 1]));
        }
        let (b, weight_of_first) = (Registers::of(self.b, start, count), Register::splat(simd, self.residual[0]));
        let (keeps, is_image) = (self.keep.needs_residual(), matches!(self.keep, Keep::Image));
        for i in 0..count {
            let mut new = if self.from_zero { zero } else { x.at(i) }.add_product(simd, y[0], first.at(i));
            for step in 1..STEPS {
                new = new.add_product(simd, y[step], later[step - 1].at(i));
            }
            if keeps {
                let mut sum = zero.add_product(simd, weight_of_first, first.at(i));
                for step in 0..STEPS {
                    let term = if step + 1 == STEPS && self.from_zero { x.at(i) } else { later[step].at(i) };
                    sum = sum.add_product(simd, weights[step], term);
                }
                let residual = zero.add_product(simd, diagonal.at(i), sum);
                first.set(i, if is_image { b.at(i).minus(simd, residual) } else { residual });
            }
            x.set(i, new);
        }
    }
}

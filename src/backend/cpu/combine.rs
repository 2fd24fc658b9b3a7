//! Weighted sums of vectors.

use std::ops::Range;

use num_complex::Complex32;
use pulp::Simd;
use rayon::prelude::*;

use super::lanes::{Lanes, Run, RunMut, Scratch, Span, SpanMut, Values, chunks, shares, vectorised};

/// A weight and the vector that it multiplies.
pub(super) type Term<'a> = (Complex32, Span<'a>);

/// out = `own` out + Σ weight × vector. Reads each vector once.
pub(super) fn combine(own: Option<Complex32>, terms: &[Term], out: &mut Values) {
    let all = 0..out.re.len();
    let mut rest = out.span_mut();
    let tasks: Vec<_> = shares(all).map(|nodes| (rest.take_before(nodes.end), nodes)).collect();
    tasks.into_par_iter().for_each(|(out, nodes)| combine_share(own, terms, out, nodes));
}

vectorised! {
    fn combine_share<'a>(simd, own: Option<Complex32>, terms: &'a [Term<'a>], out: SpanMut<'a>, nodes: Range<usize>) {
        let (mut out, mut sums) = (out, Scratch::ZERO);
        for nodes in chunks(nodes) {
            sum(simd, terms, &nodes, &mut sums);
            finish(own, sums.run(nodes.len()), out.run(&nodes));
        }
    }
}

/// out = `own` out + sums.
#[inline(always)]
pub(super) fn finish(own: Option<Complex32>, sums: Run, out: RunMut) {
    let sums = sums.first(out.re.len());
    match own {
        Some(own) => out.update(
            #[inline(always)]
            |i, value| own * value + sums.at(i),
        ),
        None => out.update(
            #[inline(always)]
            |i, _| sums.at(i),
        ),
    }
}

/// Σ weight × vector on one chunk. All vectors advance together, which keeps many reads from memory in flight.
#[inline(always)]
pub(super) fn sum<S: Simd>(simd: S, terms: &[Term], nodes: &Range<usize>, sums: &mut Scratch) {
    const UNROLL: usize = 4;
    let width = UNROLL * S::F32_LANES;
    for start in (0..nodes.len().div_ceil(width)).map(|block| block * width) {
        let mut totals = [Lanes::splat(simd, Complex32::ZERO); UNROLL];
        for &(weight, vector) in terms {
            let (weight, run) = (Lanes::splat(simd, weight), vector.window((nodes.start + start) as isize, width));
            for (register, total) in totals.iter_mut().enumerate() {
                *total = total.add_product(simd, weight, Lanes::load(run, register * S::F32_LANES));
            }
        }
        for (register, total) in totals.into_iter().enumerate() {
            sums.store(start + register * S::F32_LANES, total);
        }
    }
}

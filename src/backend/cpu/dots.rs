//! Inner products: in f32 over a piece, and in f64 from there.

use std::ops::Range;

use num_complex::Complex64;
use pulp::Simd;
use rayon::prelude::*;

use super::lanes::{Run, Span, pieces, registers, shares, vectorised};
use crate::prefetch::prefetch;

/// A piece of every vector, and the next one, fit the first cache.
const PIECE: usize = 512;

/// vᴴw for each pair (v, w), in one pass over memory.
pub(super) fn dots(pairs: &[(Span, Span)], nodes: usize) -> Vec<Complex64> {
    let shares: Vec<_> = shares(0..nodes).collect();
    let parts: Vec<_> = shares.into_par_iter().map(|nodes| dots_of_share(pairs, nodes)).collect();
    (0..pairs.len()).map(|pair| parts.iter().map(|part| part[pair]).sum()).collect()
}

vectorised! {
    fn dots_of_share<'a>(simd, pairs: &'a [(Span<'a>, Span<'a>)], nodes: Range<usize>) -> Vec<Complex64> {
        let mut totals = vec![Complex64::ZERO; pairs.len()];
        for nodes in pieces(nodes, PIECE) {
            for (total, (v, w)) in totals.iter_mut().zip(pairs) {
                *total += dot(simd, v.run(&nodes), w.run(&nodes));
            }
        }
        totals
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, v: Run, w: Run) -> Complex64 {
    let whole = v.re.len() / S::F32_LANES;
    let (v_re, v_im) = (registers::<S>(v.re, whole), registers::<S>(v.im, whole));
    let (w_re, w_im) = (registers::<S>(w.re, whole), registers::<S>(w.im, whole));
    let mut sums = [simd.splat_f32s(0.0); 4];
    for i in 0..whole {
        prefetch(v_re, i + PIECE / S::F32_LANES);
        prefetch(v_im, i + PIECE / S::F32_LANES);
        sums[0] = simd.mul_add_e_f32s(v_re[i], w_re[i], sums[0]);
        sums[1] = simd.mul_add_e_f32s(v_im[i], w_im[i], sums[1]);
        sums[2] = simd.mul_add_e_f32s(v_re[i], w_im[i], sums[2]);
        sums[3] = simd.mul_add_e_f32s(v_im[i], w_re[i], sums[3]);
    }
    let mut total = num_complex::Complex32::new(
        simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1])),
        simd.reduce_sum_f32s(simd.sub_f32s(sums[2], sums[3])),
    );
    for i in whole * S::F32_LANES..v.re.len() {
        total += v.at(i).conj() * w.at(i);
    }
    crate::precision::widen(total)
}

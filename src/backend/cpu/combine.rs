//! Weighted sums of vectors.

use std::ops::Range;

use num_complex::Complex32;
use rayon::prelude::*;

use super::spans::{Registers, RegistersMut, Span, SpanMut, Values, shares};
use crate::simd::{Register, widest_kernel};

/// A weight and the vector that it multiplies.
pub(super) type Term<'a> = (Complex32, Span<'a>);

/// out = `own` out + Σ weight × vector. Reads each vector once.
pub(super) fn combine(own: Option<Complex32>, terms: &[Term], out: &mut Values) {
    let all = 0..out.re.len();
    let mut rest = out.span_mut();
    let tasks: Vec<_> = shares(all).map(|nodes| (rest.take_before(nodes.end), nodes)).collect();
    tasks.into_par_iter().for_each(|(out, nodes)| combine_share(own, terms, out, nodes));
}

widest_kernel! {
    /// All vectors advance together, which keeps many reads from memory in flight.
    fn combine_share<'a>(simd, own: Option<Complex32>, terms: &'a [Term<'a>], out: SpanMut<'a>, nodes: Range<usize>) {
        let (mut out, first, count) = (out, nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
        let (mut out, zero) = (RegistersMut::of(&mut out, nodes.start, count), Register::splat(simd, Complex32::ZERO));
        let mut inputs = Vec::with_capacity(terms.len());
        for &(weight, vector) in terms {
            inputs.push((Register::splat(simd, weight), Registers::of(vector, first, count)));
        }
        let own_weight = Register::splat(simd, own.unwrap_or_default());
        for i in 0..count {
            let mut sum = if own.is_some() { zero.add_product(simd, own_weight, out.at(i)) } else { zero };
            for &(weight, vector) in &inputs {
                sum = sum.add_product(simd, weight, vector.at(i));
            }
            out.set(i, sum);
        }
    }
}

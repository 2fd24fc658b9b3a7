//! Inner products: in f32 over a chunk, and in f64 from there.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::spans::{Registers, Span, chunks, shares};
use crate::precision::widen;
use crate::simd::{Register, widest_kernel};

/// vᴴw for each pair (v, w), in one pass over memory.
pub(super) fn dots(pairs: &[(Span, Span)], nodes: usize) -> Vec<Complex64> {
    let shares: Vec<_> = shares(0..nodes).collect();
    let parts: Vec<_> = shares.into_par_iter().map(|nodes| dots_of_share(pairs, nodes)).collect();
    (0..pairs.len()).map(|pair| parts.iter().map(|part| part[pair]).sum()).collect()
}

widest_kernel! {
    /// All vectors advance together, a few registers at a time, which keeps many reads from memory in flight.
    fn dots_of_share<'a>(simd, pairs: &'a [(Span<'a>, Span<'a>)], nodes: Range<usize>) -> Vec<Complex64> {
        const GROUP: usize = 4;
        let zero = Register::splat(simd, Complex32::ZERO);
        let (mut totals, mut sums) = (vec![Complex64::ZERO; pairs.len()], Vec::with_capacity(pairs.len()));
        for nodes in chunks(nodes) {
            let (first, groups) = (nodes.start as isize, nodes.len() / (GROUP * S::F32_LANES));
            for &(v, w) in pairs {
                sums.push((zero, Registers::of(v, first, GROUP * groups), Registers::of(w, first, GROUP * groups)));
            }
            for group in 0..groups {
                for (sum, v, w) in &mut sums {
                    let (v, w, mut part) = (v.part(GROUP * group, GROUP), w.part(GROUP * group, GROUP), zero);
                    for i in 0..GROUP {
                        part = part.add_dot(simd, v.at(i), w.at(i));
                    }
                    *sum = sum.plus(simd, part);
                }
            }
            let rest = nodes.start + groups * GROUP * S::F32_LANES..nodes.end;
            for ((total, (sum, ..)), (v, w)) in totals.iter_mut().zip(sums.drain(..)).zip(pairs) {
                let (v, w) = (v.run(&rest), w.run(&rest));
                *total += sum.total(simd) + widen((0..rest.len()).map(|i| v.at(i).conj() * w.at(i)).sum());
            }
        }
        totals
    }
}

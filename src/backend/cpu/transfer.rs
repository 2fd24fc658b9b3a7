//! Restriction and prolongation, an axis at a time. They are real, so each part of a vector goes alone.

use rayon::prelude::*;

use super::spans::{CHUNK, OVERRUN, registers};
use crate::grid::Shape;
use crate::prefetch::prefetch;
use crate::simd::widest_kernel;

/// Slabs of constant x that make a task worth handing to another thread.
fn slabs_per_task(fine: Shape) -> usize {
    (1usize << 13).div_ceil(fine.strides()[0])
}

/// coarse = Pᵀ fine.
pub(super) fn restrict(shape: Shape, fine: &[f32], coarse: &mut [f32]) {
    let slabs = coarse.par_chunks_mut(shape.coarser().strides()[0]).enumerate().with_min_len(slabs_per_task(shape));
    let scratch = || vec![0.0; shape.strides()[0] + shape.0[2] + 4];
    slabs.for_each_init(scratch, |scratch, (x, coarse)| restrict_slab(shape, fine, x, coarse, scratch));
}

/// The runs 2I − 1, 2I and 2I + 1 of `values`, weighted ½, 1, ½; each is as long as `out`.
#[inline(always)]
fn gather(values: &[f32], node: usize, out: &mut [f32]) {
    let length = out.len();
    let run = |index: usize, weight: f32| match index.checked_mul(length).and_then(|at| values.get(at..)?.get(..length))
    {
        Some(run) => (run, weight),
        None => (&values[..length], 0.0),
    };
    let (a, b, c) = (run((2 * node).wrapping_sub(1), 0.5), run(2 * node, 1.0), run(2 * node + 1, 0.5));
    for (i, out) in out.iter_mut().enumerate() {
        *out = a.1 * a.0[i] + b.1 * b.0[i] + c.1 * c.0[i];
    }
}

widest_kernel! {
    fn restrict_slab<'a>(_simd, shape: Shape, fine: &'a [f32], x: usize, coarse: &'a mut [f32], scratch: &'a mut [f32]) {
        let (slab, line) = scratch.split_at_mut(shape.strides()[0]);
        gather(fine, x, slab);
        for (y, row) in coarse.chunks_exact_mut(shape.coarser().0[2]).enumerate() {
            gather(slab, y, &mut line[1..=shape.0[2]]);
            let pairs = line.as_chunks::<2>().0;
            for ((out, here), next) in row.iter_mut().zip(pairs).zip(&pairs[1..]) {
                *out = here[1] + 0.5 * (here[0] + next[0]);
            }
        }
    }
}

/// fine += P coarse.
pub(super) fn prolong(shape: Shape, coarse: &[f32], fine: &mut [f32]) {
    let slabs = fine.par_chunks_mut(shape.strides()[0]).enumerate().with_min_len(slabs_per_task(shape));
    let scratch = || vec![0.0; 3 * shape.coarser().strides()[0] + 1 + 2 * OVERRUN + rows_at_once(shape) * shape.0[2]];
    slabs.for_each_init(scratch, |scratch, (x, fine)| prolong_slab(shape, coarse, x, fine, scratch));
}

/// Fine rows whose corrections are put end to end, to be added in one long loop.
fn rows_at_once(fine: Shape) -> usize {
    CHUNK.div_ceil(fine.0[2])
}

widest_kernel! {
    fn prolong_slab<'a>(simd, shape: Shape, coarse: &'a [f32], x: usize, fine: &'a mut [f32], scratch: &'a mut [f32]) {
        let ([area, width, _], length) = (shape.coarser().strides(), shape.0[2]);
        let (slab, rest) = scratch.split_at_mut(area + 1);
        let (rows, joined) = rest.split_at_mut(2 * area + OVERRUN);
        let (low, high) = (&coarse[x / 2 * area..][..area], &coarse[x.div_ceil(2) * area..][..area]);
        slab.iter_mut().zip(low.iter().zip(high)).for_each(|(out, (low, high))| *out = 0.5 * (low + high));
        // The whole slab is stretched along z as one line. What falls between two rows is not used.
        for (pair, (here, next)) in rows.as_chunks_mut::<2>().0.iter_mut().zip(slab.iter().zip(&slab[1..])) {
            *pair = [*here, 0.5 * (here + next)];
        }
        let (count, group) = (length.div_ceil(S::F32_LANES), rows_at_once(shape));
        for (number, fine) in fine.chunks_mut(group * length).enumerate() {
            for row in 0..fine.len() / length {
                let y = number * group + row;
                let low = registers::<S>(&rows[y / 2 * 2 * width..], count);
                let high = registers::<S>(&rows[y.div_ceil(2) * 2 * width..], count);
                let out = &mut S::as_mut_simd_f32s(&mut joined[row * length..]).0[..count];
                for index in 0..count {
                    prefetch(fine, row * length + index * S::F32_LANES + 2 * CHUNK);
                    out[index] = simd.add_f32s(low[index], high[index]);
                }
            }
            fine.iter_mut().zip(&*joined).for_each(|(out, twice)| *out += 0.5 * twice);
        }
    }
}

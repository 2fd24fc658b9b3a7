//! Complex vectors as the kernels see them: real and imaginary parts apart, in memory and in SIMD registers.

use std::ops::Range;

use num_complex::Complex32;
use pulp::Simd;

use crate::grid::Shape;
use crate::prefetch::prefetch_address;
use crate::simd::Register;
use crate::stencil::{Plane, Split};

/// Kernels work on this many nodes at a time, so that what one step leaves is in the first cache for the next.
pub(super) const CHUNK: usize = 1024;

/// How far each of the steps that share a sweep over memory advances in its turn.
pub(super) const STRIDE: usize = 2 * CHUNK;

/// Kernels may read this far past the nodes that they are asked for: four of the widest registers.
pub(super) const OVERRUN: usize = 64;

/// One field on one level.
#[derive(Default)]
pub(super) struct Values {
    pub re: Plane<f32>,
    pub im: Plane<f32>,
}

impl Values {
    pub fn zeros(shape: Shape) -> Self {
        Values { re: Plane::zeros(shape), im: Plane::zeros(shape) }
    }

    pub fn span(&self) -> Span<'_> {
        Span { re: self.re.padded(), im: self.im.padded() }
    }

    pub fn span_mut(&mut self) -> SpanMut<'_> {
        SpanMut { re: self.re.padded_mut(), im: self.im.padded_mut() }
    }
}

/// Part of a field, addressed by the whole field's indices: each array comes with the index of its first value.
#[derive(Clone, Copy)]
pub(super) struct Span<'a> {
    re: (&'a [f32], isize),
    im: (&'a [f32], isize),
}

impl<'a> Span<'a> {
    pub fn of(split: &'a Split) -> Self {
        Span { re: split.re.padded(), im: split.im.padded() }
    }

    #[inline(always)]
    pub fn window(self, first: isize, length: usize) -> Run<'a> {
        let (re, im) = ((first - self.re.1) as usize, (first - self.im.1) as usize);
        Run { re: &self.re.0[re..][..length], im: &self.im.0[im..][..length] }
    }

    /// For the chunk at node `first`, which may lie beyond the span. Chunks take turns, each with one part for two.
    #[inline(always)]
    pub fn upcoming(self, first: usize) -> Upcoming {
        let (values, start) = if (first / CHUNK).is_multiple_of(2) { self.re } else { self.im };
        Upcoming(values.as_ptr().wrapping_offset(first as isize - start))
    }

    #[inline(always)]
    pub fn run(self, nodes: &Range<usize>) -> Run<'a> {
        self.window(nodes.start as isize, nodes.len())
    }
}

pub(super) struct SpanMut<'a> {
    re: (&'a mut [f32], isize),
    im: (&'a mut [f32], isize),
}

impl<'a> SpanMut<'a> {
    pub fn shared(&self) -> Span<'_> {
        Span { re: (self.re.0, self.re.1), im: (self.im.0, self.im.1) }
    }

    pub fn reborrow(&mut self) -> SpanMut<'_> {
        SpanMut { re: (self.re.0, self.re.1), im: (self.im.0, self.im.1) }
    }

    /// Takes off what lies before node `index`, and the rest of the widest register that this would cut through.
    pub fn take_before(&mut self, index: usize) -> SpanMut<'a> {
        let index = index.next_multiple_of(OVERRUN / 4);
        let cut = |(values, start): &mut (&'a mut [f32], isize)| {
            let (before, after) = std::mem::take(values).split_at_mut((index as isize - *start) as usize);
            *values = after;
            (before, std::mem::replace(start, index as isize))
        };
        SpanMut { re: cut(&mut self.re), im: cut(&mut self.im) }
    }

    #[inline(always)]
    pub fn run(&mut self, nodes: &Range<usize>) -> RunMut<'_> {
        let (re, im) = ((nodes.start as isize - self.re.1) as usize, (nodes.start as isize - self.im.1) as usize);
        RunMut { re: &mut self.re.0[re..][..nodes.len()], im: &mut self.im.0[im..][..nodes.len()] }
    }
}

/// Values that will soon be needed. A loop that is busy with arithmetic has them brought from memory meanwhile.
#[derive(Clone, Copy)]
pub(super) struct Upcoming(*const f32);

impl Upcoming {
    /// Does the share of a chunk's register number `index`.
    #[inline(always)]
    pub fn prefetch<S: Simd>(self, index: usize) {
        prefetch_address(self.0.wrapping_add(2 * index * S::F32_LANES));
    }
}

/// Consecutive values.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub re: &'a [f32],
    pub im: &'a [f32],
}

impl Run<'_> {
    #[inline(always)]
    pub fn at(self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }
}

pub(super) struct RunMut<'a> {
    pub re: &'a mut [f32],
    pub im: &'a mut [f32],
}

/// Room for a chunk and its overrun.
#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Scratch {
    pub re: [f32; CHUNK + OVERRUN],
    pub im: [f32; CHUNK + OVERRUN],
}

impl Scratch {
    pub const ZERO: Scratch = Scratch { re: [0.0; CHUNK + OVERRUN], im: [0.0; CHUNK + OVERRUN] };

    #[inline(always)]
    pub fn registers<S: Simd>(&self, first: usize, count: usize) -> Registers<'_, S> {
        Registers { re: registers::<S>(&self.re[first..], count), im: registers::<S>(&self.im[first..], count) }
    }

    #[inline(always)]
    pub fn registers_mut<S: Simd>(&mut self, first: usize, count: usize) -> RegistersMut<'_, S> {
        RegistersMut {
            re: &mut S::as_mut_simd_f32s(&mut self.re[first..]).0[..count],
            im: &mut S::as_mut_simd_f32s(&mut self.im[first..]).0[..count],
        }
    }
}

/// The first `count` registers' worth of `values`. A loop over that count needs no bounds checks.
#[inline(always)]
pub(super) fn registers<S: Simd>(values: &[f32], count: usize) -> &[S::f32s] {
    &S::as_simd_f32s(values).0[..count]
}

/// Values that a loop loads, or computes, a register at a time.
pub(super) trait Source<S: Simd>: Copy {
    fn read(self, simd: S, index: usize) -> Register<S>;
}

impl<S: Simd> Source<S> for Registers<'_, S> {
    #[inline(always)]
    fn read(self, _: S, index: usize) -> Register<S> {
        self.at(index)
    }
}

/// A run in whole registers.
#[derive(Clone, Copy)]
pub(super) struct Registers<'a, S: Simd> {
    pub re: &'a [S::f32s],
    pub im: &'a [S::f32s],
}

impl<'a, S: Simd> Registers<'a, S> {
    /// `count` registers of `span` from node `first`.
    #[inline(always)]
    pub fn of(span: Span<'a>, first: isize, count: usize) -> Self {
        let run = span.window(first, count * S::F32_LANES);
        Registers { re: registers::<S>(run.re, count), im: registers::<S>(run.im, count) }
    }

    #[inline(always)]
    pub fn part(self, first: usize, count: usize) -> Self {
        Registers { re: &self.re[first..][..count], im: &self.im[first..][..count] }
    }

    #[inline(always)]
    pub fn at(self, index: usize) -> Register<S> {
        Register { re: self.re[index], im: self.im[index] }
    }
}

pub(super) struct RegistersMut<'a, S: Simd> {
    re: &'a mut [S::f32s],
    im: &'a mut [S::f32s],
}

impl<'a, S: Simd> RegistersMut<'a, S> {
    #[inline(always)]
    pub fn of(span: &'a mut SpanMut, first: usize, count: usize) -> Self {
        let run = span.run(&(first..first + count * S::F32_LANES));
        RegistersMut {
            re: &mut S::as_mut_simd_f32s(run.re).0[..count],
            im: &mut S::as_mut_simd_f32s(run.im).0[..count],
        }
    }

    #[inline(always)]
    pub fn at(&self, index: usize) -> Register<S> {
        Register { re: self.re[index], im: self.im[index] }
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: Register<S>) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }
}

/// `nodes` in chunks.
#[inline(always)]
pub(super) fn chunks(nodes: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    pieces(nodes, CHUNK)
}

#[inline(always)]
pub(super) fn pieces(nodes: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let end = nodes.end;
    nodes.step_by(size).map(move |start| start..end.min(start + size))
}

/// `nodes` in shares for threads: a few each, unless they would be too small to be worth handing over.
pub(super) fn shares(nodes: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    const LEAST: usize = 4 * CHUNK;
    let size = nodes.len().div_ceil(4 * rayon::current_num_threads()).max(LEAST);
    pieces(nodes, size.next_multiple_of(CHUNK))
}

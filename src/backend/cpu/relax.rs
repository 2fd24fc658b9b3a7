//! Smoothing: see [`Relaxation`](crate::backend::Relaxation) for the formulas.
//!
//! On a level too large for the cache, a thread takes a slab and computes all terms in one sweep, each trailing
//! the one before by the stencil's reach. Coefficients and terms then come from memory once, not once a step. The
//! wedges that this leaves between slabs are filled afterwards, a term at a time.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use pulp::Simd;
use rayon::prelude::*;

use super::spans::{
    CHUNK, Registers, RegistersMut, STRIDE, Scratch, Source, Span, SpanMut, Upcoming, Values, chunks, shares,
};
use super::stencil::{Consumer, Stencil};
use super::stored::Sums;
use super::update::{Keep, Update};
use crate::backend::least_squares::minimise;
use crate::backend::{MAX_STEPS, Weights};
use crate::simd::{Register, widest_kernel};

/// Added to the first term. A damped wave would otherwise decay into denormal numbers, which are slow, and
/// right-hand sides have norm 1, so it changes nothing else.
const FLOOR: f32 = 1e-16;

/// Inner products of t₀ − t₁, …, tₘ₋₁ − tₘ and t₀; the upper triangle.
type Gram = [[Complex64; MAX_STEPS + 1]; MAX_STEPS + 1];

const NO_GRAM: Gram = [[Complex64::ZERO; MAX_STEPS + 1]; MAX_STEPS + 1];

struct Sweep<'a> {
    stencil: &'a Stencil,
    b: Span<'a>,
    x: Option<Span<'a>>,
    steps: usize,
    damping: f32,
    minimal: bool,
    keep_residual: bool,
}

/// What one thread needs beside the terms.
struct Workspace {
    sums: Sums,
    /// The last term, if only its inner products are needed.
    last: Scratch,
    gram: Gram,
}

impl Workspace {
    fn new() -> Self {
        Workspace { sums: Sums::ZERO, last: Scratch::ZERO, gram: NO_GRAM }
    }
}

pub(super) fn relax(
    stencil: &Stencil,
    b: &Values,
    (x, from_zero): (&mut Values, bool),
    terms: &mut [Values],
    weights: Weights,
    keep: Keep,
) {
    let (steps, keep_residual) = (terms.len() - 1, keep.needs_residual());
    let (damping, minimal) = if let Weights::Damped(damping) = weights { (damping, false) } else { (1.0, true) };
    // Until the update, an x that counts as zero holds the last term. That spares memory and a pass over it.
    let (stored, last) = terms.split_at_mut(steps);
    let (start, last) = if from_zero { (None, &mut *x) } else { (Some(x.span()), &mut last[0]) };
    let mut all: Vec<&mut Values> = stored.iter_mut().chain([last]).collect();
    let gram = Sweep { stencil, b: b.span(), x: start, steps, damping, minimal, keep_residual }.run(&mut all);
    let y: Vec<Complex32> = match minimal {
        true => minimise(steps, |i, j| gram[i][j]).0.into_iter().map(crate::precision::narrow).collect(),
        false => vec![Complex32::ONE; steps],
    };
    // s = Σ (yⱼ₋₁ − yⱼ) tⱼ, with y₋₁ = 1 and yₘ = 0.
    let padded = || [Complex32::ONE].iter().chain(&y).chain(&[Complex32::ZERO]);
    let residual: Vec<Complex32> = padded().zip(padded().skip(1)).map(|(a, b)| (a - b) / damping).collect();

    let (first, later) = terms.split_first_mut().expect("a relaxation has terms");
    let later: Vec<Span> = later.iter().map(Values::span).collect();
    Update { stencil, later: &later, y: &y, residual: &residual, b: b.span(), keep, from_zero }.run(x, first);
}

impl Sweep<'_> {
    /// Computes the terms. The last is stored only if the residual needs it.
    fn run(&self, terms: &mut [&mut Values]) -> Gram {
        const FITS_THE_CACHE: usize = 1 << 15;
        let (nodes, lag) = (terms[0].re.len(), self.stencil.lag);
        // With a few slabs each, a thread that falls behind holds nobody up.
        let (threads, narrowest) = (rayon::current_num_threads(), (2 * self.steps + 2) * lag);
        let slabs = threads * (nodes / (threads * 4 * narrowest)).clamp(1, 4);
        let mut grams = Vec::new();
        let mut seams = Vec::new();
        let swept = nodes > FITS_THE_CACHE && nodes / slabs > narrowest;
        if swept {
            seams.extend((1..slabs).map(|slab| (slab * nodes / slabs).next_multiple_of(CHUNK)));
            let mut rest: Vec<SpanMut> = terms.iter_mut().map(|term| term.span_mut()).collect();
            let (mut tasks, mut start) = (Vec::new(), 0);
            for &seam in &seams {
                tasks.push((rest.iter_mut().map(|term| term.take_before(seam)).collect(), start..seam));
                start = seam;
            }
            tasks.push((rest, start..nodes));
            grams.par_extend(tasks.into_par_iter().map(|(terms, slab)| self.slab(terms, slab, nodes, lag)));
        }
        for stage in 0..=self.steps {
            let wedges = seams.iter().map(|seam| seam - stage * lag..seam + stage * lag);
            let left: Vec<_> = if swept { wedges.flat_map(shares).collect() } else { shares(0..nodes).collect() };
            let (earlier, own) = terms.split_at_mut(stage);
            let (earlier, mut own): (Vec<Span>, _) =
                (earlier.iter().map(|term| term.span()).collect(), own[0].span_mut());
            let tasks: Vec<_> = left.into_iter().map(|nodes| (own.take_before(nodes.end), nodes)).collect();
            grams.par_extend(tasks.into_par_iter().map(|(own, nodes)| {
                let mut workspace = Workspace::new();
                term(self, &earlier, own, nodes, &mut workspace);
                workspace.gram
            }));
        }
        std::array::from_fn(|i| std::array::from_fn(|j| grams.iter().map(|gram| gram[i][j]).sum()))
    }

    /// What to prefetch while term number `stage` is computed at node `first`: one of the arrays that the first term
    /// reads in its next turn.
    #[inline(always)]
    fn upcoming(&self, stage: usize, first: usize) -> Upcoming {
        let front = first + stage * self.stencil.lag + STRIDE;
        match (stage, self.x) {
            (0, Some(x)) => x.upcoming(front + self.stencil.lag),
            (0 | 1, _) => self.b.upcoming(front),
            _ => Span::of(&self.stencil.diagonal).upcoming(front),
        }
    }

    /// All that can be computed of `slab` without its neighbours.
    fn slab(&self, mut terms: Vec<SpanMut>, slab: Range<usize>, nodes: usize, lag: usize) -> Gram {
        let mut workspace = Workspace::new();
        for front in (slab.start..slab.end + self.steps * lag).step_by(STRIDE) {
            for stage in 0..=self.steps {
                let trail = stage * lag;
                let low = if slab.start == 0 { 0 } else { slab.start + trail };
                let high = if slab.end == nodes { nodes } else { slab.end - trail };
                let due = front.saturating_sub(trail).max(low)..(front + STRIDE).saturating_sub(trail).min(high);
                let (earlier, own) = terms.split_at_mut(stage);
                let earlier: Vec<Span> = earlier.iter().map(SpanMut::shared).collect();
                term(self, &earlier, own[0].reborrow(), due, &mut workspace);
            }
        }
        workspace.gram
    }
}

widest_kernel! {
    /// The term that follows `earlier`, on `nodes`. It works in whole registers, and so may leave tiny values just
    /// past the grid's end.
    fn term<'a>(
        simd,
        sweep: &'a Sweep<'a>,
        earlier: &'a [Span<'a>],
        own: SpanMut<'a>,
        nodes: Range<usize>,
        workspace: &'a mut Workspace,
    ) {
        let (Workspace { sums, last, gram }, mut own) = (workspace, own);
        let is_fitted = sweep.minimal && earlier.len() == sweep.steps;
        let is_stored = earlier.len() < sweep.steps || sweep.keep_residual;
        for nodes in chunks(nodes) {
            let (first, count) = (nodes.start as isize, nodes.len().div_ceil(S::F32_LANES));
            let diagonal = Registers::of(Span::of(&sweep.stencil.diagonal), first, count);
            let input = sweep.upcoming(earlier.len(), nodes.start);
            let upcoming = [input, if is_stored { own.shared().upcoming(nodes.start + STRIDE) } else { input }];
            let out = if is_stored { RegistersMut::of(&mut own, nodes.start, count) } else { last.registers_mut(0, count) };
            let chunk = Chunk { sweep, earlier, diagonal, own: out, first, count };
            match earlier.last().or(sweep.x.as_ref()) {
                Some(&input) => sweep.stencil.feed(simd, input, nodes, upcoming, sums, chunk),
                None => chunk.first_term_from_zero(simd),
            }
            if is_fitted {
                let last = if is_stored { Registers::of(own.shared(), first, count) } else { last.registers(0, count) };
                match sweep.steps {
                    1 => add_products::<S, 1>(simd, earlier, last, first, gram),
                    2 => add_products::<S, 2>(simd, earlier, last, first, gram),
                    3 => add_products::<S, 3>(simd, earlier, last, first, gram),
                    4 => add_products::<S, 4>(simd, earlier, last, first, gram),
                    _ => add_products::<S, MAX_STEPS>(simd, earlier, last, first, gram),
                }
            }
        }
    }
}

struct Chunk<'a, S: Simd> {
    sweep: &'a Sweep<'a>,
    earlier: &'a [Span<'a>],
    diagonal: Registers<'a, S>,
    own: RegistersMut<'a, S>,
    first: isize,
    count: usize,
}

impl<S: Simd> Consumer<S> for Chunk<'_, S> {
    #[inline(always)]
    fn consume(self, simd: S, coupled: impl Source<S>) {
        match self.sweep.x.filter(|_| self.earlier.is_empty()) {
            Some(x) => self.first_term(simd, coupled, x),
            None => self.later_term(simd, coupled),
        }
    }
}

impl<S: Simd> Chunk<'_, S> {
    #[inline(always)]
    fn first_term_from_zero(mut self, simd: S) {
        let (b, damping) = (Registers::of(self.sweep.b, self.first, self.count), simd.splat_f32s(self.sweep.damping));
        let floor = Register::splat(simd, FLOOR.into());
        for i in 0..self.count {
            self.own.set(i, floor.add_quotient(simd, damping, b.at(i), self.diagonal.at(i)));
        }
    }

    #[inline(always)]
    fn first_term(mut self, simd: S, coupled: impl Source<S>, x: Span) {
        let (b, damping) = (Registers::of(self.sweep.b, self.first, self.count), simd.splat_f32s(self.sweep.damping));
        let (x, floor) = (Registers::of(x, self.first, self.count), Register::splat(simd, FLOOR.into()));
        let undo = simd.splat_f32s(-self.sweep.damping);
        for i in 0..self.count {
            let (start, rest) = (floor.add_scaled(simd, undo, x.at(i)), b.at(i).minus(simd, coupled.read(simd, i)));
            self.own.set(i, start.add_quotient(simd, damping, rest, self.diagonal.at(i)));
        }
    }

    #[inline(always)]
    fn later_term(mut self, simd: S, coupled: impl Source<S>) {
        let before = Registers::of(self.earlier[self.earlier.len() - 1], self.first, self.count);
        let (keep, damping) = (simd.splat_f32s(1.0 - self.sweep.damping), simd.splat_f32s(-self.sweep.damping));
        if self.sweep.minimal {
            let zero = Register::splat(simd, Complex32::ZERO);
            for i in 0..self.count {
                self.own.set(i, zero.add_quotient(simd, damping, coupled.read(simd, i), self.diagonal.at(i)));
            }
            return;
        }
        for i in 0..self.count {
            let kept = before.at(i).scaled(simd, keep);
            self.own.set(i, kept.add_quotient(simd, damping, coupled.read(simd, i), self.diagonal.at(i)));
        }
    }
}

/// Adds the inner products of a chunk's `STEPS` + 1 terms to `gram`.
#[inline(always)]
fn add_products<S: Simd, const STEPS: usize>(
    simd: S,
    earlier: &[Span],
    last: Registers<S>,
    first: isize,
    gram: &mut Gram,
) {
    let (zero, count) = (Register::splat(simd, Complex32::ZERO), last.re.len());
    let (mut terms, last) = ([last; STEPS], Registers::<S> { re: last.re, im: &last.im[..count] });
    for (step, term) in terms.iter_mut().enumerate() {
        *term = Registers::of(earlier[step], first, count);
    }
    let (mut among, mut with_first) = ([[zero; STEPS]; STEPS], [zero; STEPS]);
    for i in 0..count {
        let mut changes = [zero; STEPS];
        for step in 0..STEPS {
            changes[step] = terms[step].at(i).minus(simd, if step + 1 < STEPS { terms[step + 1] } else { last }.at(i));
        }
        for row in 0..STEPS {
            among[row][row].re = changes[row].add_square(simd, among[row][row].re);
            for column in row + 1..STEPS {
                among[row][column] = among[row][column].add_dot(simd, changes[row], changes[column]);
            }
            with_first[row] = with_first[row].add_dot(simd, changes[row], terms[0].at(i));
        }
    }
    for row in 0..STEPS {
        for (column, sum) in among[row].iter().enumerate().skip(row) {
            gram[row][column] += sum.total(simd);
        }
        gram[row][STEPS] += with_first[row].total(simd);
    }
}

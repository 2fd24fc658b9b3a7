//! Smoothing: see [`Relaxation`](crate::backend::Relaxation) for the formulas.
//!
//! On a level too large for the cache, each thread takes a slab and computes all terms in one sweep, each trailing
//! the one before by the stencil's reach. Coefficients and terms then come from memory once, not once a step. The
//! wedges that this leaves between slabs are filled afterwards, a term at a time.

use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::combine::{Term, finish, sum};
use super::dots::dot;
use super::lanes::{CHUNK, Scratch, Span, SpanMut, Values, chunks, shares, vectorised};
use super::stencil::{Stencil, couple};
use crate::backend::least_squares::minimise;
use crate::backend::{MAX_STEPS, Weights};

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
    sums: Scratch,
    changes: [Scratch; MAX_STEPS],
    gram: Gram,
}

impl Workspace {
    fn new() -> Self {
        Workspace { sums: Scratch::ZERO, changes: [Scratch::ZERO; MAX_STEPS], gram: NO_GRAM }
    }
}

pub(super) fn relax(
    stencil: &Stencil,
    b: &Values,
    (x, from_zero): (&mut Values, bool),
    terms: &mut [Values],
    weights: Weights,
    keep_residual: bool,
) {
    let steps = terms.len() - 1;
    let (damping, minimal) = if let Weights::Damped(damping) = weights { (damping, false) } else { (1.0, true) };
    let start = (!from_zero).then(|| x.span());
    let gram = Sweep { stencil, b: b.span(), x: start, steps, damping, minimal, keep_residual }.run(terms);
    let y: Vec<Complex32> = match minimal {
        true => minimise(steps, |i, j| gram[i][j]).0.into_iter().map(crate::precision::narrow).collect(),
        false => vec![Complex32::ONE; steps],
    };
    // s = Σ (yⱼ₋₁ − yⱼ) tⱼ, with y₋₁ = 1 and yₘ = 0.
    let padded = || [Complex32::ONE].iter().chain(&y).chain(&[Complex32::ZERO]);
    let residual: Vec<Complex32> = padded().zip(padded().skip(1)).map(|(a, b)| (a - b) / damping).collect();

    let all = 0..x.re.len();
    let (first, later) = terms.split_first_mut().expect("a relaxation has terms");
    let later: Vec<Span> = later.iter().map(Values::span).collect();
    let update = Update { stencil, later: &later, y: &y, residual: keep_residual.then_some(&residual), from_zero };
    let (mut x, mut first) = (x.span_mut(), first.span_mut());
    let tasks: Vec<_> =
        shares(all).map(|nodes| (x.take_before(nodes.end), first.take_before(nodes.end), nodes)).collect();
    tasks.into_par_iter().for_each(|(x, first, nodes)| update_share(&update, x, first, nodes));
}

impl Sweep<'_> {
    /// Computes the terms. The last is stored only if the residual needs it.
    fn run(&self, terms: &mut [Values]) -> Gram {
        const FITS_THE_CACHE: usize = 1 << 15;
        let (nodes, lag) = (terms[0].re.len(), self.stencil.reach.next_multiple_of(CHUNK));
        let slabs = rayon::current_num_threads();
        let mut grams = Vec::new();
        let mut seams = Vec::new();
        let swept = nodes > FITS_THE_CACHE && nodes / slabs > (2 * self.steps + 2) * lag;
        if swept {
            seams.extend((1..slabs).map(|slab| (slab * nodes / slabs).next_multiple_of(CHUNK)));
            let mut rest: Vec<SpanMut> = terms.iter_mut().map(Values::span_mut).collect();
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
            let (earlier, mut own): (Vec<Span>, _) = (earlier.iter().map(Values::span).collect(), own[0].span_mut());
            let tasks: Vec<_> = left.into_iter().map(|nodes| (own.take_before(nodes.end), nodes)).collect();
            grams.par_extend(tasks.into_par_iter().map(|(mut own, nodes)| {
                let mut workspace = Workspace::new();
                term(self, &earlier, &mut own, nodes, &mut workspace);
                workspace.gram
            }));
        }
        std::array::from_fn(|i| std::array::from_fn(|j| grams.iter().map(|gram| gram[i][j]).sum()))
    }

    /// All that can be computed of `slab` without its neighbours.
    fn slab(&self, mut terms: Vec<SpanMut>, slab: Range<usize>, nodes: usize, lag: usize) -> Gram {
        const STRIDE: usize = 8 * CHUNK;
        let mut workspace = Workspace::new();
        for front in (slab.start..slab.end + self.steps * lag).step_by(STRIDE) {
            for stage in 0..=self.steps {
                let trail = stage * lag;
                let low = if slab.start == 0 { 0 } else { slab.start + trail };
                let high = if slab.end == nodes { nodes } else { slab.end - trail };
                let due = front.saturating_sub(trail).max(low)..(front + STRIDE).saturating_sub(trail).min(high);
                let (earlier, own) = terms.split_at_mut(stage);
                let earlier: Vec<Span> = earlier.iter().map(SpanMut::shared).collect();
                term(self, &earlier, &mut own[0], due, &mut workspace);
            }
        }
        workspace.gram
    }
}

/// The term that follows `earlier`, on `nodes`.
fn term(sweep: &Sweep, earlier: &[Span], own: &mut SpanMut, nodes: Range<usize>, workspace: &mut Workspace) {
    for nodes in chunks(nodes) {
        if let Some(&input) = earlier.last().or(sweep.x.as_ref()) {
            couple(sweep.stencil, input, nodes.clone(), &mut workspace.sums);
        }
        finish_term(sweep, earlier, own.run(&nodes), nodes, workspace);
    }
}

#[inline(always)]
fn divide(value: Complex32, by: Complex32, factor: f32) -> Complex32 {
    value * by.conj() * (factor / by.norm_sqr())
}

vectorised! {
    /// Makes a chunk of a term from (A − D) times its input, which is in `workspace.sums`.
    fn finish_term<'a>(
        simd,
        sweep: &'a Sweep<'a>,
        earlier: &'a [Span<'a>],
        own: super::lanes::RunMut<'a>,
        nodes: Range<usize>,
        workspace: &'a mut Workspace,
    ) {
        let (length, damping) = (own.re.len(), sweep.damping);
        let (diagonal, sums) = (sweep.stencil.diagonal(&nodes).first(length), workspace.sums.run(length));
        let Some(before) = earlier.last() else {
            let b = sweep.b.run(&nodes).first(length);
            return match sweep.x {
                None => own.update(#[inline(always)] |i, _| divide(b.at(i), diagonal.at(i), damping) + FLOOR),
                Some(x) => {
                    let x = x.run(&nodes).first(length);
                    own.update(
                        #[inline(always)]
                        |i, _| divide(b.at(i) - sums.at(i), diagonal.at(i), damping) - x.at(i) * damping + FLOOR,
                    )
                }
            };
        };
        let before = before.run(&nodes).first(length);
        if earlier.len() < sweep.steps || sweep.keep_residual {
            let keep = 1.0 - damping;
            own.update(#[inline(always)] |i, _| before.at(i) * keep - divide(sums.at(i), diagonal.at(i), damping));
        }
        if earlier.len() < sweep.steps || !sweep.minimal {
            return;
        }
        let changes = &mut workspace.changes[..sweep.steps];
        changes[sweep.steps - 1]
            .run_mut(length)
            .update(#[inline(always)] |i, _| before.at(i) + divide(sums.at(i), diagonal.at(i), 1.0));
        for (change, pair) in changes.iter_mut().zip(earlier.windows(2)) {
            let (from, to) = (pair[0].run(&nodes).first(length), pair[1].run(&nodes).first(length));
            change.run_mut(length).update(#[inline(always)] |i, _| from.at(i) - to.at(i));
        }
        for (i, row) in changes.iter().enumerate() {
            for (j, column) in changes.iter().enumerate().skip(i) {
                workspace.gram[i][j] += dot(simd, row.run(length), column.run(length));
            }
            workspace.gram[i][sweep.steps] += dot(simd, row.run(length), earlier[0].run(&nodes));
        }
    }
}

struct Update<'a> {
    stencil: &'a Stencil,
    /// t₁ … tₘ.
    later: &'a [Span<'a>],
    y: &'a [Complex32],
    /// The weights of t₀ … tₘ in D⁻¹ times the residual, if it is wanted.
    residual: Option<&'a Vec<Complex32>>,
    from_zero: bool,
}

vectorised! {
    /// Adds the correction to x, and replaces the first term by the residual.
    fn update_share<'a>(simd, update: &'a Update<'a>, x: SpanMut<'a>, first: SpanMut<'a>, nodes: Range<usize>) {
        let (mut x, mut first, mut sums) = (x, first, Scratch::ZERO);
        let later = |weights: &[Complex32]| -> Vec<Term> {
            weights[1..].iter().copied().zip(update.later.iter().copied()).collect()
        };
        let (correction, residual) = (later(update.y), update.residual.map(|weights| (weights[0], later(weights))));
        for nodes in chunks(nodes) {
            let (length, y) = (nodes.len(), update.y[0]);
            sum(simd, &correction, &nodes, &mut sums);
            let own = first.shared().run(&nodes).first(length);
            sums.run_mut(length).update(#[inline(always)] |i, sum| sum + y * own.at(i));
            finish((!update.from_zero).then_some(Complex32::ONE), sums.run(length), x.run(&nodes));
            if let Some((weight, terms)) = &residual {
                sum(simd, terms, &nodes, &mut sums);
                let (weight, diagonal, sums) = (*weight, update.stencil.diagonal(&nodes), sums.run(length));
                first.run(&nodes).update(#[inline(always)] |i, own| diagonal.at(i) * (weight * own + sums.at(i)));
            }
        }
    }
}

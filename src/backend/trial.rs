//! A fixed run through every operation of a back end on seeded data, whose results two back ends must share.
//! The tests and `bench` both hold back ends to the reference with it.

use num_complex::Complex32;

use super::{Backend, Layout, Level, MAX_STEPS, MAX_TERMS, Relaxation, Vector, Weights};
use crate::error::Result;
use crate::grid::Shape;
use crate::precision::narrow;
use crate::stencil::{Operator, Split, samples};

/// The relative difference from the reference that rounding to f32 explains.
pub(super) const TOLERANCE: f64 = 1e-4;

/// This member of a batch is given nothing but zeros, and must stay finite and negligible. A back end may add a
/// little to keep clear of denormal numbers.
const EMPTY_MEMBER: usize = 1;

/// The least norm that a difference is measured against.
const LEAST_SCALE: f64 = 1e-5;

/// Three levels under `system`. As in a solve, level 0 shares all of its arrays but the shifted imaginary diagonal.
pub(super) fn layout(system: &Operator, packed: bool, members: usize) -> Layout {
    let shifted = Split::from_fn(system.shape, |node| system.diagonal.at(system.shape.index(node)) + Complex32::I);
    let first = Operator { diagonal: Split { re: system.diagonal.re.clone(), im: shifted.im }, ..system.clone() };
    let level = |operator: Operator| Level {
        operator: if packed { operator.packed() } else { operator },
        vectors: MAX_TERMS + 1,
    };
    let levels = std::iter::successors(Some(first), |operator| Some(operator.coarser())).take(3).map(level).collect();
    Layout { system: system.clone(), levels, members }
}

/// What one member got from one operation.
pub(super) struct Outcome {
    name: String,
    values: Vec<Complex32>,
    /// The size of what went in, where the result may be far smaller than that by cancellation.
    scale: f64,
}

fn norm(values: impl Iterator<Item = Complex32>) -> f64 {
    values.map(|value| f64::from(value.norm_sqr())).sum::<f64>().sqrt()
}

/// The largest relative difference between two runs, infinite for a NaN, and the operation that gave it.
pub(super) fn worst<'a>(outcomes: &[Outcome], expected: &'a [Outcome]) -> (f64, &'a str) {
    let difference = |(outcome, expected): (&Outcome, &'a Outcome)| {
        let difference = norm(outcome.values.iter().zip(&expected.values).map(|(a, b)| a - b));
        let relative = difference / norm(expected.values.iter().copied()).max(expected.scale).max(LEAST_SCALE);
        (if relative.is_nan() { f64::INFINITY } else { relative }, &expected.name[..])
    };
    outcomes.iter().zip(expected).map(difference).fold((0.0, ""), |a, b| if b.0 > a.0 { b } else { a })
}

/// `backend` must be new, and built from `layout`.
pub(super) fn run(backend: &mut dyn Backend, layout: &Layout) -> Result<Vec<Outcome>> {
    let shapes = layout.levels.iter().map(|level| level.operator.shape).collect();
    let mut trial = Trial { backend, shapes, members: layout.members, seed: 0, outcomes: Vec::new() };
    for level in 0..layout.levels.len() {
        trial.keep("a new vector", Vector { level, index: MAX_TERMS }, 0.0)?;
        trial.products_and_transfers(level)?;
        trial.relaxations(level, &layout.levels[level].operator)?;
        trial.sums(level)?;
        trial.fits(level)?;
    }
    trial.branches()?;
    Ok(trial.outcomes)
}

struct Trial<'a> {
    backend: &'a mut dyn Backend,
    shapes: Vec<Shape>,
    members: usize,
    seed: usize,
    outcomes: Vec<Outcome>,
}

impl Trial<'_> {
    /// The level's first vectors, filled anew.
    fn fresh<const N: usize>(&mut self, level: usize) -> [Vector; N] {
        std::array::from_fn(|index| {
            for member in (0..self.members).filter(|&member| member != EMPTY_MEMBER) {
                self.seed += 1;
                self.backend.upload(Vector { level, index }, member, &samples::vector(self.shapes[level], self.seed));
            }
            Vector { level, index }
        })
    }

    /// `scale` is in units of a fresh vector's norm.
    fn keep(&mut self, name: &str, vector: Vector, scale: f64) -> Result<()> {
        let nodes = self.shapes[vector.level].nodes();
        for member in 0..self.members {
            let mut values = vec![Complex32::ZERO; nodes];
            self.backend.download(vector, member, &mut values)?;
            self.record(name, vector.level, member, values, scale * (nodes as f64 * 2.0 / 3.0).sqrt());
        }
        Ok(())
    }

    fn record(&mut self, name: &str, level: usize, member: usize, values: Vec<Complex32>, scale: f64) {
        let scale = if member == EMPTY_MEMBER { 0.0 } else { scale };
        self.outcomes.push(Outcome { name: format!("{name}, level {level}, member {member}"), values, scale });
    }

    fn products_and_transfers(&mut self, level: usize) -> Result<()> {
        let [x, y] = self.fresh(level);
        self.backend.apply(x, y);
        self.keep("apply", y, 0.0)?;
        if level + 1 < self.shapes.len() {
            let [source, sum] = self.fresh(level + 1);
            self.backend.restrict(y, sum);
            self.keep("restrict", sum, 0.0)?;
            self.backend.prolong(source, x);
            self.keep("prolong", x, 0.0)?;
        }
        for from_zero in [true, false] {
            let [b, x, terms @ ..] = self.fresh::<4>(level);
            let weights = if from_zero { Weights::Minimal } else { Weights::Damped(0.7) };
            self.backend
                .relax_and_apply(&Relaxation { b, x, from_zero, terms: &terms, weights, keep_residual: false }, b);
            self.keep("relax and apply", b, 1.0)?;
        }
        Ok(())
    }

    /// Every choice of weights, start and residual, with each number of steps among them on some level.
    fn relaxations(&mut self, level: usize, operator: &Operator) -> Result<()> {
        let nodes = operator.shape.nodes();
        let diagonal = norm((0..nodes).map(|index| operator.diagonal.at(index))) / (nodes as f64).sqrt();
        for case in 0..8 {
            let [b, x] = self.fresh(level);
            let [spare, before, after] = [2, 1, 0].map(|back| Vector { level, index: MAX_TERMS - back });
            let steps = 1 + (case + 2 * level) % MAX_STEPS;
            let terms: Vec<_> = (2..steps + 3).map(|index| Vector { level, index }).collect();
            let weights = if case < 4 { Weights::Damped(0.7) } else { Weights::Minimal };
            let (from_zero, keep_residual) = (case % 2 == 0, case % 4 >= 2);
            let name = format!("{steps} steps of {weights:?} from {}", if from_zero { "zero" } else { "x" });
            let relaxation = Relaxation { b, x, from_zero, terms: &terms, weights, keep_residual };
            if weights != Weights::Minimal || steps <= 2 {
                self.backend.relax(&relaxation);
                self.keep(&name, x, 0.0)?;
                if keep_residual {
                    self.keep(&format!("the residual of {name}"), terms[0], if from_zero { 1.0 } else { diagonal })?;
                }
                continue;
            }
            // With more terms y is ill-conditioned, and quite different x are equally good. What is well defined is
            // the minimum that is reached, and that the residual belongs to x.
            self.scaled_residual(b, (!from_zero).then_some(x), before);
            self.backend.relax(&relaxation);
            self.scaled_residual(b, Some(x), after);
            // Terms that nearly exhaust a tiny grid's space are nearly dependent, which costs f32 another digit.
            let scale = if nodes <= 2 * steps { 10.0 } else { 1.0 };
            self.keep_ratio(&format!("the minimum after {name}"), after, before, scale)?;
            if keep_residual {
                self.scaled_residual(terms[0], None, spare);
                self.subtract(spare, after);
                self.keep(&format!("the residual of {name}"), spare, 1.0)?;
            }
        }
        Ok(())
    }

    /// out = D⁻¹(b − A x): what a step of Jacobi's method adds.
    fn scaled_residual(&mut self, b: Vector, x: Option<Vector>, out: Vector) {
        let terms = &[1, 2].map(|step| Vector { level: b.level, index: MAX_STEPS + 2 + step });
        self.backend.combine(x.as_slice(), &vec![vec![Complex32::ONE; x.iter().len()]; self.members], out);
        let weights = Weights::Damped(1.0);
        self.backend.relax(&Relaxation { b, x: out, from_zero: false, terms, weights, keep_residual: false });
        x.into_iter().for_each(|x| self.subtract(out, x));
    }

    fn subtract(&mut self, from: Vector, vector: Vector) {
        self.backend.combine(&[from, vector], &vec![vec![Complex32::ONE, -Complex32::ONE]; self.members], from);
    }

    /// ‖above‖² / ‖below‖².
    fn keep_ratio(&mut self, name: &str, above: Vector, below: Vector, scale: f64) -> Result<()> {
        let squares = self.backend.dots(&[above], above)?.into_iter().zip(self.backend.dots(&[below], below)?);
        for (member, (top, bottom)) in squares.enumerate() {
            let ratio = top[0].re / bottom[0].re.max(LEAST_SCALE.powi(2));
            self.record(name, above.level, member, vec![narrow(ratio.into())], scale);
        }
        Ok(())
    }

    fn sums(&mut self, level: usize) -> Result<()> {
        let vectors: [_; MAX_TERMS + 1] = self.fresh(level);
        for (count, w) in [(1, 0), (5, 2), (MAX_TERMS, MAX_TERMS)] {
            for (member, dots) in self.backend.dots(&vectors[..count], vectors[w])?.into_iter().enumerate() {
                let values = dots.into_iter().map(narrow).collect();
                self.record(&format!("{count} dots"), level, member, values, 0.0);
            }
        }
        // One after another, so that each must keep its own weights until it runs.
        let sums = [(MAX_TERMS, MAX_TERMS), (3, 1), (1, 0), (0, 7)];
        for (count, out) in sums {
            let weights = |member| samples::vector(Shape([1, 1, count]), 100 * count + member);
            self.backend.combine(&vectors[..count], &(0..self.members).map(weights).collect::<Vec<_>>(), vectors[out]);
        }
        sums.iter().try_for_each(|&(count, out)| self.keep(&format!("combine of {count}"), vectors[out], 0.0))
    }

    /// Makes `target` its basis plus, for each member, `share` of what it was.
    fn approach(&mut self, target: Vector, basis: Vector, share: impl Fn(usize) -> f32) {
        let weights: Vec<_> = (0..self.members).map(|member| vec![Complex32::I, share(member).into()]).collect();
        self.backend.combine(&[basis, target], &weights, target);
    }

    fn fits(&mut self, level: usize) -> Result<()> {
        let [target, first, second, out] = self.fresh(level);
        self.approach(target, first, |_| 1.0);
        self.approach(target, second, |_| 0.5);
        self.backend.fit(target, &[first, second]);
        self.backend.combine_fitted(Some(target), &[first, second], out);
        self.keep("the rest after a fit of two", out, 0.0)?;
        self.backend.fit(target, &[second]);
        self.backend.combine_fitted(None, &[out, first], out);
        self.keep("a fit of one", out, 0.0)?;
        self.approach(second, first, |_| 0.0);
        self.backend.fit(target, &[first, second]);
        self.backend.combine_fitted(None, &[first, second], out);
        self.keep("a fit of two that are parallel", out, 0.0)
    }

    /// Member 0 takes both branches, 1 neither, 2 only the outer, and 3 would take only the inner.
    fn branches(&mut self) -> Result<()> {
        let outer @ [target, basis, product, x, term, next] = self.fresh(1);
        let inner @ [inner_target, inner_basis, restricted, fitted] = self.fresh(2);
        self.approach(target, basis, |member| if member % 4 == 3 { 0.01 } else { 1.0 });
        self.approach(inner_target, inner_basis, |member| if member % 4 == 2 { 0.01 } else { 1.0 });
        self.backend.fit(inner_target, &[inner_basis]);
        self.backend.fit(target, &[basis]);
        if self.backend.begin_branch(1, 0.1) {
            self.backend.apply(target, product);
            if self.backend.begin_branch(2, 0.1) {
                self.backend.restrict(product, restricted);
                self.backend.fit(inner_target, &[inner_basis, restricted]);
                self.backend.prolong(inner_basis, x);
            }
            self.backend.end_branch();
            self.backend.combine_fitted(None, &[inner_basis, restricted], fitted);
            // A fit inside a branch does not change who takes it.
            self.backend.combine_fitted(None, &[basis], term);
            self.backend.fit(term, &[basis]);
            let (terms, weights) = (&[term, next], Weights::Minimal);
            self.backend.relax(&Relaxation { b: target, x, from_zero: false, terms, weights, keep_residual: false });
        }
        self.backend.end_branch();
        self.backend.combine_fitted(None, &[basis], basis);
        if self.backend.begin_branch(2, 2.0) {
            self.backend.apply(inner_basis, fitted);
        }
        self.backend.end_branch();
        for &vector in outer[..4].iter().chain(&inner) {
            self.keep(&format!("vector {} after branches", vector.index), vector, 0.0)?;
        }
        Ok(())
    }
}

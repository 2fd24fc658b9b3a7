//! V, W and K cycles, and their smoothers.

use crate::backend::{Backend, MAX_STEPS, Relaxation, Vector, Weights};
use crate::options::{Cycle, Smoother};

/// The K-cycle skips its second step when the first leaves less than this share of the residual.
const GOOD_ENOUGH: f32 = 0.1;

pub(crate) const MAX_LEVELS: usize = 12;

/// Jacobi's damping for `operator`: the 0.8 that suits a Laplacian, and less as far as the other entries of a row
/// outweigh its diagonal, which they do on coarse levels.
pub(super) fn damping(operator: &crate::stencil::Operator) -> f32 {
    let (shape, taps) = (operator.shape, operator.taps());
    let (mut entries, mut worst) = (vec![num_complex::Complex32::ZERO; shape.0[2]], 1.0_f32);
    for first in (0..shape.nodes()).step_by(shape.0[2]) {
        let ([x, y, _], mut sums) = (shape.node(first), vec![0.0; shape.0[2]]);
        for tap in &taps {
            operator.row(tap, [x, y], &mut entries);
            sums.iter_mut().zip(&entries).for_each(|(sum, entry)| *sum += entry.norm());
        }
        worst =
            sums.iter().enumerate().map(|(z, sum)| sum / operator.diagonal.at(first + z).norm()).fold(worst, f32::max);
    }
    0.8 / (worst * worst)
}

/// The shape of a multigrid solver. The default is the paper's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// Steps of FGMRES between restarts.
    pub restart: usize,
    pub cycle: Cycle,
    pub smoother: Smoother,
    pub levels: usize,
    /// Smoothing steps before and after the coarse correction on the finest level. Level l takes l + 2 if that is more.
    pub steps: usize,
    /// Whether the finest level smooths with the [collapsed](crate::stencil::Operator::collapsed) operator.
    pub collapse: bool,
    /// Smoothing steps that stand in for a solve on the coarsest level.
    pub coarsest_steps: usize,
    /// Jacobi's damping on each level. The hierarchy fills it in.
    pub damping: [f32; MAX_LEVELS],
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            restart: 5,
            cycle: Cycle::K,
            smoother: Smoother::Gmres,
            levels: 5,
            steps: 2,
            collapse: false,
            coarsest_steps: 10,
            damping: [0.0; MAX_LEVELS],
        }
    }
}

impl Settings {
    fn steps_on(&self, level: usize) -> usize {
        if level + 1 == self.levels { self.coarsest_steps } else { self.steps.max(level + 2) }
    }

    /// The scratch vectors that smoothing needs on `level`.
    pub(super) fn terms_on(&self, level: usize) -> usize {
        self.steps_on(level).min(MAX_STEPS) + 1
    }

    /// The vectors that a cycle needs on a level below the finest.
    pub(super) fn vectors_on(&self, level: usize) -> usize {
        self.terms_on(level) + if self.accelerates(level) { 5 } else { 2 }
    }

    fn accelerates(&self, level: usize) -> bool {
        self.cycle == Cycle::K && level + 1 < self.levels
    }
}

/// What is wanted of a smoothing beside its x.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Then {
    Nothing,
    KeepResidual,
    /// A x, in this vector.
    Apply(Vector),
}

pub(super) struct Preconditioner<'a> {
    pub backend: &'a mut dyn Backend,
    pub settings: &'a Settings,
}

impl Preconditioner<'_> {
    /// One cycle on the level of `x`: improves `x` towards A x = b (Treister and Haber, algorithms 1 and 2).
    /// `terms` is scratch.
    fn cycle(&mut self, b: Vector, x: Vector, from_zero: bool, terms: &[Vector]) {
        self.cycle_then(b, x, from_zero, terms, Then::Nothing);
    }

    pub fn cycle_then(&mut self, b: Vector, x: Vector, from_zero: bool, terms: &[Vector], then: Then) {
        let below = x.level + 1;
        if below == self.settings.levels {
            return self.smooth(b, x, from_zero, terms, then);
        }
        self.smooth(b, x, from_zero, terms, Then::KeepResidual);
        let vectors: Vec<Vector> =
            (0..self.settings.vectors_on(below)).map(|index| Vector { level: below, index }).collect();
        let (coarse_b, coarse_x) = (vectors[0], vectors[1]);
        self.backend.restrict(terms[0], coarse_b);
        self.solve_coarse(coarse_b, coarse_x, &vectors[2..]);
        self.backend.prolong(coarse_x, x);
        self.smooth(b, x, false, terms, then);
    }

    fn solve_coarse(&mut self, b: Vector, x: Vector, spare: &[Vector]) {
        if self.settings.accelerates(x.level) {
            return self.two_krylov_steps(b, x, spare);
        }
        self.cycle(b, x, true, spare);
        if self.settings.cycle == Cycle::W && x.level + 1 < self.settings.levels {
            self.cycle(b, x, false, spare);
        }
    }

    /// FGMRES(2) from zero, preconditioned by the cycle. The second direction comes from the first one's residual,
    /// which spans the same space as Arnoldi's vector and needs no scalar from the host.
    fn two_krylov_steps(&mut self, b: Vector, x: Vector, spare: &[Vector]) {
        let (image, residual, second, terms) = (spare[0], spare[1], spare[2], &spare[3..]);
        self.cycle_then(b, x, true, terms, Then::Apply(image));
        self.backend.fit(b, &[image]);
        if self.backend.begin_branch(x.level, GOOD_ENOUGH) {
            self.backend.combine_fitted(Some(b), &[image], residual);
            let second_image = residual;
            self.cycle_then(residual, second, true, terms, Then::Apply(second_image));
            self.backend.fit(b, &[image, second_image]);
        }
        self.backend.end_branch();
        self.backend.combine_fitted(None, &[x, second], x);
    }

    /// More steps than one relaxation can take restart it.
    fn smooth(&mut self, b: Vector, x: Vector, mut from_zero: bool, terms: &[Vector], then: Then) {
        let weights = match self.settings.smoother {
            Smoother::Gmres => Weights::Minimal,
            Smoother::Jacobi => Weights::Damped(self.settings.damping[x.level]),
        };
        let mut left = self.settings.steps_on(x.level);
        while left > 0 {
            let steps = left.div_ceil(left.div_ceil(MAX_STEPS));
            left -= steps;
            let (terms, keep_residual) = (&terms[..=steps], then == Then::KeepResidual && left == 0);
            let relaxation = Relaxation { b, x, from_zero, terms, weights, keep_residual };
            match then {
                Then::Apply(image) if left == 0 => self.backend.relax_and_apply(&relaxation, image),
                _ => self.backend.relax(&relaxation),
            }
            from_zero = false;
        }
    }
}

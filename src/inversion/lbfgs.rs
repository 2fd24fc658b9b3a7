//! L-BFGS (Nocedal 1980) with a diagonal preconditioner, kept within bounds by two-metric projection (Bertsekas 1982).
//!
//! Its state follows from the accepted points alone, so a run can be rebuilt exactly from those that were saved.

use std::collections::VecDeque;

use crate::error::Result;

const MEMORY: usize = 10;
/// The share of the predicted decrease that a step must achieve: Armijo's condition.
const SUFFICIENT: f64 = 1e-4;
const MOST_TRIALS: usize = 4;
/// The largest relative change of a variable in a step that knows no curvature, and in any step.
const FIRST_CHANGE: f64 = 0.03;
const GREATEST_CHANGE: f64 = 0.3;

/// Positive variables, with the objective's value and gradient there.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub x: Vec<f32>,
    pub value: f32,
    pub gradient: Vec<f32>,
}

/// A step s, the change y of the gradient over it, and s·y.
struct Pair {
    step: Vec<f32>,
    change: Vec<f32>,
    curvature: f64,
}

pub(super) struct Lbfgs {
    current: Point,
    /// The diagonal of a guess at the inverse Hessian, up to a factor. A variable with zero here is fixed.
    preconditioner: Vec<f32>,
    bounds: [f32; 2],
    pairs: VecDeque<Pair>,
}

impl Lbfgs {
    /// The bytes that it keeps for each variable.
    pub const BYTES: usize = 4 * (2 * MEMORY + 8);

    pub fn new(start: Point, preconditioner: Vec<f32>, bounds: [f32; 2]) -> Self {
        Lbfgs { current: start, preconditioner, bounds, pairs: VecDeque::new() }
    }

    pub fn current(&self) -> &Point {
        &self.current
    }

    /// A point with a lower value, if one can be found along the quasi-Newton direction or else down the gradient.
    pub fn search(&self, evaluate: &mut impl FnMut(Vec<f32>) -> Result<Point>) -> Result<Option<Point>> {
        let newton = self.pairs.back().map(|latest| self.backtrack(&self.direction(latest), 1.0, evaluate));
        if let Some(point) = newton.transpose()?.flatten() {
            return Ok(Some(point));
        }
        let mut descent = self.free(&self.current.gradient);
        descent.iter_mut().zip(&self.preconditioner).for_each(|(x, &factor)| *x *= -f64::from(factor));
        self.backtrack(&descent, FIRST_CHANGE / self.relative_size(&descent), evaluate)
    }

    /// Moves to `point`.
    pub fn accept(&mut self, point: Point) {
        let difference = |new: &[f32], old: &[f32]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<_>>();
        let (step, change) =
            (difference(&point.x, &self.current.x), difference(&point.gradient, &self.current.gradient));
        let curvature = dot(&step, &change);
        // A pair without positive curvature would make the next direction point uphill.
        if curvature > -1e-6 * dot(&step, &self.current.gradient).min(0.0) {
            if self.pairs.len() == MEMORY {
                self.pairs.pop_front();
            }
            self.pairs.push_back(Pair { step, change, curvature });
        }
        self.current = point;
    }

    /// `vector`, with zeros for the variables that are fixed, or that the gradient presses against a bound.
    fn free<T: Copy + Into<f64>>(&self, vector: &[T]) -> Vec<f64> {
        let (Point { x, gradient, .. }, [low, high]) = (&self.current, self.bounds);
        let is_held = |i: usize| {
            self.preconditioner[i] == 0.0 || (x[i] <= low && gradient[i] > 0.0) || (x[i] >= high && gradient[i] < 0.0)
        };
        vector.iter().enumerate().map(|(i, &value)| if is_held(i) { 0.0 } else { value.into() }).collect()
    }

    /// −H g, by the two-loop recursion.
    fn direction(&self, latest: &Pair) -> Vec<f64> {
        let add = |q: &mut [f64], factor: f64, x: &[f32]| {
            q.iter_mut().zip(x).for_each(|(q, &x)| *q += factor * f64::from(x));
        };
        let mut q: Vec<f64> = self.free(&self.current.gradient).into_iter().map(|g| -g).collect();
        let mut weights = Vec::new();
        for pair in self.pairs.iter().rev() {
            weights.push(dot(&pair.step, &q) / pair.curvature);
            add(&mut q, -weights[weights.len() - 1], &pair.change);
        }
        let factors = || self.preconditioner.iter().map(|&factor| f64::from(factor));
        let weighted: f64 = latest.change.iter().zip(factors()).map(|(&y, d)| d * f64::from(y).powi(2)).sum();
        q.iter_mut().zip(factors()).for_each(|(q, d)| *q *= d * latest.curvature / weighted);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(&pair.change, &q) / pair.curvature;
            add(&mut q, correction, &pair.step);
        }
        self.free(&q)
    }

    fn relative_size(&self, direction: &[f64]) -> f64 {
        direction.iter().zip(&self.current.x).map(|(d, &x)| d.abs() / f64::from(x)).fold(0.0, f64::max)
    }

    /// Tries `length` times `direction`, projected on to the bounds, and then the minima of fitted parabolas.
    fn backtrack(
        &self,
        direction: &[f64],
        length: f64,
        evaluate: &mut impl FnMut(Vec<f32>) -> Result<Point>,
    ) -> Result<Option<Point>> {
        let (Point { x, value, gradient }, [low, high]) = (&self.current, self.bounds);
        let mut length = length.min(GREATEST_CHANGE / self.relative_size(direction));
        for _ in 0..MOST_TRIALS {
            let moved = |(&x, &d): (&f32, &f64)| if d == 0.0 { x } else { (x + (length * d) as f32).clamp(low, high) };
            let trial: Vec<f32> = x.iter().zip(direction).map(moved).collect();
            let predicted: f64 = (0..x.len()).map(|i| f64::from(trial[i] - x[i]) * f64::from(gradient[i])).sum();
            if predicted.is_nan() || predicted >= 0.0 {
                break;
            }
            let point = evaluate(trial)?;
            let achieved = f64::from(point.value - value);
            if achieved <= SUFFICIENT * predicted {
                return Ok(Some(point));
            }
            length *= (0.5 * predicted / (predicted - achieved)).clamp(0.1, 0.5);
        }
        Ok(None)
    }
}

fn dot<T: Copy + Into<f64>>(a: &[f32], b: &[T]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * b.into()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minimum(objective: impl Fn(&[f32]) -> (f32, Vec<f32>), start: &[f32], scales: &[f32], high: f32) -> Vec<f32> {
        let mut evaluate = |x: Vec<f32>| {
            let (value, gradient) = objective(&x);
            Ok(Point { x, value, gradient })
        };
        let mut optimiser = Lbfgs::new(evaluate(start.into()).unwrap(), scales.into(), [0.1, high]);
        for _ in 0..60 {
            let Some(point) = optimiser.search(&mut evaluate).unwrap() else { break };
            assert!(point.value < optimiser.current().value);
            optimiser.accept(point);
        }
        optimiser.current.x
    }

    #[test]
    fn it_finds_the_minimum_of_rosenbrocks_valley_with_and_without_a_bound() {
        let valley = |p: &[f32]| {
            let (along, across) = (1.0 - p[0], p[1] - p[0] * p[0]);
            (along * along + 100.0 * across * across, vec![-2.0 * along - 400.0 * p[0] * across, 200.0 * across])
        };
        for (high, expected) in [(5.0, [1.0, 1.0]), (0.8, [0.8, 0.64])] {
            let found = minimum(valley, &[0.3, 0.7], &[1.0; 2], high);
            assert!(found.iter().zip(expected).all(|(x, expected)| (x - expected).abs() < 2e-3), "{found:?}");
        }
    }

    #[test]
    fn a_fixed_variable_keeps_its_value_even_beyond_the_bounds() {
        let coupled = |p: &[f32]| {
            let (a, b) = (p[0] - 2.0 * p[1], p[1] - 2.0);
            (a * a + b * b, vec![2.0 * a, 2.0 * b - 4.0 * a])
        };
        let found = minimum(coupled, &[9.0, 1.0], &[0.0, 1.0], 5.0);
        assert!(found[0] == 9.0 && (found[1] - 4.0).abs() < 1e-3, "{found:?}");
        assert_eq!(minimum(coupled, &[4.0, 2.0], &[1.0; 2], 5.0), [4.0, 2.0]);
    }
}

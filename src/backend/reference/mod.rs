//! The plain f64 back end, to which the tests hold the others.

mod matrix;
mod step;

use num_complex::{Complex32, Complex64};

use super::least_squares::minimise;
use super::{Backend, Layout, Relaxation, Vector, Weights};
use crate::error::Result;
use crate::grid::Shape;
use crate::precision::{narrow, widen};
use matrix::Matrix;
pub(crate) use step::ReferenceStepper;

type Values = Vec<Complex64>;

/// The entries of multilinear interpolation onto `shape`: fine index, coarse index, weight.
fn interpolation(shape: Shape) -> impl Iterator<Item = (usize, usize, f64)> {
    shape.iter().flat_map(move |node| {
        let parents = Shape(node.map(|i| 1 + i % 2));
        parents.iter().map(move |step| {
            let parent = [0, 1, 2].map(|axis| node[axis] / 2 + step[axis]);
            (shape.index(node), shape.coarser().index(parent), 1.0 / parents.nodes() as f64)
        })
    })
}

fn dot(v: &[Complex64], w: &[Complex64]) -> Complex64 {
    v.iter().zip(w).map(|(v, w)| v.conj() * w).sum()
}

fn minus(v: &[Complex64], w: &[Complex64]) -> Values {
    v.iter().zip(w).map(|(v, w)| v - w).collect()
}

fn sum<'a>(nodes: usize, weights: &[Complex64], vectors: impl IntoIterator<Item = &'a Values>) -> Values {
    let mut total = vec![Complex64::ZERO; nodes];
    for (weight, vector) in weights.iter().zip(vectors) {
        total.iter_mut().zip(vector).for_each(|(total, value)| *total += weight * value);
    }
    total
}

fn fit<'a>(target: &'a Values, mut basis: Vec<&'a Values>) -> (Values, f64) {
    let count = basis.len();
    basis.push(target);
    minimise(count, |i, j| dot(basis[i], basis[j]))
}

struct Member {
    /// `[level][index]`.
    vectors: Vec<Vec<Values>>,
    /// Each level's last fit.
    fits: Vec<(Values, f64)>,
    /// Whether it takes each open branch.
    branches: Vec<bool>,
}

impl Member {
    fn get(&self, vector: Vector) -> &Values {
        &self.vectors[vector.level][vector.index]
    }

    fn set(&mut self, vector: Vector, values: Values) {
        self.vectors[vector.level][vector.index] = values;
    }
}

pub(crate) struct Reference {
    system: Matrix,
    operators: Vec<Matrix>,
    shapes: Vec<Shape>,
    members: Vec<Member>,
}

fn active(members: &mut [Member]) -> impl Iterator<Item = &mut Member> {
    members.iter_mut().filter(|member| member.branches.iter().all(|&taken| taken))
}

impl Reference {
    pub fn new(Layout { system, levels, members }: &Layout) -> Self {
        let zeros = |level: &super::Level| vec![vec![Complex64::ZERO; level.operator.shape.nodes()]; level.vectors];
        let member = |_| Member {
            vectors: levels.iter().map(zeros).collect(),
            fits: vec![(Vec::new(), 0.0); levels.len()],
            branches: Vec::new(),
        };
        Reference {
            system: Matrix::of(system),
            operators: levels.iter().map(|level| Matrix::of(&level.operator)).collect(),
            shapes: levels.iter().map(|level| level.operator.shape).collect(),
            members: (0..*members).map(member).collect(),
        }
    }
}

impl Backend for Reference {
    fn upload(&mut self, vector: Vector, member: usize, values: &[Complex32]) {
        self.members[member].set(vector, values.iter().copied().map(widen).collect());
    }

    fn download(&mut self, vector: Vector, member: usize, values: &mut [Complex32]) -> Result<()> {
        for (out, value) in values.iter_mut().zip(self.members[member].get(vector)) {
            *out = narrow(*value);
        }
        Ok(())
    }

    fn apply(&mut self, x: Vector, y: Vector) {
        let matrix = if x.level == 0 { &self.system } else { &self.operators[x.level] };
        active(&mut self.members).for_each(|member| member.set(y, matrix.times(member.get(x))));
    }

    fn relax(&mut self, &Relaxation { b, x, from_zero, terms, weights, keep_residual }: &Relaxation) {
        let (matrix, nodes, steps) = (&self.operators[x.level], self.shapes[x.level].nodes(), terms.len() - 1);
        let damping = if let Weights::Damped(damping) = weights { damping.into() } else { 1.0 };
        let jacobi = |r: Values| r.iter().zip(&matrix.0).map(|(r, row)| damping * r / row[0].1).collect::<Values>();
        for member in active(&mut self.members) {
            let start = if from_zero { vec![Complex64::ZERO; nodes] } else { member.get(x).clone() };
            let (mut t, mut changes) = (vec![jacobi(minus(member.get(b), &matrix.times(&start)))], Vec::new());
            for j in 0..steps {
                changes.push(jacobi(matrix.times(&t[j])));
                t.push(minus(&t[j], &changes[j]));
            }
            let y = match weights {
                Weights::Damped(_) => vec![Complex64::ONE; steps],
                Weights::Minimal => fit(&t[0], changes.iter().collect()).0,
            };
            member.set(x, sum(nodes, &[Complex64::ONE; 2], [&start, &sum(nodes, &y, &t)]));
            if keep_residual {
                member.set(terms[0], minus(member.get(b), &matrix.times(member.get(x))));
            }
        }
    }

    fn restrict(&mut self, fine: Vector, coarse: Vector) {
        for member in active(&mut self.members) {
            let (values, mut sums) = (member.get(fine), vec![Complex64::ZERO; self.shapes[coarse.level].nodes()]);
            interpolation(self.shapes[fine.level]).for_each(|(i, j, weight)| sums[j] += weight * values[i]);
            member.set(coarse, sums);
        }
    }

    fn prolong(&mut self, coarse: Vector, fine: Vector) {
        for member in active(&mut self.members) {
            let (values, mut sums) = (member.get(coarse), member.get(fine).clone());
            interpolation(self.shapes[fine.level]).for_each(|(i, j, weight)| sums[i] += weight * values[j]);
            member.set(fine, sums);
        }
    }

    fn dots(&mut self, vectors: &[Vector], w: Vector) -> Result<Vec<Values>> {
        let dots = |member: &Member| vectors.iter().map(|&v| dot(member.get(v), member.get(w))).collect();
        Ok(self.members.iter().map(dots).collect())
    }

    fn combine(&mut self, vectors: &[Vector], weights: &[Vec<Complex32>], out: Vector) {
        for (member, weights) in self.members.iter_mut().zip(weights) {
            let weights: Values = weights.iter().copied().map(widen).collect();
            member.set(out, sum(self.shapes[out.level].nodes(), &weights, vectors.iter().map(|&v| member.get(v))));
        }
    }

    fn fit(&mut self, target: Vector, basis: &[Vector]) {
        for member in active(&mut self.members) {
            member.fits[target.level] = fit(member.get(target), basis.iter().map(|&v| member.get(v)).collect());
        }
    }

    fn combine_fitted(&mut self, from: Option<Vector>, vectors: &[Vector], out: Vector) {
        for member in active(&mut self.members) {
            let vectors = vectors.iter().map(|&v| member.get(v));
            let total = sum(self.shapes[out.level].nodes(), &member.fits[out.level].0, vectors);
            member.set(out, from.map(|from| minus(member.get(from), &total)).unwrap_or(total));
        }
    }

    fn begin_branch(&mut self, level: usize, threshold: f32) -> bool {
        self.members.iter_mut().for_each(|member| member.branches.push(member.fits[level].1 > threshold.into()));
        active(&mut self.members).count() > 0
    }

    fn end_branch(&mut self) {
        self.members.iter_mut().for_each(|member| member.branches.truncate(member.branches.len() - 1));
    }
}

//! Restarted flexible GMRES on the finest level.

use num_complex::{Complex32, Complex64};

use super::cycle::{Preconditioner, Settings, Then};
use crate::backend::{Backend, Vector};
use crate::error::Result;

/// The iterate.
pub(super) const SOLUTION: Vector = fine(0);

/// The residual at a restart, with norm 1: the first vector of the Krylov basis V.
pub(super) const RESIDUAL: Vector = basis(0);

const fn fine(index: usize) -> Vector {
    Vector { level: 0, index }
}

const fn basis(j: usize) -> Vector {
    fine(1 + j)
}

/// The preconditioned vectors Z.
fn direction(settings: &Settings, j: usize) -> Vector {
    fine(2 + settings.restart + j)
}

/// The vectors needed on the finest level. The next vector of the basis is free during a cycle, and is lent to it.
pub(super) fn vectors(settings: &Settings) -> usize {
    direction(settings, settings.restart).index + settings.terms_on(0) - 1
}

/// One member's progress.
#[derive(Clone, Debug, Default)]
pub(super) struct Course {
    /// The norm of its residual.
    pub residual: f64,
    /// It takes steps while its residual is above this.
    pub goal: f64,
    /// The steps that it may still take.
    pub budget: usize,
    /// Its residual after each step.
    pub history: Vec<f64>,
}

impl Course {
    pub fn is_running(&self) -> bool {
        self.residual > self.goal && self.residual.is_finite() && self.budget > 0
    }
}

/// The relation A Z = V H, and the least-squares problem min ‖β e₀ − H y‖ in triangular form.
#[derive(Default)]
struct Arnoldi {
    columns: Vec<Vec<Complex64>>,
    triangle: Vec<Vec<Complex64>>,
    rotations: Vec<(Complex64, f64)>,
    right: Vec<Complex64>,
    closed: bool,
    /// The logarithm of how much cancellation has magnified rounding errors in V.
    cancelled: f64,
}

impl Arnoldi {
    /// Adds a column of H, and returns the new least residual.
    fn push(&mut self, column: Vec<Complex64>) -> f64 {
        let (j, mut turned) = (self.columns.len(), column.clone());
        for (i, &(cosine, sine)) in self.rotations.iter().enumerate() {
            (turned[i], turned[i + 1]) =
                (cosine.conj() * turned[i] + sine * turned[i + 1], cosine * turned[i + 1] - sine * turned[i]);
        }
        let length = turned[j].norm().hypot(turned[j + 1].re);
        let (cosine, sine) = (turned[j] / length, turned[j + 1].re / length);
        turned[j] = length.into();
        self.right.push(-sine * self.right[j]);
        self.right[j] *= cosine.conj();
        self.columns.push(column);
        self.triangle.push(turned);
        self.rotations.push((cosine, sine));
        self.right[j + 1].norm()
    }

    fn weights(&self) -> Vec<Complex64> {
        let mut y = self.right[..self.columns.len()].to_vec();
        for (j, column) in self.triangle.iter().enumerate().rev() {
            y[j] /= column[j];
            let known = y[j];
            y[..j].iter_mut().zip(column).for_each(|(y, entry)| *y -= entry * known);
        }
        y
    }
}

fn padded(weights: impl IntoIterator<Item = Complex64>, length: usize) -> Vec<Complex32> {
    let all = weights.into_iter().chain(std::iter::repeat(Complex64::ZERO));
    all.take(length).map(crate::precision::narrow).collect()
}

/// Takes each running member to its next restart, and leaves [`SOLUTION`] and [`RESIDUAL`] ready for more.
/// A member's steps do not depend on the others'.
pub(super) fn restart_cycle(
    backend: &mut dyn Backend,
    settings: &Settings,
    courses: &mut [Course],
    stepped: &mut dyn FnMut(&[Course]) -> Result<()>,
) -> Result<()> {
    let direction = |j: usize| direction(settings, j);
    let begin = |course: &Course| Arnoldi {
        right: vec![course.residual.into()],
        closed: !course.is_running(),
        ..Arnoldi::default()
    };
    let mut relations: Vec<Arnoldi> = courses.iter().map(begin).collect();
    let initial: Vec<f64> = courses.iter().map(|course| course.residual).collect();
    // The last vector of a basis is only needed for the next residual, so it is left unfinished: this gives it.
    let mut unfinished: Vec<Vec<Complex64>> = Vec::new();
    let mut steps = 0;
    while steps < settings.restart && relations.iter().any(|relation| !relation.closed) {
        let (v, z, w) = (basis(steps), direction(steps), basis(steps + 1));
        if steps > 0 {
            let weights: Vec<_> = unfinished.iter().map(|weights| padded(weights.iter().copied(), steps + 1)).collect();
            backend.combine(&(0..=steps).map(basis).collect::<Vec<_>>(), &weights, v);
        }
        let terms: Vec<Vector> =
            [w].into_iter().chain((direction(settings.restart).index..vectors(settings)).map(fine)).collect();
        Preconditioner { backend, settings }.cycle_then(v, z, true, &terms, Then::Apply(w));
        steps += 1;
        let products = backend.dots(&(0..=steps).map(basis).collect::<Vec<_>>(), w)?;
        let members = products.into_iter().zip(&mut relations).zip(courses.iter_mut());
        unfinished = members.map(|((products, relation), course)| orthogonalise(products, relation, course)).collect();
        stepped(courses)?;
    }

    let ys: Vec<Vec<Complex64>> = relations.iter().map(Arnoldi::weights).collect();
    let updates: Vec<_> = ys.iter().map(|y| padded([Complex64::ONE].into_iter().chain(y.clone()), steps + 1)).collect();
    backend.combine(&[SOLUTION].into_iter().chain((0..steps).map(direction)).collect::<Vec<_>>(), &updates, SOLUTION);

    // r = V (β e₀ − H y).
    let mut residuals = Vec::new();
    for (member, (relation, y)) in relations.iter().zip(&ys).enumerate() {
        let mut weights = vec![Complex64::ZERO; steps + 1];
        weights[0] = initial[member].into();
        for (column, y) in relation.columns.iter().zip(y) {
            weights.iter_mut().zip(column).for_each(|(weight, entry)| *weight -= entry * y);
        }
        let last = std::mem::take(&mut weights[steps]);
        weights.iter_mut().zip(&unfinished[member]).for_each(|(weight, part)| *weight += last * part);
        let norm = courses[member].residual;
        let usable = norm > 0.0 && norm.is_finite();
        residuals.push(padded(weights.into_iter().filter(|_| usable).map(|weight| weight / norm), steps + 1));
    }
    backend.combine(&(0..=steps).map(basis).collect::<Vec<_>>(), &residuals, RESIDUAL);
    if courses.iter().any(Course::is_running) { renormalise(backend, courses) } else { Ok(()) }
}

/// Makes the norm of [`RESIDUAL`] 1 again where V has lost its orthogonality.
fn renormalise(backend: &mut dyn Backend, courses: &mut [Course]) -> Result<()> {
    let mut scales = Vec::new();
    for (square, course) in backend.dots(&[RESIDUAL], RESIDUAL)?.iter().zip(courses) {
        let norm = square[0].re.sqrt();
        let is_off = course.is_running() && (norm - 1.0).abs() > 1e-5;
        if is_off {
            course.residual *= norm;
        }
        scales.push(vec![Complex32::from(if is_off && norm > 0.0 { norm.recip() as f32 } else { 1.0 })]);
    }
    if scales.iter().any(|scale| scale[0] != Complex32::ONE) {
        backend.combine(&[RESIDUAL], &scales, RESIDUAL);
    }
    Ok(())
}

/// Classical Gram–Schmidt from `products`, which are Vᴴw and then wᴴw. Returns the weights of V and w in the next
/// vector of the basis.
fn orthogonalise(mut products: Vec<Complex64>, relation: &mut Arnoldi, course: &mut Course) -> Vec<Complex64> {
    if relation.closed {
        return Vec::new();
    }
    let square = products.pop().unwrap_or_default().re;
    course.budget -= 1;
    if !(square > 0.0 && square.is_finite()) {
        (relation.closed, course.budget) = (true, 0);
        return Vec::new();
    }
    // Pythagoras gives the remainder's norm without another reduction. Where f32 cannot resolve it, a bound stands
    // in, which keeps A Z = V H true. The relation ends before V has lost its orthogonality.
    let (remainder, least) = (square - products.iter().map(Complex64::norm_sqr).sum::<f64>(), 1e-4 * square);
    let norm = remainder.max(least).sqrt();
    let weights = products.iter().map(|product| -product / norm).chain([norm.recip().into()]).collect();
    products.push(norm.into());
    course.residual = relation.push(products);
    course.history.push(course.residual);
    relation.cancelled += (square / (norm * norm)).log10();
    relation.closed = relation.cancelled > 3.5 || !course.is_running();
    weights
}

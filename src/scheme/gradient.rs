//! Derivatives of the compact scheme with respect to the velocity.
//!
//! The data are d = P (g w) with A w = φ q, where A, the gain g and the source's factor φ all depend on σ. For a
//! misfit J with dJ = Re yᵀ d(g w), let A λ = g y. As A is symmetric, dJ = Re Σ K dσ over the nodes, with
//!
//! ```text
//! K = y g′ w + λ q φ′ − ∂(λᵀA w)/∂σ
//! ```

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::compact::{Compact, corners};
use crate::grid::{Offset, Point};
use crate::model::Model;
use crate::model::resample::{resample, transposed};
use crate::precision::widen;
use crate::stencil::Sparse;

/// Sums over sources from which K follows.
pub(crate) struct Sensitivity<'a> {
    scheme: &'a Compact,
    /// For each kind of box, the products of the differences of λ and w over it.
    products: Vec<(Offset, Vec<Complex64>)>,
    /// The terms of K from sources and receivers.
    at_points: Vec<Complex64>,
}

impl Compact {
    /// g y: the right-hand side for λ.
    pub fn adjoint_source(&self, y: &Sparse) -> Sparse {
        Sparse::new(y.entries().iter().map(|&(index, value)| (index, value * widen(self.gain[index]))).collect())
    }
}

impl<'a> Sensitivity<'a> {
    pub fn new(scheme: &'a Compact) -> Self {
        let zeros = || crate::memory::zeros(scheme.grid.shape.nodes());
        Sensitivity { scheme, products: scheme.spans().map(|span| (span, zeros())).collect(), at_points: zeros() }
    }

    /// Adds one source's part. `forward` is w and `adjoint` is λ.
    pub fn add(&mut self, model: &Model, source: Point, y: &Sparse, forward: &[Complex32], adjoint: &[Complex32]) {
        let (scheme, shape) = (self.scheme, self.scheme.grid.shape);
        let (dispersion, sigma) = (scheme.dispersion, &scheme.medium.sigma);
        let [gain_squared, filter] = [dispersion.gain_squared, dispersion.filter].map(|series| series.derivative());
        let gain_slope = |index: usize| widen(gain_squared.at(sigma[index]) / (2.0 * scheme.gain[index]));
        for &(index, y) in y.entries() {
            self.at_points[index] += y * gain_slope(index) * widen(forward[index]);
        }
        for &(index, q) in scheme.spread(model, source).entries() {
            let numerator = gain_slope(index) - scheme.source_factor(index) * widen(filter.at(sigma[index]));
            self.at_points[index] += widen(adjoint[index]) * q * numerator / widen(dispersion.filter.at(sigma[index]));
        }

        // Edges have the coefficient 1 whatever σ is.
        for (span, products) in self.products.iter_mut().filter(|(span, _)| span.iter().sum::<isize>() != 1) {
            let (corners, length) = (corners(shape, *span), shape.0[2]);
            let scratch = || [vec![Complex32::ZERO; length], vec![Complex32::ZERO; length]];
            products.par_chunks_mut(length).enumerate().for_each_init(scratch, |differences, (row, products)| {
                for (difference, field) in differences.iter_mut().zip([forward, adjoint]) {
                    difference.fill(Complex32::ZERO);
                    for (number, corner) in corners.iter().enumerate() {
                        let sign = if number.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
                        let values = field.get(row * length + corner..).unwrap_or_default();
                        difference.iter_mut().zip(values).for_each(|(sum, value)| *sum += sign * value);
                    }
                }
                let pairs = differences[0].iter().zip(&differences[1]);
                products.iter_mut().zip(pairs).for_each(|(sum, (&w, &lambda))| *sum += widen(w) * widen(lambda));
            });
        }
    }

    /// K, times ∂σ over the change of the low-passed 1/(ρv²).
    fn kernel(self) -> Vec<Complex64> {
        let Sensitivity { scheme, products, at_points: mut kernel } = self;
        let (shape, medium) = (scheme.grid.shape, &scheme.medium);
        for (span, mut products) in products.into_iter().filter(|(span, _)| span.iter().sum::<isize>() != 1) {
            let weights = || vec![Complex32::ZERO; shape.0[2]];
            products.par_chunks_mut(shape.0[2]).enumerate().for_each_init(weights, |weights, (row, products)| {
                scheme.box_weights(span, [row / shape.0[1], row % shape.0[1]], weights);
                products.iter_mut().zip(&*weights).for_each(|(product, &weight)| *product *= widen(weight));
            });
            let (corners, order) = (corners(shape, span), span.iter().sum::<isize>() as usize);
            let slope = scheme.dispersion.coefficients[order].derivative();
            kernel.par_iter_mut().enumerate().for_each(|(index, kernel)| {
                let boxes: Complex64 =
                    corners.iter().filter_map(|&corner| index.checked_sub(corner)).map(|at| products[at]).sum();
                *kernel -= boxes * widen(slope.at(medium.sigma[index]) * medium.buoyancy(index));
            });
        }
        kernel.par_iter_mut().enumerate().for_each(|(index, k)| *k *= f64::from(medium.scale / medium.buoyancy(index)));
        kernel
    }

    /// Adds ∂J/∂v on the model's samples to `gradient`.
    pub fn finish(self, model: &Model, gradient: &mut [f64]) {
        let (scheme, kernel) = (self.scheme, self.kernel());
        let back = [0, 1, 2].map(|axis| transposed(&scheme.medium.rows[axis], model.grid.shape.0[axis]));
        // The filter works in f32, and the data may have any scale.
        let size = kernel.par_iter().map(Complex64::l1_norm).reduce(|| f64::MIN_POSITIVE, f64::max);
        let on_samples = |part: fn(&Complex64) -> f64| {
            let read = |start: usize, out: &mut [f32]| {
                out.iter_mut().zip(&kernel[start..]).for_each(|(out, value)| *out = (part(value) / size) as f32);
            };
            resample(scheme.grid.shape, read, back.each_ref().map(Vec::as_slice))
        };
        let (real, lossy) = (on_samples(|k| k.re), model.quality().map(|_| on_samples(|k| k.im)));
        gradient.par_iter_mut().enumerate().for_each(|(index, gradient)| {
            let velocity = f64::from(model.velocities()[index]);
            let buoyancy = model.densities().map_or(1.0, |densities| densities[0] / densities[index]);
            let by_compliance = real[index] + lossy.as_ref().map_or(0.0, |lossy| lossy[index] * model.loss(index));
            *gradient -=
                2.0 * size * f64::from(by_compliance * buoyancy) * (model.range[0] / velocity).powi(2) / velocity;
        });
    }
}

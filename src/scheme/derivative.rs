//! Derivatives of the compact scheme with respect to the model, by the adjoint-state method (Plessix 2006).
//!
//! The data are d = P (g w) with A w = φ q, where A, the gain g and the source's factor φ all depend on σ. For a
//! change dJ = Re yᵀ d(g w), let A λ = g y. As A is symmetric,
//!
//! ```text
//! dJ = Re [(y g′ w + λ q φ′) dσ − λᵀ dA w + λ φ dq]
//! ```

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::compact::{Compact, PIECE, cell_means};
use super::density::{Edges, least_buoyancy};
use super::dispersion::Series;
use super::low_pass::low_pass;
use super::points::rows_between;
use crate::grid::Shape;
use crate::memory::zeros;
use crate::model::resample::{Resampler, part_reader, reader, resample, resample_complex};
use crate::model::row::{Row, transposed};
use crate::model::{Compliance, Model};
use crate::stencil::{Boxes, Correlation, Field, Plane, RightSide, corners};

/// One shot's part of a derivative.
pub(crate) struct Pair<'a> {
    /// w and λ.
    pub fields: [&'a [Complex32]; 2],
    /// q and y.
    pub weights: [&'a RightSide; 2],
    /// Whether a device has the fields' correlation. Then λ is only needed where q is not zero.
    pub is_correlated: bool,
}

/// Sums over shots from which dJ follows.
pub(crate) struct Sensitivity {
    pub correlation: Correlation,
    /// y g′ w + λ q φ′.
    at_points: Vec<Complex32>,
    /// Σ|w|², or nothing.
    energy: Vec<f32>,
}

/// Derivatives on the model's samples, to add to. One that is not wanted is empty.
pub(crate) struct Derivatives {
    pub velocity: Vec<f64>,
    pub density: Vec<f64>,
    pub quality: Vec<f64>,
    /// Σ|ω²u|².
    pub illumination: Vec<f64>,
}

impl Sensitivity {
    pub fn new(scheme: &Compact, wanted: &Derivatives) -> Self {
        let shape = scheme.grid.shape;
        let energy = zeros(if wanted.illumination.is_empty() { 0 } else { shape.nodes() });
        Sensitivity {
            correlation: Correlation::new(shape, !wanted.density.is_empty()),
            at_points: zeros(shape.nodes()),
            energy,
        }
    }

    pub fn add(&mut self, scheme: &Compact, pairs: &[Pair]) {
        let fields: Vec<_> = pairs.iter().filter(|pair| !pair.is_correlated).map(|pair| pair.fields).collect();
        if !fields.is_empty() {
            self.correlation.add(&scheme.boxes, &fields);
        }
        let slopes = [scheme.dispersion.source.derivative(), scheme.dispersion.gain.derivative()];
        self.at_points.par_chunks_mut(PIECE).enumerate().for_each(|(piece, sums)| {
            let nodes = piece * PIECE..piece * PIECE + sums.len();
            for (role, slope) in slopes.iter().enumerate() {
                let mut products = vec![Complex32::ZERO; sums.len()];
                for pair in pairs {
                    let (skip, weights) = pair.weights[role].within(&nodes);
                    let terms = weights.iter().zip(&pair.fields[1 - role][nodes.start + skip..]);
                    products[skip..].iter_mut().zip(terms).for_each(|(sum, (weight, value))| *sum += weight * value);
                }
                scheme.multiply(slope, nodes.start, &mut products);
                sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
            }
        });
        self.energy.par_chunks_mut(PIECE).enumerate().for_each(|(piece, sums)| {
            for pair in pairs {
                sums.iter_mut().zip(&pair.fields[0][piece * PIECE..]).for_each(|(sum, value)| *sum += value.norm_sqr());
            }
        });
    }

    /// Adds all but the term in dq to `sums`.
    pub fn finish(self, model: &Model, scheme: &Compact, sums: &mut Derivatives) {
        let Sensitivity { mut correlation, at_points: mut kernel, energy } = self;
        let (shape, medium, dispersion) = (scheme.grid.shape, &scheme.medium, scheme.dispersion);
        let mixed =
            [correlation.take_faces(&scheme.boxes), correlation.take_cells()].map(|cells| to_corners(shape, cells));
        let series = [dispersion.node, dispersion.face, dispersion.cell];
        let slopes = series.map(Series::derivative);
        // −λᵀA w for the coefficients `series`, over 1/ρ.
        let form = |series: &[Series; 3], node: usize| {
            let (sigma, [faces, cells]) =
                (medium.sigma(node), mixed.each_ref().map(|sums| sums.get(node).copied().unwrap_or(0.0)));
            correlation.nodes[node] * series[0].at(sigma) + 0.5 * faces * series[1].of(sigma.re)
                - cells * series[2].of(sigma.re)
        };
        let (mut by_buoyancy, least): (Vec<f32>, _) =
            (zeros(if sums.density.is_empty() { 0 } else { shape.nodes() }), least_buoyancy(model));
        kernel
            .par_iter_mut()
            .enumerate()
            .with_min_len(PIECE)
            .for_each(|(node, k)| *k = *k / medium.buoyancy(node) + form(&slopes, node));
        by_buoyancy.par_iter_mut().enumerate().filter(|(node, _)| medium.buoyancy(*node) > least).for_each(
            |(node, sum)| {
                *sum = (form(&series, node) - kernel[node] * medium.sigma(node)).re;
            },
        );
        drop(mixed);

        let rows = low_pass(model, &scheme.grid, scheme.top);
        let back = [0, 1, 2].map(|axis| transposed(&rows[axis], model.grid.shape.0[axis]));
        let (back, compliance) =
            (Resampler::new(shape, back.each_ref().map(Vec::as_slice)), Compliance::new(model, scheme.frequency));
        let re = back.apply(&part_reader(&kernel, false));
        let im = if medium.sigma[1].is_empty() && sums.quality.is_empty() {
            Vec::new()
        } else {
            back.apply(&part_reader(&kernel, true))
        };
        let through = |index: usize, change: Complex32| {
            f64::from(medium.scale) * f64::from(re[index] * change.re - im.get(index).map_or(0.0, |im| im * change.im))
        };
        let add = |sums: &mut [f64], term: &(dyn Fn(usize) -> f64 + Sync)| {
            sums.par_iter_mut().enumerate().with_min_len(PIECE).for_each(|(index, sum)| *sum += term(index));
        };
        add(&mut sums.velocity, &|index| through(index, compliance.by_velocity(index)));
        add(&mut sums.quality, &|index| through(index, compliance.by_quality(index)));
        if let (Some(densities), Some(edges), false) = (model.densities(), &scheme.boxes.edges, sums.density.is_empty())
        {
            let mut by_samples = back.apply(&reader(&by_buoyancy));
            for &axis in shape.axes() {
                let own = Edges::new(model, &scheme.grid, scheme.top, &rows, axis)
                    .pull_back(&edges[axis], correlation.take_edges(axis));
                by_samples.iter_mut().zip(own).for_each(|(sum, own)| *sum -= own);
            }
            add(&mut sums.density, &|index| {
                let by_logarithm = through(index, compliance.at(index))
                    + f64::from(by_samples[index] * densities[0] / densities[index]);
                -by_logarithm / f64::from(densities[index])
            });
        }
        if !energy.is_empty() {
            let rows = rows_between(&scheme.grid, &model.grid, |axis, x| Row::linear(x, shape.0[axis]));
            let with_gain = |start: usize, out: &mut [f32]| {
                (start..)
                    .zip(out)
                    .for_each(|(node, out)| *out = energy[node] * dispersion.gain.of(medium.sigma[0][node]).powi(2));
            };
            let (on_samples, factor) =
                (resample(shape, &with_gain, &rows), scheme.frequency.omega().norm_sqr().powi(2));
            add(&mut sums.illumination, &|index| factor * f64::from(on_samples[index]));
        }
    }
}

impl Derivatives {
    /// Adds the term in dq for a source at `point` whose λ φ q is `response`: q is in proportion to its 1/ρ.
    pub fn add_source(&mut self, model: &Model, point: crate::grid::Point, response: Complex64) {
        let Some(densities) = model.densities().filter(|_| !self.density.is_empty()) else { return };
        for (index, weight) in model.grid.corners(point) {
            self.density[index] -=
                response.re * weight / f64::from(densities[index]).powi(2) / model.buoyancy_at(point);
        }
    }
}

/// The transpose of [`cell_means`].
fn to_corners(shape: Shape, mut cells: Vec<f32>) -> Vec<f32> {
    // What stands in a line's last place is for no cell.
    cells.iter_mut().skip(shape.0[2] - 1).step_by(shape.0[2]).for_each(|value| *value = 0.0);
    let (corners, mut sums) = (corners(shape, [1, isize::from(shape.0[1] > 1), 1]), zeros::<f32>(cells.len()));
    for &corner in corners.iter().filter(|_| !cells.is_empty()) {
        sums[corner..].iter_mut().zip(&cells).for_each(|(sum, cell)| *sum += cell / corners.len() as f32);
    }
    sums
}

/// What a change of the velocity does to the scheme: the Born approximation.
pub(crate) struct Perturbation {
    /// dσ.
    change: Vec<Complex32>,
    /// dA.
    boxes: Boxes,
}

impl Perturbation {
    /// `velocity` is the change on the model's samples.
    pub fn new(model: &Model, scheme: &Compact, velocity: &[f32]) -> Self {
        let (shape, medium, compliance) = (scheme.grid.shape, &scheme.medium, Compliance::new(model, scheme.frequency));
        let on_samples: Vec<Complex32> =
            velocity.par_iter().enumerate().map(|(index, dv)| compliance.by_velocity(index) * dv).collect();
        let mut change = resample_complex(model.grid.shape, &on_samples, &low_pass(model, &scheme.grid, scheme.top));
        change.par_iter_mut().enumerate().for_each(|(node, change)| *change *= medium.scale / medium.buoyancy(node));
        let plane = |value: &(dyn Fn(Complex32, Complex32) -> f32 + Sync)| {
            let mut plane = Plane::zeros(shape);
            plane
                .par_iter_mut()
                .enumerate()
                .for_each(|(node, out)| *out = medium.buoyancy(node) * value(medium.sigma(node), change[node]));
            plane
        };
        let [node, face, cell] =
            [scheme.dispersion.node, scheme.dispersion.face, scheme.dispersion.cell].map(Series::derivative);
        let mut boxes = Boxes {
            shape,
            stretches: scheme.boxes.stretches.clone(),
            mirrored: scheme.boxes.mirrored,
            mass: plane(&|sigma, change| -(node.at(sigma) * change).re),
            loss: Some(plane(&|sigma, change| -(node.at(sigma) * change).im)),
            edges: Some([(); 3].map(|()| Plane::zeros(shape))),
            faces: cell_means(shape, &plane(&|sigma, change| -0.5 * face.of(sigma.re) * change.re)),
            cells: cell_means(shape, &plane(&|sigma, change| cell.of(sigma.re) * change.re)),
        };
        boxes.mirror_faces();
        Perturbation { change, boxes }
    }

    /// The right-hand side for dw, from w and q.
    pub fn source(&self, scheme: &Compact, solution: &Field, mut weights: RightSide) -> RightSide {
        let mut side = RightSide::dense(self.boxes.residual(&RightSide::default(), solution, 1.0));
        self.boxes.scale_by_volumes(&mut side, false);
        scheme.multiply(&scheme.dispersion.source.derivative(), weights.first, &mut weights.values);
        weights.nodes().zip(&weights.values).for_each(|(node, weight)| side.values[node] += weight * self.change[node]);
        side
    }

    /// du, from w and dw.
    pub fn field(&self, scheme: &Compact, solution: &[Complex32], change: Vec<Complex32>) -> Vec<Complex32> {
        let mut sums: Vec<Complex32> = solution.iter().zip(&self.change).map(|(w, change)| w * change).collect();
        scheme.multiply(&scheme.dispersion.gain.derivative(), 0, &mut sums);
        sums.iter_mut().zip(scheme.field(change)).for_each(|(sum, value)| *sum += value);
        sums
    }
}

//! The compact 3^d scheme with dispersion-minimising coefficients (after Stolk 2016, "A dispersion minimizing scheme for
//! the 3-D Helmholtz equation based on ray theory"). The standard scheme is the same with plainer coefficients.
//!
//! As [`Boxes`], the operator is
//!
//! ```text
//! wᵀA w = −Σ s w² + Σ (G w)² − Σ c (G G w)² + Σ e (G G G w)²
//! ```
//!
//! with each term weighted by 1/ρ, and c and e averaged over each cell's corners. So A is symmetric, and the adjoint
//! needs no operator of its own. The field is u = g w.

use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;

use super::dispersion::{COMPACT, Dispersion, STANDARD, Series};
use super::medium::Medium;
use super::points::{Points, Spread};
use super::unresolved::unresolved;
use crate::frequency::Frequency;
use crate::grid::{Grid, Shape};
use crate::model::Model;
use crate::options::{Scheme, Top};
use crate::simd::widest;
use crate::stencil::{Boxes, Operator, Pattern, Plane, RightSide, Split, Stretch, corners};

/// The nodes that a thread takes at a time.
pub(super) const PIECE: usize = 1 << 13;

/// Which of its forms a scheme has.
#[derive(Clone, Copy)]
pub(crate) struct Form {
    /// Compact or standard.
    pub scheme: Scheme,
    /// Whether the medium takes in the delay by structure that is too fine for the grid. That lowers the error, but
    /// derivatives leave it out.
    pub homogenised: bool,
}

impl Form {
    pub const PLAIN: Form = Form { scheme: Scheme::Compact, homogenised: false };
}

pub(crate) struct Compact {
    pub grid: Grid,
    pub top: Top,
    pub frequency: Frequency,
    pub boxes: Arc<Boxes>,
    scheme: Scheme,
    pub(super) medium: Medium,
    pub(super) dispersion: &'static Dispersion,
}

/// The mean of `nodal` over the corners of each cell.
pub(super) fn cell_means(shape: Shape, nodal: &Plane<f32>) -> Plane<f32> {
    let (corners, mut means) = (corners(shape, [1, isize::from(shape.0[1] > 1), 1]), Plane::zeros(shape));
    let share = (corners.len() as f32).recip();
    means.par_chunks_mut(PIECE / 4).enumerate().with_min_len(32).for_each(|(piece, means)| {
        widest(
            #[inline(always)]
            || {
                for four in corners.chunks(4) {
                    let [a, b, c, d] =
                        [0, 1, 2, 3].map(|n| nodal.window((piece * PIECE / 4 + four[n]) as isize, means.len()));
                    for (index, mean) in means.iter_mut().enumerate() {
                        *mean += share * ((a[index] + b[index]) + (c[index] + d[index]));
                    }
                }
            },
        )
    });
    means
}

impl Compact {
    /// The scheme on `grid`, which need not cover the model. A rigid top is only a wall if the grid starts on it.
    pub fn new(
        model: &Model,
        grid: Grid,
        top: Top,
        frequency: Frequency,
        form: Form,
        mut stretches: [Stretch; 3],
    ) -> Self {
        let ((mut medium, edges), Form { scheme, homogenised }) = (Medium::new(model, &grid, top, frequency), form);
        if homogenised {
            let added = unresolved(model, &medium, 1.0, &grid.shape.0.map(|count| 0..count));
            added.iter().enumerate().for_each(|(node, added)| medium.sigma[0][node] += added / medium.buoyancy(node));
        }
        let dispersion: &Dispersion = if scheme == Scheme::Standard { &STANDARD } else { &COMPACT };
        let (shape, mirrored) = (grid.shape, top == Top::Rigid && grid.origin[2] == model.grid.origin[2]);
        if mirrored {
            stretches[2].volumes[0] = 0.5.into();
        }
        // The mixed terms are small, so they leave the losses out.
        let nodal = |series: &Series, factor: f32, complex: bool| {
            let mut parts = [Plane::zeros(shape), if complex { Plane::zeros(shape) } else { Plane::default() }];
            let [re, im] = &mut parts;
            let imaginary = im.chunks_mut(PIECE).chain(std::iter::repeat_with(Default::default));
            let pieces: Vec<_> = re.chunks_mut(PIECE).zip(imaginary).collect();
            pieces.into_par_iter().enumerate().with_min_len(8).for_each(|(piece, (re, im))| {
                series.fill(&medium.sigma, piece * PIECE, [re, im]);
                for part in [re, im] {
                    part.iter_mut().for_each(|value| *value *= factor);
                    part.iter_mut()
                        .zip(medium.buoyancies.iter().skip(piece * PIECE))
                        .for_each(|(value, b)| *value *= b);
                }
            });
            parts
        };
        let lossy = medium.sigma[1].iter().any(|&loss| loss != 0.0);
        let faces = cell_means(shape, &nodal(&dispersion.face, -0.5, false)[0]);
        let cells =
            if shape.0[1] > 1 { cell_means(shape, &nodal(&dispersion.cell, 1.0, false)[0]) } else { Plane::default() };
        let [mass, loss] = nodal(&dispersion.node, -1.0, lossy);
        let mut boxes = Boxes { shape, stretches, mirrored, mass, loss: lossy.then_some(loss), edges, faces, cells };
        boxes.mirror_faces();
        Compact { grid, top, frequency, boxes: Arc::new(boxes), scheme, medium, dispersion }
    }

    /// A with its entries stored.
    pub fn system(&self) -> Operator {
        let shape = self.grid.shape;
        self.boxes.stored(if self.scheme == Scheme::Standard { Pattern::edges(shape) } else { Pattern::boxes(shape) })
    }

    /// `system` with the attenuation iα k² added: the shifted Laplacian (Erlangga, Oosterlee and Vuik 2006). The shift
    /// rises to nearly double through the layer, whose stretch the smoother copes with poorly.
    pub fn shifted(&self, system: &Operator, shift: f64) -> Operator {
        let (shape, [along_x, along_y, along_z]) = (self.grid.shape, self.boxes.factors([0; 3]));
        let diagonal = Split::from_rows(shape, |[x, y], re, im| {
            let (first, across) = (shape.index([x, y, 0]), along_x[x] * along_y[y]);
            let (old, sigmas) = (&system.diagonal, &self.medium.sigma[0][first..][..re.len()]);
            for (z, ((re, im), (sigma, factor))) in re.iter_mut().zip(im).zip(sigmas.iter().zip(&along_z)).enumerate() {
                let (volume, sigma) = (across * factor, sigma.abs());
                let rise = 2.0 - volume.norm_sqr().max(1.0).sqrt().recip();
                let size = shift as f32 * rise * self.medium.buoyancy(first + z) * sigma / (1.0 + sigma / 12.0);
                (*re, *im) = (old.re[first + z] - size * volume.im, old.im[first + z] + size * volume.re);
            }
        });
        Operator { diagonal, ..system.clone() }
    }

    pub fn points<'a>(&self, model: &'a Model) -> Points<'a> {
        Points { model, grid: self.grid, top: self.top, filter: self.dispersion.filter }
    }

    /// Multiplies the `values` of the nodes from `first` by `series` of their σ.
    pub(super) fn multiply(&self, series: &Series, first: usize, values: &mut [Complex32]) {
        let parts = || [vec![0.0; PIECE], vec![0.0; if self.medium.sigma[1].is_empty() { 0 } else { PIECE }]];
        values.par_chunks_mut(PIECE).enumerate().with_min_len(4).for_each_init(parts, |[re, im], (piece, values)| {
            series.fill(&self.medium.sigma, first + piece * PIECE, [re, im]);
            if im.is_empty() {
                values.iter_mut().zip(&*re).for_each(|(value, re)| *value *= re);
            }
            values.iter_mut().zip(re.iter().zip(&*im)).for_each(|(value, (&re, &im))| *value *= Complex32::new(re, im));
        });
    }

    /// The right-hand side of sources, from their weights.
    pub fn inject(&self, sources: &[Spread]) -> RightSide {
        self.as_source(Spread::sum(sources, self.grid.shape))
    }

    /// The right-hand side for weights that have been through the filter M.
    pub fn as_source(&self, mut side: RightSide) -> RightSide {
        self.multiply(&self.dispersion.source, side.first, &mut side.values);
        side
    }

    /// The transpose of [`Self::inject`], as far as it does not depend on the points.
    pub fn at_sources(&self, solution: Vec<Complex32>) -> Vec<Complex32> {
        self.as_source(RightSide::dense(solution)).values
    }

    /// Turns a solution into u.
    pub fn field(&self, solution: Vec<Complex32>) -> Vec<Complex32> {
        self.as_receiver(RightSide::dense(solution)).values
    }

    /// The transpose of [`Self::field`]: the adjoint's right-hand side for weights on u.
    pub fn as_receiver(&self, mut side: RightSide) -> RightSide {
        self.multiply(&self.dispersion.gain, side.first, &mut side.values);
        side
    }
}

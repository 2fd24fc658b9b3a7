//! The compact 3^d scheme in a perfectly matched layer. The standard scheme is the same with plainer coefficients.
//!
//! The operator is a sum over nodes, edges, faces and cells, together "boxes":
//!
//! ```text
//! wᵀA w = −Σ s w² + Σ (G w)² − Σ c (G G w)² + Σ e (G G G w)²
//! ```
//!
//! where G is the difference along one side of the box. Each term is weighted by 1/ρ and by the layer's stretch, and
//! takes the mean of its corners' coefficients. So A is symmetric: the adjoint needs no operator of its own.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::Shared;
use super::dispersion::{COMPACT, Dispersion, STANDARD};
use super::doubt::Doubt;
use super::layer::Layer;
use super::medium::Medium;
use super::points::{Probe, folded, resample_complex, rows_between, shallow_weights, sinc_weights};
use crate::grid::{Grid, Offset, Point, Shape, along};
use crate::model::Model;
use crate::model::resample::Row;
use crate::options::Top;
use crate::precision::{narrow, widen};
use crate::stencil::{Coupling, Operator, Pattern, Plane, Sparse, Split};

pub(crate) struct Compact {
    pub(super) grid: Grid,
    pub(super) top: Top,
    layer: Layer,
    pub(super) medium: Medium,
    pub(super) dispersion: &'static Dispersion,
    pub(super) pattern: Pattern,
    /// For each axis, a box's factor if it does not extend along the axis, and if it does: the stretch at the node,
    /// and its inverse on the edge. The last node has no edge.
    factors: [[Vec<Complex32>; 2]; 3],
    /// g at each node.
    pub(super) gain: Vec<Complex32>,
}

/// The flat offsets of a box's corners from its first.
pub(super) fn corners(shape: Shape, span: Offset) -> Vec<usize> {
    Shape(span.map(|side| 1 + side as usize)).iter().map(|corner| shape.index(corner)).collect()
}

impl Compact {
    pub fn new(model: &Model, frequency: f64, spacing: f64, layer: &Layer, top: Top, standard: bool) -> Self {
        let grid = layer.grid(model, spacing);
        let mut factors = [0, 1, 2].map(|axis| {
            let count = grid.shape.0[axis];
            let stretch = |x: f64| layer.stretch(axis, count, x);
            let edges = (1..count).map(|node| narrow(stretch(node as f64 - 0.5).inv())).chain([Complex32::ZERO]);
            [(0..count).map(|node| narrow(stretch(node as f64))).collect::<Vec<_>>(), edges.collect()]
        });
        // The outermost nodes lie on a wall or on the top, and have half a cell.
        for &axis in grid.shape.axes() {
            [0, grid.shape.0[axis] - 1].into_iter().for_each(|node| factors[axis][0][node] *= 0.5);
        }
        let medium = Medium::new(model, &grid, top, TAU * frequency);
        let (dispersion, pattern): (&Dispersion, _) =
            if standard { (&STANDARD, Pattern::edges(grid.shape)) } else { (&COMPACT, Pattern::boxes(grid.shape)) };
        let gain = dispersion.gains(&medium.sigma);
        Compact { grid, top, layer: *layer, medium, dispersion, pattern, factors, gain }
    }

    /// The kinds of box, nodes first.
    pub(super) fn spans(&self) -> impl Iterator<Item = Offset> {
        [[0; 3]].into_iter().chain(self.pattern.offsets.iter().copied())
    }

    /// The stretched volume of a node's cell; none on a free top.
    #[inline]
    pub(super) fn volume(&self, node: [usize; 3]) -> Complex32 {
        let is_unknown = node[2] > 0 || self.top != Top::Free;
        (0..3).map(|axis| self.factors[axis][0][node[axis]]).product::<Complex32>() * f32::from(is_unknown)
    }

    /// For the boxes of `span` that start at the nodes (x, y, ·): all of their terms' weight but the corners' sum of
    /// coefficient/ρ. It is zero for a box that leaves the grid.
    #[inline(always)]
    pub(super) fn box_weights(&self, span: Offset, [x, y]: [usize; 2], out: &mut [Complex32]) {
        let (shape, order) = (self.grid.shape, span.iter().sum::<isize>() as i32);
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| &self.factors[axis][span[axis] as usize]);
        let across = along_x[x] * along_y[y] * -(-0.5_f32).powi(order);
        out.iter_mut().zip(along_z).for_each(|(out, factor)| *out = across * factor);
        let Some(density) = self.medium.density.as_ref().filter(|_| across != Complex32::ZERO) else { return };
        // Each side's 1/ρ is that of its edges, not of its nodes.
        for axis in (0..3).filter(|&axis| span[axis] == 1) {
            let starts = corners(shape, [0, 1, 2].map(|other| if other == axis { 0 } else { span[other] }));
            for (z, out) in out.iter_mut().enumerate().take(shape.0[2] - span[2] as usize) {
                let edges = || starts.iter().map(|start| shape.index([x, y, z]) + start);
                let ends = edges().map(|edge| density.buoyancy[edge] + density.buoyancy[edge + shape.strides()[axis]]);
                *out *= 2.0 * edges().map(|edge| density.edges[axis][edge]).sum::<f32>() / ends.sum::<f32>();
            }
        }
    }

    /// The weight of each box of `span`, negated for each of its sides, as real and imaginary planes.
    /// `nodal` is coefficient/ρ at the nodes.
    fn boxes(&self, span: Offset, nodal: &[Complex32]) -> [Plane<f32>; 2] {
        let (shape, corners) = (self.grid.shape, corners(self.grid.shape, span));
        let (mut re, mut im, length) = (Plane::zeros(shape), Plane::zeros(shape), shape.0[2]);
        let rows = re.par_chunks_mut(length).zip(im.par_chunks_mut(length)).enumerate();
        let sign = (-1.0_f32).powi(span.iter().sum::<isize>() as i32);
        let scratch = || [vec![Complex32::ZERO; length], vec![Complex32::ZERO; length]];
        rows.for_each_init(scratch, |[weights, sums], (row, (re, im))| {
            crate::simd::widest(
                #[inline(always)]
                || {
                    self.box_weights(span, [row / shape.0[1], row % shape.0[1]], weights);
                    sums.fill(Complex32::ZERO);
                    for corner in &corners {
                        let values = nodal.get(row * length + corner..).unwrap_or_default();
                        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
                    }
                    for (((re, im), weight), sum) in re.iter_mut().zip(im).zip(&*weights).zip(&*sums) {
                        Complex32 { re: *re, im: *im } = weight * sum * sign;
                    }
                },
            );
        });
        [re, im]
    }

    /// Adds what the layer's outer walls absorb.
    fn add_walls(&self, [re, im]: &mut [Plane<f32>; 2]) {
        let shape = self.grid.shape;
        for (axis, side) in shape.axes().iter().flat_map(|&axis| [(axis, 0), (axis, 1)]) {
            let Some(admittance) = self.layer.wall(axis, side) else { continue };
            let (mut wall, end) = (shape, side * (shape.0[axis] - 1));
            wall.0[axis] = 1;
            let per_volume = Complex32::new(0.0, admittance as f32) / self.factors[axis][0][end];
            for mut node in wall.iter() {
                node[axis] = end;
                let index = shape.index(node);
                let term = per_volume * self.volume(node) * self.medium.buoyancy(index);
                (re[index], im[index]) = (re[index] + term.re, im[index] + term.im);
            }
        }
    }

    fn nodal(&self, order: usize, values: &mut [Complex32]) {
        self.dispersion.coefficients[order].fill(&self.medium.sigma, values);
        if let Some(density) = &self.medium.density {
            values.par_iter_mut().zip(&density.buoyancy).for_each(|(value, buoyancy)| *value *= buoyancy);
        }
    }

    /// The weights that interpolate at `x`, in nodes along `axis`, before they are folded.
    pub(super) fn interpolation(&self, axis: usize, x: f64) -> Vec<(isize, f64)> {
        let is_shallow = (axis, self.top) == (2, Top::Free) && x < 1.0;
        if is_shallow { shallow_weights(x).collect() } else { sinc_weights(x).collect() }
    }

    fn row(&self, axis: usize, x: f64) -> Row {
        self.fold(axis, self.interpolation(axis, x))
    }

    fn fold(&self, axis: usize, weights: impl IntoIterator<Item = (isize, f64)>) -> Row {
        folded(weights, self.grid.shape.0[axis], if axis == 2 { self.top } else { Top::Absorbing })
    }

    /// The weights along `axis` for `point`, before they are folded.
    fn weights(&self, model: &Model, axis: usize, point: Point) -> Vec<(isize, f64)> {
        if self.grid.shape.0[axis] == 1 {
            return vec![(0, 1.0)];
        }
        let mut weights = self.interpolation(axis, self.grid.coordinates(point)[axis]);
        if axis == 2 && model.density_contrast > 1.0 {
            weights.extend(super::kink::correction(model, &self.grid, point, self.top != Top::Absorbing));
        }
        weights
    }

    /// The row of `weights`, and that of their second difference.
    pub(super) fn filtered_rows(&self, axis: usize, weights: &[(isize, f64)]) -> [Row; 2] {
        let second = weights.iter().flat_map(|&(node, w)| [(node - 1, w), (node, -2.0 * w), (node + 1, w)]);
        [self.fold(axis, weights.iter().copied()), self.fold(axis, second)]
    }

    /// The filter M: weights, and the axes along which each takes second differences.
    pub(super) fn filter_terms(&self) -> Vec<(f64, Offset)> {
        let [m1, m2] = self.dispersion.filter_weights;
        let terms = self.spans().map(|span| ([1.0, m1, m2, 0.0][span.iter().sum::<isize>() as usize], span));
        terms.filter(|term| term.0 != 0.0).collect()
    }

    /// h² δ on one node.
    pub(super) fn unit_strength(&self) -> f64 {
        self.grid.spacing[0].powi(2 - self.grid.shape.dimension() as i32)
    }

    /// A unit source's weights through the filter M.
    pub(super) fn spread(&self, model: &Model, point: Point) -> Sparse {
        let rows = [0, 1, 2].map(|axis| self.filtered_rows(axis, &self.weights(model, axis, point)));
        let relative = model.densities().map_or(1.0, |samples| samples[0].into());
        let strength = model.buoyancy_at(point) * relative * self.unit_strength();
        let mut entries = Vec::new();
        for (weight, span) in self.filter_terms() {
            let probe = Probe([0, 1, 2].map(|axis| rows[axis][span[axis] as usize].clone()));
            entries.extend(probe.entries(self.grid.shape).map(|(index, w)| (index, (strength * weight * w).into())));
        }
        Sparse::new(entries)
    }

    /// What [`Self::spread`] is multiplied by at a node: g, over M's value on the wave.
    pub(super) fn source_factor(&self, index: usize) -> Complex64 {
        widen(self.gain[index] / self.dispersion.filter.at(self.medium.sigma[index]))
    }
}

/// Turns box weights into matrix entries along `axis`: what couples an edge's ends is taken from their own entries.
fn expand(shape: Shape, axis: usize, ends: &mut Plane<f32>, edges: &Plane<f32>) {
    const PIECE: usize = 1 << 14;
    let back = shape.distance(along(axis, -1));
    ends.par_chunks_mut(PIECE).enumerate().for_each(|(piece, ends)| {
        let first = (piece * PIECE) as isize;
        let (after, before) = (edges.window(first, ends.len()), edges.window(first + back, ends.len()));
        ends.iter_mut().zip(after.iter().zip(before)).for_each(|(end, (after, before))| *end -= after + before);
    });
}

impl Shared for Compact {
    fn grid(&self) -> &Grid {
        &self.grid
    }

    fn system(&self) -> Operator {
        let shape = self.grid.shape;
        let spans: Vec<Offset> = self.spans().collect();
        let mut planes: Vec<[Plane<f32>; 2]> = spans.iter().map(|_| Default::default()).collect();
        let mut nodal = crate::memory::zeros(shape.nodes());
        for order in 0..=shape.dimension() {
            self.nodal(order, &mut nodal);
            let of_order =
                planes.iter_mut().zip(&spans).filter(|(_, span)| span.iter().sum::<isize>() == order as isize);
            of_order.for_each(|(plane, &span)| *plane = self.boxes(span, &nodal));
        }
        for &axis in shape.axes() {
            for (long, span) in spans.iter().enumerate().filter(|(_, span)| span[axis] == 1) {
                let flat = |other: &Offset| (0..3).all(|a| other[a] == if a == axis { 0 } else { span[a] });
                let short = spans.iter().position(flat).expect("a pattern holds the faces of its boxes");
                let [ends, edges] = planes.get_disjoint_mut([short, long]).expect("a face is not its box");
                ends.iter_mut().zip(edges).for_each(|(ends, edges)| expand(shape, axis, ends, edges));
            }
        }
        self.add_walls(&mut planes[0]);
        if self.top == Top::Free {
            // The top nodes stay in the grid, coupled to nothing and without a source.
            for plane in planes[1..].as_flattened_mut() {
                plane.iter_mut().step_by(shape.0[2]).for_each(|entry| *entry = 0.0);
            }
            planes[0][0].iter_mut().step_by(shape.0[2]).for_each(|entry| *entry = entry.abs() + 1.0);
        }
        let mut planes: Vec<Split> = planes.into_iter().map(|[re, im]| Split::new(re, im)).collect();
        Operator { shape, diagonal: planes.remove(0), coupling: Coupling::Stored(self.pattern.clone(), planes) }
    }

    /// The shift rises to nearly double through the layer, whose stretch the smoother copes with poorly.
    fn shifted(&self, system: &Operator, shift: f64) -> Operator {
        let (shape, [along_x, along_y, along_z]) = (self.grid.shape, self.factors.each_ref().map(|both| &both[0]));
        let diagonal = Split::from_rows(shape, |[x, y], re, im| {
            let (first, across) = (shape.index([x, y, 0]), along_x[x] * along_y[y]);
            let (old, sigmas) = (&system.diagonal, &self.medium.sigma[first..][..re.len()]);
            for (z, ((re, im), (sigma, factor))) in re.iter_mut().zip(im).zip(sigmas.iter().zip(along_z)).enumerate() {
                let (volume, sigma) = (across * factor, sigma.re.abs());
                let rise = 2.0 - volume.norm_sqr().max(1.0).sqrt().recip();
                let size = shift as f32 * rise * self.medium.buoyancy(first + z) * sigma / (1.0 + sigma / 12.0);
                (*re, *im) = (old.re[first + z] - size * volume.im, old.im[first + z] + size * volume.re);
            }
        });
        Operator { diagonal, ..system.clone() }
    }

    fn source(&self, model: &Model, point: Point) -> Sparse {
        let spread = self.spread(model, point);
        Sparse::new(
            spread.entries().iter().map(|&(index, weight)| (index, weight * self.source_factor(index))).collect(),
        )
    }

    fn doubt(&self) -> Option<Doubt<'_>> {
        Some(Doubt::new(self))
    }

    fn finish(&self, solution: &mut [Complex32]) {
        solution.par_iter_mut().zip(&self.gain).with_min_len(1 << 14).for_each(|(value, gain)| *value *= gain);
    }

    fn probe(&self, model: &Model, point: Point) -> Probe {
        Probe([0, 1, 2].map(|axis| self.fold(axis, self.weights(model, axis, point))))
    }

    fn sample(&self, field: &[Complex32], grid: &Grid) -> Vec<Complex32> {
        resample_complex(self.grid.shape, field, &rows_between(&self.grid, grid, |axis, x| self.row(axis, x)))
    }
}

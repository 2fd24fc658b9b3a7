//! Applies [`Boxes`] without a matrix, in one pass over the nodes.
//!
//! Each node forms the fluxes through the boxes that start at it, and takes their differences from those of the nodes
//! before it, which the sweep carries along. So it reads only nodes ahead, and a field may be overwritten behind it.

use std::ops::Range;

use num_complex::Complex32;

use super::boxes::{Boxes, Stretch};
use super::plane::Plane;
use crate::simd::{Arithmetic, Double, LANES, Lanes, Single, vectorized};

/// The nodes of a run, which stay in the first cache for what follows the sweep.
const RUN: usize = 768;

/// Real and imaginary parts.
type Pair<T> = [[T; LANES]; 2];

/// What a sweep keeps for eight depths.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Column<T> {
    /// The last line's fluxes towards this one: of the field and of its z difference, along the line's axis and across.
    fluxes: [[Pair<T>; 2]; 2],
    inverse_volume: [Lanes; 2],
    conductance: [Lanes; 2],
    is_stretched: bool,
}

/// The last slice's fluxes towards this one, of the field and of its z difference.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Crossing<T>([[T; LANES]; 2]);

/// Whole lines that follow each other and are stretched alike.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub nodes: Range<usize>,
    /// Along x, and from line to line.
    stretched: [bool; 2],
}

/// Whether the boxes from node `index` have a complex factor, or feed a node that has one.
fn is_stretched(stretch: &Stretch, index: usize) -> bool {
    let is_complex = |volume: &Complex32| *volume != Complex32::ONE && (index > 0 || volume.im != 0.0);
    stretch.conductances[index] != Complex32::ONE || stretch.volumes[index..].iter().take(2).any(is_complex)
}

impl Boxes {
    /// The axis from line to line: y, or x in 2D.
    fn line_axis(&self) -> usize {
        self.shape.dimension() - 2
    }

    /// The runs of the slices `along_x`, in order, but for the last line along each axis, which starts no box.
    pub fn runs(&self, along_x: Range<usize>) -> Vec<Run> {
        let ([nx, ny, nz], mut runs) = (self.shape.0, Vec::<Run>::new());
        for x in along_x.start..along_x.end.min(nx - 1) {
            for y in 0..(ny - 1).max(1) {
                let on_x = is_stretched(&self.stretches[0], x);
                let stretched = if ny == 1 { [false, on_x] } else { [on_x, is_stretched(&self.stretches[1], y)] };
                let first = self.shape.index([x, y, 0]);
                match runs.last_mut() {
                    Some(run) if (run.nodes.end, run.stretched) == (first, stretched) && run.nodes.len() < RUN => {
                        run.nodes.end += nz;
                    }
                    _ => runs.push(Run { nodes: first..first + nz, stretched }),
                }
            }
        }
        runs
    }

    /// The most nodes in a run.
    pub fn longest_run(&self) -> usize {
        RUN + self.shape.0[2]
    }

    /// How many values past a run's last a sweep reads.
    pub fn reach(&self) -> usize {
        self.shape.distance([1, isize::from(self.shape.0[1] > 1), 1]) as usize
    }
}

/// The state of one pass. Its results are right from its second slice on.
pub(crate) struct Sweep<T> {
    columns: Vec<Column<T>>,
    /// Real and imaginary parts, apart so that a real region never touches the second.
    crossings: [Vec<Crossing<T>>; 2],
}

/// The complex factors across a line: one over its volume, and the conductance to the next.
#[derive(Clone, Copy)]
struct Factors<T>(Pair<T>, Pair<T>);

impl<T: Copy + Default> Sweep<T> {
    pub fn new(boxes: &Boxes) -> Self {
        let ([_, ny, nz], along_z, zero) = (boxes.shape.0, &boxes.stretches[2], [[T::default(); LANES]; 2]);
        let column = |first: usize| {
            let parts = |value: &dyn Fn(usize) -> Complex32| {
                [std::array::from_fn(|lane| value(first + lane).re), std::array::from_fn(|lane| value(first + lane).im)]
            };
            Column {
                fluxes: [[zero; 2]; 2],
                inverse_volume: parts(&|z| along_z.volumes[z].inv()),
                conductance: parts(&|z| along_z.conductances[z]),
                is_stretched: (first..first + LANES).any(|z| is_stretched(along_z, z)),
            }
        };
        let crossings = || vec![Crossing(zero); if ny > 1 { ny * nz / LANES } else { RUN / LANES + nz / LANES }];
        Sweep { columns: (0..nz).step_by(LANES).map(column).collect(), crossings: [crossings(), crossings()] }
    }

    /// `SOLID` is for 3D; `X` and `Y` say whether slices and lines are stretched.
    #[inline(always)]
    fn lines<A: Arithmetic<Real = T>, const SOLID: bool, const X: bool, const Y: bool>(
        &mut self,
        simd: A,
        boxes: &Boxes,
        run: &Run,
        [u, v]: [&[T]; 2],
        out: &mut [T],
    ) {
        let ([_, ny, nz], first, count) = (boxes.shape.0, run.nodes.start, run.nodes.len() / LANES);
        let (line_axis, slice) = (boxes.line_axis(), if SOLID { ny * nz } else { 0 });
        let (u, v) = (corners(u, nz, slice, count), corners(v, nz, slice, count));
        let coefficients = |plane, back: isize| registers(plane, first as isize - back, count);
        let own = coefficients(&boxes.faces, 0);
        let [behind_x, behind_y, behind_z] = [
            coefficients(&boxes.faces, boxes.behind(0)),
            coefficients(&boxes.faces, boxes.behind(1)),
            coefficients(&boxes.faces, boxes.behind(2)),
        ];
        let cells = if SOLID { coefficients(&boxes.cells, 0) } else { own };
        let has_edges = boxes.edges.is_some();
        let edges = |axis: usize| boxes.edges.as_ref().map_or(own, |edges| coefficients(&edges[axis], 0));
        let (edges_x, edges_y, edges_z) = (edges(0), edges(line_axis), edges(2));
        let [crossed_re, crossed_im] = &mut self.crossings;
        let in_slice = if SOLID { first % slice / LANES } else { 0 };
        let (crossed_re, crossed_im) = (&mut crossed_re[in_slice..][..count], &mut crossed_im[in_slice..][..count]);
        let out = &mut out.as_chunks_mut::<LANES>().0[..count];

        let start = boxes.shape.node(first);
        let across_x = factors(simd, &boxes.stretches[0], start[0]);
        let (zero, columns) = ([[T::default(); LANES]; 2], &mut self.columns[..]);
        let (mut line, mut depth, mut above) = (start[line_axis], 0, zero);
        let mut across_y = factors(simd, &boxes.stretches[line_axis], line);
        for i in 0..count {
            if depth == columns.len() {
                (line, depth, above) = (line + 1, 0, zero);
                if Y {
                    across_y = factors(simd, &boxes.stretches[line_axis], line);
                }
            }
            let column = &mut columns[depth];
            depth += 1;
            let cell = simd.widen(own[i]);
            let [edge_x, edge_y, edge_z] = match has_edges {
                true => [simd.widen(edges_x[i]), simd.widen(edges_y[i]), simd.widen(edges_z[i])],
                false => [simd.widen([1.0; LANES]); 3],
            };
            let beside_y = simd.add(cell, simd.widen(behind_y[i]));
            let beside_x = if SOLID { simd.add(cell, simd.widen(behind_x[i])) } else { beside_y };
            let values = [[u[0][i], v[0][i]], [u[2][i], v[2][i]], [u[4][i], v[4][i]], [u[6][i], v[6][i]]];
            let slopes = [
                difference(simd, [u[1][i], v[1][i]], values[0]),
                difference(simd, [u[3][i], v[3][i]], values[1]),
                difference(simd, [u[5][i], v[5][i]], values[2]),
                difference(simd, [u[7][i], v[7][i]], values[3]),
            ];
            let level = Level::<A, SOLID, X, Y> { simd, across_x, across_y };
            let ([of_values, of_slopes], re, im) = (&mut column.fluxes, &mut crossed_re[i].0, &mut crossed_im[i].0);
            let weights = [edge_y, edge_x, simd.add(cell, simd.widen(behind_z[i]))];
            let [flat, _] = level.divergence(X || Y, zero, values, weights, of_values, [&mut re[0], &mut im[0]]);

            let (weights, crossed) = ([beside_x, beside_y, simd.widen(cells[i])], [&mut re[1], &mut im[1]]);
            let (along_z, inverse) = (scaled(simd, edge_z, slopes[0]), simd.widen(column.inverse_volume[0]));

            out[i] = if column.is_stretched {
                let flux = level.divergence(true, along_z, slopes, weights, of_slopes, crossed);
                let flux = product(simd, [simd.widen(column.conductance[0]), simd.widen(column.conductance[1])], flux);
                let entering = [simd.shifted(above[0], flux[0]), simd.shifted(above[1], flux[1])];
                above = flux;
                let [re, im] = difference(simd, entering, flux);
                simd.minus(simd.plus(flat, inverse, re), simd.widen(column.inverse_volume[1]), im)
            } else {
                let [flux, _] = level.divergence(X || Y, along_z, slopes, weights, of_slopes, crossed);
                let entering = simd.shifted(std::mem::replace(&mut above[0], flux), flux);
                simd.plus(flat, inverse, simd.sub(entering, flux))
            };
        }
    }
}

impl Sweep<f32> {
    /// Writes the real part of Ã (u + iv), but for the nodes' own term, on the next `run`. `field` is u and v from the
    /// run's first node. What it gives on the grid's faces means nothing, but on a mirrored top.
    pub fn apply(&mut self, boxes: &Boxes, run: &Run, field: [&[f32]; 2], out: &mut [f32]) {
        let kernel = match (boxes.shape.0[1] > 1, run.stretched) {
            (false, [_, false]) => Self::single::<false, false, false>,
            (false, [_, true]) => Self::single::<false, false, true>,
            (true, [false, false]) => Self::single::<true, false, false>,
            (true, [false, true]) => Self::single::<true, false, true>,
            (true, [true, false]) => Self::single::<true, true, false>,
            (true, [true, true]) => Self::single::<true, true, true>,
        };
        kernel(self, boxes, run, field, out);
    }

    fn single<const SOLID: bool, const X: bool, const Y: bool>(
        &mut self,
        boxes: &Boxes,
        run: &Run,
        field: [&[f32]; 2],
        out: &mut [f32],
    ) {
        vectorized!(|simd| self.lines::<_, SOLID, X, Y>(Single(simd), boxes, run, field, out));
    }
}

impl Sweep<f64> {
    /// The same in double precision. It runs seldom, so the most general kernels serve for all.
    pub fn apply(&mut self, boxes: &Boxes, run: &Run, field: [&[f64]; 2], out: &mut [f64]) {
        if boxes.shape.0[1] > 1 {
            vectorized!(|_simd| self.lines::<_, true, true, true>(Double, boxes, run, field, out));
        } else {
            vectorized!(|_simd| self.lines::<_, false, false, true>(Double, boxes, run, field, out));
        }
    }
}

/// The operator within a level of constant z.
#[derive(Clone, Copy)]
struct Level<A: Arithmetic, const SOLID: bool, const X: bool, const Y: bool> {
    simd: A,
    across_x: Factors<A::Real>,
    across_y: Factors<A::Real>,
}

impl<A: Arithmetic, const SOLID: bool, const X: bool, const Y: bool> Level<A, SOLID, X, Y> {
    /// `sum` plus the divergence of the fluxes of `corners`, which are a node, its neighbour on the next line, and both
    /// in the next slice. `weights` are for the differences between lines, slices and both. Imaginary parts are only
    /// carried on if `complex`.
    #[inline(always)]
    fn divergence(
        self,
        complex: bool,
        sum: Pair<A::Real>,
        corners: [Pair<A::Real>; 4],
        weights: [[A::Real; LANES]; 3],
        carried: &mut [Pair<A::Real>; 2],
        crossed: [&mut [A::Real; LANES]; 2],
    ) -> Pair<A::Real> {
        let (simd, [[re, im], [mixed_re, mixed_im]]) = (self.simd, carried);
        let along_y = difference(simd, corners[1], corners[0]);
        let sum = exchange::<A, Y>(simd, complex, self.across_y, sum, scaled(simd, weights[0], along_y), [re, im]);
        if !SOLID {
            return sum;
        }
        let along_x = scaled(simd, weights[1], difference(simd, corners[2], corners[0]));
        let mixed = scaled(simd, weights[2], difference(simd, difference(simd, corners[3], corners[2]), along_y));
        let along_x = exchange::<A, Y>(simd, complex, self.across_y, along_x, mixed, [mixed_re, mixed_im]);
        exchange::<A, X>(simd, complex, self.across_x, sum, along_x, crossed)
    }
}

/// `sum` plus what enters from `carried` less the `flux` that leaves, which takes its place.
#[inline(always)]
fn exchange<A: Arithmetic, const STRETCHED: bool>(
    simd: A,
    complex: bool,
    Factors(inverse_volume, conductance): Factors<A::Real>,
    sum: Pair<A::Real>,
    flux: Pair<A::Real>,
    [re, im]: [&mut [A::Real; LANES]; 2],
) -> Pair<A::Real> {
    let flux = if STRETCHED { product(simd, conductance, flux) } else { flux };
    let net = difference(simd, [*re, *im], flux);
    *re = flux[0];
    if complex {
        *im = flux[1];
    }
    let net = if STRETCHED { product(simd, inverse_volume, net) } else { net };
    [simd.add(sum[0], net[0]), simd.add(sum[1], net[1])]
}

#[inline(always)]
fn factors<A: Arithmetic>(simd: A, stretch: &Stretch, index: usize) -> Factors<A::Real> {
    let (inverse, conductance) = (stretch.volumes[index].inv(), stretch.conductances[index]);
    Factors(
        [simd.widen([inverse.re; LANES]), simd.widen([inverse.im; LANES])],
        [simd.widen([conductance.re; LANES]), simd.widen([conductance.im; LANES])],
    )
}

/// `count` registers from each corner of the first cell: z counts lowest, then lines, then slices.
#[inline(always)]
fn corners<T>(values: &[T], line: usize, slice: usize, count: usize) -> [&[[T; LANES]]; 8] {
    let from = |offset: usize| &values[offset..].as_chunks::<LANES>().0[..count];
    let both = line + slice;
    [from(0), from(1), from(line), from(line + 1), from(slice), from(slice + 1), from(both), from(both + 1)]
}

#[inline(always)]
fn registers(plane: &Plane<f32>, first: isize, count: usize) -> &[Lanes] {
    &plane.window(first, count * LANES).as_chunks::<LANES>().0[..count]
}

#[inline(always)]
fn difference<A: Arithmetic>(simd: A, a: Pair<A::Real>, b: Pair<A::Real>) -> Pair<A::Real> {
    [simd.sub(a[0], b[0]), simd.sub(a[1], b[1])]
}

#[inline(always)]
fn scaled<A: Arithmetic>(simd: A, factor: [A::Real; LANES], a: Pair<A::Real>) -> Pair<A::Real> {
    [simd.mul(factor, a[0]), simd.mul(factor, a[1])]
}

#[inline(always)]
fn product<A: Arithmetic>(simd: A, a: Pair<A::Real>, b: Pair<A::Real>) -> Pair<A::Real> {
    [simd.minus(simd.mul(a[0], b[0]), a[1], b[1]), simd.plus(simd.mul(a[0], b[1]), a[1], b[0])]
}

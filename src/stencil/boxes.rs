//! A symmetric 3^d operator in divergence form, as a few coefficients a node.
//!
//! It is a sum over nodes, edges, faces and cells, together "boxes":
//!
//! ```text
//! wᵀA w = Σ mass w² + Σ edge (G w)² + Σ face (G G w)² + Σ cell (G G G w)²
//! ```
//!
//! G is the difference along one side of the box, which is stored at its first node. Each term is also multiplied, for
//! each axis, by a conductance if the box extends along it and by a volume if not. With W the product of a node's three
//! volumes, Ã = W⁻¹A is the operator whose rows are of order one everywhere.
//!
//! The nodes on the grid's faces are held at zero, but for those on a mirrored top.

use num_complex::Complex32;
use rayon::prelude::*;

use super::operator::{Coupling, Operator, Pattern};
use super::plane::{Plane, Split};
use super::right_side::RightSide;
use crate::grid::{Offset, Shape, along};

/// The complex lengths along one axis. Both tables have an entry a node.
#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    /// The length of each node's cell.
    pub volumes: Vec<Complex32>,
    /// One over the length of the edge to the next node. The last is 1.
    pub conductances: Vec<Complex32>,
}

impl Stretch {
    pub fn none(count: usize) -> Self {
        Stretch { volumes: vec![Complex32::ONE; count], conductances: vec![Complex32::ONE; count] }
    }
}

/// The number of nodes along z is a multiple of [`LANES`](crate::simd::LANES).
#[derive(Clone, Debug)]
pub(crate) struct Boxes {
    pub shape: Shape,
    pub stretches: [Stretch; 3],
    /// Whether the nodes at z = 0 are unknowns, on a plane of symmetry.
    pub mirrored: bool,
    /// The real part of the nodes' coefficient.
    pub mass: Plane<f32>,
    /// Its imaginary part, unless that is zero everywhere.
    pub loss: Option<Plane<f32>>,
    /// For each axis of the grid, the edges' coefficients, unless they are all 1.
    pub edges: Option<[Plane<f32>; 3]>,
    /// What each cell gives to each of its faces: a face's coefficient is the sum of the two cells' beside it, and in
    /// 2D twice its own. The entry before a line's first stands for the cell above the top, and equals it.
    pub faces: Plane<f32>,
    /// The cells' coefficients. Empty in 2D.
    pub cells: Plane<f32>,
}

impl Boxes {
    /// Whether the nodes with this index along `axis` are held at zero.
    #[inline(always)]
    pub fn holds(&self, axis: usize, index: usize) -> bool {
        let count = self.shape.0[axis];
        count > 1 && (index + 1 == count || index == 0 && !(axis == 2 && self.mirrored))
    }

    /// Multiplies a right-hand side by W, or divides it, and sets it to zero on the held nodes.
    pub fn scale_by_volumes(&self, side: &mut RightSide, divide: bool) {
        let mut tables = self.inverse_volumes();
        for factor in tables.iter_mut().flatten().filter(|factor| !divide && **factor != Complex32::ZERO) {
            *factor = factor.inv();
        }
        let ([_, ny, nz], first) = (self.shape.0, side.first);
        let partial = ((nz - first % nz) % nz).min(side.values.len());
        let (head, lines) = side.values.split_at_mut(partial);
        let scale = |start: usize, values: &mut [Complex32]| {
            let across = tables[0][start / nz / ny] * tables[1][start / nz % ny];
            values.iter_mut().zip(&tables[2][start % nz..]).for_each(|(value, factor)| *value *= across * factor);
        };
        let start = first + head.len();
        head.chunks_mut(nz).for_each(|values| scale(first, values));
        lines
            .par_chunks_mut(nz)
            .enumerate()
            .with_min_len(256)
            .for_each(|(line, values)| scale(start + line * nz, values));
    }

    /// The tables whose product is 1/W, and zero on the held nodes.
    pub fn inverse_volumes(&self) -> [Vec<Complex32>; 3] {
        [0, 1, 2].map(|axis| {
            let volumes = self.stretches[axis].volumes.iter().enumerate();
            volumes
                .map(|(index, volume)| if self.holds(axis, index) { Complex32::ZERO } else { volume.inv() })
                .collect()
        })
    }

    /// Sets the entries of `faces` that stand for the cells above the top.
    pub fn mirror_faces(&mut self) {
        let (length, nodes) = (self.shape.0[2], self.shape.nodes());
        let (faces, offset) = self.faces.padded_mut();
        (offset.unsigned_abs()..).take(nodes).step_by(length).for_each(|first| faces[first - 1] = faces[first]);
    }

    /// How far back in the flat array the second cell beside a face across `normal` is.
    #[inline(always)]
    pub fn behind(&self, normal: usize) -> isize {
        if self.shape.0[normal] == 1 { 0 } else { self.shape.strides()[normal] as isize }
    }

    /// The coefficients of the boxes of `span` that start at the nodes from `first`, without their stretches.
    #[inline(always)]
    fn coefficients(&self, span: Offset, first: usize, out: &mut [Complex32]) {
        let count = out.len();
        let mut set = |plane: &Plane<f32>| out.iter_mut().zip(&plane[first..]).for_each(|(out, &v)| *out = v.into());
        let axis_with = |side: isize| span.iter().position(|&own| own == side).unwrap_or(0);
        match (span.iter().sum::<isize>(), &self.edges) {
            (0, _) => {
                set(&self.mass);
                let losses = self.loss.as_ref().map_or(&[][..], |loss| &loss[first..]);
                out.iter_mut().zip(losses).for_each(|(out, &loss)| out.im = loss);
            }
            (1, Some(edges)) => set(&edges[axis_with(1)]),
            (1, None) => out.fill(Complex32::ONE),
            (2, _) => {
                set(&self.faces);
                let others = self.faces.window(first as isize - self.behind(axis_with(0)), count);
                out.iter_mut().zip(others).for_each(|(out, other)| out.re += other);
            }
            _ => set(&self.cells),
        }
    }

    /// For each axis, the factors of the boxes of `span`. They are zero for a box that leaves the grid.
    pub fn factors(&self, span: Offset) -> [Vec<Complex32>; 3] {
        [0, 1, 2].map(|axis| {
            let Stretch { volumes, conductances } = &self.stretches[axis];
            let edges = || conductances[..volumes.len() - 1].iter().copied().chain([Complex32::ZERO]).collect();
            if span[axis] == 0 { volumes.clone() } else { edges() }
        })
    }

    /// The weight of each box of `span`, negated for each of its sides, as real and imaginary planes.
    fn weights(&self, span: Offset) -> [Plane<f32>; 2] {
        let (shape, [along_x, along_y, along_z]) = (self.shape, self.factors(span));
        let (mut re, mut im, length) = (Plane::zeros(shape), Plane::zeros(shape), shape.0[2]);
        let lines = re.par_chunks_mut(length).zip(im.par_chunks_mut(length)).enumerate().with_min_len(16);
        let sign = (-1.0_f32).powi(span.iter().sum::<isize>() as i32);
        let scratch = || vec![Complex32::ZERO; length];
        lines.for_each_init(scratch, |values, (line, (re, im))| {
            let across = along_x[line / shape.0[1]] * along_y[line % shape.0[1]] * sign;
            crate::simd::widest(
                #[inline(always)]
                || {
                    self.coefficients(span, line * length, values);
                    for (((re, im), value), factor) in re.iter_mut().zip(im).zip(&*values).zip(&along_z) {
                        Complex32 { re: *re, im: *im } = value * factor * across;
                    }
                },
            );
        });
        [re, im]
    }

    /// A with its entries stored. `pattern` must hold every kind of box whose coefficients are not zero.
    pub fn stored(&self, pattern: Pattern) -> Operator {
        let shape = self.shape;
        let spans: Vec<Offset> = [[0; 3]].into_iter().chain(pattern.offsets.iter().copied()).collect();
        let mut planes: Vec<[Plane<f32>; 2]> = spans.iter().map(|&span| self.weights(span)).collect();
        for &axis in shape.axes() {
            for (long, span) in spans.iter().enumerate().filter(|(_, span)| span[axis] == 1) {
                let flat = |other: &Offset| (0..3).all(|a| other[a] == if a == axis { 0 } else { span[a] });
                let short = spans.iter().position(flat).expect("a pattern holds the faces of its boxes");
                let [ends, edges] = planes.get_disjoint_mut([short, long]).expect("a face is not its box");
                ends.iter_mut().zip(edges).for_each(|(ends, edges)| expand(shape, axis, ends, edges));
            }
        }
        planes.par_iter_mut().zip(&spans).for_each(|(planes, &span)| self.hold(span, planes));
        let mut planes: Vec<Split> = planes.into_iter().map(|[re, im]| Split::new(re, im)).collect();
        Operator { shape, diagonal: planes.remove(0), coupling: Coupling::Stored(pattern, planes) }
    }

    /// Held nodes stay in the grid, coupled to nothing.
    fn hold(&self, span: Offset, [re, im]: &mut [Plane<f32>; 2]) {
        let [_, ny, nz] = self.shape.0;
        let touches = |axis: usize, at: usize| self.holds(axis, at) || self.holds(axis, at + span[axis] as usize);
        let ends: Vec<usize> = (0..nz).filter(|&z| touches(2, z)).collect();
        for (line, (re, im)) in re.chunks_mut(nz).zip(im.chunks_mut(nz)).enumerate() {
            let mut hold = |z: usize| {
                (re[z], im[z]) = (if span == [0; 3] { re[z].abs() + im[z].abs() + 1.0 } else { 0.0 }, 0.0);
            };
            if touches(0, line / ny) || touches(1, line % ny) {
                (0..nz).for_each(hold);
            } else {
                ends.iter().for_each(|&z| hold(z));
            }
        }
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

//! An operator with stored entries.
//!
//! `(A x)[i] = diagonal[i] x[i] + Σ coefficient(tap, i) x[i + tap.offset]`. A coefficient that would reach off the
//! grid is zero, so a kernel may run over the flat array without looking for faces, as long as what it reads
//! there is finite.

use std::sync::Arc;

use num_complex::Complex32;

use super::plane::{Plane, Split};
use crate::grid::{Offset, Shape, along};

/// A square matrix on the nodes of a grid. Clones share their arrays.
#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub shape: Shape,
    pub diagonal: Split,
    pub coupling: Coupling,
}

/// The entries off the diagonal.
#[derive(Clone, Debug)]
pub(crate) enum Coupling {
    /// Matrix-free: the real 2d + 1 point Laplacian.
    Separable(Arc<Separable>),
    /// A plane for each of the pattern's offsets.
    Stored(Pattern, Vec<Split>),
    /// The same with each coefficient as two bfloat16 in a word (see [`unpack`]), for preconditioners.
    Packed(Pattern, Vec<Arc<Plane<u32>>>),
}

/// The coefficient between nodes i and i + 1 along axis a is `link[a][i]` times `weight[b][·]` of both other axes.
#[derive(Clone, Debug)]
pub(crate) struct Separable {
    /// One entry a node; the last is zero.
    pub link: [Vec<f32>; 3],
    pub weight: [Vec<f32>; 3],
}

/// Which neighbours the planes of a stored operator stand for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern {
    /// One for each plane, at most two nodes along any axis.
    pub offsets: Vec<Offset>,
    /// Whether a coefficient depends only on the point midway between its two nodes. Each offset is then a mask of
    /// zeros and ones, and its plane holds at node i the value for the edge, face or cell from i to i + offset,
    /// which serves all the diagonals of that box. So 7 planes hold a symmetric 27-point stencil, and 3 a 9-point
    /// one. Galerkin coarsening keeps this form.
    pub midpoint: bool,
}

/// One neighbour of a stencil. Its coefficient for node i is at i + `shift` in plane `plane`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tap {
    pub offset: Offset,
    pub plane: usize,
    pub shift: Offset,
}

impl Pattern {
    /// The full 3^d stencil in midpoint form. Offsets count up in binary with z lowest: in 2D z, x, xz.
    pub fn boxes(shape: Shape) -> Self {
        let masks = (1..8).map(|mask| [mask >> 2, mask >> 1 & 1, mask & 1]);
        Pattern { offsets: masks.filter(|mask| mask[1] == 0 || shape.0[1] > 1).collect(), midpoint: true }
    }

    /// The 2d + 1 point stencil in midpoint form.
    pub fn edges(shape: Shape) -> Self {
        Pattern { offsets: shape.axes().iter().map(|&axis| along(axis, 1)).collect(), midpoint: true }
    }

    pub fn taps(&self) -> Vec<Tap> {
        let mut taps = Vec::new();
        for (plane, &span) in self.offsets.iter().enumerate() {
            if !self.midpoint {
                taps.push(Tap { offset: span, plane, shift: [0; 3] });
                continue;
            }
            let flips = (0..8).map(|flip| [flip >> 2, flip >> 1 & 1, flip & 1]);
            for flip in flips.filter(|flip| (0..3).all(|axis| flip[axis] <= span[axis])) {
                let offset = [0, 1, 2].map(|axis| span[axis] - 2 * flip[axis]);
                taps.push(Tap { offset, plane, shift: flip.map(|flipped| -flipped) });
            }
        }
        taps
    }
}

impl Operator {
    pub fn taps(&self) -> Vec<Tap> {
        match &self.coupling {
            Coupling::Separable(_) => Pattern::edges(self.shape).taps(),
            Coupling::Stored(pattern, _) | Coupling::Packed(pattern, _) => pattern.taps(),
        }
    }

    /// Writes `tap`'s coefficients for the nodes (x, y, ·).
    #[inline(always)]
    pub fn row(&self, tap: &Tap, [x, y]: [usize; 2], out: &mut [Complex32]) {
        let first = self.shape.index([x, y, 0]) as isize + self.shape.distance(tap.shift);
        match &self.coupling {
            Coupling::Stored(_, planes) => {
                let Split { re, im } = &planes[tap.plane];
                let (re, im) = (re.window(first, out.len()), im.window(first, out.len()));
                out.iter_mut().zip(re.iter().zip(im)).for_each(|(out, (&re, &im))| *out = Complex32::new(re, im));
            }
            Coupling::Packed(_, planes) => {
                let words = planes[tap.plane].window(first, out.len());
                out.iter_mut().zip(words).for_each(|(out, &word)| *out = unpack(word));
            }
            Coupling::Separable(tables) => {
                let factor = |axis: usize, node: usize| {
                    let table = if tap.offset[axis] == 0 { &tables.weight[axis] } else { &tables.link[axis] };
                    table.get(node.wrapping_add_signed(tap.shift[axis])).copied().unwrap_or(0.0)
                };
                let across = factor(0, x) * factor(1, y);
                let table = if tap.offset[2] == 0 { &tables.weight[2] } else { &tables.link[2] };
                let (outside, inside) = out.split_at_mut(tap.shift[2].unsigned_abs());
                outside.fill(Complex32::ZERO);
                inside.iter_mut().zip(table).for_each(|(out, factor)| *out = (across * factor).into());
            }
        }
    }
}

/// The real part is the word's low half, the imaginary part its high half.
#[inline(always)]
pub(crate) fn unpack(word: u32) -> Complex32 {
    Complex32::new(f32::from_bits(word << 16), f32::from_bits(word & 0xffff_0000))
}

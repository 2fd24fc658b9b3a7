//! The part of [`Boxes`](super::Boxes) that acts within a level of constant z, for eight depths along a run of lines.
//!
//! It takes either a field's values or their differences along z, its "slopes". What passes from one line to the next
//! stays in registers.

use num_complex::Complex32;

use crate::simd::{Arithmetic, LANES, Lanes};

pub(super) type Register<A> = [<A as Arithmetic>::Real; LANES];

/// Real and imaginary parts.
pub(super) type Pair<A> = [Register<A>; 2];

/// One over a node's volume, and the conductance to the next node.
pub(super) type Factors = [Complex32; 2];

/// A run's arrays, all of one length, and the same for each of its columns.
pub(super) struct Level<'a, A: Arithmetic> {
    /// Registers from one line to the next.
    pub columns: usize,
    /// For each part of the field, from each corner of a cell: z counts lowest, then lines, then slices.
    pub field: [[&'a [Register<A>]; 8]; 2],
    /// [`Boxes::faces`](super::Boxes::faces) at the node, and one back along x, y and z.
    pub faces: [&'a [Lanes]; 4],
    pub cells: &'a [Lanes],
    /// Between slices, between lines, and along z.
    pub edges: [&'a [Lanes]; 3],
    pub across_slices: Factors,
    /// For each line.
    pub across_lines: &'a [Factors],
}

impl<A: Arithmetic> Level<'_, A> {
    /// Calls `take` with the index and the result of each register of `column`, for the field's `part`. If slices (`X`)
    /// or lines (`Y`) are stretched, it takes both parts; if not, imaginary parts mean nothing.
    ///
    /// `carried` holds the last line's two fluxes towards the first, and `crossed` the last slice's towards this one.
    #[inline(always)]
    pub fn sweep<const SLOPES: bool, const SOLID: bool, const EDGES: bool, const X: bool, const Y: bool>(
        &self,
        simd: A,
        [column, part]: [usize; 2],
        carried: &mut [[Register<A>; 2]; 2],
        crossed: [&mut [Register<A>]; 2],
        mut take: impl FnMut(usize, Pair<A>),
    ) {
        let count = self.cells.len();
        let (re, im, [crossed_re, crossed_im]) = (&self.field[part], &self.field[1], crossed);
        let (crossed_re, crossed_im) = (&mut crossed_re[..count], &mut crossed_im[..count]);
        let read = |corner: usize| {
            [&re[corner][..count], &re[corner + 1][..count], &im[corner][..count], &im[corner + 1][..count]]
        };
        let (here, next, beside, next_beside) = (read(0), read(2), read(4), read(6));
        let (own, cells) = (&self.faces[0][..count], &self.cells[..count]);
        let (behind_x, behind_z) = (&self.faces[1][..count], &self.faces[3][..count]);
        let (edges_x, edges_y, edges_z) = (&self.edges[0][..count], &self.edges[1][..count], &self.edges[2][..count]);

        let mut value = at::<A, SLOPES>(simd, &here, column);
        let mut step = difference(simd, at::<A, SLOPES>(simd, &beside, column), value);
        let mut last_cell = simd.widen(self.faces[2][column]);
        let (mut plain, mut mixed) = ([carried[part][0], carried[1][0]], [carried[part][1], carried[1][1]]);
        let (mut i, mut lines, mut across_lines) = (column, self.across_lines.iter(), self.across_slices);
        while i < count {
            if Y && let Some(factors) = lines.next() {
                across_lines = *factors;
            }
            let (cell, ahead) = (simd.widen(own[i]), at::<A, SLOPES>(simd, &next, i));
            let (along_y, step_ahead) =
                (difference(simd, ahead, value), difference(simd, at::<A, SLOPES>(simd, &next_beside, i), ahead));
            let (mut sum, flux_y, flux_x, weight);
            if SLOPES {
                let face_y = simd.add(cell, if SOLID { simd.widen(behind_x[i]) } else { cell });
                (flux_y, flux_x) = (scaled(simd, face_y, along_y), scaled(simd, simd.add(cell, last_cell), step));
                (sum, weight) =
                    (if EDGES { scaled(simd, simd.widen(edges_z[i]), value) } else { value }, simd.widen(cells[i]));
                sum = exchange::<A, Y>(simd, across_lines, sum, flux_y, &mut plain);
            } else {
                flux_y = if EDGES { scaled(simd, simd.widen(edges_y[i]), along_y) } else { along_y };
                flux_x = if EDGES { scaled(simd, simd.widen(edges_x[i]), step) } else { step };
                (sum, weight) =
                    (net::<A, Y>(simd, across_lines, flux_y, &mut plain), simd.add(cell, simd.widen(behind_z[i])));
            }
            if SOLID {
                let twisted = scaled(simd, weight, difference(simd, step_ahead, step));
                let flux_x = exchange::<A, Y>(simd, across_lines, flux_x, twisted, &mut mixed);
                let mut entering = [crossed_re[i], crossed_im[i]];
                sum = exchange::<A, X>(simd, self.across_slices, sum, flux_x, &mut entering);
                crossed_re[i] = entering[0];
                if X || Y && SLOPES {
                    crossed_im[i] = entering[1];
                }
            }
            take(i, sum);
            (value, step, last_cell, i) = (ahead, step_ahead, cell, i + self.columns);
        }
        carried[part] = [plain[0], mixed[0]];
        if X || Y {
            carried[1] = [plain[1], mixed[1]];
        }
    }
}

/// The value or the slope in register `index`, from the real parts at two depths and then the imaginary ones.
#[inline(always)]
fn at<A: Arithmetic, const SLOPES: bool>(simd: A, parts: &[&[Register<A>]; 4], index: usize) -> Pair<A> {
    let upper = [parts[0][index], parts[2][index]];
    if SLOPES { difference(simd, [parts[1][index], parts[3][index]], upper) } else { upper }
}

/// What is `entering` less the `flux` that leaves, which takes its place.
#[inline(always)]
fn net<A: Arithmetic, const STRETCHED: bool>(
    simd: A,
    factors: Factors,
    flux: Pair<A>,
    entering: &mut Pair<A>,
) -> Pair<A> {
    let flux = if STRETCHED { product(simd, factors[1], flux) } else { flux };
    let net = difference(simd, std::mem::replace(entering, flux), flux);
    if STRETCHED { product(simd, factors[0], net) } else { net }
}

/// `sum` plus the [`net`] flux.
#[inline(always)]
fn exchange<A: Arithmetic, const STRETCHED: bool>(
    simd: A,
    factors: Factors,
    sum: Pair<A>,
    flux: Pair<A>,
    entering: &mut Pair<A>,
) -> Pair<A> {
    let flux = if STRETCHED { product(simd, factors[1], flux) } else { flux };
    let [re, im] = difference(simd, std::mem::replace(entering, flux), flux);
    if !STRETCHED {
        return [simd.add(sum[0], re), simd.add(sum[1], im)];
    }
    let (a, b) = (simd.widen([factors[0].re; LANES]), simd.widen([factors[0].im; LANES]));
    [simd.minus(simd.plus(sum[0], a, re), b, im), simd.plus(simd.plus(sum[1], a, im), b, re)]
}

#[inline(always)]
fn difference<A: Arithmetic>(simd: A, a: Pair<A>, b: Pair<A>) -> Pair<A> {
    [simd.sub(a[0], b[0]), simd.sub(a[1], b[1])]
}

#[inline(always)]
fn scaled<A: Arithmetic>(simd: A, factor: Register<A>, a: Pair<A>) -> Pair<A> {
    [simd.mul(factor, a[0]), simd.mul(factor, a[1])]
}

#[inline(always)]
fn product<A: Arithmetic>(simd: A, factor: Complex32, [re, im]: Pair<A>) -> Pair<A> {
    let (a, b) = (simd.widen([factor.re; LANES]), simd.widen([factor.im; LANES]));
    [simd.minus(simd.mul(a, re), b, im), simd.plus(simd.mul(a, im), b, re)]
}

//! The part of [`Boxes`](super::Boxes) that acts within a level of constant z, for eight depths along a run of lines.
//!
//! It takes either a real field's values or their differences along z, its "slopes". Fluxes stay real until they meet a
//! stretch, and what passes from one line to the next stays in registers.

use num_complex::Complex32;

use crate::simd::{Arithmetic, LANES, Lanes};

pub(super) type Register<A> = [<A as Arithmetic>::Real; LANES];

/// Real and imaginary parts.
pub(super) type Pair<A> = [Register<A>; 2];

/// What multiplies the flux that enters a node along an axis, and the one that leaves it.
pub(super) type Factors = [Complex32; 2];

/// A run's arrays, all of one length, and the same for each of its columns.
pub(super) struct Level<'a, A: Arithmetic> {
    /// Registers from one line to the next.
    pub columns: usize,
    /// From each corner of a cell: z counts lowest, then lines, then slices.
    pub field: [&'a [Register<A>]; 8],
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
    /// Calls `take` with the index and the result of each register of `column`. Its imaginary part is zero unless slices
    /// (`X`) or lines (`Y`) are stretched.
    ///
    /// `carried` holds the last line's two fluxes towards the first, and `crossed` the last slice's towards this one.
    #[inline(always)]
    pub fn sweep<const SLOPES: bool, const SOLID: bool, const EDGES: bool, const X: bool, const Y: bool>(
        &self,
        simd: A,
        column: usize,
        carried: &mut [Register<A>; 2],
        [crossed_re, crossed_im]: [&mut [Register<A>]; 2],
        mut take: impl FnMut(usize, Pair<A>),
    ) {
        let count = self.cells.len();
        let (crossed_re, crossed_im) = (&mut crossed_re[..count], &mut crossed_im[..count]);
        let read = |corner: usize| [&self.field[corner][..count], &self.field[corner + 1][..count]];
        let (here, next, beside, next_beside) = (read(0), read(2), read(4), read(6));
        let (own, cells) = (&self.faces[0][..count], &self.cells[..count]);
        let (behind_x, behind_z) = (&self.faces[1][..count], &self.faces[3][..count]);
        let (edges_x, edges_y, edges_z) = (&self.edges[0][..count], &self.edges[1][..count], &self.edges[2][..count]);

        let mut value = at::<A, SLOPES>(simd, here, column);
        let mut step = simd.sub(at::<A, SLOPES>(simd, beside, column), value);
        let (mut last_cell, [mut plain, mut mixed]) = (simd.widen(self.faces[2][column]), *carried);
        let (mut i, mut lines, mut across_lines) = (column, self.across_lines.iter(), &self.across_slices);
        while i < count {
            if Y && let Some(factors) = lines.next() {
                across_lines = factors;
            }
            let (cell, ahead) = (simd.widen(own[i]), at::<A, SLOPES>(simd, next, i));
            let (along_y, step_ahead) =
                (simd.sub(ahead, value), simd.sub(at::<A, SLOPES>(simd, next_beside, i), ahead));
            let (start, flux_y, flux_x, weight);
            if SLOPES {
                let face_y = simd.add(cell, if SOLID { simd.widen(behind_x[i]) } else { cell });
                (flux_y, flux_x) = (simd.mul(face_y, along_y), simd.mul(simd.add(cell, last_cell), step));
                start = Some(if EDGES { simd.mul(simd.widen(edges_z[i]), value) } else { value });
                weight = simd.widen(cells[i]);
            } else {
                flux_y = if EDGES { simd.mul(simd.widen(edges_y[i]), along_y) } else { along_y };
                flux_x = if EDGES { simd.mul(simd.widen(edges_x[i]), step) } else { step };
                (start, weight) = (None, simd.add(cell, simd.widen(behind_z[i])));
            }
            let mut sum = between_lines::<A, Y>(simd, across_lines, start, [plain, flux_y]);
            plain = flux_y;
            if SOLID {
                let twisted = simd.mul(weight, simd.sub(step_ahead, step));
                let leaving = between_lines::<A, Y>(simd, across_lines, Some(flux_x), [mixed, twisted]);
                let fluxes = [[crossed_re[i], crossed_im[i]], leaving];
                sum = between_slices::<A, X, Y>(simd, &self.across_slices, sum, fluxes);
                (mixed, crossed_re[i]) = (twisted, leaving[0]);
                if Y {
                    crossed_im[i] = leaving[1];
                }
            }
            take(i, sum);
            (value, step, last_cell, i) = (ahead, step_ahead, cell, i + self.columns);
        }
        *carried = [plain, mixed];
    }
}

/// The value or the slope in register `index`, from the field at two depths.
#[inline(always)]
fn at<A: Arithmetic, const SLOPES: bool>(simd: A, [upper, lower]: [&[Register<A>]; 2], index: usize) -> Register<A> {
    if SLOPES { simd.sub(lower[index], upper[index]) } else { upper[index] }
}

#[inline(always)]
fn splat<A: Arithmetic>(simd: A, [entering, leaving]: &Factors) -> [Pair<A>; 2] {
    [
        [simd.widen([entering.re; LANES]), simd.widen([entering.im; LANES])],
        [simd.widen([leaving.re; LANES]), simd.widen([leaving.im; LANES])],
    ]
}

/// A real `start`, plus the real flux that enters, less the one that leaves.
#[inline(always)]
fn between_lines<A: Arithmetic, const STRETCHED: bool>(
    simd: A,
    factors: &Factors,
    start: Option<Register<A>>,
    [entering, leaving]: [Register<A>; 2],
) -> Pair<A> {
    let [before, after] = splat(simd, factors);
    match (STRETCHED, start) {
        (false, None) => [simd.sub(entering, leaving), simd.widen([0.0; LANES])],
        (false, Some(start)) => [simd.add(start, simd.sub(entering, leaving)), simd.widen([0.0; LANES])],
        (true, _) => {
            let entered = match start {
                None => simd.mul(before[0], entering),
                Some(start) => simd.plus(start, before[0], entering),
            };
            [simd.minus(entered, after[0], leaving), simd.minus(simd.mul(before[1], entering), after[1], leaving)]
        }
    }
}

/// `sum`, plus the flux that enters, less the one that leaves. All three are real unless lines are stretched.
#[inline(always)]
fn between_slices<A: Arithmetic, const X: bool, const Y: bool>(
    simd: A,
    factors: &Factors,
    sum: Pair<A>,
    fluxes @ [entering, leaving]: [Pair<A>; 2],
) -> Pair<A> {
    if X {
        return exchange::<A>(simd, &splat(simd, factors), Y, sum, fluxes);
    }
    let re = simd.add(sum[0], simd.sub(entering[0], leaving[0]));
    [re, if Y { simd.add(sum[1], simd.sub(entering[1], leaving[1])) } else { sum[1] }]
}

/// `sum`, plus the flux that enters, less the one that leaves, each times its complex factor. Unless they are `complex`,
/// the imaginary parts of the sum and the fluxes are taken as zero.
#[inline(always)]
pub(super) fn exchange<A: Arithmetic>(
    simd: A,
    [before, after]: &[Pair<A>; 2],
    complex: bool,
    sum: Pair<A>,
    [entering, leaving]: [Pair<A>; 2],
) -> Pair<A> {
    let re = simd.minus(simd.plus(sum[0], before[0], entering[0]), after[0], leaving[0]);
    if !complex {
        return [re, simd.minus(simd.mul(before[1], entering[0]), after[1], leaving[0])];
    }
    let im = simd.minus(simd.plus(sum[1], before[1], entering[0]), after[1], leaving[0]);
    [
        simd.plus(simd.minus(re, before[1], entering[1]), after[1], leaving[1]),
        simd.minus(simd.plus(im, before[0], entering[1]), after[0], leaving[1]),
    ]
}

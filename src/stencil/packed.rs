//! Cheap stand-ins for an operator in a preconditioner: in half precision, and with fewer points.
//!
//! bfloat16 has the range of f32, so nothing needs scaling, and every device unpacks it with a shift and a mask.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Coupling, Operator, Pattern, Plane, Split, Tap, unpack};
use crate::simd::widest;

/// Nodes that are worked on at a time, within the first cache.
const PIECE: usize = 1024;

#[inline(always)]
fn pack(re: f32, im: f32) -> u32 {
    let nearest = |value: f32| value.to_bits().wrapping_add(0x8000);
    nearest(re) >> 16 | nearest(im) & 0xffff_0000
}

/// A plane, and how far from a node it is read.
type Term<'a> = (&'a Split, isize);

/// The real and the imaginary parts of the sum of `terms` on a piece.
#[inline(always)]
fn sum(terms: &[Term], piece: usize, length: usize) -> [[f32; PIECE]; 2] {
    let mut sums = [[0.0; PIECE]; 2];
    for (plane, shift) in terms {
        for (sums, part) in sums.iter_mut().zip([&plane.re, &plane.im]) {
            let values = part.window((piece * PIECE) as isize + shift, length);
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
    }
    sums
}

impl Operator {
    /// The operator with its stored couplings rounded to half precision.
    pub fn packed(&self) -> Operator {
        let Coupling::Stored(pattern, planes) = &self.coupling else { return self.clone() };
        self.replaced(pattern.clone(), planes.iter().map(|plane| vec![(plane, 0)]).collect())
    }

    /// Like `packed`, with the coupling of each face and cell of a 3^d point stencil moved to its edges. But for the
    /// rounding, those 2d + 1 points do the same to whatever varies along one axis only.
    pub fn collapsed(&self) -> Operator {
        if !matches!(&self.coupling, Coupling::Stored(pattern, _) if *pattern == Pattern::boxes(self.shape)) {
            return self.packed();
        }
        let links = self.shape.axes().iter().map(|&axis| self.terms(|tap| tap.offset[axis] == 1));
        self.replaced(Pattern::edges(self.shape), links.collect())
    }

    /// The coefficients of some taps of a stored operator.
    fn terms(&self, wanted: impl Fn(&Tap) -> bool) -> Vec<Term<'_>> {
        let Coupling::Stored(pattern, planes) = &self.coupling else { return Vec::new() };
        pattern
            .taps()
            .into_iter()
            .filter(wanted)
            .map(|tap| (&planes[tap.plane], self.shape.distance(tap.shift)))
            .collect()
    }

    /// The operator whose planes are these sums, rounded. Its diagonal keeps the sum of each row: that is the small k²
    /// term, which the rounding would otherwise swamp.
    fn replaced(&self, pattern: Pattern, planes: Vec<Vec<Term>>) -> Operator {
        let shape = self.shape;
        let pack_plane = |terms: &Vec<Term>| {
            let mut words = Plane::zeros(shape);
            words.par_chunks_mut(PIECE).enumerate().for_each(|(piece, words)| {
                widest(
                    #[inline(always)]
                    || {
                        let [re, im] = sum(terms, piece, words.len());
                        words.iter_mut().zip(re.iter().zip(&im)).for_each(|(word, (&re, &im))| *word = pack(re, im));
                    },
                );
            });
            Arc::new(words)
        };
        let words: Vec<_> = planes.par_iter().map(pack_plane).collect();

        let (taps, row) = (pattern.taps(), [self.terms(|_| true), vec![(&self.diagonal, 0)]].concat());
        let (mut re, mut im) = (Plane::zeros(shape), Plane::zeros(shape));
        re.par_chunks_mut(PIECE).zip(im.par_chunks_mut(PIECE)).enumerate().for_each(|(piece, (re, im))| {
            let length = re.len();
            widest(
                #[inline(always)]
                || {
                    let [mut left_re, mut left_im] = sum(&row, piece, length);
                    for tap in &taps {
                        let taken =
                            words[tap.plane].window((piece * PIECE) as isize + shape.distance(tap.shift), length);
                        for ((re, im), &word) in left_re.iter_mut().zip(&mut left_im).zip(taken) {
                            (*re, *im) = (*re - unpack(word).re, *im - unpack(word).im);
                        }
                    }
                    re.copy_from_slice(&left_re[..length]);
                    im.copy_from_slice(&left_im[..length]);
                },
            );
        });
        Operator { shape, diagonal: Split::new(re, im), coupling: Coupling::Packed(pattern, words) }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use crate::grid::Shape;
    use crate::stencil::{Field, Operator, RightSide, samples};

    fn product(operator: &Operator, value: impl Fn([usize; 3]) -> f32) -> Vec<Complex32> {
        let values = operator.shape.iter().map(|node| value(node).into()).collect();
        operator.residual(&RightSide::default(), &Field { values, remainder: Vec::new() }, -1.0)
    }

    #[test]
    fn collapsing_keeps_the_product_with_what_varies_along_one_axis() {
        let boxes = &samples::operators(Shape([7, 6, 9]))[1];
        let collapsed = boxes.collapsed();
        assert_eq!(collapsed.taps().len(), 6);
        for (axis, slope, limit) in [(0, 0.0, 1e-5), (0, 1.0, 2e-2), (1, 1.0, 2e-2), (2, 1.0, 2e-2)] {
            let value = |node: [usize; 3]| 1.0 + slope * (node[axis] as f32).sin();
            let pairs = product(boxes, value).into_iter().zip(product(&collapsed, value));
            let gap = pairs.map(|(exact, near)| (exact - near).norm()).fold(0.0, f32::max);
            assert!(gap < limit, "axis {axis}: {gap}");
        }
    }
}

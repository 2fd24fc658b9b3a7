//! The derivatives of λᵀA x with respect to the coefficients of [`Boxes`].

use num_complex::Complex32;
use rayon::prelude::*;

use super::boxes::Boxes;
use crate::grid::{Offset, Shape, along};
use crate::memory::zeros;

/// Sums over pairs of fields. Those for real coefficients are real parts.
pub(crate) struct Correlation {
    /// For the complex coefficient of the nodes.
    pub nodes: Vec<Complex32>,
    /// For each other kind of box that is wanted.
    boxes: Vec<(Offset, Vec<f32>)>,
}

/// One real array of a [`Correlation`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub span: Offset,
    pub imaginary: bool,
}

/// The flat offsets of a box's corners from its first. A corner's number has a bit for each side.
pub(crate) fn corners(shape: Shape, span: Offset) -> Vec<usize> {
    Shape(span.map(|side| 1 + side as usize)).iter().map(|corner| shape.index(corner)).collect()
}

impl Correlation {
    pub fn new(shape: Shape, with_edges: bool) -> Self {
        let spans = super::operator::Pattern::boxes(shape).offsets.into_iter();
        let wanted = spans.filter(|span| with_edges || span.iter().sum::<isize>() > 1);
        Correlation { nodes: zeros(shape.nodes()), boxes: wanted.map(|span| (span, zeros(shape.nodes()))).collect() }
    }

    /// Adds the pairs (x, λ).
    pub fn add(&mut self, boxes: &Boxes, pairs: &[[&[Complex32]; 2]]) {
        visit(boxes, [0; 3], pairs, &mut self.nodes, |sum, product| *sum += product);
        for (span, sums) in &mut self.boxes {
            visit(boxes, *span, pairs, sums, |sum, product| *sum += product.re);
        }
    }

    pub fn terms(&self) -> Vec<Term> {
        let of_boxes = self.boxes.iter().map(|own| Term { span: own.0, imaginary: false });
        [false, true].map(|imaginary| Term { span: [0; 3], imaginary }).into_iter().chain(of_boxes).collect()
    }

    /// Adds `sums` that were made elsewhere.
    pub fn merge(&mut self, term: Term, sums: &[f32]) {
        let unit = if term.imaginary { Complex32::I } else { Complex32::ONE };
        match self.boxes.iter_mut().find(|own| own.0 == term.span) {
            Some((_, own)) => own.iter_mut().zip(sums).for_each(|(own, sum)| *own += sum),
            None => self.nodes.iter_mut().zip(sums).for_each(|(own, sum)| *own += unit * sum),
        }
    }

    fn take(&mut self, span: Offset) -> Vec<f32> {
        self.boxes.iter_mut().find(|own| own.0 == span).map(|own| std::mem::take(&mut own.1)).unwrap_or_default()
    }

    /// For [`Boxes::edges`] along `axis`.
    pub fn take_edges(&mut self, axis: usize) -> Vec<f32> {
        self.take(along(axis, 1))
    }

    /// For [`Boxes::cells`]; empty in 2D.
    pub fn take_cells(&mut self) -> Vec<f32> {
        self.take([1; 3])
    }

    /// For [`Boxes::faces`].
    pub fn take_faces(&mut self, boxes: &Boxes) -> Vec<f32> {
        let (mut cells, length): (Vec<f32>, _) = (zeros(boxes.shape.nodes()), boxes.shape.0[2]);
        for normal in 0..3 {
            let faces = self.take([0, 1, 2].map(|axis| isize::from(axis != normal)));
            for back in [0, boxes.behind(normal) as usize] {
                cells.iter_mut().zip(faces.iter().skip(back)).for_each(|(cell, face)| *cell += face);
            }
            // The cell above the top is the one below it.
            let tops = cells.iter_mut().zip(&faces).step_by(length).filter(|_| normal == 2);
            tops.for_each(|(cell, face)| *cell += face);
        }
        cells
    }
}

/// Hands `add` the weighted product of each pair's differences over every box of `span`.
fn visit<T: Send>(
    boxes: &Boxes,
    span: Offset,
    pairs: &[[&[Complex32]; 2]],
    sums: &mut [T],
    add: impl Fn(&mut T, Complex32) + Sync,
) {
    let ([_, ny, nz], corners, [along_x, along_y, along_z]) =
        (boxes.shape.0, corners(boxes.shape, span), boxes.factors(span));
    let scratch = || [(); 3].map(|()| vec![Complex32::ZERO; nz]);
    sums.par_chunks_mut(nz).enumerate().with_min_len(8).for_each_init(
        scratch,
        |[first, second, total], (line, sums)| {
            crate::simd::widest(
                #[inline(always)]
                || {
                    total.fill(Complex32::ZERO);
                    for pair in pairs {
                        for (difference, field) in [&mut *first, &mut *second].into_iter().zip(pair) {
                            difference.copy_from_slice(&field[line * nz..][..nz]);
                            for (number, corner) in corners.iter().enumerate().skip(1) {
                                let sign = if number.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
                                let values = field.get(line * nz + corner..).unwrap_or_default();
                                difference.iter_mut().zip(values).for_each(|(sum, value)| *sum += sign * value);
                            }
                        }
                        total
                            .iter_mut()
                            .zip(first.iter().zip(&*second))
                            .for_each(|(sum, (x, lambda))| *sum += x * lambda);
                    }
                    let across = along_x[line / ny] * along_y[line % ny];
                    sums.iter_mut()
                        .zip(&*total)
                        .zip(&along_z)
                        .for_each(|((sum, total), own)| add(sum, total * own * across));
                },
            );
        },
    );
}

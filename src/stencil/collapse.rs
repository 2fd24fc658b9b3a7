//! The 2d + 1 point stencil that stands in for a 3^d point one in a preconditioner.

use rayon::prelude::*;

use super::{Coupling, Operator, Pattern, Plane, Split, Tap};
use crate::grid::Shape;
use crate::simd::widest;

impl Operator {
    /// Moves the coupling of each face and cell to its edges, and keeps the sum of every row. The result is symmetric,
    /// and does the same as the operator to whatever varies along one axis only.
    pub fn collapsed(&self) -> Operator {
        let Coupling::Stored(pattern, planes) = &self.coupling else { return self.clone() };
        let (shape, edges, taps) = (self.shape, Pattern::edges(self.shape), pattern.taps());
        if *pattern != Pattern::boxes(shape) {
            return self.clone();
        }
        let term = |tap: &Tap, weight: f32| (&planes[tap.plane], shape.distance(tap.shift), weight);
        let link = |&axis: &usize| {
            sum(shape, &taps.iter().filter(|tap| tap.offset[axis] == 1).map(|tap| term(tap, 1.0)).collect::<Vec<_>>())
        };
        // A tap that crosses m axes has been counted m times.
        let surplus = |tap: &Tap| tap.offset.iter().map(|steps| steps.abs()).sum::<isize>() as f32 - 1.0;
        let undone = taps.iter().filter(|tap| surplus(tap) > 0.0).map(|tap| term(tap, -surplus(tap)));
        let diagonal = sum(shape, &undone.chain([(&self.diagonal, 0, 1.0)]).collect::<Vec<_>>());
        Operator { shape, diagonal, coupling: Coupling::Stored(edges, shape.axes().iter().map(link).collect()) }
    }
}

/// Σ weight × plane[i + shift].
fn sum(shape: Shape, terms: &[(&Split, isize, f32)]) -> Split {
    const PIECE: usize = 1024;
    let part = |pick: fn(&Split) -> &Plane<f32>| {
        let mut out = Plane::zeros(shape);
        out.par_chunks_mut(PIECE).enumerate().with_min_len(8).for_each(|(piece, out)| {
            widest(
                #[inline(always)]
                || {
                    for &(plane, shift, weight) in terms {
                        let values = pick(plane).window((piece * PIECE) as isize + shift, out.len());
                        out.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
                    }
                },
            );
        });
        out
    };
    Split::new(part(|split| &split.re), part(|split| &split.im))
}

//! Sources on all of the model's samples. Each sample is a point source, of the density there times a cell's volume.

use num_complex::Complex32;
use rayon::prelude::*;

use super::compact::Compact;
use super::points::{differenced, folded, interpolation, interpolation_rows, rows_between};
use crate::model::Model;
use crate::model::resample::resample_complex;
use crate::model::row::{Row, transposed};
use crate::stencil::{Pattern, RightSide};

/// The way between the model's samples and the system: as a source, through the filter M, or as a receiver.
/// A solve goes in as a source and out as a receiver; its transpose goes the other way round.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Source,
    Receiver,
}

impl Role {
    /// The map from nodes to samples, as a weighted sum of products of rows.
    fn terms(self, model: &Model, scheme: &Compact) -> Vec<(f32, [Vec<Row>; 3])> {
        let (grid, top, [m1, m2]) = (&scheme.grid, scheme.top, scheme.dispersion.filter);
        let second =
            |axis: usize, x: f64| folded(top, axis, grid.shape.0[axis], differenced(&interpolation(top, axis, x)));
        let rows = [interpolation_rows(top, grid, &model.grid), rows_between(grid, &model.grid, second)];
        let spans = [[0; 3]].into_iter().chain(Pattern::boxes(grid.shape).offsets);
        let weights = if self == Role::Source { [1.0, m1, m2, 0.0] } else { [1.0, 0.0, 0.0, 0.0] };
        let terms =
            spans.map(|span| (weights[span.iter().sum::<isize>() as usize] as f32, span)).filter(|term| term.0 != 0.0);
        terms.map(|(weight, span)| (weight, [0, 1, 2].map(|axis| rows[span[axis] as usize][axis].clone()))).collect()
    }

    fn weigh_nodes(self, scheme: &Compact, values: Vec<Complex32>) -> Vec<Complex32> {
        if self == Role::Source { scheme.at_sources(values) } else { scheme.field(values) }
    }

    fn weigh_samples(self, model: &Model, scheme: &Compact, values: &mut [Complex32]) {
        let strength = model.grid.spacing.iter().product::<f64>() * scheme.points(model).unit_strength();
        values.par_iter_mut().enumerate().filter(|_| self == Role::Source).for_each(|(index, value)| {
            *value *= strength as f32 * model.densities().map_or(1.0, |densities| densities[0] / densities[index]);
        });
    }

    /// The right-hand side for `values` on the samples.
    pub fn inject(self, model: &Model, scheme: &Compact, mut values: Vec<Complex32>) -> RightSide {
        self.weigh_samples(model, scheme, &mut values);
        let mut sums = vec![Complex32::ZERO; scheme.grid.shape.nodes()];
        for (weight, rows) in self.terms(model, scheme) {
            let back = [0, 1, 2].map(|axis| transposed(&rows[axis], scheme.grid.shape.0[axis]));
            let term = resample_complex(model.grid.shape, &values, &back);
            sums.par_iter_mut().zip(term).for_each(|(sum, value)| *sum += value * weight);
        }
        RightSide::dense(self.weigh_nodes(scheme, sums))
    }

    /// The transpose of [`Self::inject`], applied to a solution.
    pub fn extract(self, model: &Model, scheme: &Compact, solution: Vec<Complex32>) -> Vec<Complex32> {
        let (field, mut sums) = (self.weigh_nodes(scheme, solution), vec![Complex32::ZERO; model.grid.shape.nodes()]);
        for (weight, rows) in self.terms(model, scheme) {
            let term = resample_complex(scheme.grid.shape, &field, &rows);
            sums.par_iter_mut().zip(term).for_each(|(sum, value)| *sum += value * weight);
        }
        self.weigh_samples(model, scheme, &mut sums);
        sums
    }
}

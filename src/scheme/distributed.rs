//! Sources on all of the model's samples. Each sample is a point source, of the density there times a cell's volume.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::compact::Compact;
use super::points::resample_complex;
use crate::model::Model;
use crate::model::resample::{Row, transposed};
use crate::precision::{narrow, widen};
use crate::stencil::Sparse;

/// The way between the model's samples and the system: as a source, through the filter M, or as a receiver.
/// A solve goes in as a source and out as a receiver; its transpose goes the other way round.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Source,
    Receiver,
}

impl Compact {
    /// The map from nodes to samples, as a weighted sum of products of rows.
    fn terms(&self, model: &Model, role: Role) -> Vec<(f64, [Vec<Row>; 3])> {
        let rows = |axis: usize, side: isize| -> Vec<Row> {
            let at = |sample: usize| self.grid.coordinates(model.grid.position([sample; 3]))[axis];
            let row = |sample| self.filtered_rows(axis, &self.interpolation(axis, at(sample)))[side as usize].clone();
            if model.grid.shape.0[axis] == 1 {
                vec![Row::unit(0)]
            } else {
                (0..model.grid.shape.0[axis]).map(row).collect()
            }
        };
        let terms = if role == Role::Source { self.filter_terms() } else { vec![(1.0, [0; 3])] };
        terms.into_iter().map(|(weight, span)| (weight, [0, 1, 2].map(|axis| rows(axis, span[axis])))).collect()
    }

    fn node_factor(&self, role: Role, index: usize) -> Complex64 {
        if role == Role::Source { self.source_factor(index) } else { widen(self.gain[index]) }
    }

    fn sample_factor(&self, model: &Model, role: Role, index: usize) -> f64 {
        let buoyancy = model.densities().map_or(1.0, |densities| f64::from(densities[0]) / f64::from(densities[index]));
        let volume: f64 = model.grid.spacing.iter().product();
        if role == Role::Source { buoyancy * volume * self.unit_strength() } else { 1.0 }
    }

    /// The right-hand side for `values` on the samples.
    pub fn inject(&self, model: &Model, role: Role, values: &[Complex32]) -> Sparse {
        let scale = self.sample_factor(model, role, 0);
        let weigh =
            |(index, value): (usize, &Complex32)| value * (self.sample_factor(model, role, index) / scale) as f32;
        let weighed: Vec<Complex32> = values.par_iter().enumerate().map(weigh).collect();
        let mut sums = vec![Complex64::ZERO; self.grid.shape.nodes()];
        for (weight, rows) in self.terms(model, role) {
            let back = [0, 1, 2].map(|axis| transposed(&rows[axis], self.grid.shape.0[axis]));
            let term = resample_complex(model.grid.shape, &weighed, &back);
            sums.par_iter_mut().zip(term).for_each(|(sum, value)| *sum += widen(value) * (weight * scale));
        }
        let entries = sums.into_iter().enumerate().filter(|entry| entry.1 != Complex64::ZERO);
        Sparse::new(entries.map(|(index, sum)| (index, sum * self.node_factor(role, index))).collect())
    }

    /// The transpose of [`Self::inject`], applied to a solution.
    pub fn extract(&self, model: &Model, role: Role, mut field: Vec<Complex32>) -> Vec<Complex32> {
        field.par_iter_mut().enumerate().for_each(|(index, value)| *value *= narrow(self.node_factor(role, index)));
        let mut sums = vec![Complex32::ZERO; model.grid.shape.nodes()];
        for (weight, rows) in self.terms(model, role) {
            let term = resample_complex(self.grid.shape, &field, &rows);
            sums.par_iter_mut().zip(term).enumerate().for_each(|(index, (sum, value))| {
                *sum += narrow(widen(value) * (weight * self.sample_factor(model, role, index)));
            });
        }
        sums
    }
}

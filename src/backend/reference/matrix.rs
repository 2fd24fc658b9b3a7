//! An operator as a plain sparse matrix.

use num_complex::{Complex32, Complex64};

use crate::precision::widen;
use crate::stencil::Operator;

/// Each row's columns and entries, the diagonal first.
pub(super) struct Matrix(pub Vec<Vec<(usize, Complex64)>>);

impl Matrix {
    pub fn of(operator: &Operator) -> Self {
        let shape = operator.shape;
        let mut rows: Vec<_> = (0..shape.nodes()).map(|i| vec![(i, widen(operator.diagonal.at(i)))]).collect();
        let mut entries = vec![Complex32::ZERO; shape.0[2]];
        for tap in operator.taps() {
            for node in shape.iter() {
                if node[2] == 0 {
                    operator.row(&tap, [node[0], node[1]], &mut entries);
                }
                if let Some(other) = shape.neighbour(node, tap.offset) {
                    rows[shape.index(node)].push((shape.index(other), widen(entries[node[2]])));
                }
            }
        }
        Matrix(rows)
    }

    pub fn times(&self, x: &[Complex64]) -> Vec<Complex64> {
        self.0.iter().map(|row| row.iter().map(|&(column, entry)| entry * x[column]).sum()).collect()
    }
}

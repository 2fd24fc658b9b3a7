//! Stepping with the stored matrix.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::matrix::Matrix;
use crate::backend::{Reading, Step, Stepper};
use crate::error::Result;
use crate::precision::{narrow, widen};
use crate::stencil::{Pattern, Recurrence, RightSide};

pub(crate) struct ReferenceStepper {
    recurrence: Arc<Recurrence>,
    /// Ã, whose rows are zero on the held nodes.
    matrix: Matrix,
    b: Vec<Complex64>,
    gauges: Vec<usize>,
    state: Vec<Complex64>,
    mean: Vec<Complex64>,
}

impl ReferenceStepper {
    pub fn new(recurrence: Arc<Recurrence>) -> Self {
        let (boxes, shape) = (&recurrence.boxes, recurrence.boxes.shape);
        let (mut matrix, inverses) = (Matrix::of(&boxes.stored(Pattern::boxes(shape))), boxes.inverse_volumes());
        for (row, node) in matrix.0.iter_mut().zip(shape.iter()) {
            let inverse: Complex64 = (0..3).map(|axis| widen(inverses[axis][node[axis]])).product();
            row.iter_mut().for_each(|entry| entry.1 *= inverse);
        }
        ReferenceStepper { recurrence, matrix, b: Vec::new(), gauges: Vec::new(), state: Vec::new(), mean: Vec::new() }
    }
}

impl Stepper for ReferenceStepper {
    fn start(&mut self, b: &Arc<RightSide>, gauges: &[usize]) -> Result<()> {
        let zeros = vec![Complex64::ZERO; self.matrix.0.len()];
        (self.b, self.state, self.mean, self.gauges) = (zeros.clone(), zeros.clone(), zeros, gauges.to_vec());
        let free = b.entries().filter(|entry| self.recurrence.weights[entry.0] > 0.0);
        free.for_each(|(node, value)| self.b[node] = value);
        Ok(())
    }

    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()> {
        let Recurrence { phase, weights, .. } = &*self.recurrence;
        let (turn, kick) = (Complex64::cis(*phase), Complex64::new(1.0, -phase.tan().recip()));
        if anew {
            self.mean.fill(Complex64::ZERO);
        }
        for step in steps {
            for (node, product) in self.matrix.times(&self.state).into_iter().enumerate() {
                let force = f64::from(weights[node]) * (product - widen(step.drive) * self.b[node]).re;
                self.state[node] = turn * self.state[node] - kick * force;
                self.mean[node] += widen(step.weight) * self.state[node];
            }
        }
        Ok(())
    }

    fn read(&mut self) -> Result<Reading> {
        let squares = self.matrix.times(&self.mean).into_iter().zip(&self.b).map(|(ax, b)| (b - ax).norm_sqr());
        let values = self.gauges.iter().map(|&node| narrow(self.mean[node])).collect();
        Ok(Reading { residual: squares.sum::<f64>().sqrt(), values })
    }

    fn finish(&mut self) -> Result<Vec<Complex32>> {
        Ok(self.mean.iter().copied().map(narrow).collect())
    }
}

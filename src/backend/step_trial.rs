//! A fixed run through every operation of a [`Stepper`] on seeded data, whose results two machines must share.

use std::sync::Arc;

use num_complex::Complex32;

use super::stepper::{Reading, Resident, Step, Stepper, WEIGHT_DIGITS};
use crate::error::Result;
use crate::grid::Shape;
use crate::stencil::{Correlation, Recurrence, RightSide, samples};

pub(super) struct Trial {
    pub recurrence: Arc<Recurrence>,
    pub b: Arc<RightSide>,
    pub gauges: Vec<usize>,
    steps: Vec<Step>,
}

pub(super) struct Outcome {
    pub reading: Reading,
    pub mean: Vec<Complex32>,
}

impl Trial {
    /// An odd `seed` brings a mirrored top, density and loss. The right-hand side is dense, on a range, or in a box.
    pub fn new(shape: Shape, seed: usize) -> Trial {
        let mut recurrence = Recurrence::new(Arc::new(samples::boxes(shape, seed)), 0.8, 0.9);
        let dropped = f32::MANTISSA_DIGITS - WEIGHT_DIGITS;
        recurrence
            .weights
            .iter_mut()
            .for_each(|weight| *weight = f32::from_bits(weight.to_bits() >> dropped << dropped));
        let first = shape.nodes() / 3 * (seed % 3).min(1);
        let mut b = RightSide { first, values: samples::vector(shape, seed).split_off(2 * first) };
        if seed % 3 == 2 {
            let is_inside = |[_, y, z]: [usize; 3]| y >= shape.0[1] / 3 && (2..6).contains(&z);
            b.nodes().zip(&mut b.values).for_each(|(node, value)| *value *= f32::from(is_inside(shape.node(node))));
        }
        let step = |n: usize| Step {
            drive: Complex32::cis(0.8 * n as f32),
            weight: Complex32::new(0.3, samples::noise(seed, n)) * f32::from(n % 3 == 1),
        };
        let gauges = (0..300).map(|gauge| gauge * 7919 % shape.nodes()).collect();
        Trial { recurrence: Arc::new(recurrence), b: Arc::new(b), gauges, steps: (0..23).map(step).collect() }
    }

    /// The solve follows another, of which nothing may be left.
    pub fn run(&self, stepper: &mut dyn Stepper) -> Result<Outcome> {
        stepper.start(&Arc::new(RightSide::dense(samples::vector(self.recurrence.boxes.shape, 99))), &[1])?;
        stepper.advance(&self.steps[..2], false)?;
        stepper.start(&self.b, &self.gauges)?;
        for (part, anew) in [(0..5, false), (5..9, true), (9..23, false)] {
            stepper.advance(&self.steps[part], anew)?;
        }
        Ok(Outcome { reading: stepper.read()?, mean: stepper.finish()? })
    }

    /// After `run`, which gave `mean`: the largest relative difference of a device's correlation from the host's.
    pub fn correlation_difference(&self, device: &mut dyn Resident, mean: &[Complex32]) -> Result<f64> {
        let (boxes, field) = (&self.recurrence.boxes, samples::vector(self.recurrence.boxes.shape, 7));
        let [mut own, mut expected] = [(); 2].map(|()| Correlation::new(boxes.shape, true));
        expected.add(boxes, &[[&field, mean]]);
        [0.25, 0.75].into_iter().try_for_each(|scale| device.correlate(&field, scale, &own.terms()))?;
        while let Some((term, sums)) = device.take_correlation()? {
            own.merge(term, &sums);
        }
        let [own, expected] = [own, expected].map(|mut sums| {
            let edges = [0, 1, 2].map(|axis| sums.take_edges(axis)).concat();
            [edges, sums.take_faces(boxes), sums.take_cells(), bytemuck::cast_slice(&sums.nodes).to_vec()].concat()
        });
        let size = expected.iter().fold(0.0, |size: f32, sum| size.max(sum.abs()));
        Ok(largest(own.iter().zip(&expected).map(|(own, other)| f64::from((own - other).abs() / size))))
    }
}

/// It is infinite if any is NaN.
fn largest(gaps: impl Iterator<Item = f64>) -> f64 {
    gaps.map(|gap| if gap.is_nan() { f64::INFINITY } else { gap }).fold(0.0, f64::max)
}

impl Outcome {
    /// The largest relative difference in the mean, at the gauges or in the residual. It is infinite for a NaN.
    pub fn difference(&self, expected: &Outcome) -> f64 {
        let size = expected.mean.iter().map(|value| value.norm()).fold(0.0, f32::max);
        let pairs =
            self.mean.iter().zip(&expected.mean).chain(self.reading.values.iter().zip(&expected.reading.values));
        let gaps = pairs.map(|(own, other)| f64::from((own - other).norm() / size));
        largest(gaps.chain([(self.reading.residual / expected.reading.residual - 1.0).abs()]))
    }
}

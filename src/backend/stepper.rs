//! What stepping to a periodic state needs from a machine.

use num_complex::Complex32;

use super::GpuCounts;
use crate::error::Result;
use crate::stencil::RightSide;

/// One step of a [`Recurrence`](crate::stencil::Recurrence).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// What multiplies the right-hand side.
    pub drive: Complex32,
    /// What the state after the step is multiplied by and added to the mean. Mostly zero.
    pub weight: Complex32,
}

/// How good a mean is.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    /// ‖b − Ã x‖ over the nodes that are not held, in the machine's precision.
    pub residual: f64,
    /// x at the gauges.
    pub values: Vec<Complex32>,
}

/// Holds a recurrence, its state, and a mean x of that state.
pub(crate) trait Stepper: Send {
    /// Sets the state to zero, for the right-hand side b, whose values are at most about 1. `gauges` are nodes.
    fn start(&mut self, b: &std::sync::Arc<RightSide>, gauges: &[usize]) -> Result<()>;

    /// Takes `steps`, on top of the last ones. With `anew` the mean starts from zero. It need not wait for a device.
    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()>;

    /// Judges the mean.
    fn read(&mut self) -> Result<Reading>;

    /// The mean. Only `start` may follow.
    fn finish(&mut self) -> Result<Vec<Complex32>>;

    /// The work since the last call, if this is a GPU.
    fn take_counts(&mut self) -> Option<GpuCounts> {
        None
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::backend::Machine;
    use crate::backend::gpu::Device;
    use crate::grid::Shape;
    use crate::stencil::{Field, Recurrence, samples};

    #[test]
    fn every_machine_steps_like_the_reference() {
        let shapes = [[13, 1, 24], [700, 1, 40], [7, 10, 8], [4, 3, 16], [37, 29, 32]];
        for (seed, shape) in shapes.into_iter().flat_map(|shape| [Shape(shape); 2]).enumerate() {
            let boxes = Arc::new(samples::boxes(shape, seed));
            let recurrence = Arc::new(Recurrence::new(boxes.clone(), 0.8, 0.9));
            let first = shape.nodes() / 3 * (seed % 3).min(1);
            let b = Arc::new(RightSide { first, values: samples::vector(shape, seed).split_off(2 * first) });
            let step = |n: usize| Step {
                drive: Complex32::cis(0.8 * n as f32),
                weight: Complex32::new(0.3, samples::noise(seed, n)) * f32::from(n % 3 == 1),
            };
            let (steps, gauges) = ((0..23).map(step).collect::<Vec<_>>(), [shape.nodes() / 2 + 3, 0]);
            let run = |machine: Machine| {
                let mut stepper = machine.stepper(recurrence.clone()).unwrap();
                for _ in 0..2 {
                    stepper.start(&b, &gauges).unwrap();
                    [(0..5, true), (5..9, true), (9..23, false)]
                        .map(|(part, anew)| stepper.advance(&steps[part], anew).unwrap());
                }
                (stepper.read().unwrap(), stepper.finish().unwrap())
            };
            let (reading, mean) = run(Machine::Reference);
            let judged = boxes.residual_norm(&b, &Field { values: mean.clone(), ..Field::default() });
            assert!((judged / reading.residual - 1.0).abs() < 1e-5, "{shape:?}: {judged}, {}", reading.residual);
            let size = mean.iter().map(|value| value.norm()).fold(0.0, f32::max);
            for (machine, limit) in [(Machine::Cpu, 1e-4), (Machine::Gpu(Device::any().unwrap()), 1e-4)] {
                let (own, values) = run(machine);
                let gap = values.iter().zip(&mean).map(|(a, b)| (a - b).norm()).fold(0.0, f32::max);
                assert!(gap < limit * size, "{shape:?}, {seed}: {gap} of {size}");
                assert!((own.residual / reading.residual - 1.0).abs() < limit.into());
                assert_eq!(own.values, gauges.map(|node| values[node]));
            }
        }
    }
}

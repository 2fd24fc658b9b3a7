//! Holding a device to the reference. A faulty driver may return wrong numbers and report no error.

use super::{Device, Gpu, GpuStepper};
use crate::backend::reference::{Reference, ReferenceStepper};
use crate::backend::step_trial::Trial;
use crate::backend::trial;
use crate::error::Result;
use crate::grid::Shape;
use crate::stencil::samples;

/// The largest relative difference from the reference, and where it was.
struct Difference {
    size: f64,
    place: String,
}

impl Difference {
    fn fault(&self) -> Option<String> {
        let Difference { size, place } = self;
        (*size > trial::TOLERANCE).then(|| format!("{place} differs from the reference by {size:.1e}"))
    }

    fn larger(self, other: Difference) -> Difference {
        if other.size > self.size { other } else { self }
    }
}

impl Device {
    /// Runs every kernel on a few thousand nodes, the first time that it is called. The error is an
    /// [`Error::Device`](crate::Error::Device) if the results are wrong.
    pub fn validate(&self) -> Result<()> {
        let fault = match self.findings().fault.get() {
            Some(fault) => fault,
            None => {
                // A 27-point operator just too large for one workgroup, and a separable one.
                let difference = multigrid(self, [15, 14, 14], 1, 1)?.larger(multigrid(self, [9, 1, 8], 0, 1)?);
                let difference = difference.larger(stepping(self, [6, 14, 16], 1)?);
                self.findings().fault.get_or_init(|| difference.fault())
            }
        };
        fault.as_ref().map_or(Ok(()), |fault| Err(self.computes_wrongly(fault)))
    }
}

/// Every kind of operator on several shapes. Returns the largest relative difference.
pub(super) fn thorough(device: &Device) -> Result<f64> {
    let mut largest = Difference { size: 0.0, place: String::new() };
    // Level 0 of the first two shapes takes a dispatch a stage; all else takes the path of small levels.
    for (shape, members) in [([19, 14, 18], 1), ([70, 1, 69], 1), ([7, 6, 5], 4)] {
        for kind in 0..4 {
            largest = largest.larger(multigrid(device, shape, kind, members)?);
        }
    }
    for (seed, shape) in [[19, 14, 24], [70, 1, 272]].into_iter().flat_map(|shape| [shape; 2]).enumerate() {
        largest = largest.larger(stepping(device, shape, seed)?);
    }
    largest.fault().map_or(Ok(largest.size), |fault| Err(device.computes_wrongly(&fault)))
}

/// `kind` counts among [`samples::operators`].
fn multigrid(device: &Device, shape: [usize; 3], kind: usize, members: usize) -> Result<Difference> {
    let layout = trial::layout(&samples::operators(Shape(shape))[kind], true, members);
    let expected = trial::run(&mut Reference::new(&layout), &layout)?;
    let (size, operation) = trial::worst(&trial::run(&mut Gpu::new(device, &layout)?, &layout)?, &expected);
    Ok(Difference { size, place: format!("\"{operation}\" on {shape:?} nodes") })
}

fn stepping(device: &Device, shape: [usize; 3], seed: usize) -> Result<Difference> {
    let trial = Trial::new(Shape(shape), seed);
    let expected = trial.run(&mut ReferenceStepper::new(trial.recurrence.clone()))?;
    let mut stepper = GpuStepper::new(device, &trial.recurrence)?;
    let outcome = trial.run(&mut stepper)?;
    let size = outcome.difference(&expected).max(trial.correlation_difference(&mut stepper, &outcome.mean)?);
    Ok(Difference { size, place: format!("stepping on {shape:?} nodes") })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn wrong_numbers_are_found_and_blamed_on_the_driver() {
        Device::any().unwrap().validate().unwrap();
        let faulty = Device::limited(wgpu::Backends::PRIMARY, |_| ()).miscomputing();
        assert!(stepping(&faulty, [6, 5, 8], 0).unwrap().fault().is_some());
        for _ in 0..2 {
            let Err(Error::Device(message)) = faulty.validate() else { panic!("it passed") };
            assert!(message.contains("computes wrongly") && message.contains("update its driver"), "{message}");
        }
    }
}

//! A short measurement of a device, for the cost model.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::cache::{self, Entry};
use super::kernels::{Kernel, Task};
use super::stream::Stream;
use super::{Device, Gpu, GpuStepper, Rates};
use crate::backend::{Backend, Layout, Level, Step, Stepper, Vector};
use crate::error::{Error, Result};
use crate::grid::Shape;
use crate::stencil::{Recurrence, RightSide, samples};

/// Of each of the timings.
const LONG_ENOUGH: Duration = Duration::from_millis(10);

/// A vector has many members of this shape, so that the host has little to set up.
const SHAPE: Shape = Shape([32, 32, 32]);

/// A card takes the first number of members that fits: 400 MB are beyond its cache. Software takes the last.
const MEMBERS: [usize; 3] = [512, 64, 8];

/// For stepping on a card, and on software.
const STEPPED: [Shape; 2] = [Shape([144, 144, 48]), Shape([32, 24, 24])];

impl Device {
    /// Measured in a fraction of a second, and then kept on disk for this card and driver.
    pub fn rates(&self) -> Result<Rates> {
        #[cfg(test)]
        if let Some(&rates) = self.findings().pretended.get() {
            return Ok(rates);
        }
        let measured = match self.findings().measured.get() {
            Some(&rates) => rates,
            None => cached(self, cache::folder().filter(|_| !cfg!(test)))?,
        };
        _ = self.findings().measured.set(measured);
        Ok(Rates { memory: self.usable_memory(), shares_host_memory: self.uses_host_memory(), ..measured })
    }
}

fn entry(device: &Device, folder: PathBuf) -> Entry {
    Entry::new(folder, &format!("{} {}", env!("CARGO_PKG_VERSION"), device.identity()))
}

fn cached(device: &Device, folder: Option<PathBuf>) -> Result<Rates> {
    let stored = folder.clone().and_then(|folder| entry(device, folder).read()).filter(is_plausible);
    stored.map_or_else(|| measure_anew(device, folder), Ok)
}

/// Replaces what the cache in `folder` holds.
pub(super) fn measure_anew(device: &Device, folder: Option<PathBuf>) -> Result<Rates> {
    let rates = measure(device)?;
    if let Some(folder) = folder {
        entry(device, folder).write(&rates);
    }
    Ok(rates)
}

fn is_plausible(rates: &Rates) -> bool {
    [rates.bytes_per_second, rates.node_steps_per_second, rates.bus_bytes_per_second]
        .iter()
        .all(|rate| (1e3..1e15).contains(rate))
        && [rates.dispatch_seconds, rates.readback_seconds].iter().all(|seconds| (1e-9..1e2).contains(seconds))
}

fn measure(device: &Device) -> Result<Rates> {
    const FEW: Shape = Shape([4, 1, 4]);
    let mut gpu = vectors(device, FEW, 1)?;
    let (dispatch_seconds, _) = time(&mut gpu, LONG_ENOUGH, &triad)?;
    // A failure is reported by the wait that ends the timing.
    let read = |gpu: &mut Gpu| _ = gpu.download(Vector { level: 0, index: 0 }, 0, &mut [Complex32::ZERO; 16]);
    let (readback_seconds, _) = time(&mut gpu, LONG_ENOUGH, &read)?;

    let counts = if device.is_hardware() { &MEMBERS[..] } else { &MEMBERS[2..] };
    let mut attempts = counts.iter().map(|&members| vectors(device, SHAPE, members));
    let fitting = attempts.find(|attempt| !matches!(attempt, Err(Error::Memory(_))));
    let mut gpu = fitting.unwrap_or_else(|| Err(device.too_small("there is no room to measure it")))?;
    // The operands are noise, since some cards compress memory that holds zeros.
    let (noise, start) = (samples::vector(SHAPE, 1), Instant::now());
    for member in 0..gpu.members {
        (0..2).for_each(|index| gpu.upload(Vector { level: 0, index }, member, &noise));
    }
    gpu.stream.finish()?;
    let bus_bytes_per_second = (2 * gpu.members * size_of_val(&noise[..])) as f64 / start.elapsed().as_secs_f64();
    let (seconds, bytes) = time(&mut gpu, LONG_ENOUGH, &triad)?;
    drop(gpu);
    let stepped = STEPPED[usize::from(!device.is_hardware())];
    Ok(Rates {
        bytes_per_second: bytes / seconds,
        node_steps_per_second: stepped.nodes() as f64 / time_steps(device, stepped, false, LONG_ENOUGH)?.0,
        dispatch_seconds,
        readback_seconds,
        bus_bytes_per_second,
        memory: device.usable_memory(),
        shares_host_memory: device.uses_host_memory(),
    })
}

fn vectors(device: &Device, shape: Shape, members: usize) -> Result<Gpu> {
    let [operator, ..] = samples::operators(shape);
    Gpu::new(device, &Layout { system: operator.clone(), levels: vec![Level { operator, vectors: 3 }], members })
}

/// Vector 2 = vector 0 + 3 × vector 1.
pub(super) fn triad(gpu: &mut Gpu) {
    gpu.at_each_node(Kernel::Triad, 0, Task { out: 2, ..gpu.task([0, 1]) }, gpu.bytes(3));
}

/// The seconds and the bytes of one call, from a batch long enough to hide the wait at its end.
pub(super) fn time<T: AsMut<Stream>>(
    on: &mut T,
    long_enough: Duration,
    operation: &dyn Fn(&mut T),
) -> Result<(f64, f64)> {
    operation(on);
    on.as_mut().finish()?;
    let mut calls = 1;
    loop {
        on.as_mut().take_counts();
        let start = Instant::now();
        (0..calls).for_each(|_| operation(on));
        on.as_mut().finish()?;
        if start.elapsed() >= long_enough {
            let (seconds, bytes) = (start.elapsed().as_secs_f64(), on.as_mut().take_counts().bytes_moved as f64);
            return Ok((seconds / f64::from(calls), bytes / f64::from(calls)));
        }
        calls *= 2;
    }
}

/// A seeded recurrence, with density and loss if it has `all_physics`, and a right-hand side on every node.
pub(super) fn sample_recurrence(shape: Shape, all_physics: bool) -> (Arc<Recurrence>, Arc<RightSide>) {
    let boxes = Arc::new(samples::boxes(shape, all_physics.into()));
    (Arc::new(Recurrence::new(boxes, 0.8, 0.9)), Arc::new(RightSide::dense(samples::vector(shape, 1))))
}

/// Steps of which every third adds to the mean, as in a solve.
pub(super) fn sample_steps(count: usize) -> Vec<Step> {
    (0..count).map(|n| Step { drive: Complex32::cis(0.8 * n as f32), weight: f32::from(n % 3 == 0).into() }).collect()
}

/// The seconds and the bytes of one step.
pub(super) fn time_steps(
    device: &Device,
    shape: Shape,
    all_physics: bool,
    long_enough: Duration,
) -> Result<(f64, f64)> {
    let ((recurrence, b), steps) = (sample_recurrence(shape, all_physics), sample_steps(6));
    let mut stepper = GpuStepper::new(device, &recurrence)?;
    stepper.start(&b, &[])?;
    let (seconds, bytes) = time(&mut stepper, long_enough, &|stepper| _ = stepper.advance(&steps, false))?;
    Ok((seconds / steps.len() as f64, bytes / steps.len() as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_is_measured_only_if_the_cache_has_no_plausible_rates() {
        let (device, folder) = (Device::any().unwrap(), tempfile::tempdir().unwrap());
        let rates = || cached(&device, Some(folder.path().into())).unwrap();
        let (measured, entry) = (rates(), entry(&device, folder.path().into()));
        assert!(is_plausible(&measured) && entry.read::<Rates>().is_some(), "{measured:?}");
        entry.write(&Rates { bytes_per_second: 4e14, ..measured });
        assert_eq!(rates().bytes_per_second, 4e14);
        entry.write(&Rates { bytes_per_second: -1.0, ..measured });
        assert!(is_plausible(&rates()) && is_plausible(&entry.read().unwrap()));

        let Rates { memory, shares_host_memory, .. } = device.rates().unwrap();
        assert!(memory > 1 << 20 && (shares_host_memory || device.is_hardware()));
        assert_eq!(Device::with_rates(measured).rates().unwrap(), measured);
    }
}

//! Validating a device against the reference, and timing its kernels against a triad.

use std::fmt;
use std::time::{Duration, Instant};

use super::rates::{self, time, triad};
use super::{Device, Gpu, Rates, cache, validation};
use crate::backend::cpu::CpuStepper;
use crate::backend::{Backend, Relaxation, Stepper, Vector, Weights, trial};
use crate::error::{Error, Result};
use crate::grid::Shape;
use crate::memory;
use crate::stencil::samples;

/// A card takes the first that fits, so that its cache does not hold the vectors. Software takes the last.
const GRIDS: [[usize; 3]; 3] = [[257, 257, 129], [129, 129, 65], [65, 65, 33]];

/// What setting up the operators takes for each node.
const HOST_BYTES: u64 = 320;

const LONG_ENOUGH: Duration = Duration::from_millis(100);

/// What [`bench()`] found. It displays as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Benchmark {
    /// The adapter and its API.
    pub device: String,
    /// The largest relative difference of any operation from the f64 reference.
    pub difference: f64,
    /// The nodes of the grid on which the kernels were timed.
    pub grid: [usize; 3],
    /// The bandwidth of a = b + 3c on that grid, in bytes a second.
    pub triad: f64,
    /// Each operation's name, its nodes a second, and its bandwidth as a share of the triad's.
    pub operations: Vec<(String, f64, f64)>,
    /// For comparison with the operation "step": the nodes a second that this machine's CPU steps.
    pub cpu_stepping: f64,
    rates: Rates,
}

/// Holds every operation on the adapter that [`Backend::Gpu`](crate::Backend::Gpu) takes to the f64 reference, then
/// times the main ones, and renews the measurement by which jobs choose their device. It takes some seconds.
///
/// # Errors
/// [`Error::Device`] if there is no adapter, or if it fails or computes wrongly.
///
/// ```no_run
/// println!("{}", eikohelm::bench()?);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn bench() -> Result<Benchmark> {
    let device = Device::any()?;
    let difference = validation::thorough(&device)?;
    let rates = rates::measure_anew(&device, cache::folder())?;
    let grids = if device.is_hardware() { &GRIDS[..] } else { &GRIDS[2..] };
    let fits_the_host = |grid: &&[usize; 3]| Shape(**grid).nodes() as u64 * HOST_BYTES <= memory::available();
    for &grid in grids.iter().filter(fits_the_host) {
        match measure(&device, grid, difference, rates) {
            Err(Error::Memory(_)) => continue,
            outcome => return outcome,
        }
    }
    Err(device.too_small("there is no room for the grid of the benchmark"))
}

fn measure(device: &Device, grid: [usize; 3], difference: f64, rates: Rates) -> Result<Benchmark> {
    let shape = Shape(grid);
    let [b, x, y, rest @ ..] = [0, 1, 2, 3, 4, 5].map(|index| Vector { level: 0, index });
    let coarse = Vector { level: 1, index: 0 };
    // `apply` then has the 7-point operator, and `relax` the 27-point one.
    let [separable, boxes, ..] = samples::operators(shape);
    let mut layout = trial::layout(&boxes, true, 1);
    layout.system = separable;
    layout.levels.truncate(2);
    layout.levels.iter_mut().for_each(|level| level.vectors = 6);
    let mut gpu = Gpu::new(device, &layout)?;
    // Some cards compress memory that holds zeros.
    let noise = samples::vector(shape, 1);
    [b, x, y].iter().chain(&rest).for_each(|&vector| gpu.upload(vector, 0, &noise));

    let (seconds, bytes) = time(&mut gpu, LONG_ENOUGH, &triad)?;
    let triad = bytes / seconds;

    let relaxation = |weights| Relaxation { b, x, from_zero: true, terms: &rest, weights, keep_residual: true };
    let mut operations = Vec::new();
    let mut add = |name: &str, operation: &dyn Fn(&mut Gpu)| {
        let (seconds, bytes) = time(&mut gpu, LONG_ENOUGH, operation)?;
        operations.push((name.into(), shape.nodes() as f64 / seconds, bytes / seconds / triad));
        Ok::<_, Error>(())
    };
    add("7-point product", &|gpu| gpu.apply(b, y))?;
    add("27-point Jacobi, 2 steps", &|gpu| gpu.relax(&relaxation(Weights::Damped(0.7))))?;
    add("27-point GMRES, 2 steps", &|gpu| gpu.relax(&relaxation(Weights::Minimal)))?;
    add("restriction", &|gpu| gpu.restrict(b, coarse))?;
    add("prolongation", &|gpu| gpu.prolong(coarse, y))?;
    add("fit of 2 vectors", &|gpu| gpu.fit(b, &[x, y]))?;
    add("sum of 2 vectors", &|gpu| gpu.combine_fitted(None, &[x, y], rest[0]))?;
    drop((gpu, layout));

    let stepped = Shape([grid[0], grid[1], grid[2] - 1]);
    for (name, all_physics) in [("step", false), ("step with density and Q", true)] {
        let (seconds, bytes) = rates::time_steps(device, stepped, all_physics, LONG_ENOUGH)?;
        operations.push((name.into(), stepped.nodes() as f64 / seconds, bytes / seconds / triad));
    }
    let cpu_stepping = cpu_stepping(stepped)?;
    Ok(Benchmark { device: device.description(), difference, grid, triad, operations, cpu_stepping, rates })
}

/// Nodes a second. The first steps, which touch fresh memory, are not timed.
fn cpu_stepping(shape: Shape) -> Result<f64> {
    let ((recurrence, b), steps) = (rates::sample_recurrence(shape, false), rates::sample_steps(48));
    let mut stepper = CpuStepper::new(recurrence);
    stepper.start(&b, &[])?;
    stepper.advance(&steps[..6], false)?;
    let start = Instant::now();
    stepper.advance(&steps, false)?;
    Ok((shape.nodes() * steps.len()) as f64 / start.elapsed().as_secs_f64())
}

impl fmt::Display for Benchmark {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [nx, ny, nz] = self.grid;
        writeln!(f, "device      {}", self.device)?;
        writeln!(
            f,
            "validation  passed: {:.1e} from the reference, {:.0e} allowed",
            self.difference,
            trial::TOLERANCE
        )?;
        let Rates { dispatch_seconds, readback_seconds, bus_bytes_per_second, memory, .. } = self.rates;
        let size = if memory == u64::MAX { "not told".into() } else { memory::readable(memory as f64) };
        writeln!(f, "memory      {size}{}", if self.rates.shares_host_memory { ", the host's" } else { "" })?;
        writeln!(
            f,
            "latency     {:.0} µs a dispatch, {:.0} µs a read-back",
            dispatch_seconds * 1e6,
            readback_seconds * 1e6
        )?;
        writeln!(f, "bus         {:.1} GB/s", bus_bytes_per_second / 1e9)?;
        writeln!(f, "triad       {:.1} GB/s on {nx} × {ny} × {nz} nodes\n", self.triad / 1e9)?;
        write!(f, "{:<26}{:>10}{:>10}{:>10}", "operation", "Mnodes/s", "GB/s", "of triad")?;
        for (name, nodes, share) in &self.operations {
            write!(f, "\n{name:<26}{:>10.1}{:>10.2}{:>9.0}%", nodes / 1e6, share * self.triad / 1e9, share * 100.0)?;
        }
        write!(f, "\n{:<26}{:>10.1}", "step, on the CPU", self.cpu_stepping / 1e6)
    }
}

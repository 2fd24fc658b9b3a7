//! What a design costs in time and memory, before anything is allocated. Sizes are floats, as they may be absurd.
//!
//! Times only rank designs, which differ by factors. Their rates are those of `cargo bench` on one core, rounded.

use super::design::{Design, Route};
use super::problem::Problem;
use crate::backend::gpu::{GpuStepper, Rates};
use crate::grid::Shape;
use crate::options::{Backend, Method, Scheme};
use crate::solver::{Factors, STEPS_PER_CYCLE};

/// Seconds a node on one core: for a step, for a multigrid cycle, and for each level of a substitution.
const STEP: f64 = 2e-9;
const CYCLE: f64 = 1e-7;
const SUBSTITUTION: f64 = 5e-9;

/// Seconds on one core to factor n nodes, over n^(3/2).
const FACTOR: f64 = 8e-9;

/// What validating a GPU and setting it up take, in read-backs.
const GPU_START: f64 = 1000.0;

pub(crate) fn nodes(shape: Shape) -> f64 {
    shape.0.iter().map(|&count| count as f64).product()
}

/// The seconds of all the problem's solves.
pub(crate) fn seconds(problem: &Problem, design: &Design) -> f64 {
    let (nodes, solves) = (nodes(design.shape(problem)), 2.0 * problem.shots as f64);
    // Waves linger longer in 2D, where they spread less.
    let way = problem.model.diagonal() / design.spacing() * [3.0, 1.0][problem.model.dimension() - 2];
    let cores = rayon::current_num_threads() as f64;
    let gpu = problem.resources.gpu.as_ref().map(|gpu| gpu.1).filter(|_| design.backend == Backend::Gpu);
    let each = match (design.method, design.route, gpu) {
        (Method::Direct, ..) => (FACTOR * nodes.powf(1.5) / solves + SUBSTITUTION * nodes * nodes.log2()) / cores,
        (Method::Stepping, Route::Wave(wave), None) => {
            wave.pace.arrival(way) * STEP * (1.0 + wave.layer.share(wave.grid.shape)) * nodes / cores
        }
        (Method::Stepping, Route::Wave(wave), Some(rates)) => {
            // A grid that leaves most of the card idle still waits for a workgroup's walk.
            let step =
                (nodes / rates.node_steps_per_second).max(2.0 * rates.dispatch_seconds) + rates.dispatch_seconds / 2.0;
            wave.pace.arrival(way) * step + 5.0 * rates.readback_seconds
        }
        (_, route, gpu) => {
            let cycles = if matches!(route, Route::Wave(_)) { 15.0 + way / design.ppw(problem) } else { 20.0 };
            // A cycle's bytes a node and its dispatches are counted by the GPU's tests.
            let on_gpu = |rates: Rates| {
                let waiting = 200.0 * rates.dispatch_seconds + rates.readback_seconds;
                let arithmetic = STEPS_PER_CYCLE as f64 / rates.node_steps_per_second;
                nodes * arithmetic.max(700.0 / rates.bytes_per_second) + waiting / members(problem, design) as f64
            };
            cycles * gpu.map_or(CYCLE * nodes / cores, on_gpu)
        }
    };
    let beside = |rates: Rates| solves * 16.0 * nodes / rates.bus_bytes_per_second + GPU_START * rates.readback_seconds;
    solves * each + gpu.map_or(0.0, beside)
}

/// Peaks in bytes.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    /// Beside the model.
    pub host: f64,
    pub device: f64,
}

fn is_lossy(problem: &Problem, design: &Design) -> bool {
    problem.model.quality().is_some() || problem.model.attenuation().is_some() || design.frequency.damping > 0.0
}

/// What the compact scheme's coefficients take a node.
fn coefficients(problem: &Problem, design: &Design) -> f64 {
    let model = problem.model;
    4.0 * (1 + model.dimension()) as f64
        + 8.0 * f64::from(is_lossy(problem, design))
        + 16.0 * f64::from(model.density().is_some())
}

/// What stepping holds on a device, with the sums of a derivative if the caller makes one.
fn stepper(problem: &Problem, design: &Design) -> f64 {
    let (shape, has_density) = (design.shape(problem), problem.model.density().is_some());
    let sums = if problem.held > 0.0 { 4.0 * if has_density { 9.0 } else { 6.0 } } else { 0.0 };
    GpuStepper::bytes(nodes(shape), has_density, is_lossy(problem, design)) + sums * nodes(shape)
}

/// The memory with `members` shots solved at once.
pub(crate) fn memory(problem: &Problem, design: &Design, members: usize) -> Memory {
    let (shape, members) = (design.shape(problem), members as f64);
    let (nodes, pick) =
        (nodes(shape), |flat: f64, solid: f64| if problem.model.dimension() == 3 { solid } else { flat });
    // Bytes a node for the stored operators of all levels, and the entries in a row of them all.
    let (operators, entries) = match (design.route, design.scheme) {
        _ if design.method == Method::Stepping => (4.0, pick(9.0, 27.0)),
        (Route::Paper(..), Scheme::Standard) => (pick(20.0, 18.0), pick(13.0, 18.0)),
        (Route::Wave(_), _) => (pick(64.0, 109.0), pick(21.0, 58.0)),
        (_, Scheme::AdrCentral) => (pick(105.0, 130.0), pick(13.0, 18.0)),
        _ => (pick(165.0, 240.0), pick(25.0, 38.0)),
    };
    let is_wave = matches!(design.route, Route::Wave(_));
    // The scheme, and for each shot its field and the right-hand side that corrects it.
    let scheme = if is_wave { coefficients(problem, design) + 16.0 * members } else { 0.0 };
    let vectors = match design.method {
        Method::Stepping => 16.0,
        Method::Direct if nodes > 1e12 => 1e3,
        Method::Direct => Factors::bytes(shape) as f64 / nodes + 16.0 * (members / 8.0).ceil() * 8.0,
        _ => pick(145.0, 132.0) * members,
    };
    let (solver, device) = match (design.backend, &problem.resources.gpu) {
        (Backend::Reference, _) => (2.5 * vectors + 36.0 * entries, 0.0),
        (Backend::Gpu, Some((_, rates))) => {
            let device = match design.method {
                Method::Stepping => stepper(problem, design) / nodes,
                _ => vectors + operators,
            };
            (16.0 * members + if rates.shares_host_memory { device } else { 0.0 }, device)
        }
        _ => (vectors, 0.0),
    };
    let media = if problem.model.background().is_some() { 2.0 } else { 1.0 };
    let tiles = if is_wave {
        (pick(1e7, 5e7) * rayon::current_num_threads() as f64).min(pick(300.0, 600.0) * nodes)
    } else {
        0.0
    };
    let wavefields = problem.sampling.map_or(0.0, |grid| (16.0 + 8.0 * members) * self::nodes(grid.shape));
    Memory {
        host: (media * (operators + scheme + solver) + problem.held) * nodes + tiles + wavefields,
        device: media * device * nodes,
    }
}

/// Whether `memory` is within the problem's.
pub(crate) fn fits(problem: &Problem, memory: Memory) -> bool {
    let on_device = problem.resources.gpu.as_ref().map_or(0.0, |(_, rates)| rates.memory as f64);
    memory.host <= problem.resources.memory && memory.device <= on_device
}

/// How many shots to solve at once: enough to fill the vector lanes, the threads or the device.
pub(crate) fn members(problem: &Problem, design: &Design) -> usize {
    let (nodes, shots, threads) = (nodes(design.shape(problem)), problem.shots.max(1), rayon::current_num_threads());
    let wanted = match (design.method, design.backend) {
        (Method::Direct, _) => 16,
        (Method::Stepping, _) => 1,
        (_, Backend::Gpu) => (4e6 / nodes).clamp(1.0, 32.0) as usize,
        // A large grid keeps all threads busy by itself.
        (_, Backend::Cpu) if nodes < 2e5 * threads as f64 => threads,
        _ => 1,
    };
    // A direct solver's lanes are best filled, and an iteration's batches best even.
    let most = if design.method == Method::Direct { wanted.min(shots) } else { shots.div_ceil(shots.div_ceil(wanted)) };
    (2..=most).rev().find(|&members| fits(problem, memory(problem, design, members))).unwrap_or(1)
}

/// Whether to keep the finer grid's coefficients from batch to batch: if they take little of the memory that is left.
pub(crate) fn keeps_fine_grid(problem: &Problem, design: &Design) -> bool {
    let members = members(problem, design);
    let fine = nodes(design.shape(problem))
        * f64::from(1 << problem.model.dimension())
        * (coefficients(problem, design) + 16.0);
    problem.shots > members
        && fine < ((problem.resources.memory - memory(problem, design, members).host) / 8.0).min(1e9)
}

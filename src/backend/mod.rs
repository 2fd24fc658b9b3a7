//! What the solver needs from a machine. A back end knows no physics.
//!
//! A back end owns every operator and vector of a hierarchy, allocated once, and the solver names them by
//! [`Vector`]. Each vector holds one field for every *member* of a batch of right-hand sides; an operation does
//! the same to all members, each with its own scalars. Only `download` and `dots` wait for a device.

#[cfg(test)]
mod agreement;
pub(crate) mod cpu;
pub(crate) mod gpu;
mod least_squares;
pub(crate) mod reference;
mod step_trial;
mod stepper;
mod trial;

use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::stencil::{Operator, Recurrence};
pub(crate) use stepper::{Reading, Resident, Step, Stepper};

/// The most steps of one [`Relaxation`].
pub(crate) const MAX_STEPS: usize = 5;

/// The most vectors in one `dots` or `combine`.
pub(crate) const MAX_TERMS: usize = 12;

/// What a back end is built from. All vectors start as zero.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The matrix to solve with, on the grid of level 0. It may share arrays with that level's operator.
    pub system: Operator,
    /// Finest first; each shape is `coarser()` of the one before.
    pub levels: Vec<Level>,
    pub members: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Level {
    pub operator: Operator,
    /// How many vectors the solver uses here.
    pub vectors: usize,
}

/// Which back end to build.
#[derive(Clone)]
pub(crate) enum Machine {
    Reference,
    Cpu,
    Gpu(gpu::Device),
}

impl Machine {
    pub fn build(&self, layout: &Layout) -> Result<Box<dyn Backend>> {
        Ok(match self {
            Machine::Reference => Box::new(reference::Reference::new(layout)),
            Machine::Cpu => Box::new(cpu::Cpu::new(layout)),
            Machine::Gpu(device) => Box::new(gpu::Gpu::new(device, layout)?),
        })
    }

    pub fn stepper(&self, recurrence: std::sync::Arc<Recurrence>) -> Result<Box<dyn Stepper>> {
        Ok(match self {
            Machine::Reference => Box::new(reference::ReferenceStepper::new(recurrence)),
            Machine::Cpu => Box::new(cpu::CpuStepper::new(recurrence)),
            Machine::Gpu(device) => Box::new(gpu::GpuStepper::new(device, &recurrence)?),
        })
    }

    pub fn description(&self) -> String {
        match self {
            Machine::Reference => "plain f64 on the CPU".into(),
            Machine::Cpu => cpu::description(),
            Machine::Gpu(device) => device.description(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Vector {
    pub level: usize,
    pub index: usize,
}

/// How a relaxation weighs its terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Weights {
    /// Damped Jacobi with this damping θ: every y is 1.
    Damped(f32),
    /// Jacobi-preconditioned GMRES: θ is 1, and y minimises ‖s‖.
    Minimal,
}

/// m steps of smoothing for A x = b, where A is the operator of the vectors' level and D its diagonal:
///
/// ```text
/// t₀ = θ D⁻¹(b − A x),    tⱼ₊₁ = tⱼ − θ D⁻¹ A tⱼ,    x += Σ yⱼ tⱼ,    s = t₀ − Σ yⱼ (tⱼ − tⱼ₊₁)    over j < m
/// ```
///
/// The new residual is D s / θ. The terms are Jacobi's own corrections. They span the Krylov space of GMRES, so it
/// needs one reduction, after the last product, where Arnoldi's method needs one or more a step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Relaxation<'a> {
    pub b: Vector,
    pub x: Vector,
    /// Take x as zero, whatever it holds.
    pub from_zero: bool,
    /// m + 1 scratch vectors, with 1 ≤ m ≤ [`MAX_STEPS`]. They are left with any finite values.
    pub terms: &'a [Vector],
    pub weights: Weights,
    /// Leave the new residual b − A x in `terms[0]`.
    pub keep_residual: bool,
}

/// The work that a GPU was given, counted where commands are encoded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GpuCounts {
    /// Compute dispatches, those in branches that the device may skip included.
    pub dispatches: u64,
    /// Times that the host waited for data from the device.
    pub readbacks: u64,
    /// Each array that a dispatch reads or writes, once for each.
    pub bytes_moved: u64,
    /// Device memory at its highest.
    pub peak_bytes: u64,
    /// Sent to the device over the bus.
    #[serde(default)]
    pub bytes_uploaded: u64,
    /// Fetched from the device over the bus.
    #[serde(default)]
    pub bytes_downloaded: u64,
}

impl GpuCounts {
    pub(crate) fn plus(self, other: GpuCounts) -> Self {
        GpuCounts {
            dispatches: self.dispatches + other.dispatches,
            readbacks: self.readbacks + other.readbacks,
            bytes_moved: self.bytes_moved + other.bytes_moved,
            peak_bytes: self.peak_bytes.max(other.peak_bytes),
            bytes_uploaded: self.bytes_uploaded + other.bytes_uploaded,
            bytes_downloaded: self.bytes_downloaded + other.bytes_downloaded,
        }
    }

    /// The share of one of this many `solves`.
    pub(crate) fn share(self, solves: usize) -> Self {
        let all = [self.dispatches, self.readbacks, self.bytes_moved, self.bytes_uploaded, self.bytes_downloaded];
        let [dispatches, readbacks, bytes_moved, bytes_uploaded, bytes_downloaded] =
            all.map(|n| n.div_ceil(solves as u64));
        GpuCounts { dispatches, readbacks, bytes_moved, bytes_uploaded, bytes_downloaded, ..self }
    }
}

/// Unless an operation says otherwise, its vectors are distinct and on one level. An operation that returns nothing
/// reports a failure through the next one that returns a `Result`.
pub(crate) trait Backend: Send + Sync {
    fn upload(&mut self, vector: Vector, member: usize, values: &[Complex32]);

    fn download(&mut self, vector: Vector, member: usize, values: &mut [Complex32]) -> Result<()>;

    /// y = A x with the system's matrix on level 0, and with the level's operator below.
    fn apply(&mut self, x: Vector, y: Vector);

    fn relax(&mut self, relaxation: &Relaxation);

    /// A relaxation that keeps no residual, and then `apply(x, y)`. `y` may be its `b` or its first term.
    fn relax_and_apply(&mut self, relaxation: &Relaxation, y: Vector) {
        self.relax(relaxation);
        self.apply(relaxation.x, y);
    }

    /// coarse = Pᵀ fine, where P interpolates multilinearly from the next level.
    fn restrict(&mut self, fine: Vector, coarse: Vector);

    /// fine += P coarse.
    fn prolong(&mut self, coarse: Vector, fine: Vector);

    /// vᴴw for each v of `vectors`, which may include `w`, as `[member][vector]`.
    fn dots(&mut self, vectors: &[Vector], w: Vector) -> Result<Vec<Vec<Complex64>>>;

    /// out = Σ `weights[member][j]` `vectors[j]`. `out` may be among `vectors`; with none it becomes zero.
    fn combine(&mut self, vectors: &[Vector], weights: &[Vec<Complex32>], out: Vector);

    /// Finds the y that minimises ‖target − Σ yⱼ basisⱼ‖ for one or two vectors. The level keeps y, whose second
    /// entry is zero for one vector, and the misfit relative to ‖target‖, until its next fit.
    fn fit(&mut self, target: Vector, basis: &[Vector]);

    /// With the y of the level's last fit: out = Σ yⱼ vectorsⱼ, or `from` minus that sum. `out` may be among `vectors`.
    fn combine_fitted(&mut self, from: Option<Vector>, vectors: &[Vector], out: Vector);

    /// Opens a branch on `level`, which only members whose last fit there left a misfit above `threshold` take:
    /// for the others, operations do nothing until `end_branch`. Branches nest, at most one a level, and hold no
    /// `upload`, `download`, `dots` or `combine`. Returns false if it is known that no member takes the branch;
    /// `end_branch` is called either way.
    fn begin_branch(&mut self, level: usize, threshold: f32) -> bool;

    fn end_branch(&mut self);

    /// The work since the last call, if this is a GPU.
    fn take_counts(&mut self) -> Option<GpuCounts> {
        None
    }
}

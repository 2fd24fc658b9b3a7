//! What stepping to a periodic state needs from a machine.

use num_complex::Complex32;

use super::GpuCounts;
use crate::error::Result;
use crate::stencil::{RightSide, Term};

/// A machine may round the recurrence's weights down to this many binary digits, which moves no periodic state.
pub(super) const WEIGHT_DIGITS: u32 = 7;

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
pub(crate) trait Stepper: Send + Sync {
    /// Sets the state to zero, for the right-hand side b, whose values are at most about 1. `gauges` are nodes.
    fn start(&mut self, b: &std::sync::Arc<RightSide>, gauges: &[usize]) -> Result<()>;

    /// Takes `steps`, on top of the last ones. With `anew` the mean starts from zero. It need not wait for a device.
    fn advance(&mut self, steps: &[Step], anew: bool) -> Result<()>;

    /// Judges the mean.
    fn read(&mut self) -> Result<Reading>;

    /// The mean. Only `start` may follow.
    fn finish(&mut self) -> Result<Vec<Complex32>>;

    /// Ways to use the mean without fetching it, if it is on a device.
    fn resident(&mut self) -> Option<&mut dyn Resident> {
        None
    }

    /// The work since the last call, if this is a GPU.
    fn take_counts(&mut self) -> Option<GpuCounts> {
        None
    }
}

/// A [`Stepper`] whose mean is dear to fetch. After these calls it takes no more steps before its next `start`.
pub(crate) trait Resident {
    /// The mean at `nodes`.
    fn values(&mut self, nodes: &[usize]) -> Result<Vec<Complex32>>;

    /// Adds the pair of `field` and `scale` times the mean to these `terms` of a
    /// [`Correlation`](crate::stencil::Correlation), which outlast the solve.
    fn correlate(&mut self, field: &[Complex32], scale: f32, terms: &[Term]) -> Result<()>;

    /// Removes one term's sums, if any is left.
    fn take_correlation(&mut self) -> Result<Option<(Term, Vec<f32>)>>;
}

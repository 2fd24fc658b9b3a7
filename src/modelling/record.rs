//! What is asked of a shot's solve, and what comes of it.

use num_complex::{Complex32, Complex64};

use crate::acquisition::Geometry;
use crate::backend::GpuCounts;
use crate::grid::{Grid, Point};
use crate::scheme::wavefield::Wavefield;
use crate::solver::Convergence;

/// What the finer grid is used for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Check {
    Nothing,
    /// To find the correction, which is left out of wavefields.
    Measure,
    /// To find it, and add it.
    Correct,
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub check: Check,
    /// Whether only the corrected values will be used. The correction takes up what stepping leaves too, so that may stop
    /// sooner.
    pub stops_early: bool,
    /// Where the wavefield is wanted.
    pub sampling: Option<&'a Grid>,
    /// Whether to keep the system's solution, for an adjoint.
    pub keep_solution: bool,
    /// The shot of the next call, which will ask the same. A GPU starts on it early.
    pub next: Option<&'a Geometry>,
}

impl Request<'_> {
    /// The values at the receivers, and no more.
    pub const PLAIN: Request<'static> =
        Request { check: Check::Nothing, stops_early: false, sampling: None, keep_solution: false, next: None };

    /// Whether the field is wanted through the whole model.
    pub fn is_everywhere(&self) -> bool {
        self.sampling.is_some() || self.keep_solution
    }
}

/// What the finer grid makes of a solve.
#[derive(Clone, Debug)]
pub(crate) struct Correction {
    /// The corrected values at the receivers.
    pub values: Vec<Complex64>,
    /// The relative size of the correction where the field is wanted.
    pub size: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    /// At the shot's receivers.
    pub values: Vec<Complex64>,
    pub correction: Option<Correction>,
    /// On the request's sampling.
    pub wavefield: Option<Vec<Complex32>>,
    /// A transducer's field on the solver's grid.
    pub field: Option<Wavefield>,
    /// The system's solution, if it was asked for.
    pub solution: Vec<Complex32>,
    /// Every point that fired, and its strength.
    pub sources: Vec<(Point, Complex64)>,
    /// The phase of each of a transducer's elements.
    pub phases: Vec<f64>,
    pub convergence: Convergence,
    pub gpu: GpuCounts,
}

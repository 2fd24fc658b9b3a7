//! What a frequency's sample shots have shown.

use serde::{Deserialize, Serialize};

use crate::accuracy::ErrorEstimate;
use crate::error::Result;
use crate::options::{Backend, Method};
use crate::plan::{self, Design, Problem, Route};
use crate::scheme::layer::Layer;

/// The grid and layer that a survey needs at one frequency, and whether each shot must be checked on them. It is small,
/// and can be sent to other machines, so that the parts of a survey give the same numbers wherever they are solved.
///
/// It comes from [`Job::calibrate`](crate::Job::calibrate) or [`Job::pin`](crate::Job::pin).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// `None` where each shot has a grid of its own, or the paper's.
    pub(super) wave: Option<Calibrated>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Calibrated {
    spacing: f64,
    layer: Layer,
    method: Method,
    homogenised: bool,
    /// The error of a shot that is not checked; `None` if every shot is.
    pub unchecked: Option<ErrorEstimate>,
}

impl Calibrated {
    pub fn new(design: &Design, unchecked: Option<ErrorEstimate>) -> Option<Self> {
        let Route::Wave(wave) = design.route else { return None };
        Some(Calibrated {
            spacing: design.spacing(),
            layer: wave.layer,
            method: design.method,
            homogenised: design.homogenised,
            unchecked,
        })
    }

    /// Its grid and layer for the scheme of `like`, on the problem's machine.
    pub fn design(&self, problem: &Problem, like: &Design) -> Result<Design> {
        // A part of a survey keeps the whole's method where it can, since another would give other last digits.
        let can_run = |method| {
            (method != Method::Direct || problem.resources.backends().any(|backend| backend == Backend::Cpu))
                && plan::wave_with(problem, like, self.spacing, self.layer, &[method]).is_ok()
        };
        let methods: &[Method] = match (self.method, problem.options.method) {
            (Method::Multigrid, _) | (_, Method::Multigrid) => &[Method::Multigrid],
            (own, Method::Auto) if can_run(own) => &[own],
            (_, Method::Auto) => &[Method::Direct, Method::Stepping],
            (_, own) => &[own],
        };
        plan::wave_with(problem, &Design { homogenised: self.homogenised, ..*like }, self.spacing, self.layer, methods)
    }
}

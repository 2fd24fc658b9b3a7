//! A result's error, from what was measured on it.

use serde::{Deserialize, Serialize};

use crate::model::Model;

/// The share of a small correction that is left as error once it is added. The finer grid's own error is a seventh of
/// the correction where the scheme is of third order, and a third where, at contrasts in density, it is of second.
/// benches/estimate.py fits it to answers from outside the solver.
const REMAINDER: f64 = 0.4;

/// The RMS share of the layer's greatest echo that reaches the points. The same script fits it.
const ECHO: f64 = 0.5;

/// How a solve's `estimated_error` was got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimate {
    /// The result has been corrected by the equation on a grid of half the spacing. The estimate is the share of that
    /// correction that is still in doubt.
    Corrected,
    /// It is the size of that correction, which has not been added.
    TwoGrid,
    /// It is inferred from the corrections of other shots of the survey on the same grid.
    Sampled,
    /// It is the amplitude scheme's difference from the compact one on vertical sections, or from a coarser solve.
    Trial,
    /// It is the difference from the independent, finer solve of `verify`.
    Verified,
}

/// Relative errors, which add in squares.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ErrorEstimate {
    /// What a finer grid would lower.
    pub grid: f64,
    /// What it would not: the layer's echo.
    pub layer: f64,
    pub kind: Estimate,
}

impl ErrorEstimate {
    /// For a correction of relative `size`, in a layer whose greatest `echo` is known. The correction is itself solved
    /// on the coarse grid, so the share of it that is wrong grows with its size.
    pub fn from_correction(model: &Model, size: f64, echo: f64, is_added: bool) -> Self {
        // Where a contrast in density lies aslant the grid, the scheme is of first order in its square.
        let slanting = model.density_contrast().powi(2);
        let (left, layer) = (size * (REMAINDER + slanting + size).min(1.5), ECHO * echo);
        match is_added {
            true => ErrorEstimate { grid: left, layer, kind: Estimate::Corrected },
            false => ErrorEstimate { grid: size.hypot(left), layer, kind: Estimate::TwoGrid },
        }
    }

    pub fn total(&self) -> f64 {
        self.grid.hypot(self.layer)
    }
}

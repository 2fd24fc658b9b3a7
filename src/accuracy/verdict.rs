//! Whether a result will do, and what to try if not.

use super::estimate::ErrorEstimate;
use crate::error::Result;
use crate::options::Method;
use crate::plan::{self, Design, Problem};

/// The ratio of spacings from rung to rung. Grids come from a ladder, so that shots that need a finer one share it.
const RUNG: f64 = 1.090_507_732_665_257_7;

/// The last rung, five times as fine as the first.
const FINEST: u32 = 19;

pub(crate) enum Verdict {
    Accept,
    /// Solve again on this rung of the ladder.
    Retry(u32),
}

/// `first` on a `rung` of its ladder.
pub(crate) fn at_rung(problem: &Problem, first: &Design, rung: u32) -> Result<Design> {
    if rung == 0 {
        return Ok(*first);
    }
    let method = if first.method == Method::Multigrid { first.method } else { problem.options.method };
    plan::wave(problem, first, first.spacing() / RUNG.powi(rung as i32), method)
}

/// Judges a result of `first` on `rung`. One that is outside the accuracy stands if nothing finer is allowed or fits.
pub(crate) fn judge(problem: &Problem, first: &Design, rung: u32, estimate: &ErrorEstimate) -> Verdict {
    let allowed = (first.accuracy.powi(2) - estimate.layer.powi(2)).max(first.accuracy.powi(2) / 4.0).sqrt();
    if estimate.grid <= allowed || problem.forced_spacing(first.frequency).is_some() {
        return Verdict::Accept;
    }
    // The error is of third order. Aiming below what is allowed spares a further try.
    let steps = (estimate.grid / (0.7 * allowed)).cbrt().min(2.0).log(RUNG).ceil() as u32;
    let finer = (rung + 1..=FINEST.min(rung + steps)).rev().find(|&finer| at_rung(problem, first, finer).is_ok());
    finer.map_or(Verdict::Accept, Verdict::Retry)
}

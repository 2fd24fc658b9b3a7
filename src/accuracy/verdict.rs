//! Whether a result will do, and what to try if not.

use super::estimate::ErrorEstimate;
use crate::error::Result;
use crate::options::Method;
use crate::plan::{self, Design, Problem};

/// The ratio of spacings from rung to rung. Grids come from a ladder, so that shots that need a finer one share it.
const RUNG: f64 = 1.090_507_732_665_257_7;

/// The last rung, five times as fine as the first.
const FINEST: u32 = 19;

/// On a grid of this many nodes a second try takes minutes, and gigabytes beyond the plan.
const LARGE: f64 = 16e6;

/// An estimate is typically twice the error, so a result whose estimate is within this many times the accuracy is
/// probably within the accuracy itself.
const NEAR: f64 = 1.5;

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

/// Whether a result of `design` is so near the accuracy, and a second try so dear, that the user is to decide on one.
pub(crate) fn is_left_to_user(problem: &Problem, design: &Design, estimate: &ErrorEstimate) -> bool {
    estimate.total() <= NEAR * design.accuracy && plan::cost::nodes(design.shape(problem)) > LARGE
}

/// Judges a result of `first` on `rung`. One that is outside the accuracy stands, with a warning, if nothing finer is
/// allowed or fits, or if that is [left to the user](is_left_to_user).
pub(crate) fn judge(problem: &Problem, first: &Design, rung: u32, estimate: &ErrorEstimate) -> Verdict {
    let allowed = (first.accuracy.powi(2) - estimate.layer.powi(2)).max(first.accuracy.powi(2) / 4.0).sqrt();
    if estimate.grid <= allowed || problem.forced_spacing(first.frequency).is_some() {
        return Verdict::Accept;
    }
    if at_rung(problem, first, rung).is_ok_and(|design| is_left_to_user(problem, &design, estimate)) {
        return Verdict::Accept;
    }
    // The error is of third order. Aiming below what is allowed spares a further try.
    let steps = (estimate.grid / (0.7 * allowed)).cbrt().min(2.0).log(RUNG).ceil() as u32;
    let finer = (rung + 1..=FINEST.min(rung + steps)).rev().find(|&finer| at_rung(problem, first, finer).is_ok());
    finer.map_or(Verdict::Accept, Verdict::Retry)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::accuracy::Estimate;
    use crate::acquisition::Geometry;
    use crate::frequency::Frequency;
    use crate::model::Model;
    use crate::options::{Backend, Options, Scheme};

    #[test]
    fn only_a_near_miss_on_a_large_grid_is_not_tried_again() {
        let model = Model::new(ndarray::ArrayD::from_elem(vec![2; 3], 1500.0), &[1500.0; 3]).unwrap();
        let options = Options { scheme: Scheme::Compact, ..Options::default() };
        let resources = plan::Resources { memory: 1e12, host: Some(Backend::Cpu), gpu: None };
        let problem = Problem::new(&model, &options, resources, &[Geometry::point([700.0; 3], Vec::new())], None);
        for (hertz, grid, retries) in [(20.0, 0.023, true), (70.0, 0.023, false), (70.0, 0.04, true)] {
            let design = plan::choose(&problem, Frequency::real(hertz), &mut Vec::new()).unwrap();
            let verdict = judge(&problem, &design, 0, &ErrorEstimate { grid, layer: 0.0, kind: Estimate::Corrected });
            assert_eq!(matches!(verdict, Verdict::Retry(_)), retries, "{hertz} Hz, {grid}");
        }
    }
}

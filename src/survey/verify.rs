//! The second, independent solve of `--verify`.

use num_complex::Complex64;

use super::answer::{Request, difference, lattice, thinned};
use super::design::{Design, Route, percent};
use super::{Setting, SolveReport, resolution};
use crate::error::Result;
use crate::grid::Point;
use crate::options::{Options, Scheme};
use crate::solver::Monitor;

/// The finer solves' values at some of the wanted points.
pub(super) struct Check {
    pub points: Vec<Point>,
    /// For each source; `None` where the finer solve did not converge.
    values: Vec<Option<Vec<Complex64>>>,
    /// Whether the finer solve could be of the compact scheme.
    independent: bool,
}

impl Setting<'_> {
    /// The compact scheme on a finer grid, in a better layer and to a tighter tolerance. Where that is beyond the
    /// memory, an amplitude solve is checked on a grid twice as fine.
    pub(super) fn finer(&self, design: &Design) -> Result<Design> {
        let accuracy = design.accuracy / 6.0;
        let own = if design.scheme == Scheme::Compact { 1.5 * design.ppw(self) } else { 0.0 };
        let ppw = resolution::compact_ppw(self.model, design.frequency, design.accuracy / 4.0).max(own);
        let mut finer = self.wave(
            design.frequency,
            Scheme::Compact,
            resolution::spacing(self.model, design.frequency, ppw),
            accuracy,
        );
        if matches!(design.route, Route::Amplitude { .. }) && self.check_memory(&finer).is_err() {
            finer = Design { accuracy, ..design.with_spacing(design.spacing() / 2.0) };
        }
        finer.reason = "the finer solve of --verify".into();
        self.check_memory(&finer)?;
        Ok(finer)
    }

    pub(super) fn check(
        &self,
        design: &Design,
        sources: &[Point],
        receivers: &[Point],
        monitor: Monitor,
    ) -> Result<Check> {
        let options = Options {
            top: Some(self.options.top()),
            backend: self.options.backend,
            method: self.options.method,
            ..Options::default()
        };
        let setting = Setting { options: &options, sampling: None, ..self.clone() };
        let finer = self.finer(design)?;
        let points = if receivers.is_empty() { lattice(self.model, 2048) } else { thinned(receivers, 2048) };
        let (request, mut values) = (Request { points: &points, sampling: None }, Vec::new());
        let mut keep = |_, answer: super::answer::Answer| {
            values.push(answer.report.converged.then_some(answer.values));
            Ok(())
        };
        if finer.is_shared() {
            setting.solve_shared(&finer, sources, &request, monitor, &mut keep)?;
        } else {
            sources.iter().try_for_each(|&source| keep(0, setting.solve_one(&finer, source, &request, monitor)?))?;
        }
        Ok(Check { points, values, independent: finer.is_shared() })
    }
}

impl Check {
    /// Enters the difference of `values` from the finer solve of source number `index` in its report.
    pub fn judge(
        &self,
        setting: &Setting,
        (index, source): (usize, Point),
        values: &[Complex64],
        report: &mut SolveReport,
    ) {
        let (frequency, accuracy) = (report.frequency, setting.options.accuracy);
        let Some(finer) = &self.values[index] else {
            return report.warnings.push(format!("at {frequency} Hz the finer solve of --verify did not converge"));
        };
        let error = difference(setting.model, frequency, source, &self.points, [values, finer]);
        report.estimated_error = Some(error);
        if error > accuracy {
            report.warnings.push(format!(
                "at {frequency} Hz the source at {:?} is {} from a finer solve, outside --accuracy; take --scheme \
                 compact with a --ppw of {:.0} or more",
                report.source,
                percent(error),
                (1.5 * resolution::compact_ppw(setting.model, frequency, accuracy)).ceil(),
            ));
        }
        if !self.independent {
            report.warnings.push(format!(
                "at {frequency} Hz the compact scheme is beyond the memory, so --verify took a finer amplitude grid, \
                 which cannot show a lost second arrival"
            ));
        }
    }
}

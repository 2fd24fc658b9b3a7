//! The second, independent solve of `--verify`.

use num_complex::Complex64;

use super::answer::{Request, difference};
use super::design::{Design, Route, percent};
use super::{Setting, SolveReport, footprint, resolution};
use crate::error::{Error, Result};
use crate::grid::Point;
use crate::options::{Options, Scheme};
use crate::solver::Monitor;

impl Setting<'_> {
    /// What checks a solve of `design` that came to use `scheme` at `ppw`: the compact scheme on a finer grid, in a
    /// better layer and to a tighter tolerance. Where that is beyond the memory, an amplitude solve is checked on a
    /// grid twice as fine.
    pub(super) fn finer(&self, design: &Design, scheme: Scheme, ppw: f64) -> Result<Design> {
        let (frequency, accuracy) = (design.frequency, design.accuracy / 6.0);
        let own = if scheme == Scheme::Compact { 1.6 * ppw } else { 0.0 };
        let finer_ppw = resolution::compact_ppw(self.model, frequency, design.accuracy / 4.0).max(own);
        let mut finer =
            self.wave(frequency, Scheme::Compact, resolution::spacing(self.model, frequency, finer_ppw), accuracy);
        if scheme != Scheme::Compact
            && matches!(design.route, Route::Amplitude { .. })
            && self.check_memory(&finer).is_err()
        {
            finer = Design { accuracy, ..design.with_spacing(self.model.range[0] / frequency / ppw / 2.0) };
        }
        finer.reason = "the finer solve of --verify".into();
        self.check_memory(&finer)?;
        Ok(finer)
    }

    /// Enters in `report` how far the `values` at `points` are from a finer solve.
    pub(super) fn verify(
        &self,
        design: &Design,
        source: Point,
        (points, values): (&[Point], &[Complex64]),
        report: &mut SolveReport,
        monitor: Monitor,
    ) -> Result<()> {
        let (frequency, accuracy, own) = (design.frequency, design.accuracy, self.options);
        let options = Options { top: Some(own.top()), backend: own.backend, method: own.method, ..Options::default() };
        // A shared operator is still in use for the other sources.
        let held = if design.is_shared() {
            footprint::bytes(self, design, 1) * (report.ppw / design.ppw(self)).powi(self.model.dimension() as i32)
        } else {
            0.0
        };
        let setting =
            Setting { options: &options, sampling: None, memory: (self.memory - held).max(0.0), ..self.clone() };
        let finer = match setting.finer(design, report.scheme, report.ppw) {
            Err(Error::Memory(why)) => {
                report.warnings.push(format!("not verified: {why}"));
                return Ok(());
            }
            finer => finer?,
        };
        let answer = setting.solve_one(&finer, source, &Request { points, sampling: None }, monitor)?;
        if !answer.report.converged {
            report.warnings.push(format!("not verified: at {frequency} Hz the finer solve did not converge"));
            return Ok(());
        }
        let error = difference(self.model, frequency, source, points, [values, &answer.values]);
        report.estimated_error = Some(error);
        if error > accuracy {
            report.warnings.push(format!(
                "at {frequency} Hz the source at {:?} is {} from a finer solve, outside --accuracy; take --scheme \
                 compact with a --ppw of {:.0} or more",
                report.source,
                percent(error),
                finer.ppw(self).max(6.0).ceil(),
            ));
        }
        if !finer.is_shared() {
            report.warnings.push(format!(
                "at {frequency} Hz the compact scheme is beyond the memory, so --verify took a finer amplitude grid, \
                 which cannot show a lost second arrival"
            ));
        }
        Ok(())
    }
}

//! Finds the grid that each source needs with the compact scheme.
//!
//! No rule on the model alone can: the same contrast that costs one reflection a percent costs a guided wave tens.
//! In 2D each solve estimates its own error, and is done again on a finer grid if that is too large. In 3D, where a
//! second solve is dear, vertical sections are solved on two grids beforehand. Grids come from a fixed ladder, so a
//! source's result does not depend on the other sources.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Setting;
use super::answer::{Answer, Request, difference, lattice, thinned};
use super::design::{Design, percent};
use super::section::sections;
use super::smoothness::is_layered;
use crate::error::Result;
use crate::grid::Point;
use crate::options::Scheme;
use crate::scheme::layer::knob;
use crate::solver::Monitor;

/// The ratio of spacings from rung to rung, in 2D and 3D. A 2D rung costs a factorisation, so there are fewer.
const STEP: [f64; 2] = [1.25, 1.08];

/// The most that the first grid is refined.
const FINEST: f64 = 4.0;

impl Setting<'_> {
    fn step(&self) -> f64 {
        STEP[self.model.dimension() - 2]
    }

    /// Whether a source may get a finer grid than the design's.
    pub(super) fn adapts(&self, design: &Design) -> bool {
        design.scheme == Scheme::Compact && self.forced_spacing(design.frequency).is_none()
    }

    /// The design `rung` steps finer, if that is allowed and fits the memory.
    pub(super) fn on_rung(&self, design: &Design, rung: i32) -> Option<Design> {
        let factor = self.step().powi(rung);
        if rung == 0 {
            return Some(design.clone());
        }
        let mut finer = self.wave(design.frequency, design.scheme, design.spacing() / factor, design.accuracy);
        self.pin_layer(&mut finer);
        finer.reason = format!("{}, raised to {:.1} for its contrasts", design.reason, finer.ppw(self));
        finer.warnings.extend(design.warnings.iter().cloned());
        (self.adapts(design) && factor <= FINEST && self.check_memory(&finer).is_ok()).then_some(finer)
    }

    /// The rung to try after `rung` had `excess` times the error allowed; the error is of third order.
    fn next_rung(&self, design: &Design, rung: i32, excess: f64) -> Option<i32> {
        let wanted = rung + (excess.cbrt().log(self.step()).ceil() as i32).clamp(1, 32);
        (rung + 1..=wanted).rev().find(|&rung| self.on_rung(design, rung).is_some())
    }

    /// The first rung on which the sections from `source` are within the accuracy, and their error there.
    fn rung_by_sections(
        &self,
        design: &Design,
        source: Point,
        request: &Request,
        monitor: Monitor,
    ) -> Result<(i32, f64)> {
        let mut points = thinned(request.points, 512);
        points.extend(request.sampling.map(|_| lattice(self.model, 512)).unwrap_or_default());
        let (sections, options) =
            (sections(self.model, source, &points, is_layered(self.model))?, self.trial_options());
        let values = |spacing: f64| -> Result<Vec<_>> {
            let solve = |section: &super::section::Section| {
                let setting = self.on_section(&section.model, &options);
                let design = setting.wave(design.frequency, Scheme::Compact, spacing, design.accuracy / 2.0);
                setting.values(&design, section.source, &section.points, monitor)
            };
            Ok(sections.par_iter().map(solve).collect::<Result<Vec<_>>>()?.concat())
        };
        let Some(flat) = sections.first() else { return Ok((0, 0.0)) };
        let points: Vec<Point> = sections.iter().flat_map(|section| section.points.iter().copied()).collect();
        let (mut rung, mut truth) = (0, (f64::MAX, Vec::new()));
        loop {
            let spacing = design.spacing() / self.step().powi(rung);
            if truth.0 > spacing / 1.5 {
                truth = (spacing / 1.8, values(spacing / 1.8)?);
            }
            let error = difference(&flat.model, design.frequency, flat.source, &points, [&values(spacing)?, &truth.1]);
            let excess = error / (knob("SHARE3", 0.85) * design.accuracy);
            match self.next_rung(design, rung, excess.sqrt()).filter(|_| excess > 1.0) {
                Some(next) => rung = next,
                None => return Ok((rung, error)),
            }
        }
    }

    /// Like `solve_shared`, with each source on the grid that it needs. `deliver` is told its rung too.
    pub(super) fn solve_refined(
        &self,
        design: &Design,
        sources: &[Point],
        request: &Request,
        monitor: Monitor,
        deliver: &mut dyn FnMut(usize, i32, Answer) -> Result<()>,
    ) -> Result<()> {
        if design.scheme != Scheme::Compact {
            return self.solve_shared(design, sources, request, false, monitor, &mut |index, answer| {
                deliver(index, 0, answer)
            });
        }
        let flat = self.model.dimension() == 2;
        let (mut rungs, mut errors) = (BTreeMap::<i32, Vec<usize>>::new(), vec![0.0; sources.len()]);
        for (index, &source) in sources.iter().enumerate() {
            let (rung, error) = if flat { (0, 0.0) } else { self.rung_by_sections(design, source, request, monitor)? };
            rungs.entry(rung).or_default().push(index);
            errors[index] = error;
        }
        while let Some((rung, indices)) = rungs.pop_first() {
            let own = self.on_rung(design, rung).expect("only rungs that exist are entered");
            let points: Vec<Point> = indices.iter().map(|&index| sources[index]).collect();
            self.solve_shared(&own, &points, request, flat, monitor, &mut |member, mut answer| {
                let (index, report) = (indices[member], &mut answer.report);
                let error = answer.indicator.unwrap_or(errors[index]);
                let excess = error / (knob("SHARE2", 0.75) * design.accuracy);
                if flat && excess > 1.0 && report.converged && let Some(next) = self.next_rung(design, rung, excess) {
                    rungs.entry(next).or_default().push(index);
                    return Ok(());
                }
                report.reason += &format!("; its error at contrasts is put at {}", percent(error));
                if error > design.accuracy && report.converged {
                    let remedy = if self.adapts(design) { "a finer grid is out of reach; check with --verify" } else { "raise --ppw or --grid" };
                    report.warnings.push(format!(
                        "at {} Hz the model's contrasts may take the error past --accuracy on {:.1} nodes per wavelength; {remedy}",
                        design.frequency, report.ppw
                    ));
                }
                deliver(index, rung, answer)
            })?;
        }
        Ok(())
    }
}

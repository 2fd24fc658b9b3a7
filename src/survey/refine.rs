//! Finds the grid that each source needs with the compact scheme.
//!
//! No rule on the model alone can: the same contrast that costs one reflection a percent costs a guided wave tens.
//! In 2D each solve estimates its own error, and is done again on a finer grid if that is too large. In 3D, where a
//! second solve is dear, vertical sections are solved on two grids beforehand. Grids come from a fixed ladder, so a
//! source's result does not depend on the other sources.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::answer::{Answer, Request, difference, lattice, thinned};
use super::design::{Design, Route, percent};
use super::section::{Section, sections};
use super::smoothness::is_layered;
use super::{Setting, SolveReport};
use crate::error::Result;
use crate::grid::Point;
use crate::options::Scheme;
use crate::scheme::layer::{Clear, Layer};
use crate::solver::Monitor;

/// The ratio of spacings from rung to rung, in 2D and 3D. A 2D rung costs a factorisation, so there are fewer.
const STEP: [f64; 2] = [1.25, 1.05];

/// The share of the accuracy that contrasts may take, by the estimate in 2D and by the surer sections in 3D.
const SHARE: [f64; 2] = [0.9, 0.95];

/// The most that the first grid is refined.
const FINEST: f64 = 4.0;

/// What sets one source's grid apart from its design's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Variant {
    /// Steps finer.
    rung: i32,
    /// In 3D the layer is half the grid, so it is thinned on the faces that the source is clear of.
    clear: Clear,
    /// And on the top and bottom, where the sections allow.
    thin: bool,
}

/// Indices of sources, by the variant that they take.
pub(super) type Groups = BTreeMap<Variant, Vec<usize>>;

impl Setting<'_> {
    fn step(&self) -> f64 {
        STEP[self.model.dimension() - 2]
    }

    /// `error` over what contrasts may take of the accuracy.
    fn excess(&self, design: &Design, error: f64) -> f64 {
        error / (SHARE[self.model.dimension() - 2] * design.accuracy)
    }

    /// Whether a source may get a finer grid than the design's.
    pub(super) fn adapts(&self, design: &Design) -> bool {
        design.scheme == Scheme::Compact && self.forced_spacing(design.frequency).is_none()
    }

    pub(super) fn varied(&self, design: &Design, variant: Variant) -> Design {
        if variant == Variant::default() {
            return design.clone();
        }
        let spacing = design.spacing() / self.step().powi(variant.rung);
        let mut varied =
            self.wave_in(variant.clear, variant.thin, design.frequency, design.scheme, spacing, design.accuracy);
        self.pin_layer(&mut varied);
        varied.reason = design.reason.clone();
        if variant.rung > 0 {
            varied.reason += &format!(", raised to {:.1} for the contrasts", varied.ppw(self));
        }
        Design { warnings: design.warnings.clone(), ..varied }
    }

    /// What to try after `variant` had `excess` times the error allowed, if anything finer is allowed and fits the
    /// memory. The error is of third order.
    fn finer_variant(&self, design: &Design, variant: Variant, excess: f64) -> Option<Variant> {
        let steps = if excess > 1.0 && self.adapts(design) { excess.cbrt().log(self.step()).ceil() as i32 } else { 0 };
        let last = (variant.rung + steps.min(64)).min(FINEST.log(self.step()) as i32);
        let mut finer = (variant.rung + 1..=last).rev().map(|rung| Variant { rung, ..variant });
        finer.find(|&finer| self.check_memory(&self.varied(design, finer)).is_ok())
    }

    /// The first rung on which the sections from `source` are within the accuracy, and their error there.
    fn variant_by_sections(
        &self,
        design: &Design,
        source: Point,
        layered: bool,
        request: &Request,
        monitor: Monitor,
    ) -> Result<(Variant, f64)> {
        let mut points = thinned(request.points, 512);
        points.extend(request.sampling.map(|_| lattice(self.model, 512)).unwrap_or_default());
        let (sections, options) = (sections(self.model, source, &points, layered)?, self.trial_options());
        // A trial has the top and bottom layers of the 3D grid that it stands for; the truth has better ones.
        let values = |spacing: f64, solid: Option<&Design>| -> Result<Vec<_>> {
            let solve = |section: &Section| {
                let setting = self.on_section(&section.model, &options);
                let mut design = setting.wave(design.frequency, Scheme::Compact, spacing, design.accuracy / 2.0);
                if let (Route::Wave { layer, .. }, Some(Route::Wave { layer: own, .. })) =
                    (&mut design.route, solid.map(|d| &d.route))
                {
                    let sides = layer.widths[0].map(|width| (width as f64 * layer.strength / own.strength) as usize);
                    *layer = Layer { widths: [sides, [0; 2], own.widths[2]], ..*own };
                }
                setting.values(&design, section.source, &section.points, monitor)
            };
            Ok(sections.par_iter().map(solve).collect::<Result<Vec<_>>>()?.concat())
        };
        let trial = |variant: Variant| {
            let solid = self.varied(design, variant);
            values(solid.spacing(), Some(&solid))
        };
        let mut variant = Variant { rung: 0, clear: Clear::of(self.model, source), thin: false };
        let Some(flat) = sections.first() else { return Ok((variant, 0.0)) };
        let points: Vec<Point> = sections.iter().flat_map(|section| section.points.iter().copied()).collect();
        let gap = |values: [&[_]; 2]| difference(&flat.model, design.frequency, flat.source, &points, values);
        let mut tried = trial(variant)?;
        // With a fixed grid, nothing may depend on the model's waves.
        if self.options.grid.is_none() && self.options.layer.is_none() {
            let thin = trial(Variant { thin: true, ..variant })?;
            if gap([&thin, &tried]) < design.accuracy / 3.0 {
                (variant.thin, tried) = (true, thin);
            }
        }
        let mut truth = (f64::MAX, Vec::new());
        loop {
            let spacing = design.spacing() / self.step().powi(variant.rung);
            if truth.0 > spacing / 1.5 {
                truth = (spacing / 1.8, values(spacing / 1.8, None)?);
            }
            let error = gap([&tried, &truth.1]);
            // A short stride, as a section costs little and a needless rung much.
            match self.finer_variant(design, variant, self.excess(design, error).sqrt()) {
                Some(finer) => (variant, tried) = (finer, trial(finer)?),
                None => return Ok((variant, error)),
            }
        }
    }

    /// Where each source starts, and in 3D its sections' error there.
    fn first_variants(
        &self,
        design: &Design,
        sources: &[Point],
        request: &Request,
        monitor: Monitor,
    ) -> Result<(Groups, Vec<f64>)> {
        let (mut groups, mut errors) = (Groups::new(), vec![0.0; sources.len()]);
        let by_sections = design.scheme == Scheme::Compact && self.model.dimension() == 3;
        let layered = by_sections && is_layered(self.model);
        for (index, &source) in sources.iter().enumerate() {
            let mut variant = Variant::default();
            if by_sections {
                (variant, errors[index]) = self.variant_by_sections(design, source, layered, request, monitor)?;
            }
            groups.entry(variant).or_default().push(index);
        }
        Ok((groups, errors))
    }

    /// The variants on which [`Self::solve_refined`] ends. In 2D that takes its solves, unless the grid is fixed.
    pub(super) fn variants(
        &self,
        design: &Design,
        sources: &[Point],
        request: &Request,
        monitor: Monitor,
    ) -> Result<Groups> {
        if self.model.dimension() == 3 || !self.adapts(design) {
            return Ok(self.first_variants(design, sources, request, monitor)?.0);
        }
        let mut groups = Groups::new();
        self.solve_refined(design, sources, request, monitor, &mut |index, variant, _| {
            groups.entry(variant).or_default().push(index);
            Ok(())
        })?;
        Ok(groups)
    }

    /// Like `solve_shared`, with each source on the grid that it needs.
    pub(super) fn solve_refined(
        &self,
        design: &Design,
        sources: &[Point],
        request: &Request,
        monitor: Monitor,
        deliver: &mut dyn FnMut(usize, Variant, Answer) -> Result<()>,
    ) -> Result<()> {
        let (mut groups, errors) = self.first_variants(design, sources, request, monitor)?;
        let estimate = design.scheme == Scheme::Compact && self.model.dimension() == 2;
        while let Some((variant, indices)) = groups.pop_first() {
            let points: Vec<Point> = indices.iter().map(|&index| sources[index]).collect();
            self.solve_shared(
                &self.varied(design, variant),
                &points,
                request,
                estimate,
                monitor,
                &mut |member, mut answer| {
                    let (index, converged) = (indices[member], answer.report.converged);
                    let excess = self.excess(design, answer.indicator.filter(|_| converged).unwrap_or(0.0));
                    if let Some(finer) = self.finer_variant(design, variant, excess) {
                        groups.entry(finer).or_default().push(index);
                        return Ok(());
                    }
                    if design.scheme == Scheme::Compact && converged {
                        self.note_error(design, answer.indicator.unwrap_or(errors[index]), &mut answer.report);
                    }
                    deliver(index, variant, answer)
                },
            )?;
        }
        Ok(())
    }

    fn note_error(&self, design: &Design, error: f64, report: &mut SolveReport) {
        report.reason += &format!("; the error from contrasts is put at {}", percent(error));
        if error > design.accuracy {
            let remedy = if self.adapts(design) {
                "no finer grid is in reach, so check with --verify"
            } else {
                "raise --ppw or --grid"
            };
            report.warnings.push(format!(
                "at {} Hz the model's contrasts may take the error past --accuracy on {:.1} nodes per wavelength; {remedy}",
                design.frequency, report.ppw
            ));
        }
    }
}

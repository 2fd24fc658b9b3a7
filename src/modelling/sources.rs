//! What a shot fires: its points, and its transducer's sheets.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::propagator::Propagator;
use crate::acquisition::{Geometry, Transducer};
use crate::error::Result;
use crate::grid::Point;
use crate::model::Model;
use crate::scheme::compact::Compact;
use crate::scheme::points::{Spread, scatter};
use crate::solver::Monitor;

pub(super) type Sources = Vec<(Point, Complex64)>;

pub(super) fn spreads(model: &Model, scheme: &Compact, sources: &[(Point, Complex64)]) -> Vec<Spread> {
    let points = scheme.points(model);
    sources.par_iter().with_min_len(16).map(|&source| points.spread(source)).collect()
}

impl Propagator {
    /// The weights of `sources` in the model itself.
    pub fn spreads(&self, model: &Model, sources: &[(Point, Complex64)]) -> Vec<Spread> {
        spreads(model, self.scheme(), sources)
    }

    /// Every point of `shot` with its strength, and the phase of each of its transducer's elements.
    pub(super) fn sources(&mut self, model: &Model, shot: &Geometry, monitor: Monitor) -> Result<(Sources, Vec<f64>)> {
        let Some(transducer) = &shot.transducer else { return Ok((shot.sources.clone(), Vec::new())) };
        let mut sheets = transducer.sheets(model, self.design.frequency.hertz)?;
        let mut phases: Vec<f64> = transducer.elements.iter().map(|element| element.phase).collect();
        for ((sheet, phase), delay) in
            sheets.iter_mut().zip(&mut phases).zip(self.delays(model, transducer, shot, monitor)?)
        {
            sheet.iter_mut().for_each(|source| source.1 *= Complex64::cis(delay));
            *phase = Complex64::cis(*phase + delay).arg();
        }
        Ok((shot.sources.iter().copied().chain(sheets.into_iter().flatten()).collect(), phases))
    }

    /// The phase that brings each element's wave to the focus in step with the others; none without a focus. By
    /// reciprocity one solve, with its source at the focus, gives them all (Aubry et al. 2003).
    fn delays(
        &mut self,
        model: &Model,
        transducer: &Transducer,
        shot: &Geometry,
        monitor: Monitor,
    ) -> Result<Vec<f64>> {
        let Some(focus) = transducer.focus() else { return Ok(Vec::new()) };
        let (scheme, reversed) = (self.scheme(), Geometry::point(focus, shot.outline.clone()));
        let (shape, probe) = (scheme.grid.shape, scheme.points(model).probe(focus));
        let side = scheme.as_receiver(scatter(shape, [(&probe, Complex32::ONE)].into_iter()));
        let gauges = super::gauges::gauges(model, &scheme.grid, &reversed, &self.norm(model, &reversed), false);
        let solution = self.solve(vec![side], &[gauges], monitor)?.remove(0).field.values;
        let (field, sheets) =
            (self.scheme().at_sources(solution), transducer.sheets(model, self.design.frequency.hertz)?);
        let points = self.scheme().points(model);
        let arriving =
            |sheet: &Sources| sheet.iter().map(|&source| points.spread(source).read(shape, &field)).sum::<Complex64>();
        Ok(sheets
            .par_iter()
            .zip(&transducer.elements)
            .map(|(sheet, element)| element.phase - arriving(sheet).arg())
            .collect())
    }
}

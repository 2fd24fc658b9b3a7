//! Vertical 2D cuts through a 3D model, from a source out to its points.

use std::f64::consts::TAU;

use ndarray::{ArrayD, IxDyn};
use rayon::prelude::*;

use crate::error::Result;
use crate::grid::Point;
use crate::model::{Model, Quality};

/// The directions round a source that get a section each.
const SECTORS: usize = 6;

/// A 2D model, with the source and the points in its coordinates. A point keeps its offset and its depth.
pub(super) struct Section {
    pub model: Model,
    pub source: Point,
    pub points: Vec<Point>,
}

/// One section for each sector that has points, through the furthest of them; a single one if the model is `layered`.
pub(super) fn sections(model: &Model, source: Point, points: &[Point], layered: bool) -> Result<Vec<Section>> {
    let offset = |point: &Point| (point[0] - source[0]).hypot(point[1] - source[1]);
    let azimuth = |point: &Point| (point[1] - source[1]).atan2(point[0] - source[0]);
    let sector = |point: &Point| {
        if layered { 0 } else { ((azimuth(point) / TAU + 1.0) * SECTORS as f64).round() as usize % SECTORS }
    };
    let of_sector = |index: usize| {
        let own: Vec<&Point> = points.iter().filter(|point| sector(point) == index).collect();
        Some((*own.iter().max_by(|a, b| offset(a).total_cmp(&offset(b)))?, own))
    };
    let section = |(furthest, own): (&Point, Vec<&Point>)| {
        let spacing = model.grid.spacing[0].min(model.grid.spacing[1]);
        let margin = (0.05 * (offset(furthest) + model.grid.extent()[2]) / spacing).ceil();
        let count = (offset(furthest) / spacing + 2.0 * margin) as usize + 2;
        let (sine, cosine) = azimuth(furthest).sin_cos();
        let point = |index: IxDyn| {
            let along = (index[0] as f64 - margin) * spacing;
            [source[0] + along * cosine, source[1] + along * sine, model.grid.position([0, 0, index[1]])[2]]
        };
        let cut = |value: &dyn Fn(Point) -> f64| {
            ArrayD::from_shape_fn(IxDyn(&[count, model.grid.shape.0[2]]), |index| value(point(index)) as f32)
        };
        let mut section =
            Model::new(cut(&|point| model.slowness_at(point).recip()), &[spacing, model.grid.spacing[2]])?
                .with_origin(&[-margin * spacing, model.grid.origin[2]])?;
        if model.density().is_some() {
            section = section.with_density(cut(&|point| model.buoyancy_at(point).recip()))?;
        }
        if model.quality().is_some() {
            section = section.with_quality(Quality::Samples(cut(&|point| model.loss_at(point).recip())))?;
        }
        let points = own.iter().map(|point| [offset(point), 0.0, point[2]]).collect();
        Ok(Section { model: section, source: [0.0, 0.0, source[2]], points })
    };
    (0..SECTORS).into_par_iter().filter_map(of_sector).map(section).collect()
}

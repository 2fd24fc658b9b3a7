//! Where an iteration is watched.

use crate::acquisition::{Geometry, Norm};
use crate::grid::{Grid, Point, distance, thinned};
use crate::model::Model;
use crate::solver::Gauges;

/// Points that stand for the whole field of a transducer, whose beam fills little of the model.
pub(super) fn beam_lattice(model: &Model, grid: &Grid) -> Vec<Point> {
    model.lattice((grid.shape.nodes() / 4).min(1 << 16))
}

/// Nodes whose values must settle before an iteration stops: those by the shot's receivers, and others spread through
/// the model, which show a wave that is still on its way. Unless the field is wanted `everywhere`, those reach no
/// further than the receivers do, or else count by the intensity of a transducer's beam.
pub(crate) fn gauges(model: &Model, grid: &Grid, shot: &Geometry, norm: &Norm, everywhere: bool) -> Gauges {
    let (receivers, is_beam) = (thinned(&shot.receivers.points, 512), shot.transducer.is_some() && !everywhere);
    let mut spread = if is_beam { beam_lattice(model, grid) } else { model.lattice(512) };
    let is_near = !everywhere && !is_beam && !receivers.is_empty();
    if is_near {
        let (furthest, centre) = (norm.reach(&receivers), shot.centre());
        spread.retain(|&point| distance(centre, point) <= furthest);
    }
    let reach = norm.reach(&if is_near { receivers.clone() } else { thinned(&spread, 512) }) / grid.spacing[0];
    let group = |points: Vec<Point>| {
        let node = |&point: &Point| {
            // A free top's own nodes show nothing.
            let [x, y, z] = grid.nearest(point);
            grid.shape.index([x, y, z.max(1)])
        };
        points.iter().map(node).zip(norm.weights(&points).into_iter().map(f64::sqrt)).collect()
    };
    Gauges { groups: vec![group(receivers), group(spread)], is_beam, reach }
}

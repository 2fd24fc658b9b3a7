//! Where an iteration is watched.

use crate::acquisition::{Geometry, Norm};
use crate::grid::{Grid, Point, distance, thinned};
use crate::model::Model;
use crate::solver::Gauges;

/// Nodes whose values must settle before an iteration stops: those by the shot's receivers, and others spread through
/// the model, which show a wave that is still on its way. Unless the field is wanted `everywhere`, those reach no
/// further than the receivers do.
pub(crate) fn gauges(model: &Model, grid: &Grid, shot: &Geometry, norm: &Norm, everywhere: bool) -> Gauges {
    let (receivers, mut spread) = (thinned(&shot.receivers.points, 512), model.lattice(512));
    if !everywhere && !receivers.is_empty() {
        let (furthest, centre) = (norm.reach(&receivers), shot.centre());
        spread.retain(|&point| distance(centre, point) <= furthest);
    }
    let reach = norm.reach(if everywhere || receivers.is_empty() { &spread } else { &receivers }) / grid.spacing[0];
    let group = |points: Vec<Point>| {
        let node = |&point: &Point| {
            // A free top's own nodes show nothing.
            let [x, y, z] = grid.nearest(point);
            grid.shape.index([x, y, z.max(1)])
        };
        points.iter().map(node).zip(norm.weights(&points).into_iter().map(f64::sqrt)).collect()
    };
    Gauges { groups: vec![group(receivers), group(spread)], reach }
}

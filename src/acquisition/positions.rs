//! Refusals and notices for slips in the positions of sources and receivers.

use super::survey::Survey;
use crate::error::{Result, refuse};
use crate::grid::{Point, triple};
use crate::model::Model;
use crate::text;

/// `given` as a triple. A point that misses a face by a rounding error is moved onto it.
pub(crate) fn checked(model: &Model, name: &dyn Fn() -> String, given: &[f64]) -> Result<Point> {
    let (grid, dimension, extent) = (&model.grid, model.dimension(), model.grid.extent());
    let Some(point) = triple(given, 0.0).filter(|_| given.len() == dimension) else {
        let axes = if dimension == 2 { "x,z" } else { "x,y,z" };
        refuse!("{} has {} coordinates, but the model is {dimension}D: give {axes}", name(), given.len());
    };
    let inside = [0, 1, 2].map(|axis| point[axis].clamp(grid.origin[axis], grid.origin[axis] + extent[axis]));
    if (0..3).all(|axis| (point[axis] - inside[axis]).abs() <= 1e-6 * extent[axis]) {
        return Ok(inside);
    }
    // Map coordinates need all their digits, or a point outside would print as one inside.
    let exact = |x: f64| text::number(x, 13);
    let span = |&axis: &usize| {
        format!(
            "{} from {} to {} m",
            ["x", "y", "z"][axis],
            exact(grid.origin[axis]),
            exact(grid.origin[axis] + extent[axis])
        )
    };
    let fits = |at: Point, origin: Point| (0..3).all(|axis| (0.0..=extent[axis]).contains(&(at[axis] - origin[axis])));
    let is_remote = |axis: usize| (point[axis] - inside[axis]).abs() > 10.0 * extent[axis];
    let remedy = match () {
        () if fits([point[2], point[1], point[0]], grid.origin) => {
            "it would fit with x and z swapped: check its order, or the model's --axes"
        }
        () if fits([point[1], point[0], point[2]], grid.origin) => {
            "it would fit with x and y swapped: check its order, or the model's --axes"
        }
        () if fits(point, [0.0, 0.0, grid.origin[2]]) => {
            "it would fit if it counted from the model's corner: add the origin to it, or give --origin as zeros"
        }
        () if (is_remote(0) || is_remote(1)) && !is_remote(2) => {
            "if it is in map coordinates, give the model's corner in the same ones as --origin"
        }
        () if point[2] < grid.origin[2] => "z is depth, and points down; --origin places the model",
        () => "positions are in metres; check --spacing and --origin",
    };
    let (place, spans) =
        (text::joined(given.iter().map(|&x| exact(x)), ", "), text::joined(grid.shape.axes().iter().map(span), ", "));
    refuse!("{} at ({place}) is outside the model, which has {spans}; {remedy}", name())
}

pub(crate) fn is_on_top(model: &Model, point: Point) -> bool {
    model.grid.coordinates(point)[2] < 1e-6
}

/// Positions that are valid, but probably not meant.
pub(crate) fn notices(model: &Model, survey: &Survey) -> Vec<String> {
    let (extent, spacing) = (model.grid.shape.visible(model.grid.extent()), model.spacing());
    let sources: Vec<&Vec<f64>> =
        survey.sources.iter().chain(survey.shots.iter().flat_map(|shot| &shot.points)).collect();
    let own = survey.shots.iter().flat_map(|shot| shot.receivers.iter().flatten());
    let receivers = survey.receivers.iter().chain(own).filter(|point| !point[0].is_nan()).collect();
    let mut notices = Vec::new();
    for (kind, points) in [("sources", sources), ("receivers", receivers)] {
        let all = |holds: &dyn Fn(usize, f64) -> bool| {
            points.iter().any(|point| point[0] != 0.0)
                && points.iter().all(|point| point.iter().enumerate().all(|(axis, &x)| x >= 0.0 && holds(axis, x)))
        };
        // One round point may well be meant, unless it is nearly in the corner.
        let in_corner = all(&|axis, x| 16.0 * x <= extent[axis]);
        if all(&|axis, x| 1e3 * x <= extent[axis]) {
            notices.push(format!(
                "the {kind} lie within a thousandth of the model from its corner; if they are in km, give them in metres"
            ));
        } else if (points.len() > 1 || in_corner)
            && spacing[0] >= 4.0
            && all(&|axis, x| x.fract() == 0.0 && x * spacing[axis] <= extent[axis])
        {
            notices.push(format!(
                "the {kind} are whole numbers in the model's corner; if they count samples, multiply them by the \
                 spacing to give metres"
            ));
        }
    }
    let longest = extent.iter().fold(0.0, |a: f64, &b| a.max(b));
    if survey.damping == 0.0 && survey.frequencies.iter().all(|frequency| longest * frequency < 0.1 * model.range[0]) {
        notices.push(
            "the model is under a tenth of a wavelength across; check that --spacing is in metres and --frequency in hertz"
                .into(),
        );
    }
    notices
}

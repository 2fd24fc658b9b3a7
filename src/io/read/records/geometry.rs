//! From the coordinates in trace headers to points of a model.

use crate::error::{Result, refuse};
use crate::grid::Point;
use crate::model::Model;
use crate::text::{joined, number};

/// A line whose y changes by less than this share of its x runs along x: its offsets are right to 0.02%.
const ALONG_X: f64 = 0.02;
/// Points that stray from a line by more than this share of its length make a 3D survey.
const WIDEST_LINE: f64 = 0.1;

/// The least and the greatest of each coordinate.
#[derive(Clone, Copy)]
pub(super) struct Extent([[f64; 2]; 3]);

impl Extent {
    pub fn of(points: impl Iterator<Item = Point>) -> Self {
        Extent(points.fold([[f64::INFINITY, f64::NEG_INFINITY]; 3], |spans, point| {
            [0, 1, 2].map(|axis| [spans[axis][0].min(point[axis]), spans[axis][1].max(point[axis])])
        }))
    }

    pub fn of_model(model: &Model) -> Self {
        let (origin, extent) = (model.grid.origin, model.grid.extent());
        Extent([0, 1, 2].map(|axis| [origin[axis], origin[axis] + extent[axis]]))
    }

    pub fn length(self, axis: usize) -> f64 {
        self.0[axis][1] - self.0[axis][0]
    }

    pub fn is_zero_across(self) -> bool {
        self.0[..2] == [[0.0; 2]; 2]
    }

    /// Whether `inner` lies within it along `axis`, but for a rounding error.
    pub fn holds(self, inner: Extent, axis: usize) -> bool {
        let slack = 1e-6 * self.length(axis);
        inner.0[axis][0] >= self.0[axis][0] - slack && inner.0[axis][1] <= self.0[axis][1] + slack
    }

    /// Whether these depths are more likely elevations with the wrong sign: they lie above the `model`, and their
    /// opposites do not. Without a model its top is taken to be z = 0.
    pub fn is_upside_down(self, model: Option<Extent>) -> bool {
        let ([highest, lowest], top) = (self.0[2], model.map_or(0.0, |model| model.0[2][0]));
        highest < top && lowest <= 0.0 && -lowest >= top
    }

    pub fn describe(self, dimension: usize) -> String {
        let axes: &[usize] = if dimension == 2 { &[0, 2] } else { &[0, 1, 2] };
        let span = |&axis: &usize| {
            let [low, high] = self.0[axis].map(|end| number(end + 0.0, 9));
            format!("{} from {low} to {high} m", ["x", "y", "z"][axis])
        };
        joined(axes.iter().map(span), ", ")
    }
}

/// A straight line on the map, along which a 2D model's x runs.
pub(super) struct Line {
    direction: [f64; 2],
    /// The x of the map's origin.
    offset: f64,
}

impl Line {
    /// The line that fits `points` best. Unless it runs along x, its western end keeps its x; or, if it runs more
    /// along y, its southern end's y becomes its x.
    pub fn through(points: impl Iterator<Item = Point> + Clone, notices: &mut Vec<String>) -> Result<Self> {
        let extent = Extent::of(points.clone());
        if extent.length(1) <= ALONG_X * extent.length(0) {
            if extent.length(1) > 0.0 {
                notices.push(format!("y varies by {} m, and is left out in 2D", number(extent.length(1), 3)));
            }
            return Ok(Line { direction: [1.0, 0.0], offset: 0.0 });
        }
        let count = points.clone().count() as f64;
        let mean = [0, 1].map(|axis| points.clone().map(|point| point[axis]).sum::<f64>() / count);
        let moment = |a: usize, b: usize| points.clone().map(|p| (p[a] - mean[a]) * (p[b] - mean[b])).sum::<f64>();
        let (sine, cosine) = (0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1))).sin_cos();
        let (axis, sign) = if cosine.abs() >= sine.abs() { (0, cosine.signum()) } else { (1, sine.signum()) };
        let mut line = Line { direction: [sign * cosine, sign * sine], offset: 0.0 };

        let turned = Extent::of(points.clone().map(|point| [line.x(point), cosine * point[1] - sine * point[0], 0.0]));
        if turned.length(1) > WIDEST_LINE * turned.length(0) {
            refuse!(
                "the sources and receivers cover an area, {}, but the model is 2D; give a 3D model, or the records \
                 of one line",
                extent.describe(3)
            );
        }
        let end = points.min_by(|&a, &b| line.x(a).total_cmp(&line.x(b))).expect("points that differ exist");
        line.offset = end[axis] - line.x(end);
        notices.push(format!(
            "the line runs at {}° to the x axis; in 2D, x is measured along it, from x = {} m at its end ({}, {})",
            number(line.direction[1].atan2(line.direction[0]).to_degrees(), 3),
            number(end[axis], 9),
            number(end[0], 9),
            number(end[1], 9)
        ));
        Ok(line)
    }

    pub fn x(&self, point: Point) -> f64 {
        self.direction[0] * point[0] + self.direction[1] * point[1] + self.offset
    }
}

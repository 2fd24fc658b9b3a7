//! Curves against a count, such as of cycles or receivers.

use super::canvas::{Anchor, Canvas};
use super::frame::{ABOVE, Axis, BELOW, Frame, Scale, TEXT};

const HEIGHT: i32 = 330;
/// The room for the legend.
const RIGHT: i32 = 270;
const GRID_LINE: [u8; 3] = [228, 228, 228];

/// Values at 0, 1, 2, …; those that cannot be shown leave a gap.
pub struct Curve {
    /// For the legend.
    pub name: String,
    /// In order.
    pub values: Vec<f64>,
}

/// Up to ten curves with a legend.
pub struct Chart {
    /// Above the chart.
    pub title: String,
    /// Of the x and the y axis.
    pub labels: [&'static str; 2],
    /// Whether the y axis is logarithmic.
    pub logarithmic: bool,
    /// Whether lines join the points.
    pub joined: bool,
    /// Each has its own colour.
    pub curves: Vec<Curve>,
}

impl Chart {
    pub(super) fn size(&self, room: i32) -> [i32; 2] {
        [room, ABOVE + HEIGHT + BELOW]
    }

    fn points<'a>(&'a self, curve: &'a Curve) -> impl Iterator<Item = Option<[f64; 2]>> + 'a {
        let heights = curve.values.iter().map(|&value| if self.logarithmic { value.log10() } else { value });
        heights.enumerate().map(|(x, y)| y.is_finite().then_some([x as f64, y]))
    }

    fn axes(&self) -> [Axis; 2] {
        let longest = self.curves.iter().map(|curve| curve.values.len()).max().unwrap_or(0);
        let last = longest.saturating_sub(1) as f64;
        let heights = || self.curves.iter().flat_map(|curve| self.points(curve)).flatten().map(|point| point[1]);
        let [low, high] = [f64::min, f64::max].map(|extreme| heights().reduce(extreme).unwrap_or(0.0));
        let (scale, [low, high]) = if self.logarithmic {
            (Scale::Logarithmic, [low.floor(), high.ceil()])
        } else {
            (Scale::Linear, [low, high])
        };
        let margin = |span: f64, share: f64| if span > 0.0 { share * span } else { 0.5 };
        let (across, up) = (margin(last, 0.01), margin(high - low, 0.03));
        [
            Axis { label: self.labels[0].into(), ends: [-across, last + across], scale: Scale::Counting },
            Axis { label: self.labels[1].into(), ends: [high + up, low - up], scale },
        ]
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, corner: [i32; 2], size: [i32; 2]) {
        let axes = self.axes();
        let left = Frame::left(&axes[1]);
        let frame =
            Frame { corner: [corner[0] + left, corner[1] + ABOVE], size: [size[0] - left - RIGHT, HEIGHT], axes };
        for value in grid_lines(&frame.axes[1]) {
            let y = frame.place([0.0, value])[1].round() as i32;
            canvas.fill([frame.corner[0], y], [frame.size[0], 1], GRID_LINE);
        }
        for (row, (curve, colour)) in self.curves.iter().zip(colorous::CATEGORY10).enumerate() {
            let colour = colour.into_array();
            let radius = if curve.values.len() <= 100 { 3.0 } else { 1.5 };
            let mut previous = None;
            for point in self.points(curve).map(|point| point.map(|point| frame.place(point))) {
                if let Some((from, to)) = previous.zip(point).filter(|_| self.joined) {
                    canvas.line(from, to, colour);
                }
                if let Some(point) = point.filter(|_| !self.joined || curve.values.len() <= 100) {
                    canvas.dot(point, radius, colour);
                }
                previous = point;
            }
            let [x, y] = [frame.corner[0] + frame.size[0] + 16, frame.corner[1] + 10 + 24 * row as i32];
            canvas.fill([x, y - 2], [16, 4], colour);
            canvas.text(&curve.name, [x + 22, y], TEXT, Anchor::Left);
        }
        frame.draw(canvas, &self.title, size[0] - left);
    }
}

/// The ticks; on a logarithmic axis of few decades, each multiple of a power of ten.
fn grid_lines(axis: &Axis) -> Vec<f64> {
    let ticks = axis.upright_ticks(HEIGHT).into_iter().map(|(value, _)| value);
    if axis.scale != Scale::Logarithmic || axis.ends[0] - axis.ends[1] > 4.0 {
        return ticks.collect();
    }
    let multiples = ticks.flat_map(|power| (1..10).map(move |factor| power + f64::from(factor).log10()));
    multiples.filter(|&value| value < axis.ends[0]).collect()
}

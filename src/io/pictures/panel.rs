//! A section through a field, in colour.

use ndarray::{Array2, ArrayView2, s};

use super::canvas::{Anchor, Canvas, Colour, INK, PAPER};
use super::frame::{ABOVE, Axis, BELOW, Frame, Scale, TEXT, outline};
use crate::error::{Result, refuse};

/// The most samples that a panel keeps along an axis, which is more than it has pixels.
const MOST_SAMPLES: usize = 2048;
const TALLEST: f64 = 620.0;
/// A section that would be thinner than this many pixels is stretched.
const THINNEST: f64 = 120.0;
/// The room for the colour bar and its numbers.
const RIGHT: i32 = 116;
const RED: Colour = [225, 30, 30];
const NO_VALUE: Colour = [170, 170, 170];

/// How values become colours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Palette {
    /// From dark to bright; or from blue through white to red, if the range has both signs.
    Plain,
    /// Like `Plain`, with a contour line every so many units.
    Contoured(f64),
    /// Ends as it starts, for phases.
    Cyclic,
}

/// A symbol on a panel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// A red disc.
    Source,
    /// A white triangle.
    Receiver,
}

/// A kind of line on a panel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    /// Thin and white.
    Outline,
    /// Thick and red.
    Source,
}

/// One picture in a figure: real values on a regular grid, with a title, axes in metres and a colour bar.
#[derive(Clone, Debug)]
pub struct Panel {
    title: String,
    values: Array2<f64>,
    origin: [f64; 2],
    /// From the first sample to the last.
    extent: [f64; 2],
    labels: [String; 2],
    range: Option<[f64; 2]>,
    palette: Palette,
    marks: Vec<(Mark, [f64; 2])>,
    lines: Vec<(Stroke, [[f64; 2]; 2])>,
    /// Whether the axes count things instead of measuring metres.
    counting: bool,
    /// Whether the axes have different units, so that no scale is the true one.
    stretched: bool,
}

impl Panel {
    /// Shows `values`, indexed x, z and `spacing` metres apart, with z pointing down. The title should name their
    /// unit. Values that are not finite are grey.
    pub fn new<T: Copy + Into<f64>>(title: &str, values: ArrayView2<T>, spacing: [f64; 2]) -> Self {
        let shape = [values.nrows(), values.ncols()];
        let kept = shape.map(|n| n.min(MOST_SAMPLES));
        let nearest = |axis: usize, index: usize| (2 * index * (shape[axis] - 1) / (kept[axis] - 1).max(1)).div_ceil(2);
        Panel {
            title: title.into(),
            values: Array2::from_shape_fn(kept, |(x, z)| values[[nearest(0, x), nearest(1, z)]].into()),
            origin: [0.0; 2],
            extent: [0, 1].map(|axis| (shape[axis] as f64 - 1.0) * spacing[axis]),
            labels: ["x (m)".into(), "z (m)".into()],
            range: None,
            palette: Palette::Plain,
            marks: Vec::new(),
            lines: Vec::new(),
            counting: false,
            stretched: false,
        }
    }

    /// Places the first sample at `origin`, in metres.
    pub fn with_origin(self, origin: [f64; 2]) -> Self {
        Panel { origin, ..self }
    }

    /// Sets the ends of the colour bar. By default they are the least and the greatest value, or, where values have
    /// both signs, plus and minus the largest. A range with both signs runs from blue through white to red.
    pub fn with_range(self, low: f64, high: f64) -> Self {
        Panel { range: Some([low, high]), ..self }
    }

    /// Replaces the axes' labels, "x (m)" and "z (m)".
    pub fn with_labels(self, across: &str, down: &str) -> Self {
        Panel { labels: [across.into(), down.into()], ..self }
    }

    #[doc(hidden)]
    pub fn with_palette(self, palette: Palette) -> Self {
        Panel { palette, ..self }
    }

    #[doc(hidden)]
    pub fn with_marks(mut self, mark: Mark, points: impl Iterator<Item = [f64; 2]>) -> Self {
        self.marks.extend(points.map(|point| (mark, point)));
        self
    }

    /// Adds straight lines, each from one point to another.
    #[doc(hidden)]
    pub fn with_lines(mut self, stroke: Stroke, lines: Vec<[[f64; 2]; 2]>) -> Self {
        self.lines.extend(lines.into_iter().map(|ends| (stroke, ends)));
        self
    }

    /// Shows each value as a cell of a table, without interpolation.
    #[doc(hidden)]
    pub fn counting(self) -> Self {
        Panel { counting: true, ..self }
    }

    /// Fills its column, for axes of different units.
    #[doc(hidden)]
    pub fn stretched(self) -> Self {
        Panel { stretched: true, ..self }
    }

    fn axes(&self) -> [Axis; 2] {
        let (margin, scale) = if self.counting { (0.5, Scale::Counting) } else { (0.0, Scale::Linear) };
        [0, 1].map(|axis| Axis {
            label: self.labels[axis].clone(),
            ends: [self.origin[axis] - margin, self.origin[axis] + self.extent[axis] + margin],
            scale,
        })
    }

    /// The image's pixels in a column `room` wide: to scale, unless that would be too thin to read.
    fn image_size(&self, room: i32) -> [i32; 2] {
        let widest = f64::from(room - Frame::left(&self.axes()[1]) - RIGHT).max(THINNEST);
        if self.stretched {
            return [widest as i32, TALLEST as i32];
        }
        let scale = (widest / self.extent[0]).min(TALLEST / self.extent[1]);
        let size =
            if self.counting { [widest, 300.0] } else { self.extent.map(|length| (length * scale).max(THINNEST)) };
        size.map(|pixels| pixels.round() as i32)
    }

    /// The pixels that the panel takes, if it can be drawn.
    pub(super) fn size(&self, room: i32) -> Result<[i32; 2]> {
        let is_span = |[low, high]: [f64; 2]| low < high && (high - low).is_finite();
        if self.values.is_empty() || !self.axes().iter().all(|axis| is_span(axis.ends)) {
            refuse!("the panel \"{}\" needs 2 or more samples along each axis, at spacings above zero", self.title);
        }
        if !self.range.is_none_or(is_span) {
            refuse!("the range of the panel \"{}\" must run from a lower to a higher finite value", self.title);
        }
        let [width, height] = self.image_size(room);
        let title = super::canvas::text_width(&self.title, TEXT) + TEXT;
        Ok([(Frame::left(&self.axes()[1]) + title.max(width + RIGHT)).min(room), ABOVE + height + BELOW])
    }

    fn range(&self) -> [f64; 2] {
        self.range.unwrap_or_else(|| {
            let finite = self.values.iter().filter(|value| value.is_finite());
            match finite.fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]) {
                [low, high] if low > high || (low == 0.0 && high == 0.0) => [0.0, 1.0],
                [low, high] if low < 0.0 && high > 0.0 => [low.min(-high), high.max(-low)],
                [low, high] if high - low <= 1e-6 * high.abs() => [low - 0.1 * low.abs(), high + 0.1 * high.abs()],
                range => range,
            }
        })
    }

    fn colour(&self, value: f64, [low, high]: [f64; 2]) -> Colour {
        let share = ((value - low) / (high - low)).clamp(0.0, 1.0);
        match self.palette {
            _ if !value.is_finite() => NO_VALUE,
            Palette::Cyclic => colorous::RAINBOW.eval_continuous(share).into_array(),
            _ if low < 0.0 && high > 0.0 => {
                let signed = if value < 0.0 { -(value / low).min(1.0) } else { (value / high).min(1.0) };
                colorous::RED_BLUE.eval_continuous(0.5 - 0.5 * signed).into_array()
            }
            _ => colorous::VIRIDIS.eval_continuous(share).into_array(),
        }
    }

    /// The value at each pixel of an image of `size`.
    fn resampled(&self, size: [i32; 2]) -> Array2<f64> {
        let locate = |axis: usize, pixel: usize| {
            let (last, pixels) = (self.values.shape()[axis] - 1, f64::from(size[axis]));
            let at = match self.counting {
                true => ((pixel as f64 + 0.5) / pixels * (last + 1) as f64).floor(),
                false => pixel as f64 / (pixels - 1.0) * last as f64,
            };
            ((at as usize).min(last), (at.ceil() as usize).min(last), at.fract())
        };
        Array2::from_shape_fn(size.map(|pixels| pixels as usize), |(x, z)| {
            let ((left, right, across), (upper, lower, down)) = (locate(0, x), locate(1, z));
            let column = |x: usize| self.values[[x, upper]] * (1.0 - down) + self.values[[x, lower]] * down;
            column(left) * (1.0 - across) + column(right) * across
        })
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, corner: [i32; 2], room: i32) {
        let (mut axes, size, range) = (self.axes(), self.image_size(room), self.range());
        let scales = [0, 1].map(|axis| f64::from(size[axis]) / self.extent[axis]);
        if let Some(axis) =
            (0..2).find(|&axis| !self.counting && !self.stretched && scales[axis] > 1.05 * scales[1 - axis])
        {
            axes[axis].label += ", stretched";
        }
        let left = Frame::left(&axes[1]);
        let frame = Frame { corner: [corner[0] + left, corner[1] + ABOVE], size, axes };
        let image = self.resampled(size);
        let pixel = |x: usize, z: usize| [frame.corner[0] + x as i32, frame.corner[1] + z as i32];
        for ((x, z), &value) in image.indexed_iter() {
            canvas.blend(pixel(x, z), self.colour(value, range), 1.0);
        }
        if let Palette::Contoured(interval) = self.palette {
            for ((x, z), &value) in image.slice(s![..-1, ..-1]).indexed_iter() {
                let slope = (image[[x + 1, z]] - value).hypot(image[[x, z + 1]] - value);
                let pixels_off = (value - (value / interval).round() * interval).abs() / slope;
                canvas.blend(pixel(x, z), PAPER, 0.8 * (1.0 - pixels_off).max(0.0));
            }
        }
        frame.draw(canvas, &self.title, room - left - TEXT);
        for &(stroke, ends) in &self.lines {
            let [from, to] = ends.map(|end| frame.place(end));
            match stroke {
                Stroke::Outline => canvas.line(from, to, PAPER),
                Stroke::Source => canvas.stroke(from, to, 1.4, RED),
            }
        }
        self.draw_marks(canvas, &frame);
        self.draw_colour_bar(canvas, [frame.corner[0] + size[0] + 16, frame.corner[1]], size[1], range);
    }

    fn draw_marks(&self, canvas: &mut Canvas, frame: &Frame) {
        // Symbols that would overlap are left out, or a dense line of them would be all outline.
        let mut drawn: Vec<(Mark, [f64; 2])> = Vec::new();
        for &(mark, point) in &self.marks {
            let centre = frame.place(point);
            let overlaps = |&(other, [x, y]): &(Mark, [f64; 2])| {
                other == mark && (x - centre[0]).abs() < 9.0 && (y - centre[1]).abs() < 9.0
            };
            if drawn.iter().rev().any(overlaps) {
                continue;
            }
            drawn.push((mark, centre));
            let triangle = |x: f64, y: f64| (-y).max(0.866 * x.abs() + 0.5 * y);
            match mark {
                Mark::Source => {
                    canvas.dot(centre, 5.0, PAPER);
                    canvas.dot(centre, 3.8, RED);
                }
                Mark::Receiver => {
                    canvas.shape(centre, 7.0, INK, |x, y| triangle(x, y) - 2.8);
                    canvas.shape(centre, 7.0, PAPER, |x, y| triangle(x, y) - 2.0);
                }
            }
        }
    }

    fn draw_colour_bar(&self, canvas: &mut Canvas, [left, top]: [i32; 2], height: i32, [low, high]: [f64; 2]) {
        const WIDTH: i32 = 16;
        for y in 0..height {
            let value = high + (low - high) * f64::from(y) / f64::from(height - 1);
            canvas.fill([left, top + y], [WIDTH, 1], self.colour(value, [low, high]));
        }
        outline(canvas, [left, top], [WIDTH, height]);
        let axis = Axis { label: String::new(), ends: [high, low], scale: Scale::Linear };
        for (value, text) in axis.upright_ticks(height) {
            let y = top + axis.pixel(value, height).round() as i32;
            canvas.fill([left + WIDTH, y], [5, 1], INK);
            canvas.text(&text, [left + WIDTH + 8, y], TEXT, Anchor::Left);
        }
    }
}

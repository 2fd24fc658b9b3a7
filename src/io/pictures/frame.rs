//! The box round a plot, with its title, ticks and labels.

use super::canvas::{Anchor, Canvas, INK, text_width};

pub(super) const TEXT: i32 = 16;
const TITLE: i32 = 19;
const TICK: i32 = 5;

/// The room that a frame needs on each side, apart from its y axis's numbers.
pub(super) const ABOVE: i32 = 46;
pub(super) const BELOW: i32 = 56;
const LEFT: i32 = 44;

/// The values along one side of a frame.
#[derive(Clone)]
pub(super) struct Axis {
    pub label: String,
    /// The values at its first and last pixel: left and right, or top and bottom.
    pub ends: [f64; 2],
    pub scale: Scale,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Scale {
    #[default]
    Linear,
    /// Ticks only at whole numbers.
    Counting,
    /// Values are logarithms, and ticks show powers of ten.
    Logarithmic,
}

impl Axis {
    /// Round values with their texts, about `count` of them.
    pub fn ticks(&self, count: i32) -> Vec<(f64, String)> {
        let (low, high) = (self.ends[0].min(self.ends[1]), self.ends[0].max(self.ends[1]));
        let least = (high - low) / f64::from(count.max(2));
        let least = if self.scale == Scale::Linear { least } else { least.max(1.0) };
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * decade).into_iter().find(|&step| step >= least * 0.99);
        let Some(step) = step.filter(|step| step.is_normal()) else { return Vec::new() };
        let largest = low.abs().max(high.abs());
        let decimals = |step: f64| (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let text = |value: f64| match self.scale {
            Scale::Logarithmic => format!("1e{value}"),
            _ if value == 0.0 => "0".into(),
            _ if (1e-3..1e8).contains(&largest) => format!("{value:.*}", decimals(step)),
            _ => format!("{value:.*e}", decimals(step / 10f64.powf(largest.log10().floor()))),
        };
        let values = (0..=count.max(2) + 1).map(|index| ((low / step - 1e-6).ceil() + f64::from(index)) * step + 0.0);
        values
            .filter(|&value| value <= high + 1e-6 * step)
            .map(|value| (value, text(value).replace('-', "−")))
            .collect()
    }

    /// The ticks of an upright side that is `height` pixels long.
    pub fn upright_ticks(&self, height: i32) -> Vec<(f64, String)> {
        self.ticks((height / 30).clamp(3, 8))
    }

    /// Where `value` lies on a side that is `length` pixels long.
    pub fn pixel(&self, value: f64, length: i32) -> f64 {
        (value - self.ends[0]) / (self.ends[1] - self.ends[0]) * f64::from(length - 1)
    }
}

pub(super) fn widest(ticks: &[(f64, String)]) -> i32 {
    ticks.iter().map(|(_, text)| text_width(text, TEXT)).max().unwrap_or(0)
}

pub(super) struct Frame {
    /// The top left pixel inside the box.
    pub corner: [i32; 2],
    pub size: [i32; 2],
    pub axes: [Axis; 2],
}

impl Frame {
    /// The room on the left of a frame. It is the same for most axes, so that frames above each other line up.
    pub fn left(y_axis: &Axis) -> i32 {
        LEFT + widest(&y_axis.ticks(8)).max(text_width("00000", TEXT))
    }

    /// The pixel of a point.
    pub fn place(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| f64::from(self.corner[axis]) + self.axes[axis].pixel(point[axis], self.size[axis]))
    }

    /// Draws all but the content. The title is shrunk, if need be, to be at most `title_room` pixels wide.
    pub fn draw(&self, canvas: &mut Canvas, title: &str, title_room: i32) {
        let ([left, top], [width, height], [x_axis, y_axis]) = (self.corner, self.size, &self.axes);
        outline(canvas, self.corner, self.size);
        let size = (10..=TITLE).rev().find(|&size| text_width(title, size) <= title_room).unwrap_or(10);
        canvas.text(title, [left, top - 22], size, Anchor::Left);

        let pitch = (widest(&x_axis.ticks(10)) + 24).max(70);
        for (value, text) in x_axis.ticks((width / pitch).min(10)) {
            let x = left + x_axis.pixel(value, width).round() as i32;
            canvas.fill([x, top + height], [1, TICK], INK);
            canvas.text(&text, [x, top + height + TICK + 13], TEXT, Anchor::Centre);
        }
        canvas.text(&x_axis.label, [left + width / 2, top + height + TICK + 35], TEXT, Anchor::Centre);
        for (value, text) in y_axis.upright_ticks(height) {
            let y = top + y_axis.pixel(value, height).round() as i32;
            canvas.fill([left - TICK, y], [TICK, 1], INK);
            canvas.text(&text, [left - TICK - 4, y], TEXT, Anchor::Right);
        }
        canvas.text(&y_axis.label, [left - Frame::left(y_axis) + 18, top + height / 2], TEXT, Anchor::Upright);
    }
}

/// Draws a line just outside a rectangle.
pub(super) fn outline(canvas: &mut Canvas, [left, top]: [i32; 2], [width, height]: [i32; 2]) {
    for (corner, size) in [
        ([left - 1, top - 1], [width + 2, 1]),
        ([left - 1, top + height], [width + 2, 1]),
        ([left - 1, top], [1, height]),
        ([left + width, top], [1, height]),
    ] {
        canvas.fill(corner, size, INK);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(ends: [f64; 2], scale: Scale) -> Vec<String> {
        Axis { label: String::new(), ends, scale }.ticks(4).into_iter().map(|(_, text)| text).collect()
    }

    #[test]
    fn ticks_are_round_and_tell_their_values_apart_at_any_scale() {
        assert_eq!(texts([0.0, 17000.0], Scale::Linear), ["0", "5000", "10000", "15000"]);
        assert_eq!(texts([0.0512, 0.0], Scale::Linear), ["0", "0.02", "0.04"]);
        assert_eq!(texts([-612000.0, -609000.0], Scale::Linear), ["−612000", "−611000", "−610000", "−609000"]);
        assert_eq!(texts([-3e-6, 3e-6], Scale::Linear), ["−2e−6", "0", "2e−6"]);
        assert_eq!(texts([0.0, 2.0], Scale::Counting), ["0", "1", "2"]);
        assert_eq!(texts([0.0, -5.0], Scale::Logarithmic), ["1e−4", "1e−2", "1e0"]);
    }
}

//! An image in memory, and what can be drawn on it. Positions are pixels from the top left corner.

use std::sync::Once;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};

pub(super) type Colour = [u8; 3];
pub(super) const INK: Colour = [30, 30, 30];
pub(super) const PAPER: Colour = [255, 255, 255];

const FONT: &str = "eikohelm";

/// Which point of a text, halfway up it, is at its position.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Left,
    Centre,
    Right,
    /// The centre of a text that reads upwards.
    Upright,
}

pub(super) struct Canvas {
    size: [i32; 2],
    pixels: Vec<Colour>,
}

fn font(size: i32) -> FontDesc<'static> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        let registered = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
        assert!(registered.is_ok(), "the built-in font is valid");
    });
    (FONT, size).into_font()
}

pub(super) fn text_width(text: &str, size: i32) -> i32 {
    font(size).box_size(text).map_or(0, |(width, _)| width as i32)
}

impl Canvas {
    pub fn new(size: [i32; 2]) -> Self {
        Canvas { size, pixels: vec![PAPER; (size[0] * size[1]) as usize] }
    }

    /// Covers the share `cover` of a pixel, if the canvas has it.
    pub fn blend(&mut self, [x, y]: [i32; 2], colour: Colour, cover: f64) {
        if (0..self.size[0]).contains(&x) && (0..self.size[1]).contains(&y) {
            let pixel = &mut self.pixels[(y * self.size[0] + x) as usize];
            let cover = cover.clamp(0.0, 1.0);
            *pixel = [0, 1, 2].map(|c| (f64::from(pixel[c]) * (1.0 - cover) + f64::from(colour[c]) * cover + 0.5) as u8);
        }
    }

    pub fn fill(&mut self, corner: [i32; 2], size: [i32; 2], colour: Colour) {
        for y in 0..size[1] {
            (0..size[0]).for_each(|x| self.blend([corner[0] + x, corner[1] + y], colour, 1.0));
        }
    }

    /// Fills the points within `reach` of `centre` whose signed `distance` from a shape's edge is negative.
    pub fn shape(&mut self, centre: [f64; 2], reach: f64, colour: Colour, distance: impl Fn(f64, f64) -> f64) {
        let around = |middle: f64| (middle - reach - 1.0) as i32..=(middle + reach + 1.0) as i32;
        for y in around(centre[1]) {
            for x in around(centre[0]) {
                self.blend([x, y], colour, 0.5 - distance(f64::from(x) - centre[0], f64::from(y) - centre[1]));
            }
        }
    }

    pub fn dot(&mut self, centre: [f64; 2], radius: f64, colour: Colour) {
        self.shape(centre, radius, colour, |x, y| x.hypot(y) - radius);
    }

    pub fn line(&mut self, from: [f64; 2], to: [f64; 2], colour: Colour) {
        let steps = (2.0 * (to[0] - from[0]).hypot(to[1] - from[1])).ceil().max(1.0);
        for step in 0..steps as usize {
            self.dot([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * step as f64 / steps), 0.7, colour);
        }
    }

    pub fn text(&mut self, text: &str, [x, y]: [i32; 2], size: i32, anchor: Anchor) {
        let style = font(size).color(&RGBColor(INK[0], INK[1], INK[2]));
        let style = match anchor {
            Anchor::Left => style.pos(Pos::new(HPos::Left, VPos::Center)),
            Anchor::Centre => style.pos(Pos::new(HPos::Center, VPos::Center)),
            Anchor::Right => style.pos(Pos::new(HPos::Right, VPos::Center)),
            Anchor::Upright => style.transform(FontTransform::Rotate270).pos(Pos::new(HPos::Center, VPos::Center)),
        };
        let dimensions = (self.size[0] as u32, self.size[1] as u32);
        let mut bitmap = BitMapBackend::with_buffer(self.pixels.as_flattened_mut(), dimensions);
        bitmap.draw_text(text, &style, (x, y)).expect("drawing a registered font in memory cannot fail");
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Balanced);
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()));
        written.map_err(|error| Error::Io { context: "cannot encode a picture".into(), source: error.into() })?;
        Ok(bytes)
    }
}

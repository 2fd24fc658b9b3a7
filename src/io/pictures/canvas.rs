//! An image in memory, and what can be drawn on it. Positions are pixels from the top left corner.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, Glyph, ScaleFont};

use crate::error::{Error, Result};

pub(super) type Colour = [u8; 3];
pub(super) const INK: Colour = [30, 30, 30];
pub(super) const PAPER: Colour = [255, 255, 255];

static FONT: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is valid"));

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

/// The glyphs of `text` along a baseline from zero, and their width.
fn set(text: &str, size: i32) -> (Vec<Glyph>, i32) {
    let font = FONT.as_scaled(size as f32);
    let (mut glyphs, mut width) = (Vec::<Glyph>::new(), 0.0);
    for mut glyph in text.chars().map(|letter| font.scaled_glyph(letter)) {
        glyph.position.x = width + glyphs.last().map_or(0.0, |last| font.kern(last.id, glyph.id));
        width = glyph.position.x + font.h_advance(glyph.id);
        glyphs.push(glyph);
    }
    (glyphs, width.ceil() as i32)
}

pub(super) fn text_width(text: &str, size: i32) -> i32 {
    set(text, size).1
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
            *pixel =
                [0, 1, 2].map(|c| (f64::from(pixel[c]) * (1.0 - cover) + f64::from(colour[c]) * cover + 0.5) as u8);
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
        self.stroke(from, to, 0.7, colour);
    }

    pub fn stroke(&mut self, from: [f64; 2], to: [f64; 2], radius: f64, colour: Colour) {
        let steps = (2.0 * (to[0] - from[0]).hypot(to[1] - from[1])).ceil().max(1.0);
        for step in 0..steps as usize {
            self.dot([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * step as f64 / steps), radius, colour);
        }
    }

    pub fn text(&mut self, text: &str, [x, y]: [i32; 2], size: i32, anchor: Anchor) {
        let (glyphs, width) = set(text, size);
        let start = match anchor {
            Anchor::Left => 0,
            Anchor::Centre | Anchor::Upright => -width / 2,
            Anchor::Right => -width,
        };
        for outline in glyphs.into_iter().filter_map(|glyph| FONT.outline_glyph(glyph)) {
            let corner = outline.px_bounds().min;
            outline.draw(|column, row, cover| {
                // Digits are two thirds of the size high, so their middle is a third of it above the baseline.
                let (along, down) = (start + corner.x as i32 + column as i32, size / 3 + corner.y as i32 + row as i32);
                let pixel = if let Anchor::Upright = anchor { [x + down, y - along] } else { [x + along, y + down] };
                self.blend(pixel, INK, cover.into());
            });
        }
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

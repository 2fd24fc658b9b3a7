//! Figures as PNG files.
//!
//! Only [`Panel`] and [`write_figure`] belong to the API. The rest serves the `eikohelm` program, and may change in any
//! release.

mod canvas;
mod chart;
mod frame;
mod panel;

use std::path::Path;

use crate::error::{Error, Result, refuse};
use canvas::Canvas;
pub use chart::{Chart, Curve};
pub use panel::{Mark, Palette, Panel, Stroke};

/// The greatest width of a figure's column, and of all of them together, in pixels.
const COLUMN_WIDTH: usize = 1200;
const FIGURE_WIDTH: usize = 1800;
const MOST_COLUMNS: usize = 4;
const MOST_PANELS: usize = 64;

/// Writes up to 64 `panels` to a PNG file, in rows of `columns`, from 1 to 4.
///
/// ```no_run
/// use eikohelm::io::{Panel, write_figure};
/// use eikohelm::ndarray::Array2;
///
/// let velocity = Array2::from_shape_fn((201, 51), |(_, z)| 1500.0 + 20.0 * z as f64);
/// let panel = Panel::new("Velocity (m/s)", velocity.view(), [25.0, 25.0]);
/// write_figure("model.png".as_ref(), &[panel], 1)?;
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn write_figure(path: &Path, panels: &[Panel], columns: usize) -> Result<()> {
    let parts: Vec<Part> = panels.iter().cloned().map(Part::Panel).collect();
    let failed = |source| Error::Io { context: format!("cannot write {}", path.display()), source };
    std::fs::write(path, png(&parts, columns)?).map_err(failed)
}

/// One cell of a figure.
pub enum Part {
    /// Values in colour.
    Panel(Panel),
    /// Curves.
    Chart(Chart),
}

/// The content of a PNG file that shows `parts` in rows of `columns`.
pub fn png(parts: &[Part], columns: usize) -> Result<Vec<u8>> {
    if !(1..=MOST_PANELS).contains(&parts.len()) || !(1..=MOST_COLUMNS).contains(&columns) {
        refuse!(
            "a figure takes 1 to {MOST_PANELS} panels in 1 to {MOST_COLUMNS} columns, not {} in {columns}",
            parts.len()
        );
    }
    let columns = columns.min(parts.len());
    let room = (FIGURE_WIDTH / columns).min(COLUMN_WIDTH) as i32;
    let size = |part: &Part| match part {
        Part::Panel(panel) => panel.size(room),
        Part::Chart(chart) => Ok(chart.size(room)),
    };
    let sizes = parts.iter().map(size).collect::<Result<Vec<_>>>()?;
    let width = sizes.iter().map(|size| size[0]).max().unwrap_or(0);
    let heights: Vec<i32> =
        sizes.chunks(columns).map(|row| row.iter().map(|size| size[1]).max().unwrap_or(0)).collect();

    let mut canvas = Canvas::new([width * columns as i32, heights.iter().sum()]);
    for (index, (part, size)) in parts.iter().zip(sizes).enumerate() {
        let corner = [(index % columns) as i32 * width, heights[..index / columns].iter().sum()];
        match part {
            Part::Panel(panel) => panel.draw(&mut canvas, corner, room),
            Part::Chart(chart) => chart.draw(&mut canvas, corner, size),
        }
    }
    canvas.png()
}

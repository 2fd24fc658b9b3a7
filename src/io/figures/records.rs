//! Pictures of gathers, inversions and migrations.

use ndarray::{Array2, ArrayViewD};

use super::sections::Lattice;
use super::{MODEL, fields, hertz, save, spread};
use crate::error::Result;
use crate::io::folder::Folder;
use crate::io::pictures::{Chart, Curve, Panel, Part, png};
use crate::{Inversion, IterationReport, Model, Survey};

/// The files that [`of_gathers`] writes.
pub const GATHERS_NAMES: [&str; 2] = [MODEL, "gathers.png"];
/// The files that [`of_inversion`] writes.
pub const INVERSION_NAMES: [&str; 3] = [MODEL, "velocity.png", "misfit.png"];
/// The files that [`of_migration`] writes.
pub const MIGRATION_NAMES: [&str; 2] = [MODEL, "image.png"];

/// Draws a few shots. `read` gives one, indexed receiver, time.
pub fn of_gathers(
    folder: &Folder,
    model: &Model,
    survey: &Survey,
    interval: f64,
    read: impl Fn(usize) -> Result<Array2<f32>>,
) -> Result<()> {
    let panel = |shot: usize| {
        let traces = read(shot)?;
        let limit = clip(traces.view().into_dyn());
        let panel = Panel::new(&format!("Shot {shot}"), traces.view(), [1.0, interval]);
        Ok(Part::Panel(panel.with_labels("receiver", "time (s)").with_range(-limit, limit).stretched()))
    };
    let parts: Result<Vec<Part>> = spread(survey.shape()[1], 3).map(panel).collect();
    save(folder, GATHERS_NAMES[1], parts.and_then(|parts| png(&parts, 3)))?;
    save(folder, MODEL, fields::model(model, survey))
}

/// Draws the start, the result and their difference, and the misfit.
pub fn of_inversion(folder: &Folder, start: &Model, survey: &Survey, found: &Inversion) -> Result<()> {
    let change = &found.velocity - &start.velocity();
    let largest = f64::from(change.fold(1e-3f32, |largest, change| largest.max(change.abs())));
    let range = found.velocity.fold(start.range, |[low, high], &v| [low.min(v.into()), high.max(v.into())]);
    let shown = [
        ("Start (m/s)", start.velocity(), range),
        ("Result (m/s)", found.velocity.view(), range),
        ("Change (m/s)", change.view(), [-largest, largest]),
    ];
    // A cube takes three panels, and its start is in the model's picture.
    save(folder, INVERSION_NAMES[1], sections(start, &shown[start.dimension() - 2..]))?;
    save(folder, INVERSION_NAMES[2], misfits(&found.iterations))?;
    save(folder, MODEL, fields::model(start, survey))
}

/// Draws the image.
pub fn of_migration(folder: &Folder, model: &Model, survey: &Survey, image: ArrayViewD<f32>) -> Result<()> {
    let limit = clip(image.view());
    save(folder, MIGRATION_NAMES[1], sections(model, &[("Image (red is faster)", image, [-limit, limit])]))?;
    save(folder, MODEL, fields::model(model, survey))
}

/// Each of `fields` with its title and range; in 3D, on the planes through the model's middle.
fn sections(model: &Model, fields: &[(&str, ArrayViewD<f32>, [f64; 2])]) -> Result<Vec<u8>> {
    let lattice = Lattice::of(model);
    let middle: Vec<f64> =
        (0..model.dimension()).map(|axis| lattice.origin[axis] + lattice.extent(axis) / 2.0).collect();
    let mut panels = Vec::new();
    for &(title, ref values, [low, high]) in fields {
        for section in lattice.sections(&middle) {
            let panel = section.panel(title, section.slice(values.view()));
            panels.push(if low < high { panel.with_range(low, high) } else { panel });
        }
    }
    lattice.figure(panels)
}

fn misfits(iterations: &[IterationReport]) -> Result<Vec<u8>> {
    let stages: Vec<_> = iterations.chunk_by(|_, next| next.iteration > 0).collect();
    let curve = |stage: &[IterationReport]| Curve {
        name: hertz(stage[0].frequency),
        values: stage.iter().map(|report| report.misfit.into()).collect(),
    };
    let curves = spread(stages.len(), 10).map(|index| curve(stages[index])).collect();
    let labels = ["iteration", "unexplained share of the data's energy"];
    png(&[Part::Chart(Chart { title: "Misfit".into(), labels, logarithmic: true, joined: true, curves })], 1)
}

/// The size that all but a hundredth of the values stay within, since the few beside a source would take all colours.
fn clip(values: ArrayViewD<f32>) -> f64 {
    let thinned = values.iter().step_by((values.len() / 100_000) | 1);
    let mut sizes: Vec<f32> = thinned.map(|value| value.abs()).filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(f32::total_cmp);
    sizes.get(sizes.len() * 99 / 100).map_or(1.0, |&size| size.into())
}

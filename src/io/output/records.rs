//! What the folders of gathers, inversions and migrations share.

use ndarray::ArrayViewD;
use serde_json::{Value, json};

use crate::error::Result;
use crate::io::folder::Folder;
use crate::io::npy::{self, Element};
use crate::io::segy;
use crate::{Model, RunReport};

/// The head of a report, from the `runs` of its entries. `notices` are about the input.
pub(super) fn head<'a>(
    model: &Model,
    notices: &[String],
    runs: impl Iterator<Item = &'a RunReport>,
) -> (Value, Vec<String>) {
    let mut all = RunReport::default();
    all.warn(notices);
    for run in runs {
        all.warn(&run.warnings);
        (all.backend, all.device) = (run.backend, run.device.clone());
    }
    let samples = json!({ "origin": model.origin(), "spacing": model.spacing(), "shape": model.velocity().shape() });
    (json!({ "backend": all.backend, "device": all.device, "warnings": all.warnings, "model": samples }), all.warnings)
}

pub(super) fn write_npy(folder: &Folder, name: &str, shape: &[usize], values: &[f32]) -> Result<()> {
    folder.write(name, &[&npy::header(f32::KIND, shape), bytemuck::cast_slice(values)].concat())
}

/// Writes `values` on the samples of `model` under both `names`: as .npy, and as SEG-Y.
pub(super) fn write_section(
    folder: &Folder,
    names: [&str; 2],
    title: &str,
    model: &Model,
    values: ArrayViewD<f32>,
) -> Result<()> {
    write_npy(
        folder,
        names[0],
        values.shape(),
        values.as_standard_layout().as_slice().expect("the layout is standard"),
    )?;
    folder.write_with(names[1], |file| segy::write_section(file, title, model, values))
}

//! Scans, whose values a table of materials turns into a medium.

use std::path::Path;

use ndarray::ArrayD;

use super::{ModelFile, ReadOptions, Unit, named, read_samples, signed};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::model::materials::Materials;

/// Reads labels or Hounsfield units in any format that a model can have, and looks them up in `materials`. Their
/// attenuation grows with the frequency to this `power`.
///
/// ```no_run
/// use eikohelm::io::{ReadOptions, read_materials, read_scan, read_transducer};
/// use eikohelm::{Options, Shot, Survey};
///
/// let tissues = read_materials("tissues.csv".as_ref())?.materials;
/// let head = read_scan("head.nii.gz".as_ref(), &ReadOptions::default(), &tissues, 1.0)?;
/// let bowl = read_transducer("bowl.toml".as_ref(), &head.model, head.world.as_ref())?.transducer;
/// let survey = Survey::of_shots(vec![500e3], vec![Shot::transducer(bowl)]);
/// let solution = eikohelm::solve(&head.model, &survey, &Options::default())?;
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn read_scan(path: &Path, options: &ReadOptions, materials: &Materials, power: f64) -> Result<ModelFile> {
    let samples = read_samples(path, options)?;
    let placing = ReadOptions { spacing: samples.spacing, origin: samples.origin, ..options.clone() };
    let file = model_from_scan(samples.values, &placing, materials, power).map_err(named(path))?;
    let notices = [samples.notices, signed(path, file.notices)].concat();
    Ok(ModelFile { format: samples.format, world: samples.world, notices, ..file })
}

/// Looks up values, indexed x, (y,) z, as [`read_scan`] does a file's. It serves the Python package.
#[doc(hidden)]
pub fn model_from_scan(
    values: ArrayD<f32>,
    options: &ReadOptions,
    materials: &Materials,
    power: f64,
) -> Result<ModelFile> {
    if options.unit.is_some() {
        refuse!("--unit is that of velocities, but with --materials the samples are none; leave it out");
    }
    let Some(spacing) = &options.spacing else {
        refuse!("the file does not state the distance between samples beyond doubt; give --spacing in metres");
    };
    let notices = Vec::from_iter(materials.notice(&values));
    let mut model = materials.model(values, spacing, power)?;
    if let Some(origin) = &options.origin {
        model = model.with_origin(origin)?;
    }
    Ok(ModelFile { model, format: "array".into(), unit: Unit::default(), world: None, notices })
}

/// Refuses a density, attenuation or Q, each if it is `given`, that would replace what the materials of `model` gave
/// it, and a power that has no attenuation to apply to.
#[doc(hidden)]
pub fn check_additions(model: &Model, given: [bool; 3], has_power: bool) -> Result<()> {
    let ([density, attenuation, quality], attenuates) = (given, model.attenuation().is_some());
    let clashes = [
        ("density", density && model.density().is_some()),
        ("attenuation", attenuation && attenuates),
        ("quality", quality && attenuates),
    ];
    if let Some((name, _)) = clashes.iter().find(|clash| clash.1) {
        refuse!("--{name} would replace what the model's materials give; leave it out, or drop that column of theirs");
    }
    if has_power && !attenuation && !attenuates {
        refuse!(
            "--power is the exponent of an attenuation, but there is none; give --attenuation too, or leave it out"
        );
    }
    Ok(())
}

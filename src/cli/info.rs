//! `eikohelm info`.

use super::console;
use super::failure::{Outcome, refuse};
use super::inputs::{ModelFlags, Notices};
use crate::io::{self, Samples};
use crate::ndarray::{ArrayViewD, Dimension};
use crate::text::{counted, joined, number, point};

const EXAMPLES: &str = "\
Examples:
  eikohelm info vp.segy.gz
  eikohelm info vp.bin --shape 801,187 --spacing 25
  eikohelm info gallery:wedge";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFlags,
}

type Rows = Vec<(&'static str, String)>;

pub fn run(arguments: &Arguments) -> Outcome {
    let (flags, mut notices) = (&arguments.model, Notices::default());
    let is_made = flags.gallery_name().is_some() || flags.tissue.has_materials();
    let rows = if is_made { made(flags, &mut notices)? } else { file(flags, &mut notices)? };
    console::print(&console::table(&rows))
}

/// A model whose velocities are not a file's samples.
fn made(flags: &ModelFlags, notices: &mut Notices) -> Outcome<Rows> {
    let loaded = flags.load(None, notices)?;
    let model = &loaded.model;
    let mut rows =
        vec![("format", if flags.tissue.has_materials() { "a scan, through --materials" } else { "built in" }.into())];
    rows.extend(geometry(model.velocity().shape(), Some(model.spacing()), Some(model.origin()))?);
    rows.extend([("unit", "m/s".into()), ("range", range(model.velocity()))]);
    rows.extend(loaded.source.map(|source| ("source", format!("{} m", point(&source)))));
    rows.extend(loaded.frequency.map(|frequency| ("frequency", format!("{frequency} Hz"))));
    Ok(rows)
}

fn file(flags: &ModelFlags, notices: &mut Notices) -> Outcome<Rows> {
    let mut options = flags.read_options(None);
    let samples = io::read_samples(&flags.path, &options)?;
    let unit = samples.unit(flags.unit);
    let Samples { values, format, spacing, origin, notices: remarks, .. } = samples;
    notices.add(remarks);
    let mut rows = vec![("format", format)];
    rows.extend(geometry(values.shape(), spacing.clone(), origin)?);
    rows.push(("unit", unit.as_ref().map_or_else(|error| format!("unknown: {error}"), |unit| unit.to_string())));
    rows.push(("range", range(values.view())));
    let invalid = invalid(values.view());
    drop(values);

    // Reading it as `solve` would brings that command's doubts, such as swapped axes.
    if invalid.is_none() && unit.is_ok() {
        options.spacing = spacing.or(Some(vec![1.0]));
        match io::read_model(&flags.path, &options) {
            Ok(file) => {
                rows.push(("velocity", format!("{} m/s", range(file.model.velocity()))));
                notices.add(file.notices);
            }
            Err(error) => rows.push(("velocity", format!("none: {error}"))),
        }
    }
    rows.extend(invalid.map(|text| ("invalid", text)));
    Ok(rows)
}

fn geometry(shape: &[usize], spacing: Option<Vec<f64>>, origin: Option<Vec<f64>>) -> Outcome<Rows> {
    let dimension = shape.len();
    let names = if dimension == 3 { &["x", "y", "z"][..] } else { &["x", "z"] };
    let origin = origin.unwrap_or(vec![0.0; dimension]);
    if origin.len() != dimension {
        refuse!("--origin has {}, but the samples are {dimension}D: give {dimension}", counted(origin.len(), "value"));
    }
    let mut rows = vec![("shape", format!("{} samples along {}", joined(shape, " x "), joined(names, ", ")))];
    let Some(spacing) = spacing else {
        rows.push(("spacing", "unknown: give --spacing in metres".into()));
        return Ok(rows);
    };
    if spacing.len() != dimension || spacing.iter().any(|&step| step <= 0.0) {
        refuse!("--spacing is {}; give 1 or {dimension} distances in metres, above zero", point(&spacing));
    }
    let span = |axis: usize| {
        let last = origin[axis] + (shape[axis] - 1) as f64 * spacing[axis];
        format!("{} {} to {} m", names[axis], number(origin[axis], 9), number(last, 9))
    };
    rows.extend([("spacing", format!("{} m", point(&spacing))), ("extent", joined((0..dimension).map(span), ", "))]);
    Ok(rows)
}

fn range(values: ArrayViewD<f32>) -> String {
    let widen = |[low, high]: [f32; 2], &value: &f32| [low.min(value), high.max(value)];
    match values.fold([f32::INFINITY, f32::NEG_INFINITY], widen) {
        [low, high] if low <= high => format!("{} to {}", number(low.into(), 6), number(high.into(), 6)),
        _ => "none: no sample is a number".into(),
    }
}

/// Describes the samples that no velocity or density can have, if there are any.
fn invalid(values: ArrayViewD<f32>) -> Option<String> {
    let is_invalid = |value: f32| !(value > 0.0 && value.is_finite());
    let count = values.fold(0, |count, &value| count + usize::from(is_invalid(value)));
    if count == 0 {
        return None;
    }
    let (index, value) = values.indexed_iter().find(|&(_, &value)| is_invalid(value))?;
    Some(format!(
        "{} zero, negative or not finite; the first is {value} at {:?}",
        counted(count, "sample"),
        index.slice()
    ))
}

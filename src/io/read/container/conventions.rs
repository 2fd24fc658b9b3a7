//! An array's attributes and dimensions, by the Climate and Forecast (CF) conventions that netCDF files follow.

use ndarray::ArrayD;

use super::entry::{Dimension, Entry};
use crate::error::{Result, refuse};
use crate::io::read::coordinates::{self, Coordinates};
use crate::io::read::dense::Stored;
use crate::io::read::sample::{Kind, Real, rescale};
use crate::io::read::{Contents, Header, ReadOptions, Unit};

/// What netCDF puts in floats that were never written.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

pub fn read<T: Real>(entry: &Entry, entries: &[Entry], options: &ReadOptions) -> Result<Contents<T>> {
    let stored = stored(entry)?;
    let scale =
        |dimension: &Dimension| entries.iter().find(|other| Some(&other.name) == dimension.coordinates.as_ref());
    // The axes of one model, of which those of length one are then dropped.
    let axes = Vec::from_iter(entry.dimensions.iter().zip(&stored.shape).skip(usize::from(options.index.is_some())));
    let kept = Vec::from_iter(axes.iter().filter(|(_, length)| **length > 1).map(|(dimension, _)| *dimension));
    let letters = Vec::from_iter(kept.iter().map(|dimension| letter(dimension, scale(dimension))));
    let labelled = coordinates::order(&letters).filter(|_| options.axes.is_none());
    let names_axes = labelled.is_some() && letters.contains(&Some('z'));

    let selection = stored.select(options.axes.as_deref().or(labelled.as_deref()), options)?;
    let mut values = selection.read(&mut (entry.open)(selection.bytes.clone())?, options)?;
    unpack(entry, &mut values);

    let (mut notices, mut header) = (Vec::new(), Header::default());
    if let Some(order) = labelled.filter(|_| !names_axes || letters.contains(&None))
        && letters.iter().any(Option::is_some)
    {
        let names = Vec::from_iter(kept.iter().map(|dimension| dimension.name.as_str())).join(", ");
        notices.push(format!("the dimensions ({names}) are taken as the axes {order}; --axes overrides that"));
    }
    if kept.len() == values.ndim() {
        let along = |place: usize| positions(axes[place].0, scale(axes[place].0)?, *axes[place].1).transpose();
        if let Some(axes) = selection.layout.places().into_iter().map(along).collect::<Option<Result<Vec<_>>>>() {
            header = coordinates::place(&mut values, &axes?, options, &mut notices);
        }
    }
    let unit = entry.text("units").or(entry.text("unit")).and_then(Unit::labelled);
    let (axes, format) = (selection.layout.axes, stored.sample.to_string());
    Ok(Contents { values, axes, format, header: Header { unit, names_axes, ..header }, notices })
}

fn stored(entry: &Entry) -> Result<Stored> {
    let mut stored = match &entry.stored {
        Ok(stored) => stored.clone(),
        Err(cause) => refuse!("{} cannot be read ({cause}); save the model as a plain array of reals", entry.name),
    };
    // Classic netCDF has no unsigned types.
    if let (Kind::Signed(size), Some("true" | "True")) = (stored.sample.kind, entry.text("_Unsigned")) {
        stored.sample.kind = Kind::Unsigned(size);
    }
    Ok(stored)
}

/// Turns the marks of missing samples into NaN, and packed integers into the values that they stand for.
fn unpack<T: Real>(entry: &Entry, values: &mut ArrayD<T>) {
    let usual = (!entry.dimensions.is_empty()).then_some(DEFAULT_FILL);
    let marks = [entry.number("_FillValue").or(usual), entry.number("missing_value")];
    for mark in marks.into_iter().flatten().filter(|mark| !mark.is_nan()).map(|mark| T::from_f64(mark).into()) {
        values.mapv_inplace(|value| if value.into() == mark { T::from_f64(f64::NAN) } else { value });
    }
    rescale(values, entry.number("scale_factor").unwrap_or(1.0), entry.number("add_offset").unwrap_or(0.0));
}

fn letter(dimension: &Dimension, scale: Option<&Entry>) -> Option<char> {
    let attribute = |name| scale?.text(name);
    let is_vertical = attribute("positive").map(|_| "z");
    let hints = [attribute("axis"), is_vertical, Some(&dimension.name), attribute("standard_name")];
    hints.into_iter().flatten().find_map(coordinates::letter)
}

/// The positions in `scale`, if it has one for each of `length` samples.
fn positions(dimension: &Dimension, scale: &Entry, length: usize) -> Result<Option<Coordinates>> {
    if !scale.stored.as_ref().is_ok_and(|stored| stored.shape == [length]) {
        return Ok(None);
    }
    let options = ReadOptions::default();
    let selection = stored(scale)?.select(None, &options)?;
    let mut values = selection.read::<f64>(&mut (scale.open)(selection.bytes.clone())?, &options)?;
    unpack(scale, &mut values);
    Ok(Some(Coordinates {
        name: dimension.name.clone(),
        values: values.into_iter().collect(),
        unit: scale.text("units").or(scale.text("unit")).unwrap_or_default().into(),
        is_upward: scale.text("positive").map(|direction| direction.eq_ignore_ascii_case("up")),
    }))
}

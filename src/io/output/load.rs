//! Reading a folder of solves back.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use ndarray::{Array3, ArrayD};
use num_complex::Complex32;

use crate::error::{Error, Result, refuse};
use crate::io::folder::{FORMAT, RECEIVERS, REPORT, WAVEFIELD};
use crate::io::npy::{self, Element};
use crate::memory::{available, readable};
use crate::{Report, Solution};

/// Reads the folder of a finished [`solve_into`](super::solve_into), or of `eikohelm solve`. Use no solve whose report
/// says that it did not converge.
pub fn load(folder: &Path) -> Result<Solution> {
    let path = folder.join(REPORT);
    if !path.is_file() {
        refuse!("{} has no {REPORT}; name a folder that eikohelm wrote, and let its job finish", folder.display());
    }
    let text = std::fs::read(&path).map_err(unreadable(&path))?;
    let fields: serde_json::Value = serde_json::from_slice(&text).map_err(|_| damaged(&path))?;
    if let Some(format) = fields["format"].as_u64().filter(|&format| format > FORMAT) {
        refuse!("{} is in format {format}, from a newer eikohelm; upgrade to open it", folder.display());
    }
    let wavefield = array(&folder.join(WAVEFIELD), 4..=5)?;
    let receivers = match (array(&folder.join(RECEIVERS), 3..=3)?, &wavefield) {
        (Some(values), _) => values.into_dimensionality().expect("its axes were counted"),
        (None, Some(fields)) => Array3::zeros([fields.shape()[0], fields.shape()[1], 0]),
        (None, None) => refuse!("{} has neither {RECEIVERS} nor {WAVEFIELD}; name a solve's folder", folder.display()),
    };
    let report: Report = serde_json::from_value(fields).map_err(|_| damaged(&path))?;
    Ok(Solution { receivers, wavefield, report })
}

/// The file's values, if it exists. It must be just as eikohelm wrote it.
fn array(path: &Path, axes: std::ops::RangeInclusive<usize>) -> Result<Option<ArrayD<Complex32>>> {
    const LONGEST_HEADER: u64 = 256;
    if !path.exists() {
        return Ok(None);
    }
    let mut file = BufReader::new(File::open(path).map_err(unreadable(path))?);
    let (length, mut header) = (file.get_ref().metadata().map_err(unreadable(path))?.len(), Vec::new());
    (&mut file).take(LONGEST_HEADER).read_until(b'\n', &mut header).map_err(unreadable(path))?;
    let text = String::from_utf8_lossy(&header);
    let lengths = text.split(['(', ')']).nth(1).unwrap_or_default().split(", ");
    let shape: Vec<usize> = lengths.filter_map(|length| length.parse().ok()).collect();
    let bytes = shape.iter().fold(size_of::<Complex32>() as u64, |bytes, &n| bytes.saturating_mul(n as u64));
    let is_whole = header.len() as u64 == length.saturating_sub(bytes) && bytes > 0;
    if !axes.contains(&shape.len()) || !is_whole || header != npy::header(Complex32::KIND, &shape) {
        return Err(damaged(path));
    }
    if bytes > available() {
        let size = readable(bytes as f64);
        return Err(Error::Memory(format!("{} needs {size} of memory; read it in parts, as .npy", path.display())));
    }
    let mut values = ArrayD::zeros(shape);
    let place = bytemuck::cast_slice_mut(values.as_slice_mut().expect("the layout is standard"));
    file.read_exact(place).map_err(unreadable(path))?;
    Ok(Some(values))
}

fn damaged(path: &Path) -> Error {
    Error::Input(format!("{} is damaged; run its job again to mend it", path.display()))
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::Io { context: format!("cannot read {}", path.display()), source }
}

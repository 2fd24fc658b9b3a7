//! `eikohelm convert`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::console;
use super::failure::{Outcome, refuse};
use super::inputs::LayoutFlags;
use crate::io::npy::{self, Element};
use crate::io::write::{cannot, write_whole};
use crate::text::joined;

const EXAMPLES: &str = "\
The array is indexed x, (y,) z. It is float32 if that loses nothing, else float64. No unit or range is checked.

Examples:
  eikohelm convert vp.segy.gz vp.npy
  eikohelm convert vp.bin vp.npy --shape 187,801 --axes zx";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// Samples in any format that a model may have; FILE:NAME for an array in a container
    file: PathBuf,
    /// The file to write
    #[arg(value_name = "OUT.npy")]
    output: PathBuf,
    /// Replace OUT.npy if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    layout: LayoutFlags,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let path = &arguments.output;
    match path.metadata() {
        Ok(existing) if !existing.is_file() => {
            refuse!("{} is not a regular file: name the .npy file to write", path.display())
        }
        Ok(existing) if existing.len() > 0 && !arguments.overwrite => {
            refuse!("{} exists: add --overwrite to replace it, or choose another name", path.display())
        }
        _ => {}
    }
    let crate::io::ExactSamples { values: samples, notices, .. } =
        crate::io::read_exact(&arguments.file, &arguments.layout.read_options(None))?;
    console::warn(&notices);
    let single = samples.iter().all(|&value| f64::from(value as f32) == value || value.is_nan());
    write_whole(path, false, |file| {
        match single {
            true => write_array(file, samples.shape(), samples.iter().map(|&value| value as f32)),
            false => write_array(file, samples.shape(), samples.iter().copied()),
        }
        .map_err(cannot("write", path))
    })?;
    let kind = if single { "float32" } else { "float64" };
    console::print(&format!("Wrote {}: {kind}, {}", path.display(), joined(samples.shape(), " x ")))
}

fn write_array<T: Element>(
    file: &mut impl Write,
    shape: &[usize],
    mut values: impl Iterator<Item = T>,
) -> io::Result<()> {
    file.write_all(&npy::header(T::KIND, shape))?;
    values.try_for_each(|value| file.write_all(bytemuck::bytes_of(&value)))
}

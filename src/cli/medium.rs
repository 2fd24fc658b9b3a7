//! The flags that add to a model's velocity: density, attenuation, and a background to take off.

use std::path::{Path, PathBuf};

use ndarray::ArrayD;

use super::failure::{Outcome, refuse};
use super::inputs::{Loaded, ModelFlags, Notices};
use crate::io::{self, Quantity, ReadOptions};
use crate::{Attenuation, Model, Quality};

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub struct MediumFlags {
    /// Densities on the model's samples, in any unit [default: uniform]
    #[arg(long, value_name = "FILE")]
    density: Option<PathBuf>,
    /// The quality factor: one number, or a file on the model's samples [default: no attenuation]
    #[arg(long, value_name = "Q|FILE")]
    quality: Option<PathBuf>,
    /// In dB/cm at 1 MHz: one number, or a file on the model's samples. --power gives its growth with the frequency
    #[arg(long, value_name = "A|FILE", conflicts_with = "quality", allow_hyphen_values = true)]
    attenuation: Option<PathBuf>,
}

impl MediumFlags {
    /// Reads the model that `flags` name, with all its properties.
    pub fn load(&self, flags: &ModelFlags, memory: Option<u64>, notices: &mut Notices) -> Outcome<Loaded> {
        let mut loaded = flags.load(memory, notices)?;
        let given = [&self.density, &self.attenuation, &self.quality].map(Option::is_some);
        io::check_additions(&loaded.model, given, flags.tissue.has_power())?;
        let mut reader = Reader { flags, memory, notices };
        loaded.model = reader.add_properties(loaded.model, self.density.as_deref(), self.quality.as_deref())?;
        if let Some(path) = &self.attenuation {
            loaded.model = reader.add_attenuation(loaded.model, path)?;
        }
        Ok(loaded)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Scattered field")]
pub struct BackgroundFlags {
    /// Give the scattered field, u − u(background): one velocity, or a model on the same samples, read like MODEL.
    /// --accuracy is then relative to the scattered field
    #[arg(long, value_name = "V|MODEL")]
    background: Option<PathBuf>,
    /// The background's density, in the unit of --density [default: the model's]
    #[arg(long, value_name = "RHO|FILE", requires = "background")]
    background_density: Option<PathBuf>,
    /// The background's quality factor; inf for no attenuation [default: the model's]
    #[arg(long, value_name = "Q|FILE", requires = "background")]
    background_quality: Option<PathBuf>,
}

impl BackgroundFlags {
    /// Gives `model` the background that the flags name, if any.
    pub fn add(&self, model: Model, flags: &ModelFlags, memory: Option<u64>, notices: &mut Notices) -> Outcome<Model> {
        let Some(path) = &self.background else { return Ok(model) };
        let background = match number(path) {
            Some(velocity) => uniform(&model, velocity, flags, notices)?,
            None => flags.of_file(path).load(memory, notices)?.model,
        };
        let (density, quality) = (self.background_density.as_deref(), self.background_quality.as_deref());
        let background = Reader { flags, memory, notices }.add_properties(background, density, quality)?;
        let (model, notice) = io::with_background(model, background)?;
        notices.add(notice);
        Ok(model)
    }
}

/// One `velocity`, in the flags' unit, on the samples of `model`.
fn uniform(model: &Model, velocity: f32, flags: &ModelFlags, notices: &mut Notices) -> Outcome<Model> {
    let (spacing, origin) = (Some(model.spacing()), Some(model.origin()));
    let options = ReadOptions { spacing, origin, unit: flags.unit, ..ReadOptions::default() };
    match io::model_from_samples(ArrayD::from_elem(model.velocity().shape(), velocity), &options) {
        Ok(read) => {
            notices.add(read.notices.iter().map(|notice| format!("--background: {notice}")));
            Ok(read.model)
        }
        Err(error) => refuse!("--background: {error}"),
    }
}

/// The number that stands where a file could be named.
fn number(path: &Path) -> Option<f32> {
    path.to_str()?.parse().ok()
}

struct Reader<'a> {
    flags: &'a ModelFlags,
    memory: Option<u64>,
    notices: &'a mut Notices,
}

impl Reader<'_> {
    fn add_attenuation(&mut self, model: Model, path: &Path) -> Outcome<Model> {
        let attenuation = match number(path) {
            Some(uniform) => Attenuation::Uniform(uniform),
            None => Attenuation::Samples(self.flags.property(
                path,
                Quantity::Attenuation,
                &model,
                self.memory,
                self.notices,
            )?),
        };
        Ok(model.with_attenuation(attenuation, self.flags.tissue.power())?)
    }

    fn add_properties(&mut self, mut model: Model, density: Option<&Path>, quality: Option<&Path>) -> Outcome<Model> {
        if let Some(path) = density {
            let density = match number(path) {
                Some(uniform) => ArrayD::from_elem(model.velocity().shape(), uniform),
                None => self.flags.property(path, Quantity::Density, &model, self.memory, self.notices)?,
            };
            model = model.with_density(density)?;
        }
        if let Some(path) = quality {
            let quality = match number(path) {
                Some(uniform) => Quality::Uniform(uniform),
                None => {
                    Quality::Samples(self.flags.property(path, Quantity::Quality, &model, self.memory, self.notices)?)
                }
            };
            model = model.with_quality(quality)?;
        }
        Ok(model)
    }
}

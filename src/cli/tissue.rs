//! The flags that turn a scan into a medium.

use std::path::{Path, PathBuf};

use super::failure::{Outcome, refuse};
use super::inputs::Notices;
use crate::io::{self, ModelFile, ReadOptions};

#[derive(Clone, clap::Args)]
pub struct TissueFlags {
    /// A table that turns MODEL's values into velocity, density and attenuation: by its column `label`, with an
    /// optional `name`, or by its column `hu` for a CT scan
    #[arg(long, value_name = "FILE", conflicts_with = "unit", help_heading = "Model")]
    materials: Option<PathBuf>,
    /// The attenuation is A·(f / 1 MHz)^Y dB/cm [default: 1]
    #[arg(long, value_name = "Y", allow_hyphen_values = true, help_heading = "Model")]
    power: Option<f64>,
}

impl TissueFlags {
    pub fn power(&self) -> f64 {
        self.power.unwrap_or(1.0)
    }

    pub fn has_power(&self) -> bool {
        self.power.is_some()
    }

    pub fn has_materials(&self) -> bool {
        self.materials.is_some()
    }

    /// Reads velocities, or a scan if there is a table of materials.
    pub fn read(&self, path: &Path, options: &ReadOptions, notices: &mut Notices) -> Outcome<ModelFile> {
        let Some(table) = &self.materials else {
            return match io::read_model(path, options) {
                Err(crate::Error::Input(cause)) if is_nifti(path) && cause.contains("velocity at sample") => {
                    refuse!("{cause}. If it holds labels or Hounsfield units, give --materials")
                }
                read => Ok(read?),
            };
        };
        let table = io::read_materials(table)?;
        notices.add(table.notices);
        Ok(io::read_scan(path, options, &table.materials, self.power())?)
    }
}

fn is_nifti(path: &Path) -> bool {
    path.to_string_lossy().trim_end_matches(".gz").ends_with(".nii")
}

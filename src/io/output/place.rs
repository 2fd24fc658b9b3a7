//! Where a job writes.

use std::path::PathBuf;

use crate::io::nifti::WorldFrame;

/// An output folder, and how a job treats it. The options have the names of their command-line flags.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// The folder. It is made if need be.
    pub path: PathBuf,
    /// Start afresh, instead of reusing finished results or refusing another job's.
    pub overwrite: bool,
    /// Draw no pictures.
    pub no_pictures: bool,
    /// The frame of the model's NIfTI file. With it a transducer's solves also write `pressure.nii.gz`.
    pub world: Option<WorldFrame>,
}

impl Output {
    /// The folder at `path`, with pictures, and with nothing overwritten.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Output { path: path.into(), overwrite: false, no_pictures: false, world: None }
    }
}

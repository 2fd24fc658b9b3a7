//! The flags of every command that writes a folder.

use std::path::Path;

use super::console;
use crate::io::folder::Warn;
use crate::io::output::Output;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Start afresh: first remove the files that eikohelm wrote in the folder, and no others
    #[arg(long)]
    pub overwrite: bool,
    /// Draw no pictures
    #[arg(long)]
    pub no_pictures: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

impl OutputFlags {
    pub fn at(&self, path: &Path) -> Output {
        Output { path: path.into(), overwrite: self.overwrite, no_pictures: self.no_pictures, world: None }
    }
}

/// Prints a folder's warnings.
pub fn warn() -> Warn {
    Box::new(|warning| console::warn(&[warning]))
}

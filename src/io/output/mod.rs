//! Jobs that keep their results in a folder, and go on from what an earlier run left there. The command line and the
//! Python package both write their folders through this module, which is no part of the API.

mod marches;
mod solves;

pub use marches::MarchFolder;
pub use solves::{SolveFolder, Tally};

/// How a job treats its folder.
#[derive(Clone, Copy)]
pub struct Writing {
    /// Start afresh, instead of reusing finished results or refusing another job's.
    pub overwrite: bool,
    pub pictures: bool,
}

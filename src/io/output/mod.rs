//! Jobs that keep their results in a folder, and go on from what an earlier run left there. The command line and the
//! Python package write their folders through this module too. Only [`Output`] and [`load`] belong to the API.

mod exposures;
mod load;
mod marches;
mod place;
mod solves;

pub use load::load;
pub use marches::MarchFolder;
pub use place::Output;
pub use solves::{SolveFolder, Tally, solve_into};

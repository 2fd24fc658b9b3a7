//! Jobs that keep their results in a folder, and go on from what an earlier run left there. The command line and the
//! Python package write their folders through this module too. Only [`Output`] and [`load`] belong to the API.

mod exposures;
mod gathers;
mod inversion;
mod load;
mod marches;
mod migration;
mod place;
mod records;
mod solves;

pub use gathers::GatherFolder;
pub use inversion::InversionFolder;
pub use load::load;
pub use marches::MarchFolder;
pub use migration::MigrationFolder;
pub use place::Output;
pub use solves::{SolveFolder, Tally, solve_into};

//! What fires, and what records.

mod shot;
mod survey;

pub use shot::Shot;
pub use survey::Survey;

//! What fires, and what records.

mod element;
mod quadrature;
mod shot;
mod survey;
mod transducer;

pub use element::Element;
pub(crate) use element::Placed;
pub use shot::Shot;
pub use survey::Survey;
pub use transducer::Transducer;

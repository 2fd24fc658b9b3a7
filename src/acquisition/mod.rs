//! What fires, and what records.

mod element;
mod geometry;
mod norm;
pub(crate) mod positions;
mod quadrature;
mod shot;
mod survey;
mod transducer;
mod wavelet;

pub use element::Element;
pub(crate) use element::Placed;
pub(crate) use geometry::{Geometry, Receivers};
pub(crate) use norm::{NEAR_FIELD, Norm};
pub use shot::Shot;
pub use survey::Survey;
pub use transducer::Transducer;
pub use wavelet::Wavelet;
pub(crate) use wavelet::check_interval;

//! Files: models, tables of points and pictures.

#[doc(hidden)]
pub mod pictures;
mod read;

#[doc(inline)]
pub use pictures::{Panel, write_figure};
pub use read::{
    ExactSamples, ModelFile, Points, ReadOptions, Samples, Unit, model_from_samples, read_exact, read_model,
    read_points, read_samples,
};

//! Files: models, tables of points and pictures.

mod background;
#[cfg(feature = "pictures")]
#[doc(hidden)]
pub mod figures;
#[doc(hidden)]
pub mod folder;
mod nifti;
#[doc(hidden)]
pub mod npy;
#[cfg(feature = "pictures")]
#[doc(hidden)]
pub mod output;
#[cfg(feature = "pictures")]
#[doc(hidden)]
pub mod pictures;
mod read;
#[cfg(feature = "pictures")]
mod segy;
pub(crate) mod write;

#[doc(hidden)]
pub use background::with_background;
pub use nifti::{WorldFrame, write_nifti};
#[cfg(feature = "pictures")]
#[doc(inline)]
pub use output::{Output, load, solve_into};
#[cfg(feature = "pictures")]
#[doc(inline)]
pub use pictures::{Panel, write_figure};
#[cfg(feature = "cli")]
pub(crate) use read::Quantity;
pub use read::{
    ExactSamples, MaterialsFile, ModelFile, Points, ReadOptions, Samples, Shots, TransducerFile, Unit, check_additions,
    model_from_samples, model_from_scan, read_exact, read_materials, read_model, read_points, read_samples, read_scan,
    read_shots, read_transducer, transducer_from_keys,
};
pub use read::{Geometry, Observations, RecordOptions, Records, read_gathers, read_wavelet};

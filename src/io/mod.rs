//! Files: models, tables of points, output folders and pictures.

mod read;

pub use read::{ModelFile, Points, ReadOptions, Samples, Unit, read_exact, read_model, read_points, read_samples};

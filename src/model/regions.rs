//! Which named material each of a model's samples belongs to.

use rayon::prelude::*;

/// The named materials of a model, such as the skull and the brain.
#[derive(Debug)]
pub(crate) struct Regions {
    pub names: Vec<String>,
    /// For each sample its index in `names`, or their count if it has no name.
    indices: Indices,
}

/// A scan may have 10⁸ voxels, so each takes as few bytes as will do.
#[derive(Debug)]
enum Indices {
    Narrow(Vec<u8>),
    Wide(Vec<u16>),
}

impl Regions {
    pub const MOST: usize = u16::MAX as usize;

    /// The regions of samples with these `values`. `region` gives a value's index in `names`.
    pub fn new<T: Copy + Sync>(names: Vec<String>, values: &[T], region: impl Fn(T) -> Option<usize> + Sync) -> Self {
        let indices = values.par_iter().map(|&value| region(value).unwrap_or(names.len()));
        let indices = match u8::try_from(names.len()) {
            Ok(_) => Indices::Narrow(indices.map(|index| index as u8).collect()),
            Err(_) => Indices::Wide(indices.map(|index| index as u16).collect()),
        };
        Regions { names, indices }
    }

    /// The index in `names` of a sample's material.
    pub fn of(&self, sample: usize) -> Option<usize> {
        let index = match &self.indices {
            Indices::Narrow(indices) => usize::from(indices[sample]),
            Indices::Wide(indices) => usize::from(indices[sample]),
        };
        (index < self.names.len()).then_some(index)
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.indices {
            Indices::Narrow(indices) => indices,
            Indices::Wide(indices) => bytemuck::cast_slice(indices),
        }
    }
}

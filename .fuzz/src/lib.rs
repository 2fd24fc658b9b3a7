//! The readers, compiled from the crate's own files without the solver and wgpu, which would take minutes to
//! instrument, and what every target asks of them.
#![allow(dead_code, unused_imports)]

#[path = "../../src/io"]
mod io {
    pub mod nifti;
    pub mod read;
}
#[path = "../../src"]
mod library {
    pub mod acquisition;
    pub mod error;
    pub mod frequency;
    pub mod grid;
    pub mod memory;
    pub mod model;
    pub mod options;
    pub mod precision;
    pub mod simd;
    pub mod text;
}

use std::path::{Path, PathBuf};

use error::{Error, Result};
pub use io::read::*;
use library::*;
pub use model::Model;

/// A file that is removed when dropped.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(parts: &[&[u8]]) -> Self {
        // One thread keeps the coverage repeatable; only the first call has any effect.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global();
        let path = std::env::temp_dir().join(format!("eikohelm-fuzz-{}", std::process::id()));
        std::fs::write(&path, parts.concat()).unwrap();
        Scratch(path)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        std::fs::remove_file(&self.0).unwrap();
    }
}

/// No flags but a small limit on the memory.
pub fn frugal() -> ReadOptions {
    ReadOptions { memory: Some(1 << 24), ..ReadOptions::default() }
}

/// Takes flags from the first four bytes of an input. Bytes above 127, and so most inputs, leave a flag out.
pub fn flags(data: &[u8]) -> Option<(ReadOptions, &[u8])> {
    let (&[first, second, axes, sample_type], rest) = data.split_first_chunk()?;
    let mut options = frugal();
    let lengths = [first & 15, second & 15, second >> 4].map(usize::from);
    options.shape = (first < 128).then(|| lengths[..1 + usize::from(first >> 4) % 3].to_vec());
    let pick = |words: &[&str], byte: u8| (byte < 128).then(|| words[usize::from(byte) % words.len()].to_owned());
    options.axes = pick(&["xz", "zx", "xyz", "zyx", "yzx", "xzy", "zxy", "yxz", "zz"], axes);
    options.sample_type = pick(&["f32", "f64be", "f16le", "ibm", "i16be", "u8", "i64le"], sample_type);
    options.spacing = (axes % 2 == 1).then(|| vec![25.0]);
    options.index = (128..160).contains(&sample_type).then_some(usize::from(sample_type % 4));
    options.line_bytes = (160..176).contains(&sample_type).then_some([first, second].map(usize::from));
    Some((options, rest))
}

/// Reading never panics, both precisions see the same samples, and a model holds only velocities.
pub fn check_model(parts: &[&[u8]], options: &ReadOptions) {
    check_path(&Scratch::new(parts).0, options);
}

/// The same for a file that exists, perhaps as FILE:NAME.
pub fn check_path(path: &Path, options: &ReadOptions) {
    let Ok(samples) = read_samples(path, options) else { return };
    let exact = match read_exact(path, options) {
        Err(Error::Memory(_)) => return,
        exact => exact.unwrap().values,
    };
    assert_eq!(exact.shape(), samples.values.shape());
    // Scaling, and the marks of missing samples, are rounded differently in the two precisions.
    if !samples.format.contains("times") && !samples.format.contains("array") {
        assert!(exact.iter().zip(&samples.values).all(|(&a, &b)| a as f32 == b || (a.is_nan() && b.is_nan())));
    }
    let unit = samples.unit(None);
    if let Ok(read) = read_model(path, options) {
        assert!(read.model.velocity().iter().all(|&velocity| velocity >= 49.9 && velocity.is_finite()));
        assert_eq!(read.unit, unit.unwrap());
    }
}

/// Traces with `length` bytes of samples. Twelve more bytes of `data` fill the fields that are read of each header.
pub fn traces(data: &[u8], length: usize) -> Vec<u8> {
    let trace = |bytes: &[u8]| {
        let (mut header, (fields, samples)) = ([0; 240], bytes.split_at(bytes.len().min(12)));
        [114, 115, 191, 195, 11, 23, 15, 27, 109, 183, 187, 215].iter().zip(fields).for_each(|(&at, &byte)| header[at] = byte);
        [&header, samples].concat()
    };
    data.chunks(12 + length).flat_map(trace).collect()
}

//! Reading models and points. The files are written here, from their formats' definitions.

mod arrays;
mod containers;
mod cubes;
mod limits;
mod mutations;
mod nifti;
mod nodes;
mod points;
mod properties;
mod records;
mod rsf;
mod slips;
mod tables;
mod traces;
mod ultrasound;
pub mod writers;

use std::fmt::Debug;

use eikohelm::Error;
use eikohelm::io::{ModelFile, ReadOptions, Samples, read_model, read_points, read_samples};
use eikohelm::ndarray::{ArrayD, Dimension};
use tempfile::NamedTempFile;

/// Whole velocities that rise with depth and differ along every axis.
fn layers(shape: &[usize]) -> ArrayD<f32> {
    let steps = [200, 7, 3];
    ArrayD::from_shape_fn(shape, |at| {
        1500.0 + at.slice().iter().rev().zip(steps).map(|(i, s)| i * s).sum::<usize>() as f32
    })
}

/// A file whose name says nothing about its format.
fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

/// Options from flags such as `shape=5,4 axes=zx`.
fn options(flags: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    for (name, value) in flags.split_whitespace().map(|flag| flag.split_once('=').unwrap()) {
        match name {
            "spacing" => options.spacing = Some(value.split(',').map(|n| n.parse().unwrap()).collect()),
            "origin" => options.origin = Some(value.split(',').map(|n| n.parse().unwrap()).collect()),
            "shape" => options.shape = Some(value.split(',').map(|n| n.parse().unwrap()).collect()),
            "axes" => options.axes = Some(value.into()),
            "unit" => options.unit = Some(value.parse().unwrap()),
            "sample-type" => options.sample_type = Some(value.into()),
            "memory" => options.memory = Some(value.parse().unwrap()),
            "index" => options.index = Some(value.parse().unwrap()),
            "line-bytes" => options.line_bytes = value.split_once(',').map(|(i, x)| [i, x].map(|n| n.parse().unwrap())),
            _ => panic!("unknown flag {name}"),
        }
    }
    options
}

fn samples(content: impl AsRef<[u8]>, flags: &str) -> eikohelm::Result<Samples> {
    read_samples(file(content).path(), &options(flags))
}

/// As FILE:NAME.
fn named(content: impl AsRef<[u8]>, name: &str, flags: &str) -> eikohelm::Result<Samples> {
    let file = file(content);
    read_samples(format!("{}:{name}", file.path().display()).as_ref(), &options(flags))
}

fn values(content: impl AsRef<[u8]>, flags: &str) -> ArrayD<f32> {
    samples(content, flags).unwrap().values
}

fn model(content: impl AsRef<[u8]>, flags: &str) -> eikohelm::Result<ModelFile> {
    read_model(file(content).path(), &options(flags))
}

fn points(content: impl AsRef<[u8]>, dimension: usize) -> eikohelm::Result<Vec<Vec<f64>>> {
    Ok(read_points(file(content).path(), dimension)?.points)
}

#[track_caller]
fn assert_refused<T: Debug>(result: eikohelm::Result<T>, words: &str) {
    match result {
        Err(Error::Input(message)) => assert!(message.contains(words), "\"{words}\" is not in: {message}"),
        other => panic!("expected a refusal with \"{words}\", got {other:?}"),
    }
}

#[track_caller]
fn assert_noticed(notices: &[String], words: &str) {
    assert!(notices.iter().any(|notice| notice.contains(words)), "\"{words}\" is not in {notices:?}");
}

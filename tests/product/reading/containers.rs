//! HDF5, netCDF, MATLAB and .npz files, as samples/write.py made them, and stacks of models.

use std::io::{Read, Write};
use std::path::Path;

use eikohelm::Error;
use eikohelm::io::{Samples, Unit, read_model, read_samples};
use eikohelm::ndarray::{Axis, array, stack};

use super::writers::{nifti, npy, segy};
use super::{assert_noticed, assert_refused, file, layers, named, options, samples, values};

/// Each file, and a model in it.
pub const SAMPLES: [(&str, &str); 11] = [
    ("arrays.h5.gz", "model/vp"),
    ("latest.h5.gz", "lzf"),
    ("scales.h5.gz", "vp"),
    ("structure.mat", "model/vp"),
    ("plain.mat", "vp"),
    ("hdf5.mat.gz", "vp"),
    ("classic.nc", "vp"),
    ("cdf5.nc", "vp"),
    ("netcdf4.nc.gz", "vp"),
    ("packed.npz", "vp"),
    ("plain.npz", "vp"),
];

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/reading/samples");

/// Not gzipped.
pub fn bytes(name: &str) -> Vec<u8> {
    let (stored, mut bytes) = (std::fs::read(Path::new(FOLDER).join(name)).unwrap(), Vec::new());
    if flate2::read::GzDecoder::new(&stored[..]).read_to_end(&mut bytes).is_ok() { bytes } else { stored }
}

fn sample(name: &str, flags: &str) -> eikohelm::Result<Samples> {
    read_samples(&Path::new(FOLDER).join(name), &options(flags))
}

#[test]
fn the_only_array_that_could_be_a_model_needs_no_name() {
    for name in ["structure.mat", "structure.mat:model.vp", "hdf5.mat.gz", "packed.npz"] {
        assert_eq!(sample(name, "").unwrap().values, layers(&[3, 4, 5]), "{name}");
    }
    assert_eq!(sample("plain.mat", "").unwrap().values, layers(&[6, 5]));
    assert_eq!(sample("plain.mat", "axes=zx").unwrap().values, layers(&[6, 5]).t());
    assert_eq!(values(bytes("hdf5.mat.gz"), ""), layers(&[3, 4, 5]));
}

#[test]
fn a_name_chooses_among_several() {
    assert_eq!(sample("plain.npz:vp", "").unwrap().values, layers(&[6, 5]));
    assert_refused(sample("plain.npz", ""), "vp [6, 5], vs [6, 5]");
    assert_refused(sample("plain.npz:rho", ""), "no array \"rho\"; choose from vp");
    assert_refused(sample("plain.mat:u", ""), "complex");
    assert_refused(named(npy(&layers(&[6, 5]), "<f4", false), "vp", ""), "name the file alone");
    assert_refused(super::points(bytes("plain.npz"), 2), "not text");
}

#[test]
fn hdf5_with_its_filters_and_links() {
    for name in ["arrays.h5.gz", "latest.h5.gz"] {
        let read = |array: &str| named(bytes(name), array, "");
        for array in ["model/vp", "/model/vp", "link", "model/loop/loop/vp"] {
            assert_eq!(read(array).unwrap().values, layers(&[3, 4, 5]), "{name}:{array}");
        }
        let tiled = read("lzf").unwrap().values;
        assert!(tiled.len() == 600 && tiled.axis_chunks_iter(Axis(0), 6).all(|part| part == layers(&[6, 5])));
        assert_eq!(read("half").unwrap().values, (layers(&[6, 5]) / 8.0).floor());
        assert_refused(read("complex"), "not real numbers");
        assert_refused(read("vast"), "40 GB");
    }
    assert_eq!(sample("virtual.h5.gz:vp", "").unwrap().values, layers(&[6, 5]));
    assert_refused(sample("virtual.h5.gz:view", ""), "not read");
    let scaled = sample("scales.h5.gz", "").unwrap();
    assert_eq!((scaled.values, scaled.spacing), (layers(&[6, 5]), Some(vec![20.0, 10.0])));
}

#[test]
fn netcdf_with_its_axes_and_units() {
    for name in ["classic.nc", "cdf5.nc", "netcdf4.nc.gz"] {
        let model =
            |array: &str, flags: &str| read_model(&Path::new(FOLDER).join(format!("{name}:{array}")), &options(flags));
        let read = model("vp", "index=1").unwrap();
        assert_eq!((read.model.velocity().round(), read.unit), (layers(&[3, 4, 5]), Unit::KilometresPerSecond));
        assert_eq!((read.model.spacing(), read.model.origin()), (vec![30.48, 6.25, 25.0], vec![0.0, 6e6, 100.0]));
        assert_noticed(&read.notices, "height");
        assert_refused(model("vp", ""), "--index");
        assert_refused(model("uneven", ""), "not evenly spaced along depth");
        assert_noticed(&model("uneven", "spacing=10").unwrap().notices, "not evenly spaced");
        assert_refused(model("degrees", ""), "degrees_east");
        for array in ["degrees", "bare"] {
            assert_eq!(model(array, "spacing=10").unwrap().model.velocity(), layers(&[6, 5]));
        }
        let gaps =
            sample(&format!("{name}:gaps"), "axes=xz").unwrap().values.mapv(|v| if v.is_nan() { 0.0 } else { v });
        assert_eq!(gaps, array![[1.0, 2.0, 3.0], [4.0, 0.0, 6.0]].into_dyn());
    }
}

#[test]
fn one_model_of_a_stack() {
    let cube = layers(&[3, 4, 5]);
    for index in 0..3 {
        let (flag, expected) = (format!("index={index}"), cube.index_axis(Axis(0), index));
        for name in ["structure.mat", "hdf5.mat.gz", "packed.npz", "arrays.h5.gz:model/vp"] {
            assert_eq!(sample(name, &flag).unwrap().values, expected, "{name}");
        }
    }
    // Each model is longer than a chunk of the file.
    let models = layers(&[3, 300, 500]).insert_axis(Axis(1));
    for fortran in [false, true] {
        assert!(values(npy(&models, "<f4", fortran), "index=2 axes=zx") == layers(&[300, 500]).t().mapv(|v| v + 6.0));
    }
    let volumes = nifti(&stack![Axis(3), &cube + 1.0, cube], "<f4", 1, &[]);
    assert_eq!(values(&volumes, "index=1"), cube);
    assert_refused(samples(&volumes, ""), "2 volumes");
    assert_refused(sample("packed.npz", "index=3"), "3 models");
    assert_refused(sample("plain.mat", "index=0"), "no stack");
    assert_refused(samples(segy(&cube, ">f4"), "index=0"), "leave --index out");
}

#[test]
fn a_cut_container_is_refused_unless_the_array_is_whole() {
    for (name, array) in SAMPLES {
        let (whole, flags) = (bytes(name), if name.contains(".nc") { "index=1" } else { "" });
        let expected = named(&whole, array, flags).unwrap().values;
        for end in (1..40).map(|part| whole.len() * part / 40) {
            match named(&whole[..end], array, flags) {
                Ok(read) => assert_eq!(read.values, expected, "{name} cut at {end}"),
                Err(error) => assert!(matches!(error, Error::Input(_))),
            }
        }
    }
}

#[test]
fn a_wrong_checksum_is_refused() {
    let mut archive = bytes("plain.npz");
    archive[250] ^= 1;
    assert_refused(named(archive, "vp", ""), "checksum");
}

#[test]
fn a_packed_array_is_not_unpacked_before_its_size_is_known() {
    // A MATLAB matrix of 30,000 × 100,000 bytes, and so many `packed` bytes to hold it.
    let matlab = |packed: u32| {
        let words = [14, 3_000_000_056, 6, 8, 9, 0, 5, 8, 30_000, 100_000, 0x1_0001, 118, 2, 3_000_000_000u32];
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(words.map(u32::to_le_bytes).as_flattened()).unwrap();
        let mut stream = encoder.finish().unwrap();
        stream.resize(packed as usize, 0);
        [&bytes("plain.mat")[..128], [15, packed].map(u32::to_le_bytes).as_flattened(), &stream].concat()
    };
    assert_refused(samples(matlab(1000), ""), "truncated");
    assert_refused(samples(matlab(4_000_000), ""), "expands to 3.0 GB");
    let small = read_samples(file(bytes("packed.npz")).path(), &options("memory=100"));
    assert!(matches!(small, Err(Error::Memory(_))));
}

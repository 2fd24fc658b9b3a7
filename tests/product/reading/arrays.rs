//! .npy and raw files.

use eikohelm::io::read_exact;
use eikohelm::ndarray::{ArrayD, array};

use super::writers::{encoded, gzip, npy, npy_header};
use super::{assert_noticed, assert_refused, file, layers, options, samples, values};

#[test]
fn a_file_as_numpy_writes_it() {
    let header = format!("{:117}\n", "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }");
    let bytes = [b"\x93NUMPY\x01\0v\0", header.as_bytes(), b"\0\x01\0\x04\0\x02\0\x05\0\x03\xff\xfa"].concat();
    let read = samples(gzip(bytes), "").unwrap();
    assert_eq!(read.values, array![[1.0, 2.0, 3.0], [4.0, 5.0, -6.0]].into_dyn());
    assert_eq!(read.format, "NumPy, 16-bit integers, big-endian, Fortran order, gzipped");
}

#[test]
fn later_versions_and_rare_types() {
    let text = "{\"shape\": (1L, 2L), \"descr\": \"<f2\", \"fortran_order\": False}\n";
    let halves =
        [b"\x93NUMPY\x02\0", &(text.len() as u32).to_le_bytes()[..], text.as_bytes(), b"\0\x3e\xdc\x65"].concat();
    assert_eq!(values(halves, ""), array![[1.5, 1500.0]].into_dyn());
    let bytes = |descr| [npy_header(descr, false, &[1, 2]), vec![200, 7]].concat();
    assert_eq!(values(bytes("|u1"), ""), array![[200.0, 7.0]].into_dyn());
    assert_eq!(values(bytes("|i1"), ""), array![[-56.0, 7.0]].into_dyn());
    let long: u128 = if cfg!(target_arch = "x86_64") { 0x4009_bb80 << 48 } else { 0x4009_7700 << 96 };
    let long = [npy_header("<f16", false, &[1, 1]), long.to_le_bytes().to_vec()].concat();
    assert_eq!(values(long, ""), array![[1500.0]].into_dyn());
}

#[test]
fn exact_reading_keeps_every_bit() {
    let read = |descr, word: &[u8]| {
        read_exact(file([&npy_header(descr, false, &[1, 1]), word].concat()).path(), &options("")).unwrap().values
            [[0, 0]]
    };
    assert_eq!(read("<f8", &0.1f64.to_le_bytes()), 0.1);
    assert_eq!(read(">i4", &2_000_000_001i32.to_be_bytes()), 2_000_000_001.0);
}

#[test]
fn axes_of_length_one_are_dropped() {
    let section = layers(&[5, 4]);
    let shaped = |shape: &[usize]| npy(&section.to_shape(shape).unwrap().into_owned(), "<f4", false);
    assert_eq!(values(shaped(&[1, 5, 1, 4, 1]), ""), section);
    assert_eq!(values(shaped(&[5, 1, 4]), "axes=zyx"), section.t());
    assert_eq!(values(shaped(&[5, 1, 4]), "axes=zx"), section.t());
    assert_eq!(values(shaped(&[20]), "shape=5,4"), section);
    assert_refused(samples(shaped(&[5, 4]), "shape=4,5"), "--shape");
    assert_refused(samples(shaped(&[5, 4]), "axes=xyz"), "--axes");
}

#[test]
fn large_arrays_cross_the_chunks() {
    let cube = layers(&[130, 129, 131]);
    for (descr, fortran) in [("<f4", false), ("<f4", true), (">i4", false)] {
        assert!(values(npy(&cube, descr, fortran), "") == cube, "{descr}, {fortran}");
    }
}

#[test]
fn what_is_no_model_is_named() {
    assert_refused(samples(npy_header("<c8", false, &[2, 2]), ""), "not a real number");
    assert_refused(samples(npy_header("<f4", false, &[0, 2]), ""), "no samples");
    assert_refused(samples(npy_header("<f4", false, &[2, 2, 2, 2]), ""), "2 or 3 axes");
    assert_refused(samples(b"PK\x03\x04 and so on", ""), "truncated");
    assert_refused(samples(b"", ""), "empty");
    let folder = tempfile::tempdir().unwrap();
    assert_refused(read_exact(folder.path(), &options("")), "folder");
    assert_refused(read_exact(&folder.path().join("absent.npy"), &options("")), "absent.npy: there is no such file");
}

#[test]
fn a_raw_file_shows_its_size_and_byte_order() {
    for section in [layers(&[9, 8]), layers(&[9, 8]) / 1000.0, layers(&[9, 8]).mapv(|v| v.powi(-2))] {
        for descr in ["<f4", ">f4", "<f8", ">f8"] {
            assert_eq!(values(encoded(section.view(), descr), "shape=9,8"), section, "{descr}");
        }
    }
}

#[test]
fn a_raw_file_that_could_be_either_asks() {
    // This float is 4407.47 backwards.
    let mut section = ArrayD::from_elem(&[200, 100][..], f32::from_bits(0x44bb_8945));
    assert_refused(samples(encoded(section.view(), ">f4"), "shape=200,100"), "--sample-type");
    assert_eq!(values(encoded(section.view(), ">f4"), "shape=200,100 sample-type=f32be"), section);
    section[[199, 99]] = 2000.0;
    assert_eq!(values(encoded(section.view(), ">f4"), "shape=200,100"), section);
}

#[test]
fn raw_integers_and_fortran_records() {
    let section = layers(&[9, 8]);
    assert_refused(samples(encoded(section.view(), "<i4"), "shape=9,8"), "--sample-type");
    assert_eq!(values(encoded(section.view(), ">i2"), "shape=9,8 sample-type=i16be"), section);
    let marker = 288u32.to_be_bytes();
    assert_eq!(values([&marker[..], &encoded(section.view(), ">f4"), &marker].concat(), "shape=9,8"), section);
}

#[test]
fn a_wrong_raw_shape_is_caught() {
    let bytes = encoded(layers(&[40, 17]).view(), "<f4");
    assert_refused(samples(&bytes, ""), "--shape");
    assert_refused(samples(&bytes, "shape=39,17"), "--shape 39,17");
    assert_refused(samples(encoded((layers(&[40, 17]) / 1000.0).view(), "<f4"), "shape=20,17"), "--shape 20,17");
    assert_refused(samples(encoded(layers(&[20, 17]).view(), ">f8"), "shape=40,17"), "--shape 40,17");
    assert_noticed(&samples(&bytes, "shape=17,40").unwrap().notices, "--shape 40,17");
    assert_noticed(&read_exact(file(&bytes).path(), &options("shape=17,40")).unwrap().notices, "--shape 40,17");
    assert!(samples(&bytes, "shape=40,17").unwrap().notices.is_empty());
}

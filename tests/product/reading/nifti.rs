//! NIfTI scans. The offsets are those of nifti1.h and nifti2.h.

use std::io::Read;

use eikohelm::io::{read_samples, write_nifti};

use super::writers::{gzip, nifti};
use super::{assert_noticed, assert_refused, layers, model, options, samples, values};

/// Oblique and mirrored, in mm.
const SROWS: [f32; 12] = [-0.4, 0.0, 1.2, 40.0, 0.0, 0.25, 0.0, -90.0, 0.3, 0.0, 1.6, 12.0];
const SFORM: [(usize, &str, &[f32]); 2] = [(254, "i2", &[2.0]), (280, "f4", &SROWS)];

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8);
    assert!(is_near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[test]
fn both_versions_in_both_byte_orders() {
    let cube = layers(&[5, 4, 3]);
    for (version, descr) in [(1, "<i2"), (1, ">f4"), (2, "<f8"), (2, ">u2")] {
        let read = model(gzip(nifti(&cube, descr, version, &[])), "").unwrap();
        assert_eq!(read.model.velocity(), cube);
        assert_eq!((read.model.spacing(), read.model.origin()), (vec![0.0005, 0.00025, 0.002], vec![0.0; 3]));
        assert!(read.notices.is_empty() && read.format.starts_with(&format!("NIfTI-{version}")));
    }
}

#[test]
fn slope_units_and_flat_axes() {
    let slice = layers(&[5, 1, 3]);
    let read = samples(nifti(&slice, "<i2", 1, &[(112, "f4", &[0.5, -1024.0]), (123, "i1", &[9.0])]), "").unwrap();
    assert_eq!(read.values, layers(&[5, 1, 3]).into_shape_with_order(&[5, 3][..]).unwrap() * 0.5 - 1024.0);
    assert_eq!(read.spacing.unwrap(), [0.5, 2.0]);
    let cube = layers(&[5, 4, 3]);
    assert_eq!(values(nifti(&cube, "<i2", 2, &[(176, "f8", &[f32::NAN, 7.0])]), ""), cube);
    assert_noticed(&samples(nifti(&cube, "<i2", 1, &[(123, "i1", &[0.0])]), "").unwrap().notices, "taken as mm");
}

#[test]
fn the_sform_and_the_qform_place_the_voxels() {
    let cube = layers(&[5, 4, 3]);
    // The same frame: k mirrored, then a turn about j whose cosine is −0.8.
    let c = -0.9f32.sqrt();
    let qform: [(usize, &str, &[f32]); 3] =
        [(76, "f4", &[-1.0]), (252, "i2", &[1.0]), (256, "f4", &[0.0, c, 0.0, 40.0, -90.0, 12.0])];
    for fields in [&SFORM[..], &qform, &[&SFORM[..], &qform].concat()] {
        let read = samples(nifti(&cube, "<f4", 1, fields), "origin=1,2,3").unwrap();
        assert!(read.notices.is_empty(), "{:?}", read.notices);
        assert_eq!(read.spacing.unwrap(), [0.0005, 0.00025, 0.002]);
        let (frame, voxel_421) = (read.world.unwrap(), [0.0396, -0.0895, 0.0148]);
        assert_near(&frame.model_point(voxel_421), &[1.002, 2.0005, 3.002]);
        assert_near(&frame.world_point(&[1.002, 2.0005, 3.002]), &voxel_421);
    }
    let slice = samples(nifti(&layers(&[5, 1, 3]), "<f4", 1, &SFORM), "").unwrap();
    assert_near(&slice.world.unwrap().model_point([0.0396, 7.0, 0.0148]), &[0.002, 0.002]);
}

#[test]
fn what_cannot_be_a_model_is_refused() {
    let cube = layers(&[5, 4, 3]);
    let with = |field: (usize, &str, &[f32])| model(nifti(&cube, "<f4", 1, &[SFORM[0], SFORM[1], field]), "");
    assert_refused(with((304, "f4", &[0.5])), "off square");
    assert_refused(with((300, "f4", &[0.0])), "--spacing");
    assert_refused(with((70, "i2", &[128.0])), "not real numbers");
    assert_refused(with((40, "i2", &[9.0])), "damaged");
    assert_refused(with((42, "i2", &[30000.0, 30000.0, 30000.0])), "truncated");
    assert_refused(with((108, "f4", &[1e30])), "truncated");
}

#[test]
fn a_header_finds_its_image_file() {
    let (cube, folder) = (layers(&[5, 4, 3]), tempfile::tempdir().unwrap());
    let mut bytes = nifti(&cube, ">i2", 1, &[(108, "f4", &[0.0])]);
    bytes[345] = b'i';
    let header = folder.path().join("head.hdr");
    std::fs::write(&header, &bytes[..348]).unwrap();
    assert_refused(read_samples(&header, &options("")), "head.img");
    std::fs::write(folder.path().join("head.img"), &bytes[352..]).unwrap();
    assert_eq!(read_samples(&header, &options("")).unwrap().values, cube);
}

#[test]
fn a_written_volume_overlays_the_scan() {
    for (shape, flags) in [([5, 4, 37], ""), ([5, 4, 37], "axes=zxy"), ([5, 4, 1], "")] {
        let scan = layers(&shape);
        let read = samples(nifti(&scan, ">i2", 1, &SFORM), flags).unwrap();
        let (mut packed, mut bytes) = (Vec::new(), Vec::new());
        write_nifti(&mut packed, &read.world.unwrap(), 1, |_, index| read.values[index]).unwrap();
        flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
        let unused: [(usize, &str, &[f32]); 4] =
            [(48, "i2", &[1.0; 4]), (72, "i2", &[32.0]), (92, "f4", &[1.0; 4]), (112, "f4", &[1.0])];
        assert!(bytes == nifti(&scan, "<f4", 1, &[&SFORM[..], &unused].concat()));
    }
}

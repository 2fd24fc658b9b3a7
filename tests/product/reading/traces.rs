//! SEG-Y and SU.

use eikohelm::ndarray::array;

use super::writers::{gzip, segy, segy_header, set, traces};
use super::{assert_noticed, assert_refused, layers, model, samples, values};

#[test]
fn ibm_floats_have_their_defined_values() {
    let words = [0xc276_a000u32, 0x4110_0000, 0x4080_0000, 0x435d_c000, 0, 0x4201_0000, 0x3f10_0000];
    let bytes = [segy_header(7, ">b4"), vec![0; 240], words.iter().flat_map(|word| word.to_be_bytes()).collect()];
    let read = samples(gzip(bytes.concat()), "").unwrap();
    assert_eq!(read.values, array![[-118.625, 1.0, 0.5, 1500.0, 0.0, 1.0, 1.0 / 256.0]].into_dyn());
    assert_eq!(read.format, "SEG-Y, IBM floats, big-endian, gzipped");
}

#[test]
fn either_count_of_samples_may_be_junk() {
    let section = layers(&[6, 5]);
    for junk in [0, 462] {
        let bytes = [segy_header(junk, ">f4"), traces(&section, ">f4").concat()].concat();
        assert_eq!(values(bytes, ""), section);
        let mut each = traces(&section, ">f4");
        each.iter_mut().for_each(|trace| set(trace, 115, 2, junk, ">"));
        assert_eq!(values([segy_header(5, ">f4"), each.concat()].concat(), ""), section);
        let both = [segy_header(junk, ">f4"), each.concat()].concat();
        assert_eq!(values(both, "shape=6,5"), section);
    }
}

#[test]
fn traces_longer_than_the_fields_can_say() {
    let section = layers(&[3, 70_000]);
    let mut bytes = segy(&section, ">f4");
    assert!(values(&bytes, "shape=3,70000") == section);
    bytes[3500] = 2;
    set(&mut bytes, 3269, 4, 70_000, ">");
    assert!(values(&bytes, "") == section);
}

#[test]
fn extended_text_headers_are_skipped() {
    let section = layers(&[6, 5]);
    let with = |count: usize, text: String| {
        let mut header = segy_header(5, ">f4");
        set(&mut header, 3505, 2, count, ">");
        [header, text.into_bytes(), traces(&section, ">f4").concat()].concat()
    };
    assert_eq!(values(with(2, format!("{:6400}", "((SEG: Location))")), ""), section);
    assert_eq!(values(with(0xffff, format!("{:3200}{:3200}", "notes", "((SEG: EndText))")), ""), section);
    assert_eq!(values(with(7, String::new()), ""), section);
}

#[test]
fn a_cube_is_sorted_by_its_line_numbers() {
    let cube = layers(&[3, 4, 5]);
    let each = traces(&cube, ">f4");
    let with =
        |order: Vec<usize>| [segy_header(5, ">f4"), order.iter().flat_map(|&at| each[at].clone()).collect()].concat();
    let by_crossline = samples(with((0..12).map(|at| at % 3 * 4 + at / 3).collect()), "").unwrap();
    assert_eq!(by_crossline.values, cube);
    assert_noticed(&by_crossline.notices, "sorted");
    assert_eq!(values(with((0..12).collect()), "axes=yxz"), cube.view().permuted_axes(&[1, 0, 2][..]));
    assert_noticed(&samples(with((0..11).collect()), "").unwrap().notices, "may be truncated");
    assert_eq!(values(with((0..11).collect()), "shape=11,5").shape(), [11, 5]);
    assert_eq!(values(with(vec![0, 5, 10]), "").shape(), [3, 5]);
}

#[test]
fn uneven_traces_are_refused() {
    let mut each = traces(&layers(&[6, 5]), ">f4");
    set(&mut each[3], 115, 2, 4, ">");
    assert_refused(samples([segy_header(5, ">f4"), each.concat()].concat(), ""), "trace 3");
}

#[test]
fn su_finds_its_byte_order_when_the_count_reads_alike() {
    let section = layers(&[3, 257]);
    for descr in ["<f4", ">f4"] {
        assert_eq!(values(traces(&section, descr).concat(), ""), section);
    }
}

#[test]
fn a_wrong_format_code_is_questioned_and_can_be_overridden() {
    let section = layers(&[6, 5]);
    for (claimed, stored, flag) in [(">b4", ">f4", "f32"), (">f4", ">b4", "ibm")] {
        let bytes = [segy_header(5, claimed), traces(&section, stored).concat()].concat();
        assert_noticed(&model(&bytes, "spacing=10").unwrap().notices, &format!("--sample-type {flag}"));
        assert_eq!(values(&bytes, &format!("sample-type={flag}")), section);
    }
}

#[test]
fn the_interval_is_never_believed() {
    let mut bytes = segy(&layers(&[6, 5]), ">f4");
    set(&mut bytes, 3217, 2, 4000, ">");
    assert_refused(model(bytes, ""), "--spacing");
}

#[test]
fn revision_2_may_add_headers_and_move_the_first_trace() {
    let section = layers(&[56, 60]);
    let with = |minor: u8, fields: &[[usize; 3]], gap: usize, more: usize| {
        let mut header = segy_header(60, ">f4");
        header[3500..3502].copy_from_slice(&[2, minor]);
        fields.iter().for_each(|&[byte, size, value]| set(&mut header, byte, size, value, ">"));
        let widened = |trace: &Vec<u8>| [&[0; 240][..], &vec![0; 240 * more], &trace[240..]].concat();
        [header, vec![0; gap], traces(&section, ">f4").iter().flat_map(widened).collect()].concat()
    };
    assert_eq!(values(with(1, &[[3509, 2, 2]], 0, 0), ""), section);
    assert_eq!(values(with(1, &[[3507, 2, 1], [3509, 2, 2]], 0, 1), ""), section);
    assert_eq!(values(with(0, &[[3507, 4, 2]], 0, 2), ""), section);
    assert_eq!(values(with(0, &[[3521, 8, 4560]], 960, 0), ""), section);
}

#[test]
fn a_first_depth_is_mentioned() {
    let with = |delay: fn(usize) -> usize, flags| {
        let mut each = traces(&layers(&[6, 5]), ">f4");
        each.iter_mut().enumerate().for_each(|(index, trace)| set(trace, 109, 2, delay(index), ">"));
        model([segy_header(5, ">f4"), each.concat()].concat(), flags).unwrap().notices
    };
    assert_noticed(&with(|_| 500, "spacing=10"), "--origin 0,500");
    assert!(with(|_| 500, "spacing=10 origin=0,500").is_empty());
    assert_noticed(&with(|index| 4 * index, "spacing=10 origin=0,0"), "different depths, from 0 to 20");
}

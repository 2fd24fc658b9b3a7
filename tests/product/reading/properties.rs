//! Seeded properties of every parser: what is written is read back, and damage gives an error, never a panic.

use eikohelm::Error;
use eikohelm::ndarray::ArrayD;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::writers::{SEGY_TYPES, encoded, gzip, npy, rsf, segy, table, traces, utf16};
use super::{model, points, samples, values};

/// Whole velocities, which every type of two bytes or more holds exactly.
fn arrays(dimensions: std::ops::Range<usize>) -> impl Strategy<Value = ArrayD<f32>> {
    vec(2..8usize, dimensions).prop_flat_map(|shape| {
        let values = vec((300..8000i16).prop_map(f32::from), shape.iter().product::<usize>());
        values.prop_map(move |values| ArrayD::from_shape_vec(shape.clone(), values).unwrap())
    })
}

fn types(kinds: &[&'static str]) -> impl Strategy<Value = String> + use<> {
    (select(&["<", ">"][..]), select(kinds.to_vec())).prop_map(|(order, kind)| format!("{order}{kind}"))
}

fn shape_flag(array: &ArrayD<f32>) -> String {
    format!("shape={}", Vec::from_iter(array.shape().iter().map(usize::to_string)).join(","))
}

/// A file of any format, the flags that it needs, and its samples.
fn files() -> impl Strategy<Value = (Vec<u8>, String, ArrayD<f32>)> {
    let plain = |bytes: Vec<u8>, array| (bytes, String::new(), array);
    let any_format = prop_oneof![
        (arrays(2..4), types(&["f4", "f8", "i2", "i4", "i8", "u2", "u4", "u8"]), any::<bool>())
            .prop_map(move |(array, descr, fortran)| plain(npy(&array, &descr, fortran), array)),
        (arrays(2..4), types(&["f4", "f8"])).prop_map(|(array, descr)| (
            encoded(array.view(), &descr),
            shape_flag(&array),
            array
        )),
        (arrays(2..4), types(&SEGY_TYPES.map(|(kind, _)| kind)))
            .prop_map(move |(array, descr)| plain(segy(&array, &descr), array)),
        (arrays(2..4), types(&["f4"])).prop_map(move |(array, descr)| plain(traces(&array, &descr).concat(), array)),
        (arrays(2..4), select(&[("<f4", "native_float"), (">f8", "xdr_double"), ("<i2", "native_short")][..]))
            .prop_map(move |(array, (descr, name))| plain(rsf(&array, &format!("data_format={name}"), descr), array)),
        (arrays(2..3), select(&[" ", "\t", ",", ", ", ";"][..]))
            .prop_map(move |(array, separator)| plain(table(&array, separator).into(), array)),
    ];
    (any_format, any::<bool>())
        .prop_map(|((bytes, flags, array), packs)| (if packs { gzip(bytes) } else { bytes }, flags, array))
}

/// A table of points with a name and its columns in any order, in any dialect and encoding, and its points.
fn point_tables() -> impl Strategy<Value = (Vec<u8>, Vec<Vec<f64>>)> {
    let rows = vec(vec((-999_999..999_999).prop_map(|n| f64::from(n) / 100.0), 3), 1..12);
    let dialects = select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", ","), (" ", ".")][..]);
    let layouts = (select(&["\n", "\r\n", "\r"][..]), select(&["", "\""][..]), select(&["", "Line 7", "# 2 of 3"][..]));
    (rows, Just(vec![0, 1, 2, 3]).prop_shuffle(), dialects, layouts, 0..3).prop_map(
        |(rows, order, (separator, mark), (end, quote, title), encoding)| {
            let line = |cell: &dyn Fn(usize) -> String| {
                Vec::from_iter(order.iter().map(|&column| format!("{quote}{}{quote}", cell(column)))).join(separator)
                    + end
            };
            let mut text = format!("{title}{end}{}", line(&|column| ["X", "y", "Depth", "name"][column].into()));
            for row in &rows {
                text += &line(&|column| row.get(column).map_or("R1".into(), |x| x.to_string().replace('.', mark)));
            }
            let bytes = match encoding {
                0 => text.into_bytes(),
                1 => format!("\u{feff}{text}").into_bytes(),
                _ => utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
            };
            (bytes, rows)
        },
    )
}

fn damaged(mut bytes: Vec<u8>, changes: &[(Index, u8)]) -> Vec<u8> {
    // Nothing is read from SEG-Y's text header.
    let start = if bytes.starts_with(&[0x40; 3200]) { 3200 } else { 0 };
    for (at, byte) in changes {
        *at.get_mut(&mut bytes[start..]) = *byte;
    }
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_format_is_read_back((bytes, flags, array) in files()) {
        prop_assert_eq!(values(bytes, &flags), array);
    }

    #[test]
    fn axes_are_put_in_order(cube in arrays(3..4), order in Just(vec![0, 1, 2]).prop_shuffle(), fortran: bool) {
        let stored = cube.view().permuted_axes(&order[..]).to_owned();
        let flags = format!("axes={}", String::from_iter(order.iter().map(|&axis| ['x', 'y', 'z'][axis])));
        prop_assert_eq!(&values(npy(&stored, "<f4", fortran), &flags), &cube);
        prop_assert_eq!(&values(segy(&stored, ">f4"), &flags), &cube);
    }

    #[test]
    fn a_damaged_file_is_refused_or_holds_velocities((bytes, flags, _) in files(), changes in vec(any::<(Index, u8)>(), 1..6)) {
        match model(damaged(bytes, &changes), &format!("{flags} spacing=10")) {
            Ok(read) => prop_assert!(read.model.velocity().iter().all(|&v| v >= 50.0 && v.is_finite())),
            Err(error) => prop_assert!(matches!(error, Error::Input(_))),
        }
    }

    /// Only formats that state no length can lose whole traces or lines unnoticed.
    #[test]
    fn a_cut_file_gives_no_samples_that_it_did_not_have((bytes, flags, array) in files(), cut: Index) {
        if let Ok(read) = samples(&bytes[..cut.index(bytes.len())], &flags) {
            let is_start = read.values.iter().zip(&array).all(|(a, b)| a == b);
            let has_traces = read.format.starts_with('S') && is_start;
            prop_assert!((has_traces || read.format.starts_with("text")) && !read.format.ends_with("gzipped"), "{}", read.format);
        }
    }

    #[test]
    fn every_table_of_points_is_read_back((bytes, rows) in point_tables()) {
        prop_assert_eq!(points(bytes, 3).unwrap(), rows);
    }

    #[test]
    fn a_damaged_table_is_refused_or_holds_points((bytes, _) in point_tables(), changes in vec(any::<(Index, u8)>(), 1..4)) {
        match points(damaged(bytes, &changes), 3) {
            Ok(read) => prop_assert!(read.iter().all(|point| point.len() == 3 && point.iter().all(|x| x.is_finite()))),
            Err(error) => prop_assert!(matches!(error, Error::Input(_))),
        }
    }
}

//! Shot records, and wavelets.

use std::f64::consts::TAU;
use std::io::Write;

use eikohelm::io::{RecordOptions, Records, read_gathers, read_wavelet};
use eikohelm::ndarray::{ArrayD, aview1};
use eikohelm::{Complex64, Model, Wavelet};
use proptest::prelude::*;
use tempfile::NamedTempFile;

use super::file;
use super::writers::{SEGY_TYPES, encoded, npy, segy_header, set};

/// A header's fields, as byte, size and value, and the samples.
#[derive(Clone, Debug)]
struct Trace(Vec<(usize, usize, i64)>, Vec<f32>);

impl Trace {
    /// In centimetres, with a source 10 m and a receiver 20 m deep.
    fn new(shot: i64, channel: i64) -> Self {
        let places = [(9, shot), (13, channel), (73, 10_000 * shot), (81, 2550 * channel), (49, 1000), (41, -2000)];
        let fields = places.map(|(byte, value)| (byte, 4, value)).into_iter().chain([(69, 2, -100), (71, 2, -100)]);
        Trace(
            fields.collect(),
            (0..12).map(|sample| ((100 * shot + 10 * channel + sample * sample) % 997) as f32).collect(),
        )
    }

    fn with(mut self, fields: &[(usize, usize, i64)]) -> Self {
        self.0.extend(fields);
        self
    }

    fn bytes(&self, descr: &str) -> Vec<u8> {
        let mut header = vec![0; 240];
        set(&mut header, 115, 2, self.1.len(), descr);
        self.0.iter().for_each(|&(byte, size, value)| set(&mut header, byte, size, value as usize, descr));
        [header, encoded(aview1(&self.1).into_dyn(), descr)].concat()
    }
}

/// Shots 1 to 3, with 4, 2 and 3 channels.
fn uneven() -> Vec<Trace> {
    [(1, 4), (2, 2), (3, 3)]
        .into_iter()
        .flat_map(|(shot, count)| (1..=count).map(move |n| Trace::new(shot, n)))
        .collect()
}

fn all_with(fields: &[(usize, usize, i64)]) -> Vec<Trace> {
    uneven().into_iter().map(|trace| trace.with(fields)).collect()
}

/// With samples 4 ms apart.
fn segy(traces: &[Trace], descr: &str) -> Vec<u8> {
    let mut header = segy_header(12, descr);
    set(&mut header, 3217, 2, 4000, descr);
    std::iter::once(header).chain(traces.iter().map(|trace| trace.bytes(descr))).flatten().collect()
}

fn read(content: Vec<u8>) -> (Records, NamedTempFile) {
    let file = file(content);
    (read_gathers(file.path(), &RecordOptions::default()).unwrap(), file)
}

/// 400 m across and 100 m deep.
fn model(origin: &[f64]) -> Model {
    let shape = [&vec![5; origin.len() - 1][..], &[2]].concat();
    Model::new(ArrayD::from_elem(shape, 2000.0), &[100.0]).unwrap().with_origin(origin).unwrap()
}

/// The first shot's source and last receiver in `model`, and the notices.
fn placed(traces: &[Trace], model: &Model) -> Result<([Vec<f64>; 2], String), String> {
    let (records, _file) = read(segy(traces, ">f4"));
    let found = records.observations(model, &[10.0]).map_err(|error| error.to_string())?;
    let shot = &found.survey.shots[0];
    Ok(([shot.points[0].clone(), shot.receivers.as_ref().unwrap()[3].clone()], found.notices.join("\n")))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn traces_of_any_type_and_order_come_sorted_into_shots(
        traces in Just(uneven()).prop_shuffle(),
        (kind, _) in prop::sample::select(&SEGY_TYPES[..]),
        order in prop::sample::select(&["<", ">"][..]),
    ) {
        let (records, _file) = read(segy(&traces, &format!("{order}{kind}")));
        let (samples, geometry) = (records.traces().unwrap(), records.geometry(None).unwrap());
        prop_assert_eq!((records.shape(), records.interval(), geometry.notices), ([3, 4, 12], 0.004, vec![]));
        for (shot, count) in [4, 2, 3].into_iter().enumerate() {
            prop_assert_eq!(&geometry.shots[shot].points, &[[100.0 * (shot + 1) as f64, 10.0]]);
            let receivers = Vec::from_iter((1..=count).map(|channel| vec![25.5 * channel as f64, 20.0]));
            prop_assert_eq!(geometry.shots[shot].receivers.as_ref(), Some(&receivers));
            for (channel, trace) in samples.outer_iter().nth(shot).unwrap().outer_iter().enumerate() {
                let expected = Trace::new(shot as i64 + 1, channel as i64 + 1).1;
                let is_right = if channel < count { trace.to_vec() == expected } else { trace[0].is_nan() };
                prop_assert!(is_right);
            }
        }
    }
}

#[test]
fn spectra_count_time_from_the_shot_and_mark_dead_traces() {
    let mut traces = uneven();
    traces[0] = Trace::new(1, 1).with(&[(109, 2, -20)]);
    traces[1] = Trace::new(1, 2).with(&[(29, 2, 2), (73, 4, 0), (49, 4, 0), (81, 4, -999_999)]);
    (traces[4].1, traces[5].1[3]) = (vec![-0.0; 12], f32::NAN);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&segy(&traces, ">f4")).unwrap();
    let su = traces.iter().flat_map(|trace| trace.clone().with(&[(117, 2, 4000)]).bytes("<f4")).collect();
    for content in [packed.finish().unwrap(), su] {
        let (records, _file) = read(content);
        let spectra = records.spectra(&[0.0, 17.0]).unwrap();
        for (trace, place, delay) in [(0, [1, 0, 0], -0.02), (8, [1, 2, 2], 0.0)] {
            let term =
                |(x, n): (&f32, i32)| Complex64::from_polar((*x).into(), -TAU * 17.0 * (delay + 0.004 * f64::from(n)));
            let expected = 0.004 * traces[trace].1.iter().zip(0..).map(term).sum::<Complex64>();
            assert!((crate::exact::widen(spectra[place]) - expected).norm() < 1e-5);
        }
        let live: String =
            spectra.outer_iter().next().unwrap().iter().map(|x| if x.is_nan() { '.' } else { '#' }).collect();
        assert_eq!(live, "#.##....###.");

        let found = records.observations(&model(&[0.0, 0.0]), &[17.0]).unwrap();
        assert_eq!((found.survey.shape(), found.observed[[0, 1, 2]]), ([1, 2, 4], spectra[[1, 2, 2]]));
        assert!(found.notices[0].contains("1 shot with no live trace"));
        assert!(records.spectra(&[126.0]).unwrap_err().to_string().contains("only 0 to 125 Hz"));
    }
}

#[test]
fn depths_are_told_from_elevations() {
    let (sea, land) = (model(&[0.0, 0.0]), model(&[0.0, -50.0]));
    let upward = all_with(&[(49, 4, 0), (45, 4, 1000), (41, 4, 2000)]);
    let (points, notices) = placed(&upward, &sea).unwrap();
    assert_eq!(points, [[100.0, 10.0], [102.0, 20.0]]);
    assert!(notices.contains("--source-depth") && notices.contains("--receiver-depth"));
    assert_eq!(placed(&upward, &land), Ok(([vec![100.0, -10.0], vec![102.0, -20.0]], String::new())));
    assert_eq!(placed(&all_with(&[(45, 4, 3000)]), &land).unwrap().0[0], [100.0, -20.0]);

    let mut options = RecordOptions::default();
    (options.source_depth, options.receiver_depth) = (Some(7.0), Some(8.0));
    let geometry = read_gathers(file(segy(&upward, ">f4")).path(), &options).unwrap().geometry(Some(3)).unwrap();
    assert_eq!(geometry.shots[0].points, [[100.0, 0.0, 7.0]]);
    assert_eq!((geometry.shots[0].receivers.as_ref().unwrap()[0][2], geometry.notices.len()), (8.0, 0));
}

#[test]
fn map_coordinates_are_placed_by_the_origin_along_any_line() {
    let on_map = |east: f64, north: f64| {
        let moved = |trace: Trace| {
            let along = |byte| trace.0.iter().find(|field| field.0 == byte).unwrap().2 as f64;
            let [source, receiver] = [73, 81].map(|byte| [5e7 + east * along(byte), 6e8 + north * along(byte)]);
            let fields = [(73, source[0]), (77, source[1]), (81, receiver[0]), (85, receiver[1])];
            trace.with(&fields.map(|(byte, value)| (byte, 4, value.round() as i64)))
        };
        Vec::from_iter(uneven().into_iter().map(moved))
    };
    let (points, _) = placed(&on_map(0.6, 0.8), &model(&[5e5, 6e6, 0.0])).unwrap();
    assert_eq!(points, [[500_060.0, 6_000_080.0, 10.0], [500_061.2, 6_000_081.6, 20.0]]);
    // The first receiver, 25.5 m along, is the line's end.
    for (east, north, origin, first) in [(1.0, 0.0, 5e5, 25.5), (0.8, -0.6, 5e5, 20.4), (0.0, 1.0, 6e6, 25.5)] {
        let ([source, receiver], notices) = placed(&on_map(east, north), &model(&[origin, 0.0])).unwrap();
        assert!((source[0] - origin - first - 74.5).abs() < 1e-3 && (receiver[0] - source[0] - 2.0).abs() < 1e-3);
        assert_eq!(notices.contains("measured along it"), north != 0.0);
    }
    let error = placed(&on_map(1.0, 0.0), &model(&[0.0, 0.0])).unwrap_err();
    for words in ["x from 500100 to 500300 m", "x from 500025.5 to 500102 m", "x from 0 to 400 m", "--origin"] {
        assert!(error.contains(words), "{error}");
    }
    assert!(placed(&all_with(&[(85, 4, 20_000)]), &model(&[0.0, 0.0])).unwrap_err().contains("cover an area"));
}

#[test]
fn missing_or_odd_headers_are_named() {
    let error = placed(&all_with(&[(73, 4, 0), (81, 4, 0)]), &model(&[0.0, 0.0])).unwrap_err();
    assert!(
        ["no geometry", "x from 0 to 0 m", "x from 0 to 400 m"].iter().all(|words| error.contains(words)),
        "{error}"
    );

    let (records, _file) = read(segy(&all_with(&[(9, 4, 0)]), ">f4"));
    assert_eq!(records.shape(), [3, 4, 12]);
    assert!(records.geometry(None).unwrap().notices[0].contains("3 source positions"));

    let mut feet = segy(&all_with(&[(71, 2, 10)]), ">f4");
    set(&mut feet, 3255, 2, 2, ">");
    assert_eq!(read(feet).0.geometry(None).unwrap().shots[0].points, [[30_480.0, 3.048]]);

    let (whole, mut silent) = (segy(&uneven(), ">f4"), segy(&uneven(), ">f4"));
    set(&mut silent, 3217, 2, 0, ">");
    for (content, words) in [
        (whole[..whole.len() - 5].to_vec(), "truncated"),
        (silent, "give --interval"),
        (segy(&all_with(&[(117, 2, 2000)]), ">f4"), "both 0.004 and 0.002 s"),
        (segy(&all_with(&[(89, 2, 3)]), ">f4"), "angles"),
        (b"1 2 3".to_vec(), "not SEG-Y"),
    ] {
        let error = read_gathers(file(content).path(), &RecordOptions::default()).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_wavelet_is_read_from_any_of_its_formats() {
    let trace = Trace::new(1, 1);
    let expected = Wavelet::from_samples(trace.1.iter().map(|&x| x.into()).collect(), 0.004).unwrap().spectrum(20.0);
    let lines = |line: fn(usize, f32) -> String| String::from_iter((0..12).map(|n| line(n, trace.1[n]))).into_bytes();
    for (content, interval, delay) in [
        (lines(|_, value| format!("{value}\n")), 0.004, 0.0),
        (
            [b"time,w\n".to_vec(), lines(|n, value| format!("{:.3},{value}\n", 0.004 * n as f64 - 0.02))].concat(),
            0.001,
            -0.02,
        ),
        (
            [b"amplitude,note,time (ms)\n".to_vec(), lines(|n, value| format!("{value},ok,{}\n", 4 * n))].concat(),
            0.1,
            0.0,
        ),
        (npy(&aview1(&trace.1).into_dyn().to_owned(), "<f8", false), 0.004, 0.0),
        (segy(&[trace.clone().with(&[(109, 2, 8)])], ">b4"), 0.001, 0.008),
    ] {
        let found = read_wavelet(file(content).path(), interval).unwrap().spectrum(20.0);
        assert!((found - expected * Complex64::cis(-TAU * 20.0 * delay)).norm() < 1e-9, "{found} {expected}");
    }
    for (content, words) in [
        ("0\n0\n", "other than zero"),
        ("0 1\n4 2\n8 1\n", "in seconds"),
        ("0 1\n1 2\n5 1\n", "equal steps"),
        ("t,w\nn/a,1\n0.1,2\n0.2,1\n", "line 2"),
        ("?,1\n0.1,2\n0.2,1\n", "line 1"),
        ("w\nn/a\n2\n1\n", "line 2"),
    ] {
        assert!(read_wavelet(file(content).path(), 0.004).unwrap_err().to_string().contains(words), "{content}");
    }
    assert!(read_wavelet("ricker:8Hz".as_ref(), 0.004).unwrap_err().to_string().contains("as in ricker:8"));
}

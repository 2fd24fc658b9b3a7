//! Time-domain records against closed forms.

use std::f64::consts::{PI, TAU};

use eikohelm::ndarray::{ArrayD, ArrayView2};
use eikohelm::{Gathers, Model, Options, Recording, Shot, Survey, Top, Wavelet, gathers};

use crate::exact::distance;
use crate::program::Scratch;

const SPEED: f64 = 2000.0;
const INTERVAL: f64 = 0.008;

fn ricker(time: f64) -> f64 {
    let phase = (PI * (6.0 * time - 1.5)).powi(2);
    (1.0 - 2.0 * phase) * (-phase).exp()
}

/// Its spectrum is greatest at zero, and in 2D its tail is long.
fn pulse(time: f64) -> f64 {
    (-((time - 0.2) / 0.05).powi(2)).exp()
}

/// The wave in a uniform medium. In 2D it is ∫ w(t − r cosh θ / v) dθ / 2π.
fn wave(wavelet: fn(f64) -> f64, source: &[f64], receiver: &[f64], time: f64) -> f64 {
    let r = distance(source, receiver);
    match source.len() {
        2 => {
            (0..600).map(|step| wavelet(time - r / SPEED * (0.01 * (f64::from(step) + 0.5)).cosh())).sum::<f64>() * 0.01
                / TAU
        }
        _ => wavelet(time - r / SPEED) / (2.0 * TAU * r),
    }
}

/// The relative error of a shot's traces, under a top that reflects by this factor.
fn error(traces: ArrayView2<f32>, wavelet: fn(f64) -> f64, source: &[f64], receivers: &[Vec<f64>], top: f64) -> f64 {
    let mut image = source.to_vec();
    image[source.len() - 1] *= -1.0;
    let (mut wrong, mut all) = (0.0, 0.0);
    for (receiver, trace) in receivers.iter().zip(traces.rows()) {
        for (sample, &value) in trace.iter().enumerate() {
            let [direct, ghost] = [source, &image].map(|from| wave(wavelet, from, receiver, sample as f64 * INTERVAL));
            (wrong, all) =
                (wrong + (f64::from(value) - direct - top * ghost).powi(2), all + (direct + top * ghost).powi(2));
        }
    }
    (wrong / all).sqrt()
}

fn record(shape: &[usize], survey: &Survey, wavelet: Wavelet, duration: f64, top: Top) -> Gathers {
    let model = Model::new(ArrayD::from_elem(shape, SPEED as f32), &[100.0]).unwrap();
    let mut options = Options::default();
    options.top = Some(top);
    gathers(&model, survey, &Recording::new(wavelet, duration, INTERVAL).unwrap(), &options, &mut ()).unwrap()
}

#[test]
fn uneven_shots_match_the_closed_form_even_where_they_arrive_after_the_end() {
    let cable = |count: u8| Vec::from_iter((0..count).map(|n| vec![450.0 + 380.0 * f64::from(n), 130.5]));
    let shots = [(vec![101.5, 60.0], cable(8)), (vec![1000.0, 300.0], cable(3))];
    let survey = shots.iter().map(|(source, cable)| Shot::point(source.clone()).with_receivers(cable.clone()));
    let made =
        record(&[33, 5], &Survey::of_shots(vec![], survey.collect()), Wavelet::ricker(6.0).unwrap(), 1.0, Top::Free);
    assert_eq!(made.traces.dim(), (2, 8, 125));
    for ((source, cable), (traces, report)) in shots.iter().zip(made.traces.outer_iter().zip(&made.reports)) {
        let error = error(traces, ricker, source, cable, -1.0);
        assert!(error < 0.02 && error < 2.0 * report.estimated_error, "{error} {report:?}");
    }
    assert!(
        made.traces[[1, 3, 0]].is_nan() && made.traces.slice(eikohelm::ndarray::s![0, 7, ..]).iter().all(|&p| p == 0.0)
    );
}

#[test]
fn a_late_echo_does_not_wrap_round() {
    let (source, receivers) = (vec![100.0, 950.0], vec![vec![700.0, 900.0], vec![800.0, 1000.0]]);
    let survey = Survey::new(vec![], vec![source.clone()], receivers.clone());
    let made = record(&[9, 11], &survey, Wavelet::ricker(6.0).unwrap(), 0.8, Top::Rigid);
    let error = error(made.traces.outer_iter().next().unwrap(), ricker, &source, &receivers, 1.0);
    assert!(error < 0.02 && made.reports[0].period > 1.6, "{error} {:?}", made.reports);
}

#[test]
fn a_sampled_wavelet_may_have_a_mean() {
    for (shape, source, receiver) in [
        (&[9, 5][..], vec![100.0, 200.0], vec![700.0, 250.0]),
        (&[6, 2, 3], vec![0.0, 50.0, 100.0], vec![450.0, 0.0, 30.0]),
    ] {
        let wavelet =
            Wavelet::from_samples((0..60).map(|n| pulse(f64::from(n) * INTERVAL)).collect(), INTERVAL).unwrap();
        let made = record(
            shape,
            &Survey::new(vec![], vec![source.clone()], vec![receiver.clone()]),
            wavelet,
            0.8,
            Top::Absorbing,
        );
        let error = error(made.traces.outer_iter().next().unwrap(), pulse, &source, &[receiver], 0.0);
        assert!(error < 0.02, "{error} {:?}", made.reports);
    }
}

#[test]
fn the_command_writes_segy_with_its_geometry_and_reuses_its_shots() {
    let scratch = Scratch::new();
    scratch.write("shots.csv", "shot,x,z\nA,500100.25,40\nB,500900,-10\n");
    scratch.write("cables.csv", "shot,x,z\nA,500600,55.5\nA,500700,60\nB,500200,80\n");
    let command = "gathers uniform.npy --spacing 25 --origin 500000,-20 --sources shots.csv --receivers cables.csv \
                   --group shot --wavelet ricker:6 --duration 0.8 --interval 0.008 --output out";
    scratch.succeed(command);
    let traces: Vec<f32> = scratch.load("out/gathers.npy", "<f4", &[2, 2, 100]);
    let first = ArrayView2::from_shape((2, 100), &traces[..200]).unwrap();
    assert!(error(first, ricker, &[100.25, 40.0], &[vec![600.0, 55.5], vec![700.0, 60.0]], 0.0) < 0.02);

    let files = scratch.files("out");
    assert!(files["gathers.png"].starts_with(b"\x89PNG"));
    let (head, body) = files["gathers.segy"].split_at(3600);
    let short = |bytes: &[u8], byte: usize| i16::from_be_bytes([bytes[byte - 1], bytes[byte]]);
    let word = |bytes: &[u8], byte: usize| i32::from_be_bytes(bytes[byte - 1..][..4].try_into().unwrap());
    assert_eq!(([3217, 3221, 3225].map(|byte| short(head, byte)), body.len()), ([8000, 100, 5], 3 * 640));
    let expected = [
        (1, [500_100.25, 40.0, 500_600.0, 55.5]),
        (1, [500_100.25, 40.0, 500_700.0, 60.0]),
        (2, [500_900.0, -10.0, 500_200.0, 80.0]),
    ];
    for ((trace, samples), expected) in body.chunks(640).zip(traces.chunks(100)).zip(expected) {
        let length = |byte, scalar| f64::from(word(trace, byte)) / -f64::from(short(trace, scalar));
        let places = [length(73, 71), length(49, 69) - length(45, 69), length(81, 71), -length(41, 69)];
        assert_eq!((word(trace, 9), places), expected);
        assert_eq!(trace[240..], Vec::from_iter(samples.iter().flat_map(|sample| sample.to_be_bytes())));
    }

    assert!(scratch.succeed(command).out.contains("(2 reused)"));
    assert_eq!(scratch.files("out")["gathers.segy"], files["gathers.segy"]);
    for (from, to, words) in [
        ("ricker:6", "ricker:7", "other options"),
        ("ricker:6", "ricker:-1", "above zero"),
        ("--interval 0.008", "--interval 8", "both in seconds"),
        ("--receivers cables.csv", "", "need receivers"),
        ("--group", "--paper --group", "do not apply"),
    ] {
        scratch.run(&command.replace(from, to)).ends(2, &[words]);
    }
}

//! The measured error, against answers from outside the solver.

use std::f64::consts::TAU;

use eikohelm::ndarray::ArrayD;
use eikohelm::{Estimate, Model, Quality, Solution, Survey, solve};
use num_complex::Complex64;

use crate::exact::{self, distance, error, options, random, samples, survey};
use crate::layered::Profile;

const SAMPLES: usize = 251;

/// A well log, thin beds, or blocks with density and Q, from 0 to 750 m.
fn profile(seed: usize) -> Profile {
    let draw = |what: usize| random(10_000 * seed + what);
    let noise = |n: usize| (0..12).map(|back| 0.7_f64.powi(back as i32) * (draw(100 + n + back) - 0.5)).sum::<f64>();
    let block = |n: usize, what: usize| draw(1000 * what + n / (25 + (40.0 * draw(1)) as usize));
    let each = |value: &dyn Fn(usize) -> f64| (0..SAMPLES).map(value).collect();
    let is_blocky = seed % 3 == 2;
    Profile {
        spacing: 3.0,
        velocity: each(&|n| match seed % 3 {
            0 => (2000.0 + 3.0 * n as f64) * (0.33 * noise(n)).exp(),
            1 => 2000.0 + 1000.0 * (n / (2 + (10.0 * draw(2)) as usize) % 2) as f64,
            _ => 1500.0 + 2500.0 * block(n, 1),
        }),
        density: each(&|n| 1000.0 + 1400.0 * f64::from(is_blocky) * block(n, 2)),
        quality: each(&|n| if is_blocky { 30.0 + 200.0 * block(n, 3) } else { 1e9 }),
    }
}

/// The model, a survey and its true values. Odd seeds have their layers upright.
fn layered(seed: usize) -> (Model, Survey, Vec<Complex64>) {
    let profile = profile(seed);
    let turned = |mut pair: Vec<f64>| {
        pair.rotate_left(seed % 2);
        pair
    };
    let spread = |values: &[f64]| {
        let array = ArrayD::from_shape_fn(&[2, SAMPLES][..], |index| values[index[1]] as f32);
        if seed % 2 == 1 { array.reversed_axes() } else { array }
    };
    let model = Model::new(spread(&profile.velocity), &turned(vec![2400.0, 3.0])).unwrap();
    let model = model.with_density(spread(&profile.density)).unwrap();
    let model = model.with_quality(Quality::Samples(spread(&profile.quality))).unwrap();
    let source = 2 + (60.0 * random(seed)) as usize;
    let places: Vec<_> = (0..60).map(|n| (800.0 + 1400.0 * random(n + 77), [110, 175, 248][n % 3])).collect();
    let point = |&(offset, sample): &(f64, usize)| turned(vec![200.0 + offset, 3.0 * sample as f64]);
    let survey = Survey::new(vec![12.0], vec![point(&(0.0, source))], places.iter().map(point).collect());
    (model, survey, profile.field(12.0, source, &places))
}

/// The error and its estimate, which must not hide it.
fn judged(solution: &Solution, survey: &Survey, truth: &[Complex64], label: &str) -> (f64, f64) {
    let (error, estimate) =
        (error(solution, survey, |index, _| truth[index]), solution.report.solves[0].estimated_error);
    assert!(error <= 1.5 * estimate.unwrap() + 0.003, "{label}: {error}, estimated as {estimate:?}");
    (error, estimate.unwrap())
}

#[test]
fn random_layered_media_are_within_the_accuracy_and_the_estimate_either_way_up() {
    let mut logarithm = 0.0;
    for seed in 0..18 {
        let (model, survey, truth) = layered(seed);
        let solution = solve(&model, &survey, &options(|_| ())).unwrap();
        let (error, estimate) = judged(&solution, &survey, &truth, &format!("seed {seed}"));
        assert!(error < 0.02 && estimate <= 0.02 && solution.report.warnings.is_empty(), "seed {seed}: {error}");
        assert_eq!(solution.report.solves[0].estimate, Some(Estimate::Corrected));
        logarithm += (estimate / error).ln() / 18.0;

        let forced = solve(&model, &survey, &options(|o| o.ppw = Some(3.8))).unwrap();
        let error = exact::error(&forced, &survey, |index, _| truth[index]);
        let report = &forced.report.solves[0];
        assert!(error <= 2.0 * report.estimated_error.unwrap() + 0.003, "seed {seed}: {error}, {report:?}");
        assert!(error < 0.023 || !report.warnings.is_empty(), "seed {seed}: {error}");
        assert_eq!(report.estimate, Some(Estimate::TwoGrid));
    }
    assert!(logarithm.exp() < 3.0, "the estimates are {} times the errors", logarithm.exp());
}

/// What a cylinder in water scatters, as a series of Bessel functions. `inside` is its velocity and density over water's.
fn echo(point: &[f64], source: &[f64], k: f64, radius: f64, inside: [f64; 2]) -> Complex64 {
    let hankel = |n: i32, x: f64| Complex64::new(libm::jn(n, x), -libm::yn(n, x));
    let slope = |n: i32, x: f64| (hankel(n - 1, x) - hankel(n + 1, x)) / 2.0;
    let (outer, inner, turn) =
        (k * radius, k * radius / inside[0], point[1].atan2(point[0]) - source[1].atan2(source[0]));
    let term = |n: i32| {
        let (value, flux) = (hankel(n, inner).re, slope(n, inner).re / inside[0] / inside[1]);
        let share = (flux * hankel(n, outer).re - value * slope(n, outer).re)
            / (value * slope(n, outer) - flux * hankel(n, outer));
        let [here, there] = [point, source].map(|at| hankel(n, k * distance(at, &[0.0, 0.0])));
        share * here * there * (f64::from(n) * turn).cos() * if n == 0 { 1.0 } else { 2.0 }
    };
    -0.25 * Complex64::I * (0..12).map(term).sum::<Complex64>()
}

fn cylinder(radius: f64, [velocity, density]: [f64; 2]) -> Model {
    let is_inside = |p: &[f64]| distance(p, &[400.0, 300.0]) <= radius;
    let values =
        |outside: f64, ratio: f64| samples(&[801, 601], 1.0, |p| outside * if is_inside(p) { ratio } else { 1.0 });
    let model = Model::new(values(1500.0, velocity), &[1.0]).unwrap().with_density(values(1000.0, density));
    model.unwrap().with_origin(&[-400.0, -300.0]).unwrap()
}

#[test]
fn specks_and_their_echoes_alone() {
    let (source, k) = ([-300.0, -25.0], TAU * 15.0 / 1500.0);
    let mut survey = survey(15.0, &source, &[-390.0, -290.0], &[390.0, 290.0], 210.0);
    survey.receivers.retain(|point| distance(point, &[0.0, 0.0]) > 60.0);
    for (radius, inside) in [(22.5, [1.0, 8.0]), (30.5, [1.87, 1.85]), (28.5, [0.98, 1.0])] {
        let echoes: Vec<_> = survey.receivers.iter().map(|point| echo(point, &source, k, radius, inside)).collect();
        let is_weak = inside[1] == 1.0;
        let direct = |point: &Vec<f64>| exact::uniform(point, &source, k.into()) * f64::from(!is_weak);
        let truth: Vec<_> = echoes.iter().zip(&survey.receivers).map(|(echo, point)| echo + direct(point)).collect();
        let model = cylinder(radius, inside);
        let model = if is_weak { model.with_background(cylinder(radius, [1.0; 2])).unwrap() } else { model };
        let solution = solve(&model, &survey, &options(|_| ())).unwrap();
        assert!(judged(&solution, &survey, &truth, &format!("{inside:?}")).0 < 0.02, "{inside:?}");
    }
}

/// A step in density alone has an image source, whichever way it faces.
#[test]
fn points_on_a_plane_in_3d_that_faces_each_axis() {
    for axis in 0..3 {
        let turned = |mut triple: Vec<f64>| {
            triple.rotate_left(2 - axis);
            triple
        };
        let shape: Vec<usize> = turned(vec![2.0, 2.0, 401.0]).into_iter().map(|count| count as usize).collect();
        let density = samples(&shape, 1.0, |p| if p[axis] < 300.5 { 1000.0 } else { 1900.0 });
        let model = Model::new(samples(&shape, 1.0, |_| 1500.0), &turned(vec![700.0, 500.0, 1.0])).unwrap();
        let source = turned(vec![110.0, 240.0, 298.0]);
        let survey = survey(10.0, &source, &[0.0; 3], &turned(vec![700.0, 500.0, 299.0]), 310.0);
        let mut image = source.clone();
        image[axis] = 601.0 - source[axis];
        let from = |point: &[f64], source: &[f64]| exact::uniform(point, source, (TAU * 10.0 / 1500.0).into());
        let truth: Vec<_> =
            survey.receivers.iter().map(|at| from(at, &source) + 0.9 / 2.9 * from(at, &image)).collect();
        let solution = solve(&model.with_density(density).unwrap(), &survey, &options(|_| ())).unwrap();
        assert!(judged(&solution, &survey, &truth, &format!("axis {axis}")).0 < 0.02, "axis {axis}");
    }
}

#[test]
fn a_survey_shares_one_grid_and_is_judged_by_its_samples() {
    let model = exact::model(&[161, 61], 25.0, |_| 2000.0);
    let mut survey = survey(8.0, &[100.0, 300.0], &[2000.0, 0.0], &[4000.0, 1500.0], 0.0);
    survey.sources = (0..20).map(|n| vec![100.0 + 60.0 * f64::from(n), 300.0]).collect();
    let solution = solve(&model, &survey, &options(|_| ())).unwrap();
    let solves = &solution.report.solves;
    assert!(solves.iter().all(|solve| solve.grid == solves[0].grid));
    assert_eq!(solves.iter().filter(|solve| solve.estimate == Some(Estimate::Sampled)).count(), 12);
    for (shot, (source, solve)) in survey.sources.iter().zip(solves).enumerate() {
        let truth = survey.receivers.iter().map(|point| exact::uniform(point, source, (TAU * 8.0 / 2000.0).into()));
        let pairs: Vec<_> =
            truth.enumerate().map(|(n, truth)| (exact::widen(solution.receivers[[0, shot, n]]), truth)).collect();
        let gap = pairs.iter().map(|(value, truth)| (value / truth - 1.0).norm_sqr()).sum::<f64>() / pairs.len() as f64;
        assert!(gap.sqrt() <= 1.5 * solve.estimated_error.unwrap() + 0.003, "shot {shot}: {}", gap.sqrt());
    }
}

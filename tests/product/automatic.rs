//! What `auto` picks, and what it refuses.

use eikohelm::{Job, Model, Scheme, Survey, Top, solve};

use crate::exact::{self, distance, error, model, options, survey};

fn cube(change: impl Fn(&[f64]) -> f64) -> Model {
    model(&[81, 81, 41], 100.0, |p| (1600.0 + 0.475 * p[2]) * change(p))
}

fn diving(frequency: f64) -> Survey {
    survey(frequency, &[4030.0, 3870.0, 725.0], &[0.0, 0.0, 1200.0], &[8000.0, 8000.0, 2500.0], 600.0)
}

#[test]
fn a_smooth_cube_takes_under_one_node_per_wavelength() {
    let survey = diving(15.0);
    let solution = solve(&cube(|_| 1.0), &survey, &options(|_| ())).unwrap();
    let report = &solution.report.solves[0];
    assert!(report.scheme == Scheme::AdrUpwind && report.ppw < 1.0, "{report:?}");
    let error = error(&solution, &survey, |_, point| exact::gradient(point, &survey.sources[0], 15.0, 1600.0, 0.475));
    assert!(error < 0.02, "{error}");
}

#[test]
fn reflectors_take_the_compact_scheme() {
    let scheme = |model: &Model, top| {
        let (survey, options) = (diving(4.0), options(|o| o.top = Some(top)));
        Job::new(model, &survey, &options).unwrap().plan().frequencies[0].scheme
    };
    assert_eq!(scheme(&cube(|_| 1.0), Top::Absorbing), Scheme::AdrUpwind);
    assert_eq!(scheme(&cube(|_| 1.0), Top::Rigid), Scheme::Compact);
    let weak = |inside: bool| if inside { 1.02 } else { 1.0 };
    let (step, bed) = (cube(|p| weak(p[2] > 2800.0)), cube(|p| weak(p[2] == 3000.0)));
    let speck = cube(|p| weak(p == [6100.0, 900.0, 1700.0]));
    let dense = cube(|_| 1.0).with_density(exact::samples(&[81, 81, 41], 100.0, |p| weak(p[0] > 7000.0))).unwrap();
    for model in [step, bed, speck, dense] {
        assert_eq!(scheme(&model, Top::Absorbing), Scheme::Compact);
    }
}

/// These pass for smooth, but no amplitude grid that fits the memory passes its trial.
#[test]
fn a_lens_and_a_channel_fail_their_trial() {
    let lens = |p: &[f64]| 2500.0 - 600.0 * (-(distance(p, &[3000.0, 4000.0, 2000.0]) / 1200.0).powi(2)).exp();
    let channel = |p: &[f64]| 2500.0 - 600.0 * (-((p[1] - 4000.0) / 1200.0).powi(2)).exp();
    let survey = survey(8.0, &[300.0, 4000.0, 2000.0], &[6000.0, 3500.0, 1500.0], &[8000.0, 4500.0, 2500.0], 0.0);
    let options = options(|o| (o.accuracy, o.memory) = (0.05, Some(500_000_000)));
    for model in [model(&[161, 161, 81], 50.0, lens), model(&[161, 161, 81], 50.0, channel)] {
        let job = Job::new(&model, &survey, &options).unwrap();
        assert_eq!(job.plan().frequencies[0].scheme, Scheme::AdrUpwind);
        assert_eq!(job.collect(&mut ()).unwrap().report.solves[0].scheme, Scheme::Compact);
    }
}

#[test]
fn the_grid_tightens_with_distance_and_accuracy() {
    let ppw = |samples, accuracy| {
        let (model, survey) =
            (model(&[samples, 21], 100.0, |_| 1500.0), Survey::new(vec![15.0], vec![vec![0.0, 500.0]], vec![]));
        let options = options(|o| (o.accuracy, o.scheme) = (accuracy, Scheme::Compact));
        Job::new(&model, &survey, &options).unwrap().plan().frequencies[0].ppw
    };
    assert!(ppw(1501, 0.02) > 1.2 * ppw(31, 0.02));
    assert!(ppw(31, 0.002) > 1.5 * ppw(31, 0.02));
}

#[test]
fn slips_are_refused_or_noticed() {
    let model = model(&[201, 81], 25.0, |_| 2000.0);
    let said = |frequency: f64, source: &[f64], change: fn(&mut eikohelm::Options)| {
        let (survey, options) = (Survey::new(vec![frequency], vec![source.to_vec()], vec![]), options(change));
        Job::new(&model, &survey, &options)
            .map_or_else(|error| format!("refused: {error}"), |job| job.plan().warnings.join("\n"))
    };
    assert_eq!(said(5.0, &[2510.0, 40.0], |_| ()), "");
    for (said, refused, words) in [
        (said(5.0, &[2.51, 0.04], |_| ()), false, "in km"),
        (said(5.0, &[100.0, 2.0], |_| ()), false, "count samples"),
        (said(5.0, &[40.0, 2510.0], |_| ()), true, "swapped"),
        (said(5.0, &[2510.0, -40.0], |_| ()), true, "points down"),
        (said(5.0, &[2510.0, f64::NAN], |_| ()), true, "outside"),
        (said(5.0, &[2510.0, 0.0, 40.0], |_| ()), true, "3 coordinates"),
        (said(5.0, &[2510.0, 0.0], |o| o.top = Some(Top::Free)), true, "free top"),
        (said(-5.0, &[2510.0, 40.0], |_| ()), true, "--frequency"),
        (said(5.0, &[2510.0, 40.0], |o| o.ppw = Some(2.0)), true, "too few"),
        (said(5.0, &[2510.0, 40.0], |o| o.ppw = Some(3.0)), false, "too few"),
        (said(5.0, &[2510.0, 40.0], |o| o.accuracy = 2.0), true, "0.02 is 2%"),
        (said(5.0, &[2510.0, 40.0], |o| o.grid = Some(vec![usize::MAX, 7])), true, "memory"),
        (said(1e14, &[2510.0, 40.0], |o| o.scheme = Scheme::Compact), true, "memory"),
    ] {
        assert!(said.contains(words) && said.starts_with("refused") == refused, "{words}: {said}");
    }
}

#[test]
fn a_point_outside_a_model_in_map_coordinates_is_shown_outside() {
    let model = model(&[41, 31, 21], 12.5, |_| 2000.0).with_origin(&[612_000.25, 6_700_000.25, 0.0]).unwrap();
    let said = |source: [f64; 3]| {
        let (survey, options) = (Survey::new(vec![5.0], vec![source.to_vec()], vec![]), options(|_| ()));
        Job::new(&model, &survey, &options).err().unwrap().to_string()
    };
    let barely = said([612_100.0, 6_700_000.1, 50.0]);
    assert!(barely.contains("6700000.1,") && barely.contains("y from 6700000.25 to 6700375.25"), "{barely}");
    assert!(said([100.0, 100.0, 50.0]).contains("from the model's corner"));
    assert!(said([6_700_100.0, 612_100.0, 50.0]).contains("x and y swapped"));
}

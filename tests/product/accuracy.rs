//! The default path against closed forms, reciprocity and its order of convergence.

use std::f64::consts::TAU;

use eikohelm::{Attenuation, Backend, Method, Model, Quality, Scheme, Survey, Top, solve};
use num_complex::Complex64;

use crate::exact::{self, difference, error, model, options, random, samples, survey, widen};

#[test]
fn half_spaces_in_2d_and_3d() {
    for (shape, source) in [(&[161, 41][..], &[234.0, 37.0][..]), (&[37, 29, 21], &[111.0, 590.0, 55.0])] {
        let model = model(shape, 25.0, |_| 1500.0);
        let extent: Vec<f64> = shape.iter().map(|&n| (n - 1) as f64 * 25.0).collect();
        let survey = survey(10.0, source, &vec![0.0; shape.len()], &extent, 300.0);
        for (top, sign) in [(Top::Absorbing, 0.0), (Top::Rigid, 1.0), (Top::Free, -1.0)] {
            let solution = solve(&model, &survey, &options(|o| o.top = Some(top))).unwrap();
            let k = (TAU * 10.0 / 1500.0).into();
            let error = error(&solution, &survey, |_, point| exact::with_image(point, source, k, 0.0, sign));
            assert!(error < 0.012, "{top} in {}D: {error}", shape.len());
        }
    }
}

/// The top's image all but cancels the direct wave, so the least echo from below and any error in depth would show.
#[test]
fn shallow_points_under_a_free_top() {
    for (shape, source) in
        [(&[99, 72][..], &[1520.0, 5.0][..]), (&[29, 12], &[0.0, 40.0]), (&[30, 37, 15], &[450.0, 0.0, 5.0])]
    {
        let model = model(shape, 50.0, |_| 2000.0);
        let mut corner: Vec<f64> = shape.iter().map(|&n| (n - 1) as f64 * 50.0).collect();
        corner[shape.len() - 1] = 15.0;
        let survey = survey(10.0, source, &vec![0.0; shape.len()], &corner, 400.0);
        let solution = solve(&model, &survey, &options(|o| o.top = Some(Top::Free))).unwrap();
        let k = (TAU * 10.0 / 2000.0).into();
        let error = error(&solution, &survey, |_, point| exact::with_image(point, source, k, 0.0, -1.0));
        let estimate = solution.report.solves[0].estimated_error.unwrap();
        assert!(error < 0.012 && error < 1.5 * estimate + 0.003, "{shape:?}: {error}, estimated as {estimate}");
    }
}

/// Thin, long and cubic boxes, with the source on a corner, a face or in the middle.
#[test]
fn the_layer_is_quiet_for_any_box_and_source() {
    for case in 0..12 {
        let (dimension, longest) = if case % 3 == 0 { (3, 8.0_f64) } else { (2, 40.0) };
        let draw = |axis: usize, what: usize| random(1000 + 6 * case + 2 * axis + what);
        let shape: Vec<usize> = (0..dimension).map(|axis| (8.0 * longest.powf(draw(axis, 0))) as usize).collect();
        let extent: Vec<f64> = shape.iter().map(|&n| (n - 1) as f64 * 50.0).collect();
        let source: Vec<f64> = (0..dimension).map(|axis| extent[axis] * (3.0 * draw(axis, 1)).floor() / 2.0).collect();
        let survey = survey(10.0, &source, &vec![0.0; dimension], &extent, 400.0);
        let options = options(|o| o.scheme = Scheme::Compact);
        let solution = solve(&model(&shape, 50.0, |_| 2000.0), &survey, &options).unwrap();
        let error = error(&solution, &survey, |_, point| exact::uniform(point, &source, (TAU * 10.0 / 2000.0).into()));
        assert!(error < 0.014, "{shape:?}, source at {source:?}: {error}");
    }
}

#[test]
fn any_scale_and_points_on_faces_and_corners() {
    for scale in [1e-5, 1.0, 300.0] {
        let model = model(&[81, 61], 20.0 * scale, |_| 1540.0).with_origin(&[-7e3 * scale, 0.0]).unwrap();
        let at = |x: f64, z: f64| vec![(x - 7e3) * scale, z * scale];
        let receivers = vec![at(1600.0, 0.0), at(1600.0, 1200.0), at(0.0, 1200.0), at(777.0, 0.0), at(0.0, 613.0)];
        let survey = Survey::new(vec![12.0 / scale], vec![at(0.0, 0.0)], receivers);
        let solution = solve(&model, &survey, &options(|_| ())).unwrap();
        let k = (TAU * 12.0 / scale / 1540.0).into();
        let error = error(&solution, &survey, |_, point| exact::uniform(point, &survey.sources[0], k));
        assert!(error < 0.01, "scale {scale}: {error}");
    }
}

#[test]
fn attenuation_constant_and_sampled() {
    let survey = survey(12.0, &[300.0, 420.0], &[0.0, 0.0], &[2000.0, 1000.0], 350.0);
    let k = TAU * 12.0 / 2000.0 * Complex64::new(1.0, -1.0 / 15.0).sqrt();
    for quality in [Quality::Uniform(15.0), Quality::Samples(samples(&[81, 41], 25.0, |_| 15.0))] {
        let model = model(&[81, 41], 25.0, |_| 2000.0).with_quality(quality).unwrap();
        for scheme in [Scheme::Auto, Scheme::AdrUpwind] {
            let solution = solve(&model, &survey, &options(|o| o.scheme = scheme)).unwrap();
            let error = error(&solution, &survey, |_, point| exact::uniform(point, &survey.sources[0], k));
            assert!(error < 0.02, "{scheme}: {error}");
        }
    }
}

/// A step in density alone reflects (ρ₂ − ρ₁)/(ρ₂ + ρ₁) at every angle.
#[test]
fn a_density_step_with_points_on_it() {
    let density = samples(&[401, 1001], 1.0, |p| if p[1] < 617.5 { 1000.0 } else { 2000.0 });
    let model = Model::new(samples(&[401, 1001], 1.0, |_| 1500.0), &[5.0, 1.0]).unwrap().with_density(density).unwrap();
    for (depth, low, high) in [(200.0, 0.0, 600.0), (200.0, 616.0, 617.0), (616.0, 0.0, 600.0)] {
        let survey = survey(9.0, &[420.0, depth], &[0.0, low], &[2000.0, high], 350.0);
        let solution = solve(&model, &survey, &options(|_| ())).unwrap();
        let k = (TAU * 9.0 / 1500.0).into();
        let error =
            error(&solution, &survey, |_, point| exact::with_image(point, &survey.sources[0], k, 617.5, 1.0 / 3.0));
        assert!(error < 0.015, "source at {depth}, receivers from {low}: {error}");
    }
}

#[test]
fn every_scheme_in_a_gradient() {
    let model = model(&[121, 61], 50.0, |p| 1600.0 + 0.5 * p[1]);
    let survey = survey(4.0, &[2530.0, 1125.0], &[500.0, 1000.0], &[5500.0, 2200.0], 1100.0);
    for scheme in [Scheme::Compact, Scheme::Standard, Scheme::AdrCentral, Scheme::AdrUpwind] {
        let solution = solve(&model, &survey, &options(|o| o.scheme = scheme)).unwrap();
        let error = error(&solution, &survey, |_, point| exact::gradient(point, &survey.sources[0], 4.0, 1600.0, 0.5));
        assert!(error < 0.02, "{scheme}: {error}");
    }
}

#[test]
fn orders_of_convergence() {
    let uniform = model(&[81, 81], 25.0, |_| 2000.0);
    let survey = survey(8.0, &[310.0, 420.0], &[0.0, 0.0], &[2000.0, 2000.0], 500.0);
    let error_at = |scheme, ppw| {
        let options = options(|o| (o.scheme, o.ppw, o.accuracy) = (scheme, Some(ppw), 0.001));
        let k = (TAU * 8.0 / 2000.0).into();
        error(&solve(&uniform, &survey, &options).unwrap(), &survey, |_, point| {
            exact::uniform(point, &survey.sources[0], k)
        })
    };
    let second = (error_at(Scheme::Standard, 20.0) / error_at(Scheme::Standard, 40.0)).log2();
    assert!((1.9..2.1).contains(&second), "standard: {second}");
    let high = (error_at(Scheme::Compact, 2.8) / error_at(Scheme::Compact, 4.2)).log(1.5);
    assert!(high > 5.0, "compact: {high}");
}

/// u(b; a) / ρ(b) = u(a; b) / ρ(a), in seeded blocky media.
#[test]
fn reciprocity() {
    for (seed, top) in [Top::Absorbing, Top::Rigid, Top::Free].into_iter().cycle().take(6).enumerate() {
        let block =
            |p: &[f64], salt| random(salt + 977 * seed + 31 * (p[0] / 310.0) as usize + (p[1] / 190.0) as usize);
        let density = |p: &[f64]| 1000.0 + 1200.0 * block(p, 500);
        let model =
            model(&[91, 51], 20.0, |p| 1500.0 + 1500.0 * block(p, 0)).with_density(samples(&[91, 51], 20.0, density));
        let model = model.unwrap().with_quality(Quality::Uniform(80.0)).unwrap();
        let points = vec![vec![140.0, 80.0], vec![1700.0, 860.0]];
        let survey = Survey::new(vec![7.0], points.clone(), points.clone());
        let u = solve(&model, &survey, &options(|o| (o.top, o.ppw) = (Some(top), Some(7.0)))).unwrap().receivers;
        let ratio = widen(u[[0, 0, 1]] / u[[0, 1, 0]]) * density(&points[0]) / density(&points[1]);
        assert!((ratio - 1.0).norm() < 0.005, "seed {seed}, {top}: {ratio}");
    }
}

fn water_on_rock() -> (Model, Survey) {
    let model = model(&[401, 151], 10.0, |p| if p[1] < 410.0 { 1500.0 } else { 4500.0 });
    (model, survey(5.0, &[1010.0, 60.0], &[0.0, 20.0], &[4000.0, 900.0], 600.0))
}

/// The layer guides waves, which meet its floor many times.
#[test]
fn a_guided_wave_gets_a_finer_grid_or_a_warning() {
    let (model, survey) = water_on_rock();
    let run = |ppw| solve(&model, &survey, &options(|o| (o.top, o.ppw) = (Some(Top::Free), ppw))).unwrap();
    let (truth, automatic, forced) = (run(Some(24.0)), run(None), run(Some(4.5)));
    assert!(difference(&automatic, &truth, &survey) < 0.02);
    assert!(automatic.report.warnings.is_empty(), "{:?}", automatic.report.warnings);
    assert!(difference(&forced, &truth, &survey) > 0.05);
    assert!(forced.report.warnings.iter().any(|warning| warning.contains("--ppw")));
}

#[test]
fn verify_is_within_a_factor_of_two() {
    let (model, survey) = water_on_rock();
    let truth = solve(&model, &survey, &options(|o| o.ppw = Some(24.0))).unwrap();
    for (scheme, ppw) in [(Scheme::Compact, 3.5), (Scheme::Standard, 12.0), (Scheme::AdrUpwind, 8.0)] {
        let solution =
            solve(&model, &survey, &options(|o| (o.scheme, o.ppw, o.verify) = (scheme, Some(ppw), true))).unwrap();
        let ratio = solution.report.solves[0].estimated_error.unwrap() / difference(&solution, &truth, &survey);
        assert!((0.5..2.0).contains(&ratio), "{scheme}: {ratio}");
        assert!(solution.report.warnings.iter().any(|warning| warning.contains("outside --accuracy")));
    }
}

#[test]
fn every_iteration_on_every_back_end_meets_the_direct_solve() {
    let model = model(&[61, 41], 25.0, |p| 1500.0 + p[1] + if p[1] > 300.0 + 0.2 * p[0] { 500.0 } else { 0.0 });
    let mut survey = survey(7.0, &[310.0, 40.0], &[0.0, 20.0], &[1500.0, 1000.0], 450.0);
    survey.sources.extend([vec![1200.0, 500.0], vec![700.0, 900.0]]);
    let run = |backend, method| {
        let options = options(|o| (o.backend, o.method, o.top, o.ppw) = (backend, method, Some(Top::Free), Some(5.0)));
        solve(&model, &survey, &options).unwrap().receivers
    };
    let direct = run(Backend::Cpu, Method::Direct);
    for backend in [Backend::Cpu, Backend::Gpu, Backend::Reference] {
        for method in [Method::Multigrid, Method::Stepping] {
            let gap =
                (run(backend, method) - &direct).mapv(|v| v.norm_sqr()).sum() / direct.mapv(|v| v.norm_sqr()).sum();
            assert!(gap.sqrt() < 0.005, "{method} on {backend}: {}", gap.sqrt());
        }
    }
}

/// ω − iγ in the closed form, with the power law's k = ω/v − iα.
#[test]
fn complex_frequencies_and_attenuation_by_every_method() {
    let water = model(&[61, 41], 2e-4, |_| 1500.0).with_attenuation(Attenuation::Uniform(3.0), 1.3).unwrap();
    let mut survey = survey(8e5, &[1.1e-3, 2.3e-3], &[0.0, 0.0], &[0.012, 0.008], 4e-3);
    survey.damping = 1e5;
    let k = Complex64::new(TAU * 8e5, -1e5) / 1500.0 - Complex64::I * 3.0 * 0.8_f64.powf(1.3) * 100.0 / 8.685889638;
    for method in [Method::Direct, Method::Multigrid, Method::Stepping] {
        let solution = solve(&water, &survey, &options(|o| o.method = method)).unwrap();
        let error = error(&solution, &survey, |_, point| exact::uniform(point, &survey.sources[0], k));
        assert!(error < 0.005 && solution.report.solves[0].method == method, "{method}: {error}");
    }
}

#[test]
fn a_tolerance_below_single_precision_is_met() {
    let (model, survey) = water_on_rock();
    for method in [Method::Direct, Method::Multigrid, Method::Stepping] {
        let solution =
            solve(&model, &survey, &options(|o| (o.method, o.tolerance, o.ppw) = (method, Some(1e-10), Some(5.0))));
        assert!(solution.unwrap().report.solves[0].residual <= 1e-10);
    }
}

#[test]
fn the_wavefield_is_the_field_at_its_points() {
    let model = model(&[301, 121], 10.0, |p| 1500.0 + 0.4 * p[1]);
    let survey = Survey::new(vec![6.0], vec![vec![510.0, 433.0]], vec![vec![2400.0, 900.0], vec![3000.0, 0.0]]);
    for scheme in [Scheme::Compact, Scheme::AdrUpwind] {
        let solution = solve(&model, &survey, &options(|o| (o.scheme, o.wavefield) = (scheme, true))).unwrap();
        assert_eq!(solution.report.wavefield.unwrap().spacing, [30.0, 30.0]);
        for (receiver, [x, z]) in [[80, 30], [100, 0]].into_iter().enumerate() {
            let ratio = solution.wavefield.as_ref().unwrap()[[0, 0, x, z]] / solution.receivers[[0, 0, receiver]];
            assert!((ratio - 1.0).norm() < 1e-4, "{scheme}: {ratio}");
        }
    }
}

//! The paper's set-up.

use std::f64::consts::TAU;

use eikohelm::{AdrForm, Backend, Cycle, Options, Order, Scheme, Smoother, Survey, Top, gallery, solve, traveltime};

use crate::exact::{self, difference, error, model, options, survey};

const SCHEMES: [Scheme; 3] = [Scheme::Standard, Scheme::AdrCentral, Scheme::AdrUpwind];

fn paper(scheme: Scheme, change: impl FnOnce(&mut Options)) -> Options {
    options(|options| {
        (options.paper, options.scheme) = (true, scheme);
        change(options);
    })
}

#[test]
fn cycle_counts_are_within_a_fifth_of_table_1() {
    let linear = gallery("linear", None).unwrap();
    let survey = Survey::new(vec![5.5], vec![linear.source.clone()], vec![linear.source]);
    for (scheme, published) in SCHEMES.into_iter().zip([67.0, 54.0, 33.0]) {
        let report = solve(&linear.model, &survey, &paper(scheme, |_| ())).unwrap().report.solves.remove(0);
        assert!((report.cycles as f64 / published - 1.0).abs() < 0.2, "{scheme}: {}", report.cycles);
        assert!(report.residual <= 1e-5);
    }
}

/// The limits are loose, as the source and the sponge are crude, but a wrong sign, scale or face is far outside them.
#[test]
fn each_scheme_form_and_face_solves_the_equation() {
    let model = model(&[161, 121], 10.0, |_| 2000.0);
    let k = (TAU * 8.0 / 2000.0).into();
    for (top, depth, sign) in [(Top::Rigid, 0.0, 1.0), (Top::Free, 60.0, -1.0), (Top::Absorbing, 400.0, 0.0)] {
        let survey = survey(8.0, &[800.0, depth], &[500.0, 400.0], &[1100.0, 900.0], 300.0);
        for (scheme, form) in SCHEMES.into_iter().flat_map(|s| [(s, AdrForm::Laplacian), (s, AdrForm::Divergence)]) {
            let solution = solve(&model, &survey, &paper(scheme, |o| (o.top, o.adr_form) = (Some(top), form))).unwrap();
            let error =
                error(&solution, &survey, |_, point| exact::with_image(point, &survey.sources[0], k, 0.0, sign));
            assert!(error < if scheme == Scheme::AdrUpwind { 0.25 } else { 0.12 }, "{top} {scheme} {form}: {error}");
        }
    }
}

#[test]
fn every_cycle_and_smoother_reaches_the_same_answer() {
    let model = model(&[90, 71], 10.0, |p| 1500.0 + p[1]);
    let survey = survey(10.0, &[440.0, 0.0], &[250.0, 0.0], &[640.0, 450.0], 100.0);
    for scheme in SCHEMES {
        let truth = solve(&model, &survey, &paper(scheme, |o| o.backend = Backend::Reference)).unwrap();
        for (cycle, smoother) in
            [Cycle::V, Cycle::W, Cycle::K].into_iter().flat_map(|c| [(c, Smoother::Gmres), (c, Smoother::Jacobi)])
        {
            let solution = solve(&model, &survey, &paper(scheme, |o| (o.cycle, o.smoother) = (cycle, smoother)));
            let solution = solution.unwrap_or_else(|error| panic!("{scheme} {cycle} {smoother}: {error}"));
            assert!(difference(&solution, &truth, &survey) < 1e-3, "{scheme} {cycle} {smoother}");
        }
    }
}

#[test]
fn travel_times_in_a_gradient() {
    let (model, source) = (model(&[81, 41], 100.0, |p| 1600.0 + 0.5 * p[1]), [2030.0, 140.0]);
    let exact = (1.0 + 0.25 * (4970.0_f64.powi(2) + 1860.0_f64.powi(2)) / (2.0 * 1670.0 * 2600.0)).acosh() / 0.5;
    for (order, limit) in [(Order::First, 5e-3), (Order::Second, 3e-4)] {
        let time = traveltime(&model, &source, order).unwrap()[[70, 20]];
        assert!((time / exact - 1.0).abs() < limit, "order {order}: {time} for {exact}");
    }
}

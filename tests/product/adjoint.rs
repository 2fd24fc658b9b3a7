//! The prepared solver and the misfit's gradient.

use eikohelm::ndarray::{ArrayD, Dimension};
use eikohelm::{
    Backend, Complex32, Job, Linearization, Model, Objective, Options, Parameters, Quality, Scheme, Shot, Solver,
    Survey, Top, misfit_gradient, misfit_gradient_with, solve,
};
use num_complex::Complex64;

use crate::exact::{distance, options, random, samples, widen};

const SPACING: f64 = 40.0;

/// Layers with density and Q under a free top, with `bump` added to the velocity.
fn medium(shape: &[usize], bump: impl Fn(&[f64]) -> f64) -> Model {
    let below = |p: &[f64]| f64::from(p[p.len() - 1] > 250.0 + 0.1 * p[0]);
    let velocity = samples(shape, SPACING, |p| 1600.0 + 0.5 * p[p.len() - 1] + 400.0 * below(p) + bump(p));
    let model = Model::new(velocity, &[SPACING]).unwrap();
    let model = model.with_density(samples(shape, SPACING, |p| 1000.0 + 900.0 * below(p))).unwrap();
    model.with_quality(Quality::Samples(samples(shape, SPACING, |p| 20.0 + 60.0 * below(p)))).unwrap()
}

fn fixed(shape: &[usize], backend: Backend) -> Options {
    options(|o| {
        (o.top, o.backend, o.tolerance, o.layer) = (Some(Top::Free), backend, Some(1e-6), Some(6));
        o.grid = Some(shape.iter().map(|n| 2 * n / 3).collect());
    })
}

fn dot(a: &ArrayD<Complex32>, b: &ArrayD<Complex32>) -> Complex64 {
    a.iter().zip(b).map(|(&a, &b)| widen(a).conj() * widen(b)).sum()
}

#[test]
fn the_adjoint_passes_the_dot_product_test() {
    let (flat, solid) = (&[41, 23][..], &[15, 13, 14][..]);
    for (shape, backend) in
        [(flat, Backend::Cpu), (flat, Backend::Gpu), (flat, Backend::Reference), (solid, Backend::Cpu)]
    {
        let noise = |seed: usize| {
            let value =
                |n: usize| Complex32::new(random(seed + 4 * n) as f32 - 0.5, random(seed + 4 * n + 1) as f32 - 0.5);
            ArrayD::from_shape_vec(shape, (0..shape.iter().product()).map(value).collect()).unwrap()
        };
        let mut solver = Solver::new(medium(shape, |_| 0.0), 5.0, &fixed(shape, backend), &mut ()).unwrap();
        let (x, y) = (noise(0), noise(2));
        let forward = dot(&y, &solver.solve(x.view(), &mut ()).unwrap());
        let backward = dot(&solver.solve_adjoint(y.view(), &mut ()).unwrap(), &x);
        assert!((forward / backward - 1.0).norm() < 1e-4, "{backend} {shape:?}: {forward} and {backward}");
    }
}

#[test]
fn one_sample_is_a_point_source() {
    let (shape, options) = ([41, 23], fixed(&[41, 23], Backend::Cpu));
    let model = crate::exact::model(&shape, SPACING, |p| if p[1] > 250.0 { 2200.0 } else { 1600.0 });
    let model = model.with_density(samples(&shape, SPACING, |p| 1000.0 + 0.5 * p[0])).unwrap();
    let survey = Survey::new(vec![5.0], vec![vec![320.0, 760.0]], vec![vec![1400.0, 80.0]]);
    let expected = solve(&model, &survey, &options).unwrap().receivers[[0, 0, 0]];
    let mut source = ArrayD::zeros(&shape[..]);
    let mut solver = Solver::new(model, 5.0, &options, &mut ()).unwrap();
    assert!(solver.solve(source.view(), &mut ()).unwrap().iter().all(|value| value.norm() == 0.0));
    source[[8, 19]] = Complex32::from((SPACING * SPACING).recip() as f32);
    assert!((solver.solve(source.view(), &mut ()).unwrap()[[35, 2]] / expected - 1.0).norm() < 1e-4);
}

fn experiment(shape: &[usize]) -> Survey {
    let far = |axis: usize| (shape[axis] - 1) as f64 * SPACING;
    let point =
        |share: f64, depth: f64| (0..shape.len() - 1).map(|a| share * far(a)).chain([depth]).collect::<Vec<_>>();
    let receivers = (0..=8).map(|n| point(f64::from(n) / 8.0, 30.0 + 35.0 * f64::from(n))).collect();
    Survey::new(vec![4.0, 5.5][..4 - shape.len()].to_vec(), vec![point(0.13, 45.0), point(0.9, 310.0)], receivers)
}

/// What the gradient leaves of a change in the misfit must fall with the square of the step.
#[test]
fn the_gradient_passes_the_taylor_test() {
    for (shape, scheme) in
        [(&[41, 23][..], Scheme::Compact), (&[41, 23], Scheme::Standard), (&[15, 13, 14], Scheme::Compact)]
    {
        let (survey, mut options) = (experiment(shape), fixed(shape, Backend::Cpu));
        (options.scheme, options.tolerance) = (scheme, Some(1e-9));
        let observed = solve(&medium(shape, |p| 0.1 * p[0]), &survey, &options).unwrap().receivers;
        let at = |bump: &dyn Fn(&[f64]) -> f64| {
            misfit_gradient(&medium(shape, bump), &survey, observed.view(), &options, &mut ()).unwrap()
        };
        let start = at(&|_| 0.0);
        let corner: Vec<f64> = shape.iter().map(|&n| (n - 1) as f64 * SPACING).collect();
        // The corner matters little, so it takes a longer step to stand clear of the operator's rounding. A much
        // longer one would bring in the differences' own error of truncation.
        for (centre, step) in [(&survey.sources[0], 8.0), (&corner, 48.0)] {
            // It ends, as a tail would be lost in the rounding of the velocities.
            let bump = |p: &[f64]| (1.0 - (distance(p, centre) / 350.0).powi(2)).max(0.0).powi(2);
            let position = |index: &[usize]| index.iter().map(|&i| i as f64 * SPACING).collect::<Vec<_>>();
            let slope: f64 = start.gradient.indexed_iter().map(|(index, g)| g * bump(&position(index.slice()))).sum();
            let [far_back, back, half, whole] =
                [-2.0, -1.0, 1.0, 2.0].map(|steps| at(&|p| steps * step * bump(p)).misfit - start.misfit);
            let differenced = (8.0 * (half - back) - (whole - far_back)) / (12.0 * step);
            assert!(
                (differenced / slope - 1.0).abs() < 3e-3,
                "{shape:?} {scheme} at {centre:?}: {differenced} for {slope}"
            );
            // In the corner the misfit is so nearly linear that the remainder is lost in rounding.
            if centre != &corner {
                let order = ((whole - 2.0 * step * slope) / (half - step * slope)).log2();
                assert!((1.8..2.2).contains(&order), "{shape:?} {scheme} at {centre:?}: order {order}");
            }
        }
    }
}

#[test]
fn a_model_fits_its_own_data_on_any_back_end() {
    let (model, survey) = (medium(&[41, 23], |_| 0.0), experiment(&[41, 23]));
    let automatic = options(|o| o.top = Some(Top::Free));
    let observed = solve(&model, &survey, &automatic).unwrap().receivers;
    let size: f32 = observed.iter().map(Complex32::norm_sqr).sum();
    assert!(
        misfit_gradient(&model, &survey, observed.view(), &automatic, &mut ()).unwrap().misfit
            < 1e-10 * f64::from(size)
    );

    let scaled = observed.mapv(|value| value * 0.8);
    let gradient = |backend| {
        let mut options = fixed(&[41, 23], backend);
        options.method = eikohelm::Method::Multigrid;
        misfit_gradient(&model, &survey, scaled.view(), &options, &mut ()).unwrap().gradient
    };
    let truth = gradient(Backend::Reference);
    for backend in [Backend::Cpu, Backend::Gpu] {
        assert!((gradient(backend) - &truth).pow2().sum() < 1e-6 * truth.pow2().sum(), "{backend}");
    }
}

#[test]
fn the_jacobian_passes_the_dot_product_test_whether_or_not_its_fields_are_kept() {
    for (shape, top, memory) in [
        (&[41, 23][..], Top::Free, None),
        (&[41, 23], Top::Absorbing, Some(1_700_000)),
        (&[15, 13, 14], Top::Rigid, None),
    ] {
        let mut options = fixed(shape, Backend::Cpu);
        (options.top, options.memory) = (Some(top), memory);
        let mut about = Linearization::new(medium(shape, |_| 0.0), &experiment(shape), &options, &mut ()).unwrap();
        let change =
            ArrayD::from_shape_vec(shape, (0..shape.iter().product()).map(|n| random(n) as f32).collect()).unwrap();
        let born = about.born(change.view(), &mut ()).unwrap();
        let weights = born.mapv(|value| value * Complex32::new(1.0, 0.5) + born[[0, 0, 3]]);
        let back = about.adjoint(weights.view(), Parameters::default(), &mut ()).unwrap().velocity.unwrap();
        let ratio = (back * change.mapv(f64::from)).sum() / dot(&weights.into_dyn(), &born.into_dyn()).re;
        assert!((ratio - 1.0).abs() < 1e-4, "{shape:?}, {top}: {ratio}");
    }
}

#[test]
fn derivatives_in_density_quality_and_strengths_match_differences() {
    for shape in [&[41, 23][..], &[15, 13, 14]] {
        let bump = |p: &[f64]| (-(distance(p, &[200.0; 3][..p.len()]) / 220.0).powi(2)).exp();
        let setting = |[density, quality, strength]: [f64; 3]| {
            let model = crate::exact::model(shape, SPACING, |p| 1700.0 + 0.6 * p[p.len() - 1]);
            let model = model.with_density(samples(shape, SPACING, |p| 1000.0 + p[0] + density * bump(p))).unwrap();
            let quality = Quality::Samples(samples(shape, SPACING, |p| 30.0 + quality * bump(p)));
            let mut survey = experiment(shape);
            let strengths = vec![Complex64::new(1.0, strength), Complex64::new(0.3, -0.5)];
            survey.shots = vec![Shot::array(std::mem::take(&mut survey.sources), strengths)];
            (model.with_quality(quality).unwrap(), survey)
        };
        let (options, (model, survey), mut wanted) =
            (fixed(shape, Backend::Cpu), setting([0.0; 3]), Parameters::default());
        (wanted.density, wanted.quality, wanted.strengths) = (true, true, true);
        // J = ½ Σ |data|².
        let job = Job::new(&model, &survey, &options).unwrap();
        let found = job.gradient(wanted, &|_, _, data| data.to_vec(), &mut ()).unwrap();
        let along =
            |gradient: Option<ArrayD<f64>>| (gradient.unwrap() * samples(shape, SPACING, bump).mapv(f64::from)).sum();
        let slopes = [along(found.density), along(found.quality), found.strengths[0][0].im];
        for (which, (slope, step)) in slopes.into_iter().zip([40.0, 1.5, 0.1]).enumerate() {
            let [less, more] = [-step, step].map(|step| {
                let (model, survey) = setting([0, 1, 2].map(|n| if n == which { step } else { 0.0 }));
                let data = solve(&model, &survey, &options).unwrap().receivers.into_dyn();
                dot(&data, &data).re / 2.0
            });
            let ratio = (more - less) / (2.0 * step * slope);
            assert!((ratio - 1.0).abs() < 0.01, "{shape:?}, parameter {which}: {ratio}");
        }
    }
}

#[test]
fn unknown_sources_and_dead_traces_leave_no_misfit() {
    let (model, survey, options) = (medium(&[41, 23], |_| 0.0), experiment(&[41, 23]), fixed(&[41, 23], Backend::Cpu));
    let mut observed = solve(&model, &survey, &options).unwrap().receivers;
    observed
        .indexed_iter_mut()
        .for_each(|((frequency, shot, _), value)| *value *= Complex32::new(shot as f32, 2.0 + frequency as f32));
    observed[[1, 0, 4]] = f32::NAN.into();
    let mut objective = Objective::default();
    let plain = misfit_gradient_with(&model, &survey, observed.view(), &objective, &options, &mut ()).unwrap();
    objective.estimate_sources = true;
    let fitted = misfit_gradient_with(&model, &survey, observed.view(), &objective, &options, &mut ()).unwrap();
    assert!(plain.gradient.iter().all(|value| value.is_finite()) && fitted.misfit < 1e-10 * plain.misfit);
}

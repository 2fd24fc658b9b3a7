//! Inversion and migration, of data from a finer grid than theirs.

use eikohelm::ndarray::{Array3, ArrayD, Dimension};
use eikohelm::{Complex32, InversionOptions, Model, Options, Survey, Wavelet, invert, migrate, solve};

use crate::exact::distance;
use crate::program::Scratch;

const SPACING: f64 = 25.0;

/// 2000 m/s, with Gaussian bodies of a centre, a radius and a change.
fn bodies(shape: &[usize], bodies: &[(&[f64], f64, f64)]) -> ArrayD<f32> {
    ArrayD::from_shape_fn(shape, |index| {
        let point = Vec::from_iter(index.slice().iter().map(|&i| i as f64 * SPACING));
        let change = |&(centre, radius, change): &(&[f64], f64, f64)| {
            change * (-(distance(&point, centre) / radius).powi(2)).exp()
        };
        (2000.0 + bodies.iter().map(change).sum::<f64>()) as f32
    })
}

fn model(velocity: &ArrayD<f32>) -> Model {
    Model::new(velocity.clone(), &[SPACING]).unwrap()
}

fn data(velocity: &ArrayD<f32>, survey: &Survey, ppw: f64) -> Array3<Complex32> {
    let mut options = Options::default();
    options.ppw = Some(ppw);
    solve(&model(velocity), survey, &options).unwrap().receivers
}

fn apart(a: &ArrayD<f32>, b: &ArrayD<f32>) -> f32 {
    (a - b).pow2().sum().sqrt()
}

/// Points round a section of 1000 by 750 m.
fn ring(count: u8, turn: f64) -> Vec<Vec<f64>> {
    let angles = (0..count).map(|n| std::f64::consts::TAU * (f64::from(n) + turn) / f64::from(count));
    angles.map(|angle| vec![500.0 + 480.0 * angle.cos(), 375.0 + 360.0 * angle.sin()]).collect()
}

#[test]
fn an_inversion_finds_a_body_whatever_the_shots_strengths_and_keeps_to_its_limits() {
    let (start, truth) = (bodies(&[41, 31], &[]), bodies(&[41, 31], &[(&[560.0, 400.0], 140.0, 200.0)]));
    let survey = Survey::new(vec![4.0, 7.0], ring(7, 0.3), ring(24, 0.0));
    let mut observed = data(&truth, &survey, 10.0);
    for ((frequency, shot, receiver), value) in observed.indexed_iter_mut() {
        *value *= Complex32::from_polar(10f32.powi(3 * shot as i32 - 9), (shot * (frequency + 2)) as f32);
        if (shot + receiver) % 11 == 0 || shot == 6 {
            *value = f32::NAN.into();
        }
    }
    let mut settings = InversionOptions::default();
    (settings.iterations, settings.bounds, settings.fixed_above) = (6, Some([1990.0, 2170.0]), Some(100.0));
    let found = invert(&model(&start), &survey, observed.view(), &settings, &Options::default(), &mut ()).unwrap();
    assert!(apart(&found.velocity, &truth) < 0.25 * apart(&start, &truth), "{}", apart(&found.velocity, &truth));
    let range = found.velocity.fold([f32::MAX, 0.0], |[low, high], &v| [low.min(v), high.max(v)]);
    assert!(range[0] >= 1990.0 && range[1] == 2170.0, "{range:?}");
    let is_kept = |depth: usize| found.velocity.rows().into_iter().all(|column| column[depth] == 2000.0);
    assert!(is_kept(3) && !is_kept(4));
    assert!(found.iterations.chunks(7).all(|stage| stage.is_sorted_by(|a, b| a.misfit >= b.misfit)));
}

#[test]
fn in_3d_an_inversion_lowers_the_error_and_a_migration_has_the_bodys_sign() {
    let (start, truth) = (bodies(&[17, 15, 13], &[]), bodies(&[17, 15, 13], &[(&[200.0, 175.0, 150.0], 80.0, -150.0)]));
    let receivers = (0..25).map(|n| vec![f64::from(n / 5) * 100.0, f64::from(n % 5) * 85.0, 290.0]).collect();
    let survey = Survey::new(vec![9.0], vec![vec![60.0, 100.0, 0.0], vec![330.0, 240.0, 0.0]], receivers);
    let (observed, mut settings, options) =
        (data(&truth, &survey, 7.0), InversionOptions::default(), Options::default());
    settings.iterations = 2;
    let found = invert(&model(&start), &survey, observed.view(), &settings, &options, &mut ()).unwrap();
    assert!(found.iterations[2].misfit < 0.2 * found.iterations[0].misfit, "{:?}", found.iterations);
    assert!(apart(&found.velocity, &truth) < 0.9 * apart(&start, &truth));
    let spike = Wavelet::from_samples(vec![1.0], 0.001).unwrap();
    let image = migrate(&model(&start), &survey, observed.view(), &spike, &options, &mut ()).unwrap().image;
    assert!(image[[8, 7, 6]] < 0.0);
}

#[test]
fn a_migration_finds_a_fast_and_a_slow_speck_with_or_without_the_direct_wave() {
    let specks = [(&[300.0, 350.0][..], 15.0, 200.0), (&[700.0, 550.0][..], 15.0, -200.0)];
    let (smooth, truth) = (bodies(&[41, 31], &[]), bodies(&[41, 31], &specks));
    let line = |count: u8| Vec::from_iter((0..=count).map(|n| vec![1000.0 * f64::from(n) / f64::from(count), 10.0]));
    let survey = Survey::new((3..=10).map(|n| 2.0 * f64::from(n)).collect(), line(5), line(30));
    let (wavelet, mut total) = (Wavelet::ricker(12.0).unwrap(), data(&truth, &survey, 8.0));
    let mut echoes = &total - &data(&smooth, &survey, 8.0);
    for observed in [&mut total, &mut echoes] {
        for (mut at_frequency, &frequency) in observed.outer_iter_mut().zip(&survey.frequencies) {
            let strength = wavelet.spectrum(frequency);
            at_frequency *= Complex32::new(strength.re as f32, strength.im as f32);
        }
        let found = migrate(&model(&smooth), &survey, observed.view(), &wavelet, &Options::default(), &mut ()).unwrap();
        let deep = || found.image.indexed_iter().filter(|(index, _)| index[1] >= 8);
        let ends = [deep().max_by(|a, b| a.1.total_cmp(b.1)), deep().min_by(|a, b| a.1.total_cmp(b.1))];
        assert_eq!(ends.map(|end| end.unwrap().0.slice().to_vec()), [[12, 14], [28, 22]]);
    }
}

#[test]
fn the_commands_go_from_segy_to_segy_and_resume_to_the_same_bits() {
    let scratch = Scratch::new();
    let (start, truth) = (bodies(&[41, 31], &[]), bodies(&[41, 31], &[(&[500.0, 375.0], 150.0, 150.0)]));
    scratch.save("true.npy", &[41, 31], truth.as_slice().unwrap());
    for (name, points) in [("sources.csv", ring(5, 0.3)), ("receivers.csv", ring(20, 0.0))] {
        scratch.write(name, String::from_iter(points.iter().map(|point| format!("{},{}\n", point[0], point[1]))));
    }
    scratch.succeed(
        "gathers true.npy --spacing 25 --sources sources.csv --receivers receivers.csv --wavelet ricker:5 \
         --duration 1.4 --interval 0.01 --output records --no-pictures",
    );
    let common = "uniform.npy --spacing 25 --data records/gathers.segy --backend cpu";
    let invert = format!("invert {common} --frequency 4,6 --iterations 4 --output velocity");
    let migrate = format!("migrate {common} --frequency 3:2:7 --wavelet ricker:5 --output image");
    for (command, name, kept) in [(&invert, "velocity", 8), (&migrate, "image", 1)] {
        scratch.succeed(command);
        let whole = scratch.files(name);
        assert!(whole[&format!("{name}.png")].starts_with(b"\x89PNG") && !whole.contains_key("latest.npy"));
        scratch.succeed(&format!("convert {name}/{name}.segy {name}.npy"));
        assert_eq!(std::fs::read(scratch.path(&format!("{name}.npy"))).unwrap(), whole[&format!("{name}.npy")]);

        // As if it had been killed after so many results.
        let (journal, mut results) = (String::from_utf8(whole["eikohelm.journal"].clone()).unwrap(), 0);
        let lines = journal.split_inclusive('\n').filter(|line| {
            results += usize::from(line.starts_with("{\"result\""));
            results <= kept
        });
        scratch.write(&format!("{name}/eikohelm.journal"), String::from_iter(lines));
        scratch.succeed(command);
        assert!(scratch.files(name)[&format!("{name}.npy")] == whole[&format!("{name}.npy")]);
        assert_eq!(scratch.report(name).to_string().matches("\"reused\":true").count(), kept);
    }
    let found = ArrayD::from_shape_vec(vec![41, 31], scratch.load("velocity.npy", "<f4", &[41, 31])).unwrap();
    assert!(apart(&found, &truth) < 0.35 * apart(&start, &truth));

    for (more, words) in [
        ("--source-depth 50", "other frequencies or records"),
        ("--bounds 1500,2500", "other options"),
        ("--bounds 1.5,4.8", "in m/s"),
        ("--bounds 1500", "LOW,HIGH"),
        ("--fixed-above 800", "nothing to find"),
        ("--origin 5000,0", "outside the model"),
        ("--frequency 60", "only 0 to 50 Hz"),
        ("--paper", "leave out --paper"),
    ] {
        scratch.run(&format!("{invert} {more}")).ends(2, &[words]);
    }
    scratch.run(&migrate.replace("ricker:5", "ricker:0.1")).ends(2, &["no energy"]);
}

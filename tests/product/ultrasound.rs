//! Transducers against closed forms, and what their runs write.

use std::f64::consts::TAU;

use eikohelm::io::{ReadOptions, read_samples};
use eikohelm::ndarray::{ArrayD, Axis};
use eikohelm::{Attenuation, Complex32, Complex64, Element, Method, Model, Shot, Survey, Transducer, solve};
use serde_json::Value;

use crate::exact::{options, widen};
use crate::program::Scratch;
use crate::reading::writers::{gzip, nifti};

const PRESSURE: f64 = 60e3;

/// On the axis of a bowl, `z` from its apex (O'Neil 1949). A disc is a bowl of endless radius.
fn on_axis(diameter: f64, radius: f64, k: Complex64, z: f64) -> Complex64 {
    let rim = (diameter / 2.0).hypot(z - radius * (1.0 - (diameter / 2.0 / radius).asin().cos()));
    PRESSURE * radius / (radius - z) * ((-Complex64::I * k * z).exp() - (-Complex64::I * k * rim).exp())
}

/// Water, with far fewer samples than wavelengths.
fn water(extent: &[f64]) -> Model {
    Model::new(ArrayD::from_elem(vec![2; extent.len()], 1500.0), extent).unwrap()
}

fn alone(element: Element) -> Shot {
    Shot::transducer(Transducer::new(vec![element.with_pressure(PRESSURE)]))
}

#[test]
fn a_tilted_disc_in_a_medium_that_attenuates_by_a_power_law() {
    let (centre, beam) = ([0.008, 0.0091, 0.004], [0.36, 0.0, 0.933]);
    let model = water(&[0.02, 0.018, 0.032]).with_attenuation(Attenuation::Uniform(12.0), 1.5).unwrap();
    let depths = [0.013, 0.017, 0.022, 0.028];
    let mut survey =
        Survey::of_shots(vec![250e3, 400e3], vec![alone(Element::disc(0.012).at(centre.into(), beam.into()))]);
    survey.receivers = depths.map(|z| (0..3).map(|axis| centre[axis] + z * beam[axis]).collect()).into();
    let solution = solve(&model, &survey, &options(|_| {})).unwrap();
    for (index, frequency) in survey.frequencies.iter().enumerate() {
        let k = Complex64::new(TAU * frequency / 1500.0, -12.0 * (frequency / 1e6).powf(1.5) * 100.0 / 8.685_889_638);
        for (receiver, &z) in depths.iter().enumerate() {
            let ratio = widen(solution.receivers[[index, 0, receiver]]) / on_axis(0.012, 1e9, k, z);
            assert!((ratio - 1.0).norm() < 0.02, "{frequency} Hz, {z} m: {ratio}");
        }
    }
}

#[test]
fn the_peak_of_a_bowl_and_its_length() {
    let bowl = Element::bowl(0.024, 0.02).at(vec![0.0131, 0.0124, 0.0], vec![0.0, 0.0, 1.0]);
    let mut survey = Survey::of_shots(vec![400e3], vec![alone(bowl)]);
    survey.receivers = vec![vec![0.013, 0.013, 0.03]];
    let report = solve(&water(&[0.026, 0.026, 0.04]), &survey, &options(|_| {})).unwrap().report;
    let peak = &report.solves[0].peaks["all"];

    let depths = || (800..4000).map(|step| (f64::from(step) + 0.5) * 1e-5);
    let exact = |z: f64| on_axis(0.024, 0.02, Complex64::from(TAU * 400e3 / 1500.0), z).norm();
    let top = depths().max_by(|&a, &b| exact(a).total_cmp(&exact(b))).unwrap();
    let length = depths().filter(|&z| exact(z) > exact(top) / 2.0).count() as f64 * 1e-5;
    assert!((peak.pressure / exact(top) - 1.0).abs() < 0.01, "{peak:?}, not {} Pa", exact(top));
    assert!(crate::exact::distance(&peak.position, &[0.0131, 0.0124, top]) < 4e-4, "{peak:?}, not at {top}");
    assert!((peak.widths[2] / length - 1.0).abs() < 0.02 && peak.clipped == [false; 3], "{peak:?}, not {length} long");
    assert!((peak.intensity / (peak.pressure.powi(2) / 3e6) - 1.0).abs() < 1e-6);
}

/// Waves ring in a closed shell long after the beam has settled, but are weak beside it.
#[test]
fn a_beam_in_a_closed_shell_is_judged_where_it_is_strong() {
    let is_bone = |x: usize, z: usize| (76.0..84.0).contains(&(x as f64 - 90.0).hypot(z as f64 - 115.0));
    let values =
        |bone, water| ArrayD::from_shape_fn(&[181, 205][..], |at| if is_bone(at[0], at[1]) { bone } else { water });
    let model = Model::new(values(2800.0, 1500.0), &[5e-4; 2]).unwrap().with_density(values(1850.0, 1000.0)).unwrap();
    let model = model.with_attenuation(Attenuation::Samples(values(8.0, 0.0)), 1.0).unwrap();
    let mut survey =
        Survey::of_shots(vec![400e3], vec![alone(Element::bowl(0.04, 0.04).at(vec![0.045, 0.002], vec![0.0, 1.0]))]);
    survey.receivers = vec![vec![0.045, 0.04]];
    let [stepped, fine] = [(Method::Stepping, 0.02), (Method::Direct, 0.003)].map(|(method, accuracy)| {
        solve(&model, &survey, &options(|options| (options.method, options.accuracy) = (method, accuracy))).unwrap()
    });
    let peaks = [&stepped, &fine].map(|solution| solution.report.solves[0].peaks["all"].pressure);
    assert!((peaks[0] / peaks[1] - 1.0).abs() < 0.02, "{peaks:?}");
    assert!((stepped.receivers[[0, 0, 0]] / fine.receivers[[0, 0, 0]] - 1.0).norm() < 0.02);
}

/// A wedge of bone across 30 × 40 mm, on voxels of 0.5 × 0.25 mm.
fn head(scratch: &Scratch) -> ArrayD<f32> {
    let label = |x: usize, z: usize| f32::from(u8::from(z >= 40) + u8::from(z >= 50 + x / 3));
    let labels = ArrayD::from_shape_fn(&[61, 161][..], |at| label(at[0], at[1]));
    scratch.write("head.nii.gz", gzip(nifti(&labels, "<u1", 1, &[])));
    let rows = "0,,1500,1000,0\n1,skull,2800,1850,8\n2,brain,1560,1040,0.6\n9,tumour,1600,1050,1\n";
    scratch.write("tissues.csv", format!("label,name,velocity,density,attenuation\n{rows}"));
    labels
}

fn element(x: f64) -> String {
    format!("[[element]]\nshape = \"disc\"\ndiameter = 3\nposition = [{x}, 1]\ndirection = [0, 1]\npressure = 60e3\n")
}

const SOLVE: &str = "solve head.nii.gz --materials tissues.csv --frequency 500e3 --backend cpu";

#[test]
fn focusing_brings_every_element_into_step_through_bone() {
    let scratch = Scratch::new();
    head(&scratch);
    let elements = [4.0, 9.0, 15.0, 20.0, 26.0].map(element);
    scratch.write("focus.csv", "0.017,0.03\n");
    scratch.write("array.toml", format!("unit = \"mm\"\nfocus = [17, 30]\n{}", elements.concat()));
    let mut command = format!("{SOLVE} --receivers focus.csv --no-pictures --output out --transducer array.toml");
    for (index, element) in elements.iter().enumerate() {
        scratch.write(&format!("{index}.toml"), format!("unit = \"mm\"\n{element}"));
        command += &format!(" --transducer {index}.toml");
    }
    scratch.succeed(&command);
    let values = scratch.load::<Complex32>("out/receivers.npy", "<c8", &[1, 6, 1]);
    let most: f32 = values[1..].iter().map(|value| value.norm()).sum();
    assert!(values[1..].iter().sum::<Complex32>().norm() < 0.8 * most, "the wedge does not defocus them");
    assert!((values[0].norm() / most - 1.0).abs() < 0.02, "{values:?}");
    let phases = &scratch.column::<Vec<f32>>("out", "phases")[0];
    let steered: Complex32 = values[1..].iter().zip(phases).map(|(value, &phase)| value * Complex32::cis(phase)).sum();
    assert!((steered - values[0]).norm() < 0.02 * most, "{phases:?}");
}

#[test]
fn a_scan_gets_a_volume_and_peaks_that_agree_and_a_second_run_reuses_them() {
    let scratch = Scratch::new();
    let labels = head(&scratch);
    for (name, x) in [("left.toml", 8.0), ("right.toml", 21.0)] {
        scratch.write(name, format!("unit = \"mm\"\n{}", element(x).replace("diameter = 3", "diameter = 14")));
    }
    let both = format!("{SOLVE} --transducer left.toml --transducer right.toml --output out");
    scratch.succeed(&both);
    let volume = |name: &str| read_samples(&scratch.path(name), &ReadOptions::default()).unwrap();
    for (index, peaks) in scratch.column::<Value>("out", "peaks").iter().enumerate() {
        assert_eq!(Vec::from_iter(peaks.as_object().unwrap().keys()), ["all", "brain", "skull"]);
        let pressure = volume(&format!("out/pressure-{index}.nii.gz"));
        assert_eq!(pressure.world.unwrap().affine(), volume("head.nii.gz").world.unwrap().affine());
        for (name, wanted) in [("all", 0.0..=2.0), ("skull", 1.0..=1.0), ("brain", 2.0..=2.0)] {
            let inside = pressure.values.iter().zip(&labels).filter(|(_, label)| wanted.contains(*label));
            let sampled = f64::from(inside.fold(0f32, |most, (&value, _)| most.max(value)));
            let ratio = peaks[name]["pressure"].as_f64().unwrap() / sampled;
            assert!((0.9999..1.04).contains(&ratio), "{name}: {ratio}");
        }
        let under = pressure.values.index_axis(Axis(1), 8);
        assert_eq!(under[16] > under[42], index == 0, "the volume is not that of its own transducer");
    }

    let written = scratch.files("out");
    assert!(["focus-0.png", "focus-1.png", "pressure.nii.gz"].iter().all(|name| written.contains_key(*name)));
    std::fs::remove_file(scratch.path("out/pressure-1.nii.gz")).unwrap();
    scratch.succeed(&both);
    assert_eq!(scratch.column::<bool>("out", "reused"), [true, false]);
    assert_eq!(scratch.names("out"), Vec::from_iter(written.into_keys()));

    scratch.run(&format!("{both} --power 1.1")).ends(2, &["another model"]);
    scratch.write("right.toml", format!("unit = \"mm\"\n{}", element(21.0)));
    scratch.run(&both).ends(2, &["--overwrite"]);
    scratch.succeed(&format!("{SOLVE} --transducer left.toml --output out --overwrite"));
    let names = scratch.names("out");
    let own: Vec<_> = names.iter().filter(|name| name.starts_with("focus") || name.starts_with("pressure")).collect();
    assert_eq!(own, ["focus.png", "pressure.nii.gz"]);
}

#[test]
fn flags_that_contradict_each_other_are_refused() {
    let scratch = Scratch::new();
    head(&scratch);
    let point = "--source 0.01,0.01 --dry-run";
    scratch.run(&format!("{SOLVE} {point} --attenuation 1")).ends(2, &["--attenuation would replace"]);
    scratch.run(&format!("{SOLVE} {point} --quality 50")).ends(2, &["--quality would replace"]);
    scratch.run(&format!("solve head.nii.gz --frequency 5e5 {point}")).ends(2, &["--materials"]);
    let uniform = format!("solve uniform.npy --spacing 1e-3 --frequency 5e5 {point}");
    scratch.run(&format!("{uniform} --attenuation 1 --quality 50")).ends(2, &["--attenuation", "--quality"]);
    scratch.run(&format!("{uniform} --power 2")).ends(2, &["--attenuation"]);
    scratch.run(&format!("{uniform} --attenuation -1")).ends(2, &["zero or more"]);
}

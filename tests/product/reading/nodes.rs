//! Models as lists of nodes.

use eikohelm::ndarray::{ArrayD, Dimension};

use super::{assert_noticed, assert_refused, layers, model, named, samples, values};

/// A `line` for each sample, from its indices and value, in a scrambled order.
pub fn list(header: &str, values: &ArrayD<f32>, line: impl Fn(&[f64], f32) -> String) -> String {
    let position = |at: &[usize]| Vec::from_iter(at.iter().map(|&index| index as f64));
    let lines = Vec::from_iter(values.indexed_iter().map(|(at, &value)| line(&position(at.slice()), value) + "\n"));
    header.to_owned() + &String::from_iter((0..lines.len()).map(|row| lines[row * 7 % lines.len()].as_str()))
}

#[track_caller]
fn assert_read(text: &str, flags: &str, expected: &ArrayD<f32>, spacing: &[f64], origin: &[f64]) {
    let read = model(text, flags).unwrap().model;
    assert_eq!((&read.velocity().round(), &read.spacing()[..], &read.origin()[..]), (expected, spacing, origin));
}

#[test]
fn bare_columns_are_positions_and_then_the_velocity() {
    let (section, cube) = (layers(&[6, 5]), layers(&[3, 4, 5]));
    let lines: [fn(&[f64], f32) -> String; 4] = [
        |at, v| format!("{} {} {v}", 25.0 * at[0], 10.0 * at[1]),
        |at, v| format!("{} {} {v} {} 2000", 25.0 * at[0], 10.0 * at[1], v / 2.0),
        |at, v| format!("{},0,{},{v}", 25.0 * at[0], -10.0 * at[1]),
        |at, v| format!("{} {} {} {} {v}", at[0] + 1.0, at[1] + 1.0, 25.0 * at[0], 10.0 * at[1]),
    ];
    for line in lines {
        assert_read(&list("", &section, line), "", &section, &[25.0, 10.0], &[0.0, 0.0]);
    }
    let text = list("", &cube, |at, v| format!("{} {} {} {v} 0", 4.0 * at[0], 6e6 + 6.25 * at[1], 5.0 + 10.0 * at[2]));
    assert_read(&text, "", &cube, &[4.0, 6.25, 10.0], &[0.0, 6e6, 5.0]);
    assert_noticed(&samples(&text, "").unwrap().notices, "xyz in columns [1, 2, 3] and its value in column 4");
    let turned = list("", &section, |at, v| format!("{} {} {v}", 10.0 * at[1], 25.0 * at[0]));
    assert_read(&turned, "axes=zx", &section, &[25.0, 10.0], &[0.0, 0.0]);
}

#[test]
fn a_header_gives_the_order_and_the_units() {
    let section = layers(&[6, 5]);
    let line = |at: &[f64], v: f32| format!("{};sand;{};{};{};7", v / 2.0, 10.0 * at[1], v / 1000.0, 0.025 * at[0]);
    for header in ["Line 7\nVs;rock;Depth (m);Vp (km/s);X (km);y\n", "v_s;rock;z;vp;x;y\n;;m;km/s;km;\n"] {
        let text = list(header, &section, line).replace('.', ",");
        assert_read(&text, "", &section, &[25.0, 10.0], &[0.0, 0.0]);
    }
    let text = list("# x [ft] elevation [m] v\n", &section, |at, v| format!("{} {} {v}", at[0], 20.0 - 10.0 * at[1]));
    assert_read(&text, "", &section, &[0.3048, 10.0], &[0.0, -20.0]);
}

#[test]
fn another_column_is_chosen_by_name_or_number() {
    let section = layers(&[6, 5]);
    let text = |header| list(header, &section, |at, v| format!("{},{},{v},{}", 25.0 * at[0], 10.0 * at[1], v / 2.0));
    assert_eq!(named(text("x,z,vp,Rho (kg/m3)\n"), "rho", "").unwrap().values, &section / 2.0);
    assert_eq!(named(text(""), "4", "").unwrap().values, &section / 2.0);
    assert_noticed(&samples(text("x,z,vp,rho\n"), "").unwrap().notices, "column vp is read");
    assert!(model(text("x,z,vp,rho\n"), "").unwrap().notices.is_empty());
    assert_refused(model(text("x,z,true,smooth\n"), ""), "one of true, smooth");
    assert_refused(model(text("x,z,vs,rho,vp\n"), ""), "line 2, column 5 is empty");
    let shear = list("x z Vs\n", &section, |at, v| format!("{} {} {v}", 25.0 * at[0], 10.0 * at[1]));
    assert_refused(model(shear, ""), "add one of Vs");
    assert_refused(named(text(""), "rho", ""), "[3, 4]");
}

#[test]
fn a_faulty_list_is_never_read_as_a_narrow_model() {
    let section = layers(&[6, 5]);
    for header in ["", "x z vp vs rho\n"] {
        let with = |x: fn(f64) -> f64| {
            list(header, &section, |at, v| format!("{} {} {v} 900 2000", x(at[0]), 100.0 + 10.0 * at[1]))
        };
        let whole = with(|i| 500.0 + 25.0 * i);
        assert_refused(model(whole.replace("525 120 1907 900 2000\n", ""), "spacing=10"), "x = 525, z = 120");
        assert_refused(model(whole.clone() + "525 120 1 2 3\n", "spacing=10"), "listed twice");
        assert_refused(model(with(|i| 500.0 + 25.0 * i * i), ""), "not evenly spaced along x");
        assert_refused(model(with(|i| 2.0 + 0.025 * i), ""), "steps of 0.025 without a unit");
        assert_read(&with(|i| 2.0 + 0.025 * i), "spacing=25,10", &section, &[25.0, 10.0], &[2000.0, 100.0]);
    }
    let scattered =
        |header| list(header, &layers(&[40, 3]), |_, v| format!("{} {} {v}", v * 7.0 % 997.0, v * 13.0 % 991.0));
    assert_refused(samples(scattered("x z v\n"), ""), "regular grid");
    assert_noticed(&samples(scattered(""), "").unwrap().notices, "only 3 samples wide");
}

#[test]
fn narrow_models_stay_tables() {
    let blocks = ArrayD::from_shape_fn(&[4, 40][..], |at| 1500.0 + 300.0 * ((at[1] + 3 * at[0]) / 10) as f32);
    let table = super::writers::table(&blocks, " ");
    assert_eq!(values(format!("# rows z and x\n{table}"), ""), blocks);
}

#[test]
fn one_list_gives_the_program_a_velocity_and_a_density_as_a_stack_and_an_array_do() {
    let (scratch, section) = (crate::program::Scratch::new(), layers(&[6, 5]));
    let line = |at: &[f64], v: f32| format!("{},{},{},{v}", 25.0 * at[0], 25.0 * at[1], 4000.0 - v);
    scratch.write("nodes.csv", list("x,z,rho,vp\n", &section, line));
    scratch.save("stack.npy", &[2, 6, 5], &Vec::from_iter([1500.0; 30].into_iter().chain(section.iter().copied())));
    scratch.save("rho.npy", &[6, 5], &Vec::from_iter(section.iter().map(|v| 4000.0 - v)));
    let field = |model: &str| {
        let job = "--frequency 10 --source 10,10 --backend cpu --no-pictures --overwrite --output out";
        scratch.succeed(&format!("solve {model} {job}"));
        scratch.files("out").remove("wavefield.npy").unwrap()
    };
    let stacked = field("stack.npy --index 1 --spacing 25 --density rho.npy");
    assert!(field("nodes.csv --density nodes.csv") == stacked && field("nodes.csv") != stacked);
}

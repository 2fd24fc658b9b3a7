//! Tables of shots, and the command line's surveys of them.

use std::f64::consts::PI;

use eikohelm::io::{Shots, read_points, read_shots};
use eikohelm::{Complex32, Complex64};
use proptest::prelude::*;

use crate::program::{Scratch, difference, uniform_field};

fn read(sources: &str, receivers: &str) -> eikohelm::Result<Shots> {
    let scratch = Scratch::new();
    scratch.write("sources.csv", sources);
    scratch.write("receivers.csv", receivers);
    read_shots(&scratch.path("sources.csv"), Some(&scratch.path("receivers.csv")), "shot", 2)
}

#[test]
fn tables_of_shots_are_read_as_people_write_them() {
    let degrees =
        "Line 7\n\nPhase (°);Z (km);SHOT;x;Source amplitude\n90;0,02;007;10,5;2\n0;0,03;3;20;1\n180;0,04;7;30;0,5";
    for sources in [
        format!("shot,x,z,amplitude,phase\n7,10.5,20,2,{}\n3,20,30,1,0\n7,30,40,0.5,{PI}\n", PI / 2.0),
        format!("# shot x z amp phase\n7 10.5 20 2 {}\n3 20 30 1 0\n7 30 40 -0.5 0\n", PI / 2.0),
        degrees.into(),
    ] {
        let table = read(&sources, "x,z,Shot\n1,2,3.0\n3,4,7.0\n5,6,3.0\n").unwrap();
        let [first, second] = &table.shots[..] else { panic!("{sources} gives {table:?}") };
        assert_eq!(first.points, [[10.5, 20.0], [30.0, 40.0]], "{sources}");
        assert!((first.strengths[0] - 2.0 * Complex64::I).norm() + (first.strengths[1] + 0.5).norm() < 1e-12);
        assert_eq!(first.receivers.as_ref().unwrap()[..], [[3.0, 4.0]]);
        assert_eq!(second.receivers.as_ref().unwrap()[..], [[1.0, 2.0], [5.0, 6.0]]);
    }
}

#[test]
fn a_faulty_table_of_shots_is_refused_with_its_line() {
    let (sources, receivers) = ("shot,x,z\nA,1,2\nB,3,4\n", "shot,x,z\nA,5,6\nB,7,8\n");
    for (sources, receivers, words) in [
        (sources, "shot,x,z\nA,5,6\n", &["sources.csv", "line 3", "\"B\"", "no receivers"][..]),
        (sources, "shot,x,z\nA,5,6\nB,7,8\nC,9,9\n", &["receivers.csv", "line 4", "\"C\""]),
        (sources, "shot,x,z\nA,5,6\n,7,8\nB,7,8\n", &["receivers.csv", "line 3", "nothing in the column"]),
        (sources, "shot,x\n1,5\n2,7\n", &["receivers.csv", "lacks a coordinate"]),
        ("id,x,z\nA,1,2\n", receivers, &["sources.csv", "line 2", "no column \"shot\"", "--group"]),
        ("1,2\n3,4\n", receivers, &["no header", "line 1"]),
        ("shot,x,amplitude\nA,1,2\nB,3,4\n", receivers, &["lacks a coordinate", "amplitude"]),
        ("shot,x,z,amplitude\nA,1,2,1\nB,3,4,\n", receivers, &["line 3, column 4"]),
        ("shot,x,z,phase\nA,1,2,1\nB,3,4,inf\n", receivers, &["line 3, column 4"]),
        ("shot,x,z,amplitude (dB)\nA,1,2,1\nB,3,4,-6\n", receivers, &["dB", "plain factor"]),
        ("shot,x,z,phase,phase error\nA,1,2,1,0\nB,3,4,1,0\n", receivers, &["phase error", "rename"]),
    ] {
        let message = read(sources, receivers).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
    }
}

#[test]
fn what_may_be_a_slip_in_a_table_of_shots_is_noticed() {
    let table = read("shot,x,z,phase\nA,1,2,0\nA,3,4,90\n", "ffid,x,z\n1,5,6\n").unwrap();
    assert!(table.notices[0].contains("degrees") && table.notices[1].contains("every shot has every receiver"));
    assert_eq!(read("shot,x,z,phase\nA,1,2,7.5\n", "x,z\n5,6\n").unwrap().notices, [""; 0]);
    let scratch = Scratch::new();
    scratch.write("sources.csv", "x,z,amplitude\n1,2,3\n");
    assert!(read_points(&scratch.path("sources.csv"), 2).unwrap().notices[0].contains("--group"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(200) })]

    #[test]
    fn rows_in_any_order_and_dialect_reach_their_shots(
        rows in prop::collection::vec((0..5usize, -999..999i32, 0..999i32, -9..9i32), 1..20),
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        separator in prop::sample::select(vec![",", ";", "\t", " ", ", "]),
    ) {
        let names = ["12", "A", "3", "line-2", "1.5"];
        let line = |cells: [String; 4]| Vec::from_iter(order.iter().map(|&at| &*cells[at])).join(separator) + "\n";
        let mut text = line(["shot", "x", "z", "amplitude"].map(String::from));
        text.extend(rows.iter().map(|&(shot, x, z, a)| line([names[shot].into(), x.to_string(), z.to_string(), a.to_string()])));
        let table = read(&text, &text).unwrap();
        prop_assert_eq!(table.shots.iter().map(|shot| shot.points.len()).sum::<usize>(), rows.len());
        for (shot, name) in table.shots.iter().zip(&table.names) {
            let its = || rows.iter().filter(|row| names[row.0] == name);
            prop_assert_eq!(&shot.points, &Vec::from_iter(its().map(|row| vec![f64::from(row.1), f64::from(row.2)])));
            prop_assert_eq!(&shot.strengths, &Vec::from_iter(its().map(|row| Complex64::from(f64::from(row.3)))));
            prop_assert_eq!(shot.receivers.as_ref(), Some(&shot.points));
        }
    }
}

const SOLVE: &str = "solve uniform.npy --spacing 25 --frequency 10 --backend cpu --output out";

#[test]
fn shots_fire_together_record_apart_and_resume_only_as_they_were() {
    let scratch = Scratch::new();
    let sources = "shot,x,z,amplitude,phase\nB,100,100,1,0\nA,900,50,3,0\nB,140,110,0.5,1.5\n";
    scratch.write("sources.csv", sources);
    scratch.write("receivers.csv", "shot,x,z\nA,100,700\nB,900,700\nB,1000,300\n");
    let command = format!("{SOLVE} --sources sources.csv --receivers receivers.csv --group shot --wavefield");
    scratch.succeed(&command);
    let data: Vec<Complex32> = scratch.load("out/receivers.npy", "<c8", &[1, 2, 2]);
    let pair = |at| {
        uniform_field(10.0, [100.0, 100.0], at)
            + Complex32::from_polar(0.5, 1.5) * uniform_field(10.0, [140.0, 110.0], at)
    };
    let truth = [pair([900.0, 700.0]), pair([1000.0, 300.0]), 3.0 * uniform_field(10.0, [900.0, 50.0], [100.0, 700.0])];
    assert!(difference(&data[..3], &truth) < 0.02 && data[3].is_nan());
    assert_eq!(scratch.report("out")["shots"], serde_json::json!(["B", "A"]));
    let positions: Vec<f64> = scratch.load("out/receiver_positions.npy", "<f8", &[2, 2, 2]);
    assert!(positions[..6] == [900.0, 700.0, 1000.0, 300.0, 100.0, 700.0] && positions[6].is_nan());
    assert_eq!(scratch.names("out").iter().filter(|name| name.ends_with(".png")).count(), 5);

    scratch.succeed(&format!("{command} --no-pictures"));
    assert_eq!(scratch.column::<bool>("out", "reused"), [true; 2]);
    for flags in ["--damping 1", "--background 2100", "--wavefield-step 3"] {
        scratch.run(&format!("{command} {flags}")).ends(2, &["--overwrite"]);
    }
    scratch.write("sources.csv", sources.replace("1.5", "1.6"));
    scratch.run(&command).ends(2, &["--overwrite"]);
    scratch.run(&format!("{command} --source 5,5")).ends(2, &["--source", "--group"]);
}

#[test]
fn a_background_is_a_file_or_a_number_on_the_models_samples() {
    let scratch = Scratch::new();
    scratch.save("faster.npy", &[41, 31], &[2.1f32; 41 * 31]);
    scratch.save("small.npy", &[2, 2], &[2100f32; 4]);
    scratch.write("receivers.csv", "900,700\n1000,100\n");
    let command = format!("{SOLVE} --source 100,100 --receivers receivers.csv --no-pictures --overwrite");
    let field = |frequency, at| uniform_field(frequency, [100.0, 100.0], at);
    let truth = [[900.0, 700.0], [1000.0, 100.0]].map(|at| field(10.0, at) - field(10.0 / 1.05, at));
    for background in ["faster.npy", "2100"] {
        scratch.succeed(&format!("{command} --background {background}"));
        assert!(difference(&scratch.load("out/receivers.npy", "<c8", &[1, 1, 2]), &truth) < 0.02, "{background}");
    }
    scratch.run(&format!("{command} --background small.npy")).ends(2, &["--background", "same samples"]);
    scratch.run(&format!("{command} --background-density 1000")).ends(2, &["--background"]);
}

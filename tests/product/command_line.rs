//! Each command, as a user types it.

use std::io::Cursor;
use std::process::Stdio;

use eikohelm::Complex32;
use eikohelm::io::{Panel, write_figure};
use eikohelm::ndarray::Array2;
use serde_json::json;

use crate::program::{Run, Scratch, difference, uniform_field};

const SOLVE: &str = "solve uniform.npy --spacing 25 --backend cpu --output out";

#[test]
fn receivers_run_over_frequencies_then_sources_at_negative_map_coordinates() {
    let scratch = Scratch::new();
    scratch.write("sources.csv", "x,z\n-611800.5,110\n");
    scratch.write("receivers.csv", "-611100,700\n-611250.25,400\n-611000,0\n");
    let survey = "--source -611950,30 --sources sources.csv --receivers receivers.csv --frequency 8:2:12";
    let run = scratch.succeed(&format!("{SOLVE} --origin -612000,0 {survey} --no-pictures"));
    assert!(run.out.contains("6 solves") && !format!("{}{}", run.out, run.err).contains(['\x1b', '\r']));
    assert_eq!(scratch.names("out"), ["eikohelm.journal", "receiver_positions.npy", "receivers.npy", "report.json"]);

    let sources = [[-611950.0, 30.0], [-611800.5, 110.0]];
    let receivers = [[-611100.0, 700.0], [-611250.25, 400.0], [-611000.0, 0.0]];
    let solves: Vec<_> = [8.0, 10.0, 12.0].into_iter().flat_map(|f| sources.map(|source| (f, source))).collect();
    let truth: Vec<_> =
        solves.iter().flat_map(|&(f, source)| receivers.map(|at| uniform_field(f, source, at))).collect();
    assert!(difference(&scratch.load("out/receivers.npy", "<c8", &[3, 2, 3]), &truth) < 0.02);
    let listed = scratch.column::<f64>("out", "frequency").into_iter().zip(scratch.column::<[f64; 2]>("out", "source"));
    assert_eq!(listed.collect::<Vec<_>>(), solves);
    assert_eq!(scratch.column::<bool>("out", "converged"), [true; 6]);
    let report = scratch.report("out");
    assert_eq!((&report["format"], &report["backend"]), (&json!(1), &json!("cpu")));
    assert!(serde_json::from_value::<eikohelm::Report>(report).is_ok());
}

#[test]
fn the_wavefield_lies_where_the_report_says() {
    let scratch = Scratch::new();
    let run = scratch.succeed(&format!("{SOLVE} --origin 100,50 --source 110,60 --frequency 10 --no-pictures --quiet"));
    assert_eq!(run.out + &run.err, "");
    let sampling: eikohelm::Sampling = serde_json::from_value(scratch.report("out")["wavefield"].take()).unwrap();
    let field: Vec<Complex32> = scratch.load("out/wavefield.npy", "<c8", &[1, 1, 41, 31]);
    let position =
        |index: [usize; 2]| [0, 1].map(|axis| sampling.origin[axis] + index[axis] as f64 * sampling.spacing[axis]);
    let far = 20 * 31..41 * 31;
    let truth: Vec<_> = far.clone().map(|n| uniform_field(10.0, [110.0, 60.0], position([n / 31, n % 31]))).collect();
    assert!(difference(&field[far], &truth) < 0.02);
}

#[test]
fn density_and_quality_files_are_laid_out_like_the_model() {
    let scratch = Scratch::new();
    let density = |x: usize, z: usize| if z + x / 4 < 20 { 1000f32 } else { 2500.0 };
    scratch.save("density.npy", &[41, 31], &Vec::from_iter((0..41 * 31).map(|n| density(n / 31, n % 31))));
    let depth_first = Vec::from_iter((0..41 * 31).map(|n| density(n % 41, n / 41)));
    scratch.write("density.bin", bytemuck::cast_slice::<f32, u8>(&depth_first));
    scratch.write("quality.bin", bytemuck::cast_slice::<f32, u8>(&[30.0; 41 * 31]));
    scratch.write("velocity.bin", bytemuck::cast_slice::<f32, u8>(&[2.0; 41 * 31]));
    let solve = |model: &str| {
        scratch.succeed(&format!(
            "solve {model} --spacing 25 --source 200,100 --frequency 10 --backend cpu -o out --overwrite --no-pictures"
        ));
        scratch.load::<Complex32>("out/wavefield.npy", "<c8", &[1, 1, 41, 31])
    };
    let clean = solve("uniform.npy --density density.npy --quality 30");
    assert!(difference(&solve("uniform.npy --quality 30"), &clean) > 0.05);
    assert!(difference(&solve("uniform.npy --density density.npy"), &clean) > 0.05);
    let raw = solve("velocity.bin --density density.bin --quality quality.bin --shape 31,41 --axes zx");
    assert!(difference(&raw, &clean) < 2e-3);
    assert!(scratch.report("out")["warnings"].to_string().contains("km/s"));
}

#[test]
fn a_gallery_model_brings_a_source_and_frequency_that_flags_override() {
    let scratch = Scratch::new();
    let solve = |flags: &str| {
        scratch.succeed(&format!(
            "solve gallery:wedge --shape 65,65 --backend cpu -o out --overwrite --no-pictures {flags}"
        ));
        (scratch.column::<f64>("out", "frequency"), scratch.column::<[f64; 2]>("out", "source"))
    };
    assert_eq!(solve(""), (vec![20.0], vec![[500.0, 0.0]]));
    assert_eq!(solve("--spacing 5 --origin -100,10"), (vec![20.0], vec![[60.0, 10.0]]));
    assert_eq!(solve("--frequency 5 --source 1,2"), (vec![5.0], vec![[1.0, 2.0]]));
}

#[test]
fn travel_times_are_distances_over_a_uniform_velocity() {
    let scratch = Scratch::new();
    let command = "traveltime uniform.npy --spacing 25,10 --origin -500,0 --source -500,0 --source 100,200 -o out";
    scratch.succeed(command);
    let times: Vec<f64> = scratch.load("out/traveltime.npy", "<f8", &[2, 41, 31]);
    for (n, time) in times.into_iter().enumerate() {
        let source = [[-500.0, 0.0], [100.0, 200.0]][n / (41 * 31)];
        let distance = f64::hypot((n / 31 % 41) as f64 * 25.0 - 500.0 - source[0], (n % 31) as f64 * 10.0 - source[1]);
        assert!((time - distance / 2000.0).abs() < 1e-6, "sample {n}");
    }
    assert_eq!(
        scratch.report("out")["traveltime"],
        json!({"origin": [-500.0, 0.0], "spacing": [25.0, 10.0], "shape": [41, 31]})
    );
    assert_eq!(
        scratch.names("out"),
        ["eikohelm.journal", "model.png", "report.json", "traveltime.npy", "traveltime.png"]
    );

    let before = scratch.files("out");
    scratch.run(&format!("{command} --source 9000,0 --overwrite")).ends(2, &["source 3", "outside"]);
    scratch.run(&format!("{command} --marching-order 1")).ends(2, &["--overwrite"]);
    assert_eq!(scratch.files("out"), before);
    scratch.succeed(command);
    assert_eq!(scratch.report("out")["sources"][1]["reused"], true);
    scratch.run("traveltime uniform.npy --spacing 25 --source 0.5,0.25 -o slip --no-pictures").ends(0, &["km"]);
    assert!(scratch.report("slip")["warnings"][0].as_str().unwrap().contains("km"));
}

#[test]
fn a_dry_run_prints_the_plan_and_writes_nothing() {
    let scratch = Scratch::new();
    let run = scratch.succeed(&format!("{SOLVE} --source 0,0 --frequency 5,7.5 --scheme compact --dry-run"));
    // 2 × 41 × 31 values of 8 bytes.
    for word in ["7.5 Hz: compact", "memory", "wavefield.npy (20 kB)"] {
        assert!(run.out.contains(word), "{word} is not in {}", run.out);
    }
    assert!(!scratch.path("out").exists());
    scratch.succeed("solve gallery:wedge --dry-run --backend cpu");
}

#[test]
fn bad_input_exits_2_names_its_cause_and_makes_no_folder() {
    let scratch = Scratch::new();
    scratch.save("small.npy", &[2, 2], &[1f32; 4]);
    for (flags, word) in [
        ("--source 0,0", "--frequency"),
        ("--frequency 5", "--source"),
        ("--source 0,0 --frequency -5", "frequenc"),
        ("--source 0,0 --frequency 2:10:4", "FIRST:STEP:LAST"),
        ("--source 0,north --frequency 5", "--source"),
        ("--source 5000,0 --frequency 5", "outside"),
        ("--source 0,0,0 --frequency 5", "2D"),
        ("--source 0,0 --frequency 5 --receivers absent.csv", "absent.csv"),
        ("--source 0,0 --frequency 5 --density small.npy", "--density"),
        ("--source 0,0 --frequency 5 --quality -3", "--quality"),
        ("--source 0,0 --frequency 5 --accuracy -1", "--accuracy"),
        ("--source 0,0 --frequency 5 --threads 0", "--threads"),
        ("--source 0,0 --frequency 5 --memory plenty", "--memory"),
        ("--source 0,0 --frequency 5000 --scheme compact --memory 10M", "memory"),
    ] {
        scratch.run(&format!("{SOLVE} {flags}")).ends(2, &[word]);
        assert!(!scratch.path("out").exists(), "{flags}");
    }
    scratch.run("traveltime gallery:wedge -o out --memory 1M").ends(2, &["--memory"]);
    scratch.run("solve gallery:wedg -o out").ends(2, &["wedge"]);
    scratch.run("traveltime gallery:wedge -o uniform.npy").ends(2, &["--output", "is a file"]);
}

#[test]
fn info_needs_no_spacing_and_points_at_bad_samples() {
    let scratch = Scratch::new();
    let bare = scratch.succeed("info uniform.npy").out;
    assert!(bare.contains("41 x 31") && bare.contains("--spacing") && bare.contains("2000 to 2000 m/s"), "{bare}");
    assert!(
        scratch.succeed("info uniform.npy --spacing 25 --origin -100,0").out.contains("x -100 to 900 m, z 0 to 750 m")
    );
    assert!(scratch.succeed("info uniform.npy --unit ft/s").out.contains("609.6 to 609.6 m/s"));
    scratch.save("holed.npy", &[2, 3], &[1500.0, 1500.0, 1500.0, 1500.0, f32::NAN, 0.0]);
    assert!(
        scratch
            .succeed("info holed.npy")
            .out
            .contains("2 samples zero, negative or not finite; the first is NaN at [1, 1]")
    );
    assert!(scratch.succeed("info gallery:linear").out.contains("5.5 Hz"));
}

#[test]
fn convert_loses_neither_digits_nor_files() {
    let scratch = Scratch::new();
    scratch.save("short.npy", &[2, 3], &[1.0, -2.5, 0.0, 4.0, 5.0, 6f64]);
    scratch.succeed("convert short.npy out.npy --axes zx");
    assert_eq!(scratch.load::<f32>("out.npy", "<f4", &[3, 2]), [1.0, 4.0, -2.5, 5.0, 0.0, 6.0]);
    let long = [0.1, 16_777_217.0, 1e300, 4.0];
    scratch.save::<f64>("long.npy", &[2, 2], &long);
    scratch.run("convert long.npy out.npy").ends(2, &["out.npy", "--overwrite"]);
    scratch.succeed("convert long.npy out.npy --overwrite");
    assert_eq!(scratch.load::<f64>("out.npy", "<f8", &[2, 2]), long);
}

#[test]
fn every_option_of_the_library_has_a_flag_in_the_help_and_the_completions() {
    let scratch = Scratch::new();
    let (help, script) = (scratch.succeed("solve --help").out, scratch.succeed("completions bash").out);
    for field in json!(eikohelm::Options::default()).as_object().unwrap().keys() {
        let flag = format!("--{}", field.replace('_', "-"));
        assert!(help.contains(&flag) && script.contains(&flag), "{flag}");
    }
    for command in ["", "solve", "traveltime", "info", "convert", "completions"] {
        assert!(scratch.succeed(&format!("{command} --help")).out.contains("Examples:"), "{command}");
    }
}

#[test]
fn a_reader_that_has_gone_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Scratch::new().command("completions zsh").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!(Run::from(output).ends(0, &[]).err, "");
}

/// The width and the pixels of a PNG file.
fn decoded(bytes: &[u8]) -> (usize, Vec<[u8; 3]>) {
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    (width, pixels.as_chunks().0.to_vec())
}

#[test]
fn a_solve_draws_five_pictures_in_2d_and_3d() {
    let scratch = Scratch::new();
    scratch.save("cube.npy", &[13, 11, 9], &[2000f32; 13 * 11 * 9]);
    for (model, source, receivers) in [("uniform", "0,0", "100,100\n200,50"), ("cube", "0,250,200", "100,100,100")] {
        scratch.write("receivers.csv", receivers);
        scratch.succeed(&format!(
            "solve {model}.npy --spacing 25 --source {source} --frequency 10 --receivers receivers.csv --wavefield \
             --backend cpu --output {model}"
        ));
        let files = scratch.files(model);
        for name in ["model", "traveltime", "wavefield", "convergence", "receivers"] {
            let (_, pixels) = decoded(&files[&format!("{name}.png")]);
            assert!(
                pixels.iter().filter(|[red, _, blue]| red != blue).count() > 50,
                "{model}/{name}.png has no colour"
            );
        }
    }
}

#[test]
fn a_figure_has_x_across_z_down_and_true_proportions() {
    let scratch = Scratch::new();
    let path = scratch.path("figure.png");
    // Only the quarter with large x and small z is high.
    let values = Array2::from_shape_fn((3000, 100), |(x, z)| f32::from(x >= 1500 && z < 50));
    write_figure(&path, &[Panel::new("Test", values.view(), [1e-5, 1e-4])], 1).unwrap();
    let (width, pixels) = decoded(&std::fs::read(&path).unwrap());
    // The ends of the viridis colours. The colour bar has them too, but in runs that are shorter.
    let [low, high] = [[68, 1, 84], [253, 231, 37]].map(|colour| {
        let runs = || pixels.windows(30).enumerate().filter(|(_, run)| run.iter().all(|&pixel| pixel == colour));
        [runs().next(), runs().next_back()].map(|run| run.map(|(n, _)| [n % width, n / width]).unwrap())
    });
    let size = [low[1][0] + 30 - low[0][0], low[1][1] + 1 - low[0][1]].map(|pixels| pixels as f64);
    assert!((size[0] / size[1] - 0.02999 / 0.0099).abs() < 0.02);
    assert!(high[0][0].abs_diff(low[0][0] + size[0] as usize / 2) < 3 && high[0][1] == low[0][1]);
    assert!(high[1][1].abs_diff(low[0][1] + size[1] as usize / 2) < 4);

    let blank = Array2::from_elem((2, 2), f64::NAN);
    assert!(write_figure(&path, &[Panel::new("", blank.view(), [1.0; 2])], 1).is_ok());
    assert!(write_figure(&path, &[Panel::new("", blank.view(), [0.0; 2])], 1).is_err());
    assert!(write_figure(&path, &[Panel::new("", Array2::<f32>::zeros((0, 3)).view(), [1.0; 2])], 1).is_err());
    assert!(write_figure(&path, &[], 1).is_err());
}

//! `devices`, `bench`, and whole solves on the GPU.

use eikohelm::Complex32;

use crate::program::{Run, Scratch, difference, uniform_field};

fn run_with(arguments: &str, variable: &str, value: &str) -> Run {
    Scratch::new().command(arguments).env(variable, value).output().unwrap().into()
}

#[test]
fn devices_lists_the_adapters_and_the_choice_quietly() {
    let run: Run = Scratch::new().command("devices").env_remove("XDG_RUNTIME_DIR").output().unwrap().into();
    assert_eq!((run.status, &run.err[..]), (Some(0), ""));
    let auto = if run.out.starts_with("0  hardware") { "adapter 0" } else { "the CPU" };
    assert!(
        run.out.ends_with(&format!("--backend auto takes  {auto}\n--backend gpu takes   adapter 0\n")),
        "{}",
        run.out
    );
}

#[test]
fn a_choice_that_matches_no_adapter_is_explained() {
    let run = run_with("devices", "WGPU_ADAPTER_NAME", "no such card").ends(0, &[]);
    assert!(run.out.contains("no adapter found") && run.out.contains("the CPU"), "{}", run.out);
    assert!(run_with("devices", "EIKOHELM_GPU", "99").out.contains("nothing: EIKOHELM_GPU"));
    run_with("bench", "EIKOHELM_GPU", "99").ends(1, &["EIKOHELM_GPU", "eikohelm devices"]);
    run_with("bench", "WGPU_BACKEND", "glide").ends(1, &["WGPU_BACKEND"]);
}

#[test]
fn bench_validates_the_adapter_and_rates_each_operation() {
    let out = Scratch::new().succeed("bench").out;
    assert!(out.contains("validation  passed"), "{out}");
    let shares = out.lines().filter_map(|line| line.strip_suffix('%')?.rsplit(' ').next()?.parse::<u32>().ok());
    assert_eq!(shares.count(), 9, "{out}");
}

#[test]
fn a_batch_of_sources_on_the_gpu_meets_the_closed_form() {
    let scratch = Scratch::new();
    let (sources, receivers) =
        ([[100.0, 50.0], [130.0, 620.0], [0.0, 333.0]], [[900.0, 10.0], [777.0, 400.0], [1000.0, 750.0]]);
    let table = |points: [[f64; 2]; 3]| points.map(|[x, z]| format!("{x} {z}\n")).concat();
    scratch.write("sources.txt", table(sources));
    scratch.write("receivers.txt", table(receivers));
    scratch.succeed(
        "solve uniform.npy --spacing 25 --frequency 10 --sources sources.txt --receivers receivers.txt \
         --scheme compact --backend gpu --no-pictures --output out",
    );
    assert_eq!(scratch.report("out")["backend"], "gpu");
    let values: Vec<Complex32> = scratch.load("out/receivers.npy", "<c8", &[1, 3, 3]);
    for (values, source) in values.chunks(3).zip(sources) {
        let error = difference(values, &receivers.map(|receiver| uniform_field(10.0, source, receiver)));
        assert!(error < 0.02, "{source:?}: {error}");
    }
}

#[test]
fn a_cycle_stays_within_what_a_card_can_afford() {
    let scratch = Scratch::new();
    let solve = "solve gallery:linear-3d --shape 65,65,33 --frequency 0.5 --paper --scheme standard --backend gpu \
                 --max-cycles 3 --no-pictures --output out";
    scratch.run(solve).ends(3, &["did not converge"]);
    let (counts, nodes) = (&scratch.report("out")["solves"][0]["gpu"], 65 * 65 * 33);
    let limits =
        [("readbacks", 3 * 2), ("dispatches", 3 * 400), ("bytes_moved", 3 * 800 * nodes), ("peak_bytes", 200 * nodes)];
    for (name, most) in limits {
        assert!((1..=most).contains(&counts[name].as_u64().unwrap()), "{counts}");
    }
}

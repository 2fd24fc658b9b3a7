//! `devices` and `bench`.

use crate::program::{Run, Scratch};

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
    assert_eq!(shares.count(), 7, "{out}");
}

//! The output folder: resuming, refusing another job, and sparing files that are not eikohelm's.

use std::fs;
use std::path::Path;

use eikohelm::Complex32;

use crate::program::{Scratch, difference, uniform_field};

const JOURNAL: &str = "out/eikohelm.journal";
const SOURCES: [[f64; 2]; 2] = [[50.0, 30.0], [200.0, 110.0]];
const RECEIVERS: [[f64; 2]; 3] = [[900.0, 700.0], [750.0, 400.0], [1000.0, 0.0]];
const SURVEY: &str = "solve uniform.npy --spacing 25 --source 50,30 --source 200,110 --receivers receivers.csv \
                      --no-pictures --output out";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("receivers.csv", RECEIVERS.map(|[x, z]| format!("{x},{z}\n")).concat());
    scratch
}

#[track_caller]
fn assert_right(scratch: &Scratch, frequencies: &[f64]) {
    let values: Vec<Complex32> = scratch.load("out/receivers.npy", "<c8", &[frequencies.len(), 2, 3]);
    for (index, values) in values.chunks(3).enumerate() {
        let truth = RECEIVERS.map(|receiver| uniform_field(frequencies[index / 2], SOURCES[index % 2], receiver));
        assert!(difference(values, &truth) < 0.02, "solve {index}");
    }
}

#[test]
fn the_same_job_is_reused_whatever_its_resources() {
    let scratch = scratch();
    scratch.succeed(&format!("{SURVEY} --frequency 8,10 --backend cpu"));
    assert_eq!(scratch.column::<bool>("out", "reused"), [false; 4]);
    let before = scratch.files("out");
    scratch.succeed(&format!("{SURVEY} --frequency 8:2:10 --threads 1 --memory 1G --max-cycles 999"));
    assert_eq!(scratch.column::<bool>("out", "reused"), [true; 4]);
    assert_eq!(scratch.files("out")["receivers.npy"], before["receivers.npy"]);

    scratch.run(&format!("{SURVEY} --frequency 8,10 --backend reference")).ends(0, &["another back end"]);
    assert_eq!(scratch.column::<String>("out", "backend"), ["reference"; 4]);
    assert_right(&scratch, &[8.0, 10.0]);
}

#[test]
fn another_job_is_refused_and_changes_nothing() {
    let scratch = scratch();
    let job = format!("{SURVEY} --frequency 8");
    scratch.succeed(&job);
    let before = scratch.files("out");
    let mut changed = [2000f32; 41 * 31];
    changed[41 * 31 - 1] = 2000.001;
    scratch.save("changed.npy", &[41, 31], &changed);
    for (command, cause) in [
        (job.replace("uniform", "changed"), "model"),
        (job.replace("--spacing 25", "--spacing 26"), "model"),
        (format!("{job} --origin 1,0"), "model"),
        (format!("{job} --quality 50"), "model"),
        (format!("{job} --density changed.npy"), "model"),
        (format!("{job},9"), "frequencies"),
        (job.replace("50,30", "50,31"), "sources"),
        (format!("{job} --top rigid"), "options"),
        (format!("{job} --accuracy 0.01"), "options"),
        (format!("{job} --wavefield"), "options"),
        ("traveltime uniform.npy --spacing 25 --source 0,0 --output out".into(), "command"),
    ] {
        scratch.run(&command).ends(2, &["--overwrite", cause]);
        assert_eq!(scratch.files("out"), before, "{command}");
    }
}

#[test]
fn overwrite_removes_all_that_eikohelm_wrote_and_nothing_else() {
    let scratch = scratch();
    scratch.write("out/notes.txt", "mine");
    scratch.write("out/wavefield.png", "mine");
    scratch.succeed("traveltime uniform.npy --spacing 25 --source 0,0 --output out");
    scratch.succeed(&format!("{SURVEY} --frequency 8 --overwrite"));
    assert_eq!(
        scratch.names("out"),
        ["eikohelm.journal", "notes.txt", "receiver_positions.npy", "receivers.npy", "report.json", "wavefield.png"]
    );
    let before = scratch.files("out");
    scratch
        .run("solve uniform.npy --spacing 25 --source 0,0 --frequency 8 -o out --overwrite")
        .ends(2, &["wavefield.png"]);
    assert_eq!(scratch.files("out"), before);

    scratch.write("theirs/report.json", "{}");
    scratch.run("traveltime uniform.npy --spacing 25 --source 0,0 -o theirs --overwrite").ends(2, &["report.json"]);
    assert_eq!(scratch.names("theirs"), ["report.json"]);
}

#[test]
fn damaged_results_are_solved_again() {
    let scratch = scratch();
    let job = format!("{SURVEY} --frequency 8,10");
    scratch.succeed(&job);
    let mut array = scratch.files("out").remove("receivers.npy").unwrap();
    array[128 + 3 * 8 + 3] ^= 0x80;
    scratch.write("out/receivers.npy", &array[..array.len() - 1]);
    scratch.succeed(&job);
    assert_eq!(scratch.column::<bool>("out", "reused"), [true, false, true, false]);
    assert_right(&scratch, &[8.0, 10.0]);
}

#[test]
fn a_journal_cut_anywhere_after_its_list_of_files_keeps_its_whole_lines() {
    let scratch = scratch();
    let job = format!("{SURVEY} --frequency 8,10 --backend cpu");
    scratch.succeed(&job);
    let journal = fs::read_to_string(scratch.path(JOURNAL)).unwrap();
    let first = journal.find("{\"result\"").unwrap();
    for cut in (first..journal.len()).step_by((journal.len() - first) / 7).chain([journal.len() - 1]) {
        scratch.write(JOURNAL, &journal[..cut]);
        for expected in [journal[first..cut].matches('\n').count(), 4] {
            scratch.succeed(&job);
            assert_eq!(scratch.column::<bool>("out", "reused").iter().filter(|&&reused| reused).count(), expected);
            assert_right(&scratch, &[8.0, 10.0]);
        }
    }
}

#[test]
fn a_solve_that_does_not_converge_is_marked_and_alone_repeated() {
    let scratch = scratch();
    let job = format!("{SURVEY} --frequency 40,8 --scheme compact --method multigrid --backend cpu");
    scratch.succeed(&job);
    let enough = *scratch.column::<usize>("out", "cycles")[2..].iter().max().unwrap();
    scratch.run(&format!("{job} --overwrite --max-cycles {enough}")).ends(3, &["2 of 4", "40 Hz", "--max-cycles"]);
    assert_eq!(scratch.column::<bool>("out", "converged"), [false, false, true, true]);
    scratch.succeed(&job);
    assert_eq!(scratch.column::<bool>("out", "reused"), [false, false, true, true]);
    assert_right(&scratch, &[40.0, 8.0]);
}

/// The stored folder is as a run that was stopped left it. Never write it again: add one for each new format.
#[test]
fn an_unfinished_folder_of_format_1_resumes() {
    let scratch = scratch();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/product/unfinished-format-1");
    for name in ["eikohelm.journal", "receivers.npy.partial"] {
        scratch.write(&format!("out/{name}"), fs::read(stored.join(name)).unwrap());
    }
    let job = format!("{SURVEY} --frequency 8,10 --accuracy 0.01 --top absorbing --scheme compact");
    scratch.succeed(&job);
    assert_eq!(scratch.column::<bool>("out", "reused"), [true, true, false, false]);
    assert_right(&scratch, &[8.0, 10.0]);

    let journal = fs::read_to_string(scratch.path(JOURNAL)).unwrap();
    scratch.write(JOURNAL, journal.replacen("{\"format\":1}", "{\"format\":999}", 1));
    scratch.run(&job).ends(2, &["newer", "--overwrite"]);
}

#[cfg(unix)]
mod stopped {
    use std::process::{Child, Command, Stdio};
    use std::time::Duration;

    use super::*;
    use crate::program::{PROGRAM, Run};

    const LONG: &str = "--frequency 8:0.5:20 --scheme compact --method multigrid --backend cpu --threads 1";

    fn signal(child: &Child, signal: i32) {
        // SAFETY: sending a signal touches no memory, and the child keeps its id until it is waited for.
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
    }

    fn finished_solves(scratch: &Scratch) -> usize {
        let journal = fs::read_to_string(scratch.path(JOURNAL)).unwrap_or_default();
        journal.split_inclusive('\n').filter(|line| line.starts_with("{\"result\"") && line.ends_with('\n')).count()
    }

    /// Starts the long survey, and returns once a solve is finished.
    fn underway(scratch: &Scratch) -> Child {
        let mut command = scratch.command(&format!("{SURVEY} {LONG}"));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        while finished_solves(scratch) == 0 {
            assert!(child.try_wait().unwrap().is_none(), "the survey ended without a result");
            std::thread::sleep(Duration::from_millis(1));
        }
        child
    }

    fn assert_resumes(scratch: &Scratch) {
        assert_eq!(scratch.names("out"), ["eikohelm.journal", "receivers.npy.partial"]);
        assert!(!scratch.files("out")["receivers.npy.partial"].starts_with(b"\x93NUMPY"));
        let finished = finished_solves(scratch);
        assert!((1..50).contains(&finished));
        scratch.succeed(&format!("{SURVEY} {LONG}"));
        assert_eq!(scratch.column::<bool>("out", "reused").iter().filter(|&&reused| reused).count(), finished);
        assert_right(scratch, &Vec::from_iter((16..=40).map(|n| f64::from(n) / 2.0)));
    }

    #[test]
    fn a_run_keeps_others_out_until_it_is_killed() {
        let scratch = scratch();
        let mut child = underway(&scratch);
        signal(&child, libc::SIGSTOP);
        let second = scratch.run(&format!("{SURVEY} {LONG} --overwrite"));
        child.kill().unwrap();
        child.wait().unwrap();
        second.ends(2, &["in use"]);
        assert_resumes(&scratch);
    }

    #[test]
    fn ctrl_c_says_how_to_resume() {
        let scratch = scratch();
        let child = underway(&scratch);
        signal(&child, libc::SIGINT);
        Run::from(child.wait_with_output().unwrap()).ends(1, &["interrupted", "same command"]);
        assert_resumes(&scratch);
    }

    #[test]
    fn a_write_that_finds_no_room_loses_nothing() {
        let scratch = scratch();
        let mut command = Command::new("sh");
        command.args(["-c", "trap '' XFSZ; ulimit -f 16; exec \"$@\"", "sh", PROGRAM]).current_dir(scratch.path(""));
        let output = command.args(format!("{SURVEY} {LONG}").split_whitespace()).output().unwrap();
        Run::from(output).ends(1, &["cannot write", "make room"]);
        assert_resumes(&scratch);
    }
}

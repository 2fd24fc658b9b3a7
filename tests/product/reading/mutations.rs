//! A short, seeded fuzzing run: valid files of every kind are changed at random, and none may cause a panic.

use eikohelm::Error;
use eikohelm::io::{read_exact, read_model};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};

use super::writers::{nifti, npy, rsf};
use super::{containers, cubes, file, layers, nodes, options};

#[derive(Clone, Debug)]
enum Change {
    Overwrite(Vec<u8>),
    Insert(Vec<u8>),
    Delete(usize),
    Repeat(usize),
}

fn changes() -> impl Strategy<Value = Vec<(Index, Change)>> {
    let words = ["-", "0", "nan", "inf", "1e308", "99999999999999999999", "\n", "\"", ",", ";", "#", "(km)", "é", "[["];
    let extremes: [&[u8]; 6] =
        [&[0; 8], &[0xff; 8], &[0xff; 2], &[0x7f, 0xff, 0xff, 0xff], &[0xff, 0xff, 0xff, 0x7f], &[1]];
    let change = prop_oneof![
        4 => vec(any::<u8>(), 1..3).prop_map(Change::Overwrite),
        3 => select(extremes.to_vec()).prop_map(|bytes| Change::Overwrite(bytes.into())),
        2 => select(words.to_vec()).prop_map(|word| Change::Insert(word.into())),
        1 => (1..40usize).prop_map(Change::Delete),
        1 => (1..40usize).prop_map(Change::Repeat),
    ];
    vec((any::<Index>(), change), 1..4)
}

/// Runs `check` on so many changed copies of `valid`.
pub fn mutate(valid: &[u8], cases: u32, check: impl Fn(&[u8])) {
    let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() };
    // Padding, which is most of an HDF5 or a SEG-Y file, is not worth changing.
    let is_padding = |at: usize| valid[at.saturating_sub(8)..].iter().take(16).all(|&byte| byte == valid[at]);
    let places = Vec::from_iter((0..valid.len()).filter(|&at| !is_padding(at)));
    let outcome = TestRunner::new(config).run(&changes(), |changes| {
        let mut bytes = valid.to_vec();
        for (place, change) in changes {
            let at = (*place.get(&places)).min(bytes.len());
            let span = |length: usize| at..bytes.len().min(at + length);
            let (old, new) = match change {
                Change::Overwrite(new) => (span(new.len()), new),
                Change::Insert(new) => (span(0), new),
                Change::Delete(length) => (span(length), Vec::new()),
                Change::Repeat(length) => (span(0), bytes[span(length)].to_vec()),
            };
            bytes.splice(old, new);
        }
        check(&bytes);
        Ok(())
    });
    outcome.unwrap();
}

/// Whatever is read as a model holds velocities, and has the shape of the samples.
fn mutate_model(valid: &[u8], name: &str, flags: &str, cases: u32) {
    let options = options(&format!("memory=4000000 spacing=10 {flags}"));
    let read = |bytes: &[u8]| {
        let file = file(bytes);
        let path = format!("{}{name}", file.path().display());
        let model = read_model(path.as_ref(), &options)?.model;
        assert!(model.velocity().iter().all(|&velocity| velocity >= 49.9 && velocity.is_finite()));
        assert_eq!(read_exact(path.as_ref(), &options)?.values.shape(), model.velocity().shape());
        Ok(())
    };
    read(valid).unwrap();
    mutate(valid, cases, |bytes| assert!(matches!(read(bytes), Ok(()) | Err(Error::Input(_) | Error::Memory(_)))));
}

#[test]
fn containers() {
    for (sample, array) in containers::SAMPLES {
        let flags = if sample.contains(".nc") { "index=1" } else { "" };
        mutate_model(&containers::bytes(sample), &format!(":{array}"), flags, 300);
    }
}

#[test]
fn scans_stacks_and_cubes() {
    let cube = layers(&[3, 4, 5]);
    let sform: [(usize, &str, &[f32]); 2] = [(252, "i2", &[1.0, 1.0]), (280, "f4", &[0.5; 12])];
    mutate_model(&nifti(&cube, "<i2", 1, &sform), "", "", 1000);
    mutate_model(&nifti(&cube, ">i2", 2, &[]), "", "", 1000);
    mutate_model(&npy(&cube, "<i2", true), "", "index=1", 1000);
    mutate_model(&rsf(&cube, "d1=10 d2=0.1 unit2=km o3=5 label1=Depth", "<f4"), "", "", 1000);
    let ragged = cubes::survey(&cube, &cubes::rectangle(3, 4)[1..], |[i, j]| vec![[221, i], [225, j], [181, 9 * j]]);
    mutate_model(&ragged, "", "", 1000);
}

#[test]
fn lists_of_nodes() {
    for header in ["", "x (km);z;vp;rho\n", "# x z v rho\n"] {
        let text = nodes::list(header, &layers(&[4, 5]), |at, v| format!("{};{};{v};2,5", at[0], 10.0 * at[1]));
        mutate_model(text.as_bytes(), "", "", 1000);
    }
}

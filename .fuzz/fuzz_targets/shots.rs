//! Tables of shots.
#![no_main]

use eikohelm_fuzz::{Scratch, read_shots};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = Scratch::new(&[data]);
    for dimension in [2, 3] {
        let _ = read_shots(&file.0, Some(&file.0), "shot", dimension);
    }
});

//! Tables of points.
#![no_main]

use eikohelm_fuzz::{Scratch, read_points};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = Scratch::new(&[data]);
    for dimension in [2, 3] {
        if let Ok(table) = read_points(&file.0, dimension) {
            assert!(!table.points.is_empty());
            assert!(table.points.iter().all(|point| point.len() == dimension && point.iter().all(|x| x.is_finite())));
        }
    }
});

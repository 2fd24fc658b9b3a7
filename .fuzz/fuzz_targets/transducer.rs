//! Transducers in TOML.
#![no_main]

use eikohelm_fuzz::{Model, Scratch, read_transducer};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = Scratch::new(&[data]);
    for shape in [&[2, 2][..], &[2, 2, 2]] {
        let water = Model::new(ndarray::ArrayD::from_elem(shape, 1500.0), &[0.1]).unwrap();
        let _ = read_transducer(&file.0, &water, None);
    }
});

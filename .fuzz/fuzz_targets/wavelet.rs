//! Wavelets as text or .npy.
#![no_main]

use eikohelm_fuzz::{Scratch, read_wavelet};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = read_wavelet(&Scratch::new(&[data]).0, 0.004);
});

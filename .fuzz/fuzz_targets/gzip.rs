//! Any bytes as a gzip stream; and a file packed in two members reads as it does unpacked.
#![no_main]

use std::io::Write;

use eikohelm_fuzz::{Scratch, check_model, flags, read_exact};

fn packed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    check_model(&[b"\x1f\x8b\x08", data], &options);
    let bits =
        |parts: &[&[u8]]| read_exact(&Scratch::new(parts).0, &options).ok().map(|read| read.values.mapv(f64::to_bits));
    let (first, second) = data.split_at(data.len() / 3);
    if !data.starts_with(b"\x1f\x8b") {
        assert_eq!(bits(&[&packed(first), &packed(second)]), bits(&[data]));
    }
});

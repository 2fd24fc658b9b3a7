//! The first byte picks the header's start, so that the search begins among valid files.
#![no_main]

use eikohelm_fuzz::{check_model, flags};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    let Some((&start, data)) = data.split_first() else { return };
    let [a, b, c] = [start & 3, start >> 2 & 3, start >> 4 & 3];
    let header =
        format!("', 'fortran_order': {}, 'shape': ({a}, {b}, {c})}}", ["False", "True"][usize::from(start >> 6 & 1)]);
    match data.split_at_checked(3) {
        Some((descr, samples)) if start < 128 => {
            let length = (header.len() as u16 + 14).to_le_bytes();
            check_model(&[b"\x93NUMPY\x01\0", &length, b"{'descr': '", descr, header.as_bytes(), samples], &options);
        }
        _ => check_model(&[b"\x93NUMPY", data], &options),
    }
});

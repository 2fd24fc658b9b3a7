//! The input fills only the fields that are read, so that few of its bytes are wasted.
#![no_main]

use eikohelm_fuzz::{check_model, flags, traces};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    let Some((fields, data)) = data.split_first_chunk::<16>() else { return };
    let mut header = [0; 3600];
    let places = [3220, 3221, 3224, 3225, 3271, 3500, 3504, 3505, 3509, 3519, 3531, 3501, 3507, 3526, 3527];
    places.iter().zip(fields).for_each(|(&at, &byte)| header[at] = byte);
    check_model(&[&header, &traces(data, fields[15].into())], &options);
});

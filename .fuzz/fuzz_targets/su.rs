//! Traces with no file header.
#![no_main]

use eikohelm_fuzz::{check_model, flags, traces};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    let Some((&length, data)) = data.split_first() else { return };
    check_model(&[&traces(data, length.into())], &options);
});

//! Models as text.
#![no_main]

use eikohelm_fuzz::{check_model, flags};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    check_model(&[data], &options);
});

//! More entries override a valid header, and 96 bytes of samples follow.
#![no_main]

use eikohelm_fuzz::{check_model, flags};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    // Without slashes, `in` names no file in another folder.
    let entries = Vec::from_iter(data.iter().map(|&byte| if byte == b'/' { b' ' } else { byte }));
    let valid = b"n1=4 n2=6 d1=10 d2=10 unit1=m unit=km/s data_format=native_float\n";
    check_model(&[valid, &entries, b"\x0c\x0c\x04", &2.5f32.to_le_bytes().repeat(24)], &options);
});

//! Any bytes, cut or repeated to the length that the shape asks for.
#![no_main]

use eikohelm_fuzz::{check_model, flags};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((mut options, data)) = flags(data) else { return };
    let samples: usize = options.shape.get_or_insert(vec![9, 7]).iter().product();
    let length = [4 * samples, 8 * samples, 4 * samples + 8, 2 * samples][data.len() % 4];
    check_model(&[&Vec::from_iter(data.iter().copied().cycle().take(length))], &options);
});

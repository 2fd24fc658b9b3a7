//! NIfTI-1 and NIfTI-2. The input fills only the parts of the header that are read.
#![no_main]

use eikohelm_fuzz::{check_model, flags};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((options, data)) = flags(data) else { return };
    let Some((&[version, axes, i, j, k, volumes, datatype], mut data)) = data.split_first_chunk() else { return };
    let (mut header, dim, step, parts) = match version % 2 {
        0 => ([&348u32.to_le_bytes()[..], &[0; 340], b"n+1\0\0\0\0\0"].concat(), 40, 2, [76..92, 108..124, 252..328]),
        _ => ([&540u32.to_le_bytes()[..], b"n+2\0", &[0; 536]].concat(), 16, 8, [104..136, 168..192, 344..504]),
    };
    [axes, i, j, k, volumes].iter().enumerate().for_each(|(at, &length)| header[dim + at * step] = length % 9);
    header[if version % 2 == 0 { 70 } else { 12 }] = datatype;
    for (at, &byte) in parts.into_iter().flatten().zip(data) {
        header[at] = byte;
        data = &data[1..];
    }
    check_model(&[&header, data, &[0x44; 512]], &options);
});

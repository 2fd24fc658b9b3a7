//! Shot records as SEG-Y. The input fills the binary header's fields, then the first half of each trace's header.
#![no_main]

use eikohelm_fuzz::{Model, RecordOptions, Scratch, read_gathers};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((fields, data)) = data.split_first_chunk::<6>() else { return };
    let mut header = [0; 3600];
    [3216, 3217, 3221, 3225, 3255, 3500].iter().zip(fields).for_each(|(&at, &byte)| header[at] = byte);
    let trace = |bytes: &[u8]| {
        let (first, samples) = bytes.split_at(bytes.len().min(120));
        [first, &[0; 120], samples].concat()
    };
    let file = Scratch::new(&[&header, &Vec::from_iter(data.chunks(120 + 8).flat_map(trace))]);
    let mut options = RecordOptions::default();
    options.memory = Some(1 << 24);
    let Ok(records) = read_gathers(&file.0, &options) else { return };
    if let Ok(traces) = records.traces() {
        assert_eq!(traces.shape(), records.shape());
    }
    let _ = records.geometry(None);
    for shape in [&[2, 2][..], &[2, 2, 2]] {
        let water = Model::new(ndarray::ArrayD::from_elem(shape, 1500.0), &[1000.0]).unwrap();
        let _ = records.observations(&water, &[5.0]);
    }
});

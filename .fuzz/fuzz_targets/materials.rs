//! Tables of materials, and the medium that they make of a scan.
#![no_main]

use eikohelm_fuzz::{Scratch, frugal, model_from_scan, read_materials};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(table) = read_materials(&Scratch::new(&[data]).0) else { return };
    let mut options = frugal();
    options.spacing = Some(vec![1e-3]);
    if let Ok(read) =
        model_from_scan(ndarray::array![[0.0, 1.0], [1.0, 2.0]].into_dyn(), &options, &table.materials, 1.0)
    {
        assert!(read.model.velocity().iter().all(|&velocity| velocity > 0.0 && velocity.is_finite()));
    }
});

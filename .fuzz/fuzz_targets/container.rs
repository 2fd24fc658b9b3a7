//! HDF5, netCDF, MATLAB and .npz. Seed it with tests/product/reading/samples, unpacked.
#![no_main]

use eikohelm_fuzz::{Scratch, check_path, frugal};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = Scratch::new(&[data]);
    for (name, index) in [("", None), (":vp", Some(1)), (":model/vp", None), (":lzf", None)] {
        let mut options = frugal();
        options.index = index;
        check_path(format!("{}{name}", file.0.display()).as_ref(), &options);
    }
});

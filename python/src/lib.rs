//! `eikohelm._native`: the library's calls, with arguments that the Python half has already put in shape.
//!
//! Options come in as JSON and reports go out as JSON, so a field that the library gains needs no change here.

mod command;
mod convert;
mod files;
mod folder;
mod job;
mod keywords;
mod linear;
mod model;
mod records;
mod seismic;
mod solver;
mod spread;
mod survey;
mod ultrasound;
mod worker;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::command::command;
    #[pymodule_export]
    use crate::convert::{ConvergenceError, option_names};
    #[pymodule_export]
    use crate::files::{read_model, read_points, read_samples, read_shots};
    #[pymodule_export]
    use crate::folder::{Folder, write_traveltimes};
    #[pymodule_export]
    use crate::keywords::reworded;
    #[pymodule_export]
    use crate::linear::Linearization;
    #[pymodule_export]
    use crate::model::{Model, gallery};
    #[pymodule_export]
    use crate::records::Records;
    #[pymodule_export]
    use crate::seismic::{gathers, invert, migrate, recording, wavelet, write_gathers};
    #[pymodule_export]
    use crate::solver::{Solver, devices};
    #[pymodule_export]
    use crate::spread::{image_sums, stage, stage_sums};
    #[pymodule_export]
    use crate::survey::{calibrate, misfit_gradient, plan, solve, traveltime};
    #[pymodule_export]
    use crate::ultrasound::{WorldFrame, read_transducer, transducer_from_keys};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}

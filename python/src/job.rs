//! A model, a survey and options as one argument.

use std::sync::Arc;

use eikohelm::{Options, Survey};
use pyo3::prelude::*;

use crate::convert;
use crate::model::Model;
use crate::survey::Lists;

#[derive(FromPyObject)]
pub struct Job<'py>(PyRef<'py, Model>, Lists, String);

impl Job<'_> {
    pub fn parts(self) -> PyResult<(Arc<eikohelm::Model>, Survey, Options)> {
        Ok((self.0.medium.clone(), self.1.into(), convert::options(&self.2)?))
    }
}

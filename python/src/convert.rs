//! Errors, options, arrays and reports on their way between the two languages.

use eikohelm::ndarray::{Array, ArrayD, Dimension};
use eikohelm::{Error, Options};
use numpy::{Element, PyArray, PyReadonlyArrayDyn};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Map, Value};

use crate::keywords::reworded;

pyo3::create_exception!(
    eikohelm,
    ConvergenceError,
    PyRuntimeError,
    "A solve stopped short of its tolerance. Its attributes are `frequency`, `residual` and `cycles`."
);

/// A NumPy array on its way out.
pub type Returned<'py, T, D = eikohelm::ndarray::IxDyn> = Bound<'py, PyArray<T, D>>;

/// The exception for `error`, with its message in Python's words.
pub fn exception(py: Python<'_>, error: Error) -> PyErr {
    let message = reworded(&error.to_string());
    match error {
        Error::Input(_) => PyValueError::new_err(message),
        Error::Memory(_) => PyMemoryError::new_err(message),
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        Error::NotConverged { frequency, residual, cycles, .. } => {
            let raised = ConvergenceError::new_err(message);
            let value = raised.value(py);
            let described = value
                .setattr("frequency", frequency)
                .and_then(|()| value.setattr("residual", residual))
                .and_then(|()| value.setattr("cycles", cycles));
            described.err().unwrap_or(raised)
        }
        _ => PyRuntimeError::new_err(message),
    }
}

/// Options from a JSON object.
pub fn options(json: &str) -> PyResult<Options> {
    let refuse = |error: serde_json::Error| PyValueError::new_err(error.to_string());
    let given: Map<String, Value> = serde_json::from_str(json).map_err(refuse)?;
    // Serde does not say which field it could not read, so each is first tried alone.
    for (name, value) in &given {
        serde_json::from_value::<Options>(serde_json::json!({ name: value }))
            .map_err(|error| PyValueError::new_err(format!("{name} is {value}: {error}")))?;
    }
    serde_json::from_value(given.into()).map_err(refuse)
}

/// The keywords that make up the options.
#[pyfunction]
pub fn option_names() -> Vec<String> {
    match serde_json::to_value(Options::default()) {
        Ok(Value::Object(fields)) => fields.into_iter().map(|(name, _)| name).collect(),
        _ => unreachable!("options are a struct"),
    }
}

/// A report or a plan, with its warnings and reasons in Python's words.
pub fn json(report: &impl serde::Serialize) -> String {
    let text = serde_json::to_string(report).expect("a report is plain data");
    if !text.contains("--") {
        return text;
    }
    let mut value = serde_json::to_value(report).expect("a report is plain data");
    reword(&mut value);
    value.to_string()
}

fn reword(value: &mut Value) {
    match value {
        Value::String(text) => *text = reworded(text),
        Value::Array(items) => items.iter_mut().for_each(reword),
        Value::Object(fields) => fields.values_mut().for_each(reword),
        _ => {}
    }
}

/// The way back from [`json`].
pub fn parsed<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// A copy, since other Python threads may write to the original once the GIL is released.
pub fn owned<T: Element + Clone>(array: &PyReadonlyArrayDyn<'_, T>) -> ArrayD<T> {
    array.as_array().as_standard_layout().into_owned()
}

/// Hands `array` to NumPy without a copy.
pub fn returned<T: Element, D: Dimension>(py: Python<'_>, array: Array<T, D>) -> Returned<'_, T, D> {
    PyArray::from_owned_array(py, array)
}

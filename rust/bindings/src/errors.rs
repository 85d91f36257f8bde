//! Errors across the boundary, in both directions.

use std::any::Any;

use emulant_core::Error;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

pyo3::import_exception!(emulant.errors, EmulantError);
pyo3::import_exception!(emulant.errors, ExhaustedError);
pyo3::import_exception!(emulant.errors, InputError);

/// An exception from a Python part comes back as itself, with its traceback.
pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Input(_) | Error::Singular => InputError::new_err(error.to_string()),
        Error::Exhausted(message) => ExhaustedError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        Error::Foreign(foreign) => foreign
            .downcast::<PyErr>()
            .map_or_else(|other| EmulantError::new_err(other.to_string()), |error| *error),
    }
}

pub fn to_core(error: PyErr) -> Error {
    Error::Foreign(Box::new(error))
}

/// A panic is a fault of ours. It becomes an ordinary exception, so that a study can outlive it.
pub fn of_panic(payload: Box<dyn Any + Send>) -> Error {
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    to_core(EmulantError::new_err(format!(
        "Internal fault in the core: {}. Please report it.",
        text.unwrap_or("unknown")
    )))
}

/// The exception says it all; `RUST_BACKTRACE` brings the report back.
pub fn silence_panics() {
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
}

pub fn parse<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json)
        .map_err(|error| InputError::new_err(format!("a setting cannot be read: {error}")))
}

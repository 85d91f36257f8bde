//! Runs a built-in optimizer on a function written in Python.

use std::sync::Arc;

use emulant_core::Result;
use emulant_core::optimize::{Coordinate, Detail, Evaluation, Problem, Settings};
use pyo3::prelude::*;

use crate::arrays::{Vector, vector};
use crate::jobs::{self, attached};
use crate::parts::Part;

struct Function {
    call: Py<PyAny>,
    coordinates: Vec<Coordinate>,
}

impl Problem for Function {
    fn coordinates(&self) -> &[Coordinate] {
        &self.coordinates
    }

    fn evaluate(&self, point: &[f64], _: Detail) -> Result<Evaluation> {
        attached(|py| {
            let (value, gradient): (f64, Vector) =
                self.call.bind(py).call1((vector(py, point),))?.extract()?;
            Ok(Evaluation { value, gradient: gradient.as_array().to_vec(), curvature: None })
        })
    }

    fn is_small(&self) -> bool {
        false
    }

    fn settings(&self) -> Settings {
        Settings::default()
    }
}

/// A built-in optimizer on a function that gives its value and gradient: the point, the value, and
/// why it stopped, as JSON.
#[pyfunction]
pub fn minimize(
    py: Python,
    optimizer: Part,
    call: Py<PyAny>,
    start: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    seed: u64,
) -> PyResult<(Vec<f64>, f64, String)> {
    let each = start.into_iter().zip(bounds).map(|(start, bounds)| Coordinate {
        start,
        bounds,
        likely: bounds,
        is_log_lengthscale: false,
    });
    let (optimizer, problem) =
        (optimizer.optimizer()?, Arc::new(Function { call, coordinates: each.collect() }));
    let minimum = jobs::run(py, 0, move |_| optimizer.minimize(problem, seed))?;
    Ok((minimum.point, minimum.value, serde_json::json!(minimum.stop).to_string()))
}

//! Optimisation problems across the boundary: ours for a Python optimizer, and Python's for ours.

use std::sync::Arc;

use emulant_core::Result;
use emulant_core::optimize::{Coordinate, Detail, Evaluation, Problem, Settings};
use pyo3::prelude::*;

use crate::arrays::{Vector, VectorOut, vector};
use crate::errors::InputError;
use crate::jobs::{self, Threads, attached};
use crate::parts::Part;

/// A negative log posterior; infinite where it is not defined.
#[pyclass(frozen, module = "emulant._core")]
pub struct Objective(pub Arc<dyn Problem>);

impl Objective {
    fn evaluate(
        &self,
        py: Python,
        point: &Vector,
        detail: Detail,
        threads: Threads,
    ) -> PyResult<Evaluation> {
        let (problem, point, size) =
            (self.0.clone(), point.as_array().to_vec(), self.0.coordinates().len());
        if point.len() != size {
            return Err(InputError::new_err(format!(
                "The objective takes {size} parameters, not {}.",
                point.len()
            )));
        }
        let is_defined = point.iter().all(|x| x.abs() < 300.0);
        let mut evaluation = match is_defined {
            true => jobs::run(py, threads, move |_| problem.evaluate(&point, detail))?,
            false => Evaluation::undefined(),
        };
        evaluation.gradient.resize(size, 0.0);
        Ok(evaluation)
    }

    fn each<'py>(&self, py: Python<'py>, field: fn(&Coordinate) -> f64) -> VectorOut<'py> {
        vector(py, &self.0.coordinates().iter().map(field).collect::<Vec<_>>())
    }
}

#[pymethods]
impl Objective {
    #[pyo3(signature = (point, threads = 0))]
    fn __call__<'py>(
        &self,
        py: Python<'py>,
        point: Vector,
        threads: Threads,
    ) -> PyResult<(f64, VectorOut<'py>)> {
        let evaluation = self.evaluate(py, &point, Detail::Gradient, threads)?;
        Ok((evaluation.value, vector(py, &evaluation.gradient)))
    }

    fn value(&self, py: Python, point: Vector) -> PyResult<f64> {
        Ok(self.evaluate(py, &point, Detail::Value, 0)?.value)
    }

    #[getter]
    fn start<'py>(&self, py: Python<'py>) -> VectorOut<'py> {
        self.each(py, |coordinate| coordinate.start)
    }

    #[getter]
    fn lower<'py>(&self, py: Python<'py>) -> VectorOut<'py> {
        self.each(py, |coordinate| coordinate.bounds.0)
    }

    #[getter]
    fn upper<'py>(&self, py: Python<'py>) -> VectorOut<'py> {
        self.each(py, |coordinate| coordinate.bounds.1)
    }
}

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

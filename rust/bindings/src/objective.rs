//! The objective of a fit, as an optimizer written in Python sees it.

use std::sync::Arc;

use emulant_core::optimize::{Coordinate, Detail, Evaluation, Problem};
use pyo3::prelude::*;

use crate::arrays::{Vector, VectorOut, vector};
use crate::errors::InputError;
use crate::jobs::{self, Threads};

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

//! Python parts behind the core's traits.
//!
//! The objects come from `emulant.model.adapters`, which converts units and checks every shape.

use std::sync::Arc;

use emulant_core::design::criteria::Score;
use emulant_core::design::{Feasible, Projection};
use emulant_core::emulator::NoiseFunction;
use emulant_core::kernel::{Kernel, Scales, Visitor, numerical_derivatives, numerical_diagonal};
use emulant_core::optimize::{Minimum, Optimizer, Problem, Stop};
use emulant_core::prior::Density;
use emulant_core::trend::Trend;
use emulant_core::{Matrix, Result};
use pyo3::prelude::*;

use crate::arrays::{Table, Vector, matrix, of_view, table, vector};
use crate::jobs::attached;
use crate::objective::Objective;

pub struct Adapter(pub Py<PyAny>);

fn as_matrix(py: Python, value: Py<PyAny>) -> PyResult<Option<Matrix>> {
    Ok(value.extract::<Option<Table>>(py)?.as_ref().map(matrix))
}

fn as_values(py: Python, value: Py<PyAny>) -> PyResult<Vec<f64>> {
    Ok(value.extract::<Vector>(py)?.as_array().to_vec())
}

/// A kernel written in Python.
pub struct KernelAdapter {
    object: Py<PyAny>,
    has_unit_diagonal: bool,
}

impl KernelAdapter {
    pub fn new(py: Python, object: Py<PyAny>) -> PyResult<Self> {
        Ok(Self {
            has_unit_diagonal: object.getattr(py, "has_unit_diagonal")?.extract(py)?,
            object,
        })
    }
}

impl Kernel for KernelAdapter {
    fn has_unit_diagonal(&self) -> bool {
        self.has_unit_diagonal
    }

    fn diagonal(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        let given = attached(|py| {
            let arguments =
                (table(py, points), vector(py, &scales.lengthscales), vector(py, &scales.shape));
            self.object.call_method1(py, "diagonal", arguments)?.extract::<Option<Vec<f64>>>(py)
        })?;
        given.map_or_else(|| numerical_diagonal(self, scales, points), Ok)
    }

    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()> {
        attached(|py| {
            // Points come first, so that NumPy's rows are our columns.
            let arguments = (
                table(py, points),
                table(py, sites),
                vector(py, &scales.lengthscales),
                vector(py, &scales.shape),
            );
            let values = self.object.call_method1(py, "correlation", arguments)?;
            let values = of_view(values.extract::<Table>(py)?.as_array().t());
            (0..points.rows())
                .for_each(|j| out.col_mut(j)[..sites.rows()].copy_from_slice(values.col(j)));
            Ok(())
        })
    }

    fn derivatives(&self, scales: &Scales, sites: &Matrix, visit: Visitor) -> Result<()> {
        let were_given = attached(|py| {
            let arguments =
                (table(py, sites), vector(py, &scales.lengthscales), vector(py, &scales.shape));
            let given = self.object.call_method1(py, "derivatives", arguments)?.into_bound(py);
            if !given.is_none() {
                for (position, derivative) in given.try_iter()?.enumerate() {
                    visit(position, &of_view(derivative?.extract::<Table>()?.as_array().t()));
                }
            }
            Ok(!given.is_none())
        })?;
        if were_given { Ok(()) } else { numerical_derivatives(self, scales, sites, visit) }
    }

    fn integrals(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        bounds: &[(f64, f64)],
    ) -> Result<Option<Matrix>> {
        attached(|py| {
            let (lengthscales, shape) =
                (vector(py, &scales.lengthscales), vector(py, &scales.shape));
            as_matrix(
                py,
                self.object.call_method1(
                    py,
                    "integrals",
                    (table(py, sites), table(py, points), lengthscales, shape, bounds),
                )?,
            )
        })
    }
}

impl Trend for Adapter {
    fn at(&self, points: &Matrix) -> Result<Matrix> {
        attached(|py| {
            Ok(of_view(
                self.0.call1(py, (table(py, points),))?.extract::<Table>(py)?.as_array().t(),
            ))
        })
    }
}

impl Density for Adapter {
    fn value(&self, lengthscales: &[f64], noise_ratio: f64) -> Result<f64> {
        attached(|py| {
            self.0
                .call_method1(py, "log_density", (vector(py, lengthscales), noise_ratio))?
                .extract(py)
        })
    }

    fn gradient(&self, lengthscales: &[f64], noise_ratio: f64) -> Result<Option<Vec<f64>>> {
        attached(|py| {
            self.0
                .call_method1(py, "gradient", (vector(py, lengthscales), noise_ratio))?
                .extract(py)
        })
    }
}

impl NoiseFunction for Adapter {
    fn log_variances(&self, points: &Matrix, parameters: &[f64]) -> Result<Vec<f64>> {
        attached(|py| {
            as_values(
                py,
                self.0.call_method1(
                    py,
                    "log_variance",
                    (table(py, points), vector(py, parameters)),
                )?,
            )
        })
    }

    fn learn(&self, sites: &Matrix, residuals: &Matrix, parameters: &[f64]) -> Result<Vec<f64>> {
        attached(|py| {
            let arguments = (table(py, sites), table(py, residuals), vector(py, parameters));
            as_values(py, self.0.call_method1(py, "learn", arguments)?)
        })
    }

    fn jacobian(&self, points: &Matrix, parameters: &[f64]) -> Result<Option<Matrix>> {
        attached(|py| {
            as_matrix(
                py,
                self.0.call_method1(py, "jacobian", (table(py, points), vector(py, parameters)))?,
            )
        })
    }
}

impl Optimizer for Adapter {
    fn minimize(&self, problem: Arc<dyn Problem>, seed: u64) -> Result<Minimum> {
        let point = attached(|py| as_values(py, self.0.call1(py, (Objective(problem), seed))?))?;
        Ok(Minimum { point, value: 0.0, stop: Stop::Returned })
    }
}

impl Score for Adapter {
    fn score(&self, planned: &Matrix, points: &Matrix) -> Result<Vec<f64>> {
        attached(|py| as_values(py, self.0.call1(py, (table(py, planned), table(py, points)))?))
    }
}

impl Feasible for Adapter {
    fn allows(&self, points: &Matrix) -> Result<Vec<bool>> {
        attached(|py| self.0.call1(py, (table(py, points),))?.extract(py))
    }
}

impl Projection for Adapter {
    fn project(&self, points: &Matrix, on_grid: bool) -> Result<Matrix> {
        let moved = attached(|py| as_matrix(py, self.0.call1(py, (table(py, points), on_grid))?))?;
        Ok(moved.unwrap_or_else(|| points.clone()))
    }
}

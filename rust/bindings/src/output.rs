//! The outputs' scales, applied to arrays with a row for each point and a column for each output.

use emulant_core::output::{OutputScale, Spread};
use numpy::ndarray::{Array2, Array3, ArrayView2};
use numpy::{IntoPyArray, PyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Table, TableOut};
use crate::errors::parse;

/// Means, latent variances and noise variances on the modelled scale.
type Spreads<'py> = (Table<'py>, Table<'py>, Table<'py>);

/// One scale that all outputs share, or one for each.
#[pyclass(frozen, module = "emulant._core")]
pub struct OutputScales(Vec<OutputScale>);

impl OutputScales {
    /// `function` of the scale and of the entries of `tables`, at each point and output.
    fn each<const N: usize, T>(
        &self,
        tables: [&Table; N],
        function: impl Fn(&OutputScale, [f64; N]) -> T,
    ) -> PyResult<Array2<T>> {
        let views: [ArrayView2<f64>; N] = tables.map(|table| table.as_array());
        let shape = views[0].dim();
        if views.iter().any(|view| view.dim() != shape) || ![1, shape.1].contains(&self.0.len()) {
            return Err(PyValueError::new_err("The arrays do not have a column for each output."));
        }
        Ok(Array2::from_shape_fn(shape, |(i, j)| {
            function(&self.0[j.min(self.0.len() - 1)], views.each_ref().map(|view| view[(i, j)]))
        }))
    }

    fn mapped<'py, const N: usize>(
        &self,
        py: Python<'py>,
        tables: [&Table; N],
        function: impl Fn(&OutputScale, [f64; N]) -> f64,
    ) -> PyResult<TableOut<'py>> {
        Ok(self.each(tables, function)?.into_pyarray(py))
    }

    /// The N results for each point and output, along a new first axis.
    fn stacked<'py, const N: usize>(
        &self,
        py: Python<'py>,
        (means, latent, noise): Spreads,
        function: impl Fn(&OutputScale, Spread) -> [f64; N],
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let found = self.each([&means, &latent, &noise], |scale, [mean, latent, noise]| {
            function(scale, Spread { mean, latent, noise })
        })?;
        let shape = (N, found.nrows(), found.ncols());
        Ok(Array3::from_shape_fn(shape, |(n, i, j)| found[(i, j)][n]).into_pyarray(py))
    }
}

#[pymethods]
impl OutputScales {
    #[new]
    fn new(scales: &str) -> PyResult<Self> {
        Ok(Self(parse(scales)?))
    }

    fn forward<'py>(&self, py: Python<'py>, y: Table) -> PyResult<TableOut<'py>> {
        self.mapped(py, [&y], |scale, [y]| scale.forward(y))
    }

    fn log_slopes<'py>(&self, py: Python<'py>, y: Table) -> PyResult<TableOut<'py>> {
        self.mapped(py, [&y], |scale, [y]| scale.log_slope(y))
    }

    fn run_means<'py>(&self, py: Python<'py>, f: Table, noise: Table) -> PyResult<TableOut<'py>> {
        self.mapped(py, [&f, &noise], |scale, [f, noise]| scale.run_mean(f, noise))
    }

    fn crossings<'py>(&self, py: Python<'py>, y: Table, noise: Table) -> PyResult<TableOut<'py>> {
        self.mapped(py, [&y, &noise], |scale, [y, noise]| scale.mean_crossing(y, noise))
    }

    fn moments<'py>(&self, py: Python<'py>, z: Spreads) -> PyResult<Bound<'py, PyArray3<f64>>> {
        self.stacked(py, z, |scale, z| {
            let y = scale.moments(z);
            [y.mean, y.latent, y.noise]
        })
    }

    fn run_normals<'py>(&self, py: Python<'py>, z: Spreads) -> PyResult<Bound<'py, PyArray3<f64>>> {
        self.stacked(py, z, |scale, z| scale.run_normal(z).into())
    }

    fn expansions<'py>(&self, py: Python<'py>, z: Spreads) -> PyResult<Bound<'py, PyArray3<f64>>> {
        self.stacked(py, z, |scale, z| scale.expansion(z))
    }

    /// The CRPS of y under h(centre + sd · t), by a rule of nodes t, their probabilities and weights.
    fn crps<'py>(
        &self,
        py: Python<'py>,
        y: Table,
        centres: Table,
        sds: Table,
        rule: Vec<(f64, f64, f64)>,
    ) -> PyResult<TableOut<'py>> {
        self.mapped(py, [&y, &centres, &sds], |scale, [y, centre, sd]| {
            scale.crps(y, centre, sd, &rule)
        })
    }
}

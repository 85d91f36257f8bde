//! A fitted emulator, in coded units.

use std::sync::Arc;

use emulant_core::context::Context;
use emulant_core::emulator::{self, Saved};
use emulant_core::{Matrix, Result};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{self, DataIn, Table, TableOut, Vector, VectorOut, table, vector};
use crate::jobs::{self, Threads};
use crate::parts;

/// Means, latent ratios and noise ratios.
type Moments<'py> = (TableOut<'py>, VectorOut<'py>, VectorOut<'py>);

#[pyclass(frozen, from_py_object, module = "emulant._core")]
#[derive(Clone)]
pub struct Emulator(pub Arc<emulator::Emulator>);

impl From<emulator::Emulator> for Emulator {
    fn from(emulator: emulator::Emulator) -> Self {
        Self(Arc::new(emulator))
    }
}

impl Emulator {
    pub fn points(&self, points: &Table) -> PyResult<Matrix> {
        arrays::points(points, self.0.process.data.inputs())
    }

    fn require_rows(&self, rows: usize) -> PyResult<()> {
        match rows == self.0.process.data.size() {
            true => Ok(()),
            false => Err(PyValueError::new_err("One value is needed for each site.")),
        }
    }

    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        threads: Threads,
        job: impl FnOnce(&emulator::Emulator, &Context) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let emulator = self.0.clone();
        jobs::run(py, threads, move |context| job(&emulator, context))
    }
}

#[pymethods]
impl Emulator {
    /// What `restore` needs, as JSON.
    fn state(&self, py: Python) -> PyResult<String> {
        let saved = self.run(py, 0, |emulator, _| Saved::of(emulator))?;
        serde_json::to_string(&saved).map_err(|error| PyValueError::new_err(error.to_string()))
    }

    /// The inducing points and the neighbours of a prediction; None under the dense solver.
    fn sparsity(&self, py: Python, threads: Threads) -> PyResult<Option<(usize, usize)>> {
        self.run(py, threads, |emulator, _| {
            let system = &emulator.process.system;
            Ok(system
                .factor
                .plan(&system.parts)?
                .map(|plan| (plan.inducing.len(), plan.neighbours)))
        })
    }

    /// The fitted parameters and the record of the fit, as JSON.
    fn facts(&self) -> String {
        let (emulator, covariance) = (&self.0, self.0.process.covariance());
        let record = emulator::Record { signals: vec![], ..emulator.record.clone() };
        let mut typical = covariance.shortest();
        for each in &covariance.categories {
            typical[each.input] = each.typical_lengthscale(typical[each.input]);
        }
        let facts = json!({
            "record": record,
            "lengthscales": covariance.scales.lengthscales,
            "typical_lengthscales": typical,
            "categories": covariance.categories,
            "shape": covariance.scales.shape,
            "warp": covariance.warp,
            "nugget": emulator.process.system.nugget.value,
            "solver": emulator.process.system.solver.name(),
            "dof": emulator.predictive_dof(),
            "is_deterministic": emulator.is_deterministic(),
            "is_constant": matches!(emulator.noise, emulator::Surface::Constant(_)),
        });
        facts.to_string()
    }

    /// For each output: ν, and what turns a ratio into a predictive variance.
    fn scales<'py>(&self, py: Python<'py>) -> (VectorOut<'py>, VectorOut<'py>) {
        (vector(py, &self.0.record.signals), vector(py, &self.0.variance_scales()))
    }

    /// For each category, the correlation between its levels.
    fn level_correlations<'py>(&self, py: Python<'py>) -> Vec<TableOut<'py>> {
        let covariance = self.0.process.covariance();
        let (all, lengthscales) = (covariance.categories.iter(), &covariance.scales.lengthscales);
        all.map(|each| table(py, &each.arranged(lengthscales[each.input]).correlations())).collect()
    }

    /// λ at the sites.
    fn ratios<'py>(&self, py: Python<'py>) -> VectorOut<'py> {
        let process = &self.0.process;
        vector(py, process.ratios.as_ref().unwrap_or(&vec![0.0; process.data.size()]))
    }

    /// β, q × k.
    fn trend<'py>(&self, py: Python<'py>) -> TableOut<'py> {
        let (coefficients, n) = (self.0.process.coefficients(), self.0.process.data.size());
        table(py, &coefficients.pick_rows(n..coefficients.rows()))
    }

    /// The log likelihood, and the number of values that it is a density of.
    fn log_likelihood(&self, restricted: bool) -> (f64, f64) {
        (self.0.log_likelihood(restricted), self.0.process.freedom(restricted))
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        points: Table,
        threads: Threads,
    ) -> PyResult<Moments<'py>> {
        let points = self.points(&points)?;
        let found =
            self.run(py, threads, move |emulator, context| emulator.predict(&points, context))?;
        Ok((table(py, &found.means), vector(py, &found.latent), vector(py, &found.noise)))
    }

    fn means<'py>(
        &self,
        py: Python<'py>,
        points: Table,
        threads: Threads,
    ) -> PyResult<TableOut<'py>> {
        let points = self.points(&points)?;
        Ok(table(
            py,
            &self.run(py, threads, move |emulator, context| {
                emulator.predict_means(&points, context)
            })?,
        ))
    }

    /// Of each output's mean, then of the latent ratio and the noise ratio.
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        points: Table,
        threads: Threads,
    ) -> PyResult<Vec<TableOut<'py>>> {
        let points = self.points(&points)?;
        let found =
            self.run(py, threads, move |emulator, context| emulator.gradients(&points, context))?;
        Ok(found
            .means
            .iter()
            .chain([&found.latent, &found.noise])
            .map(|gradient| table(py, gradient))
            .collect())
    }

    fn covariance<'py>(
        &self,
        py: Python<'py>,
        a: Table,
        b: Option<Table>,
        threads: Threads,
    ) -> PyResult<TableOut<'py>> {
        let (a, b) = (self.points(&a)?, b.map(|b| self.points(&b)).transpose()?);
        Ok(table(
            py,
            &self.run(py, threads, move |emulator, context| {
                emulator.covariance(&a, b.as_ref(), context)
            })?,
        ))
    }

    fn leave_one_out<'py>(&self, py: Python<'py>, threads: Threads) -> PyResult<Moments<'py>> {
        let found = self.run(py, threads, |emulator, _| Ok(emulator.leave_one_out()))?;
        Ok((table(py, &found.means), vector(py, &found.latent), vector(py, &found.noise)))
    }

    fn held_out<'py>(
        &self,
        py: Python<'py>,
        sites: Vec<usize>,
        threads: Threads,
    ) -> PyResult<Moments<'py>> {
        if sites.iter().any(|&site| site >= self.0.process.data.size()) {
            return Err(PyValueError::new_err("There is no such site."));
        }
        let found =
            self.run(py, threads, move |emulator, context| emulator.held_out(&sites, context))?;
        Ok((table(py, &found.means), vector(py, &found.latent), vector(py, &found.noise)))
    }

    /// The means and latent ratios of one term of a sum of kernels.
    fn term<'py>(
        &self,
        py: Python<'py>,
        position: usize,
        points: Table,
        threads: Threads,
    ) -> PyResult<(TableOut<'py>, VectorOut<'py>)> {
        let points = self.points(&points)?;
        let found = self
            .run(py, threads, move |emulator, context| emulator.term(position, &points, context))?;
        Ok((table(py, &found.means), vector(py, &found.variances)))
    }

    /// Latent draws as ratios, from standard normal ones with a row for each point.
    fn draws<'py>(
        &self,
        py: Python<'py>,
        points: Table,
        normals: Table,
        threads: Threads,
    ) -> PyResult<TableOut<'py>> {
        let (points, normals) = (self.points(&points)?, arrays::matrix(&normals));
        if normals.rows() != points.rows() {
            return Err(PyValueError::new_err("One row of normal draws is needed for each point."));
        }
        let draws = self.run(py, threads, move |emulator, context| {
            emulator.draws(&points, &normals, context)
        })?;
        Ok(table(py, &draws))
    }

    /// yᵀPy for each column y, which has a value for each site.
    fn sums_of_squares<'py>(&self, py: Python<'py>, values: Table) -> PyResult<VectorOut<'py>> {
        let values = arrays::matrix(&values);
        self.require_rows(values.rows())?;
        let sums = self
            .run(py, 0, move |emulator, _| Ok(emulator.process.system.factor.regress(&values).1))?;
        Ok(vector(py, &sums))
    }

    /// Points after the warp.
    fn warped<'py>(&self, py: Python<'py>, points: Table) -> PyResult<TableOut<'py>> {
        Ok(table(py, &self.0.process.covariance().warped(&self.points(&points)?)))
    }

    fn widened(&self, factor: f64, heights: Vec<f64>, neighbours: usize) -> PyResult<Self> {
        self.require_rows(heights.len())?;
        Ok(self.0.widened(factor, &heights, neighbours).into())
    }

    /// `edges` has the least and greatest site of each input, and their usual spacing.
    fn widened_beyond(&self, edges: Vec<[f64; 3]>) -> Self {
        self.0.widened_beyond(edges).into()
    }

    fn levelled(&self, level: f64) -> Self {
        self.0.levelled(level).into()
    }

    fn reprofiled(&self) -> Self {
        self.0.reprofiled().into()
    }

    fn conditioned(
        &self,
        py: Python,
        data: DataIn,
        ratios: Option<Vector>,
        solver: &str,
        threads: Threads,
    ) -> PyResult<Self> {
        let (data, solver) = (Arc::new(arrays::data(&data)?), parts::solver(solver)?);
        let ratios = ratios.map(|all| all.as_array().to_vec()).unwrap_or_default();
        self.run(py, threads, move |emulator, context| {
            emulator.conditioned(data, &ratios, &solver, context).map(Self::from)
        })
    }

    fn updated(
        &self,
        py: Python,
        data: DataIn,
        variances: Option<Vector>,
        threads: Threads,
    ) -> PyResult<Self> {
        let (data, variances) =
            (Arc::new(arrays::data(&data)?), variances.map(|all| all.as_array().to_vec()));
        self.run(py, threads, move |emulator, context| {
            emulator.updated(data, variances.as_deref(), context).map(Self::from)
        })
    }
}

//! Sequential design, in coded inputs.

use std::sync::Arc;

use emulant_core::design::criteria::Criterion;
use emulant_core::design::{
    Belief, Domain, Effort, Feasible, Horizon, Planner, Projection, Units, gradient_products,
};
use emulant_core::{Matrix, Result};
use pyo3::prelude::*;

use crate::adapters::Adapter;
use crate::arrays::{Table, TableOut, VectorOut, table, vector};
use crate::emulator::Emulator;
use crate::errors::parse;
use crate::jobs::Threads;
use crate::parts::Part;

/// A horizon, and a path of (point, is_replicate, value).
type Chosen = (i64, Vec<(Vec<f64>, bool, f64)>);

/// `emulant.model.region.CodedRegion`.
#[derive(FromPyObject)]
pub struct Region<'py> {
    bounds: Vec<(f64, f64)>,
    steps: Vec<f64>,
    levels: Vec<Vec<f64>>,
    candidates: Option<Table<'py>>,
    reference: Option<Table<'py>>,
    feasible: Option<Py<PyAny>>,
    projection: Option<Py<PyAny>>,
    replicable: Vec<bool>,
    pending: Table<'py>,
    failed: Table<'py>,
}

/// An emulator, a criterion and a domain.
#[pyclass(frozen, module = "emulant._core")]
#[derive(Clone)]
pub struct Plan {
    emulator: Emulator,
    criterion: Arc<dyn Criterion>,
    domain: Arc<Domain>,
    pending: Matrix,
    settings: (Units, Effort, u64),
    threads: Threads,
}

impl Plan {
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut Planner) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let Self { criterion, domain, pending, settings: (units, effort, seed), .. } = self.clone();
        self.emulator.run(py, self.threads, move |emulator, context| {
            let belief = Belief::new(emulator, &units, &domain.replicable, context);
            job(&mut Planner::new(belief, &*criterion, &domain, &pending, effort, seed)?)
        })
    }
}

#[pymethods]
impl Plan {
    /// `settings` is JSON for the units, the effort and the seed.
    #[new]
    fn new(
        py: Python,
        emulator: Emulator,
        criterion: Part,
        region: Region,
        settings: &str,
        threads: Threads,
    ) -> PyResult<Self> {
        let points =
            |points: Option<Table>| points.map(|points| emulator.points(&points)).transpose();
        let domain = Domain {
            bounds: region.bounds,
            steps: region.steps,
            levels: region.levels,
            candidates: points(region.candidates)?,
            reference: points(region.reference)?,
            feasible: region
                .feasible
                .map(|feasible| Arc::new(Adapter(feasible)) as Arc<dyn Feasible>),
            projection: region
                .projection
                .map(|call| Arc::new(Adapter(call)) as Arc<dyn Projection>),
            replicable: region.replicable,
            failed: emulator.points(&region.failed)?,
        };
        let (pending, criterion) = (emulator.points(&region.pending)?, criterion.criterion(py)?);
        Ok(Self {
            emulator,
            criterion,
            domain: Arc::new(domain),
            pending,
            settings: parse(settings)?,
            threads,
        })
    }

    /// The choices, and where a target horizon stands after them.
    fn suggest(
        &self,
        py: Python,
        horizon: &str,
        batch: usize,
    ) -> PyResult<(Vec<Chosen>, Option<i64>)> {
        let mut rule: Horizon = parse(horizon)?;
        self.run(py, move |planner| {
            let choices = (0..batch).map(|_| {
                let choice = planner.choose(&mut rule)?;
                Ok((
                    choice.horizon,
                    choice
                        .path
                        .into_iter()
                        .map(|run| (run.point, run.is_replicate, run.value))
                        .collect(),
                ))
            });
            let choices = choices.collect::<Result<_>>()?;
            Ok((
                choices,
                if let Horizon::Target { horizon, .. } = rule { Some(horizon) } else { None },
            ))
        })
    }

    /// For a new site at each point, or with None a replicate of each site: the scores that the
    /// search compares, and the criterion's conventional values.
    fn values<'py>(
        &self,
        py: Python<'py>,
        points: Option<Table>,
    ) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
        let points = points.map(|points| self.emulator.points(&points)).transpose()?;
        let (values, scores) = self.run(py, move |planner| {
            let (scorer, belief) = (planner.scorer(), planner.belief());
            let scores = points.map_or_else(
                || scorer.every_replicate(belief),
                |points| scorer.values(belief, &points),
            )?;
            Ok((scores.iter().map(|&score| scorer.report(score)).collect::<Vec<_>>(), scores))
        })?;
        Ok((vector(py, &scores), vector(py, &values)))
    }

    /// The point that scores best, as a row.
    fn peak<'py>(&self, py: Python<'py>) -> PyResult<TableOut<'py>> {
        let point = self.run(py, |planner| planner.peak())?;
        Ok(table(py, &Matrix::column(&point).transposed()))
    }

    /// Of the scores.
    fn gradient<'py>(&self, py: Python<'py>, points: Table) -> PyResult<Option<TableOut<'py>>> {
        let points = self.emulator.points(&points)?;
        let scores =
            self.run(py, move |planner| planner.scorer().score(planner.belief(), points, true))?;
        Ok(scores.gradient.map(|gradient| table(py, &gradient)))
    }

    /// The criterion's value if no run is made.
    fn baseline(&self, py: Python) -> PyResult<f64> {
        self.run(py, |planner| Ok(planner.scorer().report(f64::NEG_INFINITY)))
    }

    fn allocation<'py>(&self, py: Python<'py>) -> PyResult<VectorOut<'py>> {
        Ok(vector(py, &self.run(py, |planner| planner.allocation())?))
    }

    fn gradient_products<'py>(
        &self,
        py: Python<'py>,
        weights: Vec<f64>,
    ) -> PyResult<TableOut<'py>> {
        let (domain, units) = (self.domain.clone(), self.settings.0.clone());
        let matrix = self.emulator.run(py, self.threads, move |emulator, context| {
            gradient_products(emulator, &units, &domain, &weights, context)
        })?;
        Ok(table(py, &matrix))
    }
}

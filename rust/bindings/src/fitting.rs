//! The ways to an emulator: fitting one, or restoring a saved one.

use std::sync::Arc;

use emulant_core::context::Context;
use emulant_core::emulator::{NoiseFunction, Saved};
use emulant_core::fit::{Fitter, Objective as Posterior};
use emulant_core::kernel::{Covariance, Scales};
use emulant_core::noise::NoiseModel;
use emulant_core::solver::{Dense, Solver};
use pyo3::prelude::*;

use crate::adapters::Adapter;
use crate::arrays::{self, DataIn, Table, TableOut};
use crate::emulator::Emulator;
use crate::errors::parse;
use crate::jobs::{self, Threads};
use crate::objective::Objective;
use crate::parts::{self, Part};

/// `emulant.model.hyperparameters.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    data: DataIn<'py>,
    kernel: Part,
    trend: Part,
    prior: Part,
    noise: Part,
    optimizer: Part,
    solver: String,
    options: String,
}

impl Request<'_> {
    fn assemble(self, py: Python) -> PyResult<(Fitter, Arc<dyn NoiseModel>)> {
        let fitter = Fitter {
            data: Arc::new(arrays::data(&self.data)?),
            kernel: self.kernel.kernel(py)?,
            trend: self.trend.trend()?,
            prior: self.prior.prior()?,
            optimizer: self.optimizer.optimizer()?,
            solver: parts::solver(&self.solver)?,
            options: parse(&self.options)?,
            context: Arc::new(Context::default()),
        };
        Ok((fitter, self.noise.noise(py)?))
    }
}

#[pyfunction]
pub fn fit(
    py: Python,
    request: Request,
    start: Option<Emulator>,
    threads: Threads,
    progress: Option<Py<PyAny>>,
) -> PyResult<Emulator> {
    let (fitter, noise) = request.assemble(py)?;
    jobs::run_reporting(py, threads, progress, move |context| {
        let fitter = Fitter { context: context.clone(), ..fitter };
        noise.fit(&fitter, start.as_ref().map(|start| &*start.0)).map(Emulator::from)
    })
}

/// The function that a fit's first search minimises.
#[pyfunction]
pub fn posterior(py: Python, request: Request) -> PyResult<Objective> {
    let (fitter, noise) = request.assemble(py)?;
    jobs::run(py, 0, move |_| {
        Ok(Objective(Arc::new(Posterior::new(&fitter, noise.term(&fitter)?, None)?)))
    })
}

#[pyfunction]
pub fn restore(
    py: Python,
    state: &str,
    data: DataIn,
    kernel: Part,
    trend: Part,
    noise: Option<Py<PyAny>>,
    threads: Threads,
) -> PyResult<Emulator> {
    let (saved, data): (Saved, _) = (parse(state)?, Arc::new(arrays::data(&data)?));
    let (kernel, trend) = (kernel.kernel(py)?, trend.trend()?);
    let noise = noise.map(|noise| Arc::new(Adapter(noise)) as Arc<dyn NoiseFunction>);
    let solver: Arc<dyn Solver> = Arc::new(Dense);
    jobs::run(py, threads, move |context| {
        saved.restore(data, kernel, trend, noise, &solver, context).map(Emulator::from)
    })
}

/// A built-in kernel between the rows of two arrays.
#[pyfunction]
pub fn correlation<'py>(
    py: Python<'py>,
    kernel: Part,
    a: Table,
    b: Table,
    lengthscales: Vec<f64>,
) -> PyResult<TableOut<'py>> {
    let (a, b) = (arrays::points(&a, lengthscales.len())?, arrays::points(&b, lengthscales.len())?);
    let covariance =
        Covariance::new(kernel.kernel(py)?, Scales { lengthscales, shape: vec![] }, vec![]);
    Ok(arrays::table(py, &jobs::run(py, 0, move |_| covariance.place(&a).with_points(&b, 0))?))
}

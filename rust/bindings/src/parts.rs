//! Parts as Python hands them over: JSON for a native twin, or an adapter object.

use std::sync::Arc;

use emulant_core::design::criteria::{self, Builtin, Criterion};
use emulant_core::fit::Range;
use emulant_core::kernel::{Composite, Family, Kernel, Linear, Native, Structure};
use emulant_core::noise::{self, NoiseModel};
use emulant_core::optimize::{Clustering, Multistart, Optimizer};
use emulant_core::prior::{self, Prior};
use emulant_core::solver::{Dense, Fidelity, Solver, Sparse};
use emulant_core::trend::{Monomials, Trend};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::adapters::{Adapter, KernelAdapter};
use crate::errors::parse;

#[derive(FromPyObject)]
pub enum Part {
    Native(String),
    Python(Py<PyAny>),
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum NativePrior {
    Flat,
    JointlyRobust(prior::JointlyRobust),
    Pooled(prior::Pooled),
    Reference(prior::Reference),
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum NativeNoise {
    None,
    Constant(noise::Constant),
    Varying(noise::Varying),
    Joint(noise::Joint),
    Empirical,
    Known(noise::Known),
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum NativeOptimizer {
    Multistart(Multistart),
    Clustering(Clustering),
}

/// From the JSON of a sparse solver's fidelity, or `null` for the dense solver.
pub fn solver(json: &str) -> PyResult<Arc<dyn Solver>> {
    Ok(match parse::<Option<Fidelity>>(json)? {
        Some(fidelity) => Arc::new(Sparse::new(fidelity)),
        None => Arc::new(Dense),
    })
}

#[derive(Deserialize)]
#[serde(untagged)]
enum KernelForm {
    Stationary(Family),
    Composite { structure: Structure, kernels: Vec<Option<KernelForm>> },
    Other { family: OtherFamily },
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum OtherFamily {
    Linear,
}

/// Where there is no form, the next of the adapters stands.
fn kernel(
    py: Python,
    form: Option<KernelForm>,
    adapters: &mut std::vec::IntoIter<Py<PyAny>>,
) -> PyResult<Arc<dyn Kernel>> {
    Ok(match form {
        Some(KernelForm::Stationary(family)) => Arc::new(Native::new(family)),
        Some(KernelForm::Other { family: OtherFamily::Linear }) => Arc::new(Linear),
        Some(KernelForm::Composite { structure, kernels }) => {
            let kernels = kernels.into_iter().map(|form| kernel(py, form, adapters));
            Arc::new(Composite::new(structure, kernels.collect::<PyResult<_>>()?))
        }
        None => Arc::new(KernelAdapter::new(py, adapters.next().unwrap_or_else(|| py.None()))?),
    })
}

impl Part {
    /// The object for a kernel is its description's JSON with the adapters that it leaves open.
    pub fn kernel(self, py: Python) -> PyResult<Arc<dyn Kernel>> {
        let (json, adapters): (String, Vec<Py<PyAny>>) = match self {
            Self::Native(json) => (json, Vec::new()),
            Self::Python(object) => object.extract(py)?,
        };
        parse::<Option<KernelForm>>(&json)
            .and_then(|form| kernel(py, form, &mut adapters.into_iter()))
    }

    pub fn trend(self) -> PyResult<Arc<dyn Trend>> {
        Ok(match self {
            Self::Native(json) => Arc::new(Monomials(parse(&json)?)),
            Self::Python(object) => Arc::new(Adapter(object)),
        })
    }

    pub fn prior(self) -> PyResult<Arc<dyn Prior>> {
        Ok(match self {
            Self::Native(json) => match parse(&json)? {
                NativePrior::Flat => Arc::new(prior::Flat),
                NativePrior::JointlyRobust(prior) => Arc::new(prior),
                NativePrior::Pooled(prior) => Arc::new(prior),
                NativePrior::Reference(prior) => Arc::new(prior),
            },
            Self::Python(object) => Arc::new(prior::Supplied(Adapter(object))),
        })
    }

    pub fn noise(self, py: Python) -> PyResult<Arc<dyn NoiseModel>> {
        Ok(match self {
            Self::Native(json) => match parse(&json)? {
                NativeNoise::None => Arc::new(noise::NoNoise),
                NativeNoise::Constant(noise) => Arc::new(noise),
                NativeNoise::Varying(noise) => Arc::new(noise),
                NativeNoise::Joint(noise) => Arc::new(noise),
                NativeNoise::Empirical => Arc::new(noise::Empirical),
                NativeNoise::Known(noise) => Arc::new(noise),
            },
            Self::Python(object) => {
                if let Some(rounds) = object.getattr(py, "rounds")?.extract(py)? {
                    return Ok(Arc::new(noise::Learned {
                        function: Arc::new(Adapter(object)),
                        rounds,
                    }));
                }
                let parameters: Vec<Range> =
                    parse(&object.getattr(py, "ranges")?.extract::<String>(py)?)?;
                let is_absolute = object.getattr(py, "is_absolute")?.extract(py)?;
                Arc::new(noise::Supplied {
                    function: Arc::new(Adapter(object)),
                    parameters,
                    is_absolute,
                })
            }
        })
    }

    pub fn optimizer(self) -> PyResult<Arc<dyn Optimizer>> {
        Ok(match self {
            Self::Native(json) => match parse(&json)? {
                NativeOptimizer::Multistart(optimizer) => Arc::new(optimizer),
                NativeOptimizer::Clustering(optimizer) => Arc::new(optimizer),
            },
            Self::Python(object) => Arc::new(Adapter(object)),
        })
    }

    pub fn criterion(self, py: Python) -> PyResult<Arc<dyn Criterion>> {
        Ok(match self {
            Self::Native(json) => Arc::new(parse::<Builtin>(&json)?),
            Self::Python(object) => {
                let is_log = object.getattr(py, "is_log")?.extract(py)?;
                Arc::new(criteria::Supplied { function: Arc::new(Adapter(object)), is_log })
            }
        })
    }
}

//! Parts as Python hands them over: JSON for a native twin, or an adapter object.

use std::sync::Arc;

use emulant_core::design::criteria::{self, Builtin, Criterion};
use emulant_core::fit::Range;
use emulant_core::kernel::{Kernel, Native};
use emulant_core::noise::{self, NoiseModel};
use emulant_core::optimize::{Clustering, Multistart, Optimizer};
use emulant_core::prior::{self, Prior};
use emulant_core::trend::{Monomials, Trend};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::adapters::Adapter;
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

impl Part {
    pub fn kernel(self) -> PyResult<Arc<dyn Kernel>> {
        Ok(match self {
            Self::Native(json) => Arc::new(Native::new(parse(&json)?)),
            Self::Python(object) => Arc::new(Adapter(object)),
        })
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

    pub fn criterion(self) -> PyResult<Arc<dyn Criterion>> {
        Ok(match self {
            Self::Native(json) => Arc::new(parse::<Builtin>(&json)?),
            Self::Python(object) => Arc::new(criteria::Supplied(Arc::new(Adapter(object)))),
        })
    }
}

//! The data, parts and options of one fit.

use std::sync::Arc;

use serde::Deserialize;

use super::{Bounds, Range};
use crate::context::Context;
use crate::data::Data;
use crate::kernel::{Category, Kernel};
use crate::optimize::Optimizer;
use crate::prior::Prior;
use crate::solver::{Conditioning, Solver};
use crate::trend::Trend;

/// The plain options of a fit.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// There is one range for each input, and those left out are free.
    pub lengthscales: Vec<Range>,
    pub shared: bool,
    pub bounds: Bounds,
    pub shape: Vec<Range>,
    /// None leaves ν to be profiled out.
    pub signal: Option<Range>,
    /// There is one strength for each input, or none if the inputs are not warped.
    pub warp: Vec<Range>,
    /// The categorical inputs, with the values from which their own parameters start.
    pub categories: Vec<Category>,
    /// Whether those parameters stay where they start.
    pub hold_categories: bool,
    /// The degrees of freedom, if this is a Student-t process.
    pub dof: Option<Range>,
    pub restricted: bool,
    pub conditioning: Conditioning,
    /// Whether intervals allow for the estimation of the kernel's parameters and of the noise.
    pub widen: bool,
    /// Whether the optimizer runs even though an earlier fit gives a start.
    pub search: bool,
    /// Multiplies the tolerance of descents; 0 stands for 1.
    pub slack: f64,
    pub seed: u64,
}

/// Everything that a fit needs except the noise model, which runs searches on it.
#[derive(Clone)]
pub struct Fitter {
    pub data: Arc<Data>,
    pub kernel: Arc<dyn Kernel>,
    pub trend: Arc<dyn Trend>,
    pub prior: Arc<dyn Prior>,
    pub optimizer: Arc<dyn Optimizer>,
    /// The second process of a noise model uses it too.
    pub solver: Arc<dyn Solver>,
    pub options: Options,
    pub context: Arc<Context>,
}

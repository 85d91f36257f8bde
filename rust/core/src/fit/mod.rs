//! Estimating parameters: the posterior as a problem for an optimizer.

mod bounds;
mod curvature;
mod layout;
mod objective;
mod safeguards;

use std::sync::Arc;

pub use bounds::{Bounds, Range};
pub use layout::Parameters;
pub use objective::{Estimate, Objective};
use serde::Deserialize;

use crate::context::Context;
use crate::data::Data;
use crate::kernel::Kernel;
use crate::noise::NoiseTerm;
use crate::optimize::{Minimum, Optimizer, Problem, Settings, Stop, descend};
use crate::prior::Prior;
use crate::process::{Conditioning, Trend};
use crate::{Error, Result};

/// The plain options of a fit.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// One an input; missing ones are free.
    pub lengthscales: Vec<Range>,
    pub shared: bool,
    pub bounds: Bounds,
    pub shape: Vec<Range>,
    /// None leaves ν to be profiled out.
    pub signal: Option<Range>,
    /// One strength an input, or none for no warp.
    pub warp: Vec<Range>,
    /// Some for a Student-t process.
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

/// All that a fit needs but its noise model, which drives it.
#[derive(Clone)]
pub struct Fitter {
    pub data: Arc<Data>,
    pub kernel: Arc<dyn Kernel>,
    pub trend: Arc<dyn Trend>,
    pub prior: Arc<dyn Prior>,
    pub optimizer: Arc<dyn Optimizer>,
    pub options: Options,
    pub context: Arc<Context>,
}

/// Derivatives of a log density, gathered from its terms.
pub struct Slope {
    /// In each parameter of the covariance.
    pub covariance: Vec<f64>,
    /// In log λ at each site.
    pub log_ratios: Vec<f64>,
    pub log_signal: f64,
    pub dof: f64,
    /// The priors' share of the curvature's diagonal, for the covariance, noise level and signal.
    pub stiffness: Vec<f64>,
    pub level_stiffness: f64,
    pub signal_stiffness: f64,
}

impl Slope {
    pub fn zero(parameters: usize, sites: usize) -> Self {
        let (covariance, stiffness) = (vec![0.0; parameters], vec![0.0; parameters]);
        let log_ratios = vec![0.0; sites];
        Self {
            covariance,
            log_ratios,
            log_signal: 0.0,
            dof: 0.0,
            stiffness,
            level_stiffness: 0.0,
            signal_stiffness: 0.0,
        }
    }

    /// Add a derivative in the mean of log λ.
    pub fn add_to_level(&mut self, derivative: f64) {
        let share = derivative / self.log_ratios.len() as f64;
        self.log_ratios.iter_mut().for_each(|slope| *slope += share);
    }
}

impl Fitter {
    /// From an earlier fit's parameters by L-BFGS, or from nothing by the optimizer.
    pub fn estimate(&self, noise: NoiseTerm, start: Option<&Parameters>) -> Result<Estimate> {
        if start.is_some() && !self.options.search {
            match self.refine(noise.clone(), start, usize::MAX) {
                Err(Error::Singular) => return self.estimate(noise, None),
                outcome => return outcome,
            }
        }
        let objective = Arc::new(Objective::new(self, noise, start)?);
        if objective.coordinates().is_empty() {
            return objective.conclude(&[], Stop::NothingFree);
        }
        let Minimum { point, stop, .. } =
            self.optimizer.minimize(objective.clone(), self.options.seed)?;
        objective.conclude(&point, stop)
    }

    /// At most so many steps of L-BFGS.
    pub fn refine(
        &self,
        noise: NoiseTerm,
        start: Option<&Parameters>,
        iterations: usize,
    ) -> Result<Estimate> {
        let objective = Objective::new(self, noise, start)?;
        if objective.coordinates().is_empty() {
            return objective.conclude(&[], Stop::NothingFree);
        }
        if iterations == 0 {
            return objective.conclude(&objective.start(), Stop::IterationLimit);
        }
        let usual = objective.settings();
        let settings = Settings { iterations: iterations.min(usual.iterations), ..usual };
        let Minimum { point, stop, .. } = descend(&objective, objective.start(), settings)?;
        objective.conclude(&point, stop)
    }
}

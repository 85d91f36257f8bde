//! A fitted emulator: the process, its noise, and the record of its fit.

mod draws;
mod inflation;
mod predict;
mod saved;
mod surface;
mod terms;
mod update;

pub use inflation::Inflation;
pub use predict::{Gradients, LeaveOneOut, Prediction};
pub use saved::Saved;
use serde::{Deserialize, Serialize};
pub use surface::{NoiseFunction, Smooth, Surface};

use crate::fit::{Fitted, Fitter, Parameters};
use crate::kernel::Family;
use crate::optimize::Stop;
use crate::process::{Likelihood, Process, Scaling};

/// A t distribution needs more than two degrees of freedom to have a variance.
const LEAST_DOF: f64 = 3.0;

#[derive(Clone)]
pub struct Emulator {
    pub process: Process,
    pub noise: Surface,
    pub record: Record,
}

/// What a fit found. It is part of the model file's format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    /// ν for each output.
    pub signals: Vec<f64>,
    pub restricted: bool,
    /// Of a Student-t process.
    pub process_dof: Option<f64>,
    /// The degrees of freedom that estimating ν leaves, where ν is integrated out.
    pub signal_dof: Option<f64>,
    /// Multiplies latent variances, for the estimation of the kernel's parameters.
    pub widening: f64,
    /// Multiplies them further near sites that are predicted badly.
    #[serde(default)]
    pub inflation: Inflation,
    pub refinements: usize,
    pub log_prior: f64,
    pub evidence: f64,
    /// The log evidence for varying noise over constant noise, where both were fitted.
    pub gain_over_constant: Option<f64>,
    /// How much more local variances scatter than under Gaussian noise.
    pub overdispersion: f64,
    /// Parameters on a bound, and whether on the upper. They count through the covariance's
    /// parameters, then the noise level, ν and the degrees of freedom.
    pub on_bounds: Vec<(usize, bool)>,
    pub stop: Stop,
    pub evaluations: usize,
}

/// An error in the lengthscales moves an interpolator's variance more, the smoother its kernel.
/// These powers bring the median squared error over test functions to the predicted variance.
fn steepness(process: &Process) -> i32 {
    match (&process.ratios, process.covariance().kernel.family()) {
        (None, Some(Family::Gaussian)) => 4,
        _ => 2,
    }
}

impl Emulator {
    pub fn new(fitter: &Fitter, fitted: Fitted, noise: Surface) -> Self {
        let Fitted {
            parameters, process, likelihood, log_prior, evidence, on_bounds, stop, ..
        } = fitted;
        let options = &fitter.options;
        let is_integrated =
            options.restricted && parameters.signal.is_none() && parameters.dof.is_none();
        let spare_sites = process.data.size() as f64 - process.system.trend_columns() as f64;
        let estimated = if options.widen { fitted.effective_parameters } else { 0.0 };
        let record = Record {
            signals: likelihood.signals,
            restricted: options.restricted,
            process_dof: parameters.dof,
            signal_dof: is_integrated.then(|| process.freedom(true).max(LEAST_DOF)),
            widening: (1.0 + 2.0 * estimated / spare_sites.max(1.0)).powi(steepness(&process)),
            inflation: Inflation::default(),
            refinements: options.conditioning.refinements,
            log_prior,
            evidence,
            gain_over_constant: None,
            overdispersion: 1.0,
            on_bounds,
            stop,
            evaluations: fitter.context.evaluations(),
        };
        Self { process: process.refined(record.refinements), noise, record }
    }

    pub fn is_deterministic(&self) -> bool {
        self.process.ratios.is_none()
    }

    /// As a start for another fit. The level is the mean of log λ, or NaN without noise.
    pub fn parameters(&self) -> Parameters {
        let logs = self.process.ratios.iter().flatten().map(|ratio| ratio.ln());
        let level = if self.is_deterministic() {
            f64::NAN
        } else {
            logs.sum::<f64>() / self.process.data.size() as f64
        };
        let (signal, dof) = (Some(self.record.signals[0]), self.record.process_dof);
        Parameters {
            covariance: self.process.covariance().clone(),
            level,
            signal,
            dof,
            pattern: vec![],
        }
    }

    pub fn log_likelihood(&self, restricted: bool) -> f64 {
        let scaling = Scaling {
            restricted,
            signals: Some(self.record.signals.clone()),
            dof: self.record.process_dof,
        };
        Likelihood::of(&self.process, &scaling).value
    }

    /// The degrees of freedom of predictions; None if they are Gaussian.
    pub fn predictive_dof(&self) -> Option<f64> {
        let of_process =
            self.record.process_dof.map(|dof| dof + self.process.freedom(self.record.restricted));
        of_process.or(self.record.signal_dof)
    }

    /// For each output, what turns a ratio into a predictive variance.
    pub fn variance_scales(&self) -> Vec<f64> {
        let (record, freedom) = (&self.record, self.process.freedom(self.record.restricted));
        let each =
            record.signals.iter().zip(&self.process.squares).map(|(signal, squares)| match record
                .process_dof
            {
                Some(dof) => (signal * (dof - 2.0) + squares) / (dof + freedom - 2.0),
                None => signal * record.signal_dof.map_or(1.0, |dof| dof / (dof - 2.0)),
            });
        each.collect()
    }
}

//! The noise ratio λ as a function of the inputs.

use std::sync::Arc;

use crate::process::Process;
use crate::{Matrix, Result, differences};

/// A log variance that is computed outside the core.
pub trait NoiseFunction: Send + Sync {
    fn log_variances(&self, points: &Matrix, parameters: &[f64]) -> Result<Vec<f64>>;

    /// Their derivatives in the parameters, points × parameters, if known.
    fn jacobian(&self, points: &Matrix, parameters: &[f64]) -> Result<Option<Matrix>>;

    /// Better parameters, for a function that learns from residuals. The columns of `residuals`
    /// are each site's count, its local variance with that estimate's degrees of freedom, the
    /// variance that it was fitted with, and the residual of each output's mean.
    fn learn(&self, sites: &Matrix, residuals: &Matrix, parameters: &[f64]) -> Result<Vec<f64>>;
}

#[derive(Clone)]
pub enum Surface {
    Constant(f64),
    Smooth(Smooth),
    /// exp(function + shift).
    Supplied {
        function: Arc<dyn NoiseFunction>,
        parameters: Vec<f64>,
        shift: f64,
    },
}

/// exp(mean + shift) (1 + spread · variance) of a second process, with variance over its ν.
#[derive(Clone)]
pub struct Smooth {
    pub process: Arc<Process>,
    pub signal: f64,
    pub shift: f64,
    /// The second process's ν, which carries the mode of λ to about its mean; half of that
    /// for its median; or 0.
    pub spread: f64,
}

impl Smooth {
    /// The mean of log λ.
    pub fn log_means(&self, points: &Matrix) -> Result<Vec<f64>> {
        Self { spread: 0.0, ..self.clone() }.logs(points, false).map(|(logs, _)| logs)
    }

    fn logs(&self, points: &Matrix, with_gradient: bool) -> Result<(Vec<f64>, Option<Matrix>)> {
        let (process, shift, spread) = (&self.process, self.shift, self.spread);
        if spread == 0.0 {
            let logs = process.means(points)?.col(0).iter().map(|log| log + shift).collect();
            let gradient = with_gradient.then(|| process.mean_gradient(points, 0));
            return Ok((logs, gradient.transpose()?));
        }
        let (moments, gradient) = if with_gradient {
            let (moments, gradient) = process.inflated_mean_gradient(points, spread)?;
            (moments, Some(gradient))
        } else {
            (process.moments(points)?, None)
        };
        let each = moments.means.col(0).iter().zip(&moments.variances);
        let logs = each.map(|(mean, variance)| mean + shift + (1.0 + spread * variance).ln());
        Ok((logs.collect(), gradient))
    }
}

impl Surface {
    pub fn ratios(&self, points: &Matrix) -> Result<Vec<f64>> {
        Ok(self.evaluate(points, false)?.0)
    }

    /// λ and, if wanted and not zero, the gradient (m × d) of log λ.
    pub fn evaluate(
        &self,
        points: &Matrix,
        with_gradient: bool,
    ) -> Result<(Vec<f64>, Option<Matrix>)> {
        let (logs, gradient) = match self {
            Self::Constant(ratio) => return Ok((vec![*ratio; points.rows()], None)),
            Self::Smooth(smooth) => smooth.logs(points, with_gradient)?,
            Self::Supplied { function, parameters, shift } => {
                let at = |points: &Matrix| function.log_variances(points, parameters);
                let gradient =
                    with_gradient.then(|| differences::at_points(points, at)).transpose()?;
                (at(points)?.iter().map(|log| log + shift).collect(), gradient)
            }
        };
        Ok((logs.iter().map(|log: &f64| log.clamp(-200.0, 200.0).exp()).collect(), gradient))
    }

    pub fn as_smooth(&self) -> Option<&Smooth> {
        if let Self::Smooth(smooth) = self { Some(smooth) } else { None }
    }
}

//! The noise ratio λ as a function of the inputs.

use std::sync::Arc;

use super::NoiseFunction;
use crate::process::Process;
use crate::{Matrix, Result, differences};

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
        let system = &self.process.system;
        let mut features = system.parts.features(points)?;
        let mut logs: Vec<f64> =
            self.process.means(&features).col(0).iter().map(|log| log + self.shift).collect();
        if self.spread == 0.0 {
            let gradient = with_gradient.then(|| self.process.mean_gradient(points, 0));
            return Ok((logs, gradient.transpose()?));
        }
        let (kriging, variances) = match with_gradient {
            true => system.weights(features),
            false => (Matrix::zeros(0, 0), system.variances(&mut features)),
        };
        let factors: Vec<f64> = variances.iter().map(|x| 1.0 + self.spread * x).collect();
        logs.iter_mut().zip(&factors).for_each(|(log, factor)| *log += factor.ln());
        if !with_gradient {
            return Ok((logs, None));
        }
        let coefficients = self.process.coefficients.col(0);
        let weights = Matrix::from_fn(kriging.rows(), kriging.cols(), |i, j| {
            coefficients[i] - 2.0 * self.spread * kriging[(i, j)] / factors[j]
        });
        Ok((logs, Some(system.parts.feature_gradient(points, &weights)?)))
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

//! Noise whose log variance is a function from outside the core.

use std::sync::Arc;

use emulant_dense::dot;

use super::NoiseModel;
use crate::emulator::{Emulator, NoiseFunction, Surface};
use crate::fit::{Fitter, Levels, NoiseTerm, Pattern, PullBack, Range};
use crate::kernel::Covariance;
use crate::optimize::Coordinate;
use crate::{Matrix, Result, differences};

#[derive(Clone)]
pub struct Supplied {
    pub function: Arc<dyn NoiseFunction>,
    pub parameters: Vec<Range>,
    /// Whether the function gives the variance outright, not up to an estimated factor.
    pub is_absolute: bool,
}

impl NoiseModel for Supplied {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let mut earlier = start.map(Emulator::parameters);
        if let (Some(earlier), Some(Surface::Supplied { parameters, shift, .. })) =
            (&mut earlier, start.map(|s| &s.noise))
        {
            (earlier.pattern, earlier.level) = (parameters.clone(), *shift);
        }
        let fitted = fitter.estimate(self.term(fitter)?, earlier.as_ref())?;
        let shift = fitted.parameters.level
            - if self.is_absolute { fitted.likelihood.signals[0].ln() } else { 0.0 };
        let parameters = fitted.parameters.pattern.clone();
        Ok(Emulator::new(
            fitter,
            fitted,
            Surface::Supplied { function: self.function.clone(), parameters, shift },
        ))
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        let pattern = AtSites { model: self.clone(), sites: fitter.data.sites.clone() };
        Ok(if self.is_absolute {
            NoiseTerm::absolute(pattern)
        } else {
            NoiseTerm::relative(pattern)
        })
    }
}

struct AtSites {
    model: Supplied,
    sites: Matrix,
}

impl Pattern for AtSites {
    fn coordinates(&self) -> Vec<Coordinate> {
        let each = self.model.parameters.iter().map(|range| {
            let start = range.start.unwrap_or(0.0);
            range.resolve(start, (start - 50.0, start + 50.0), (start - 1.0, start + 1.0))
        });
        each.collect()
    }

    fn at(&self, parameters: &[f64], _: &Covariance) -> Result<Levels<'_>> {
        let (function, parameters) = (&self.model.function, parameters.to_vec());
        let logs = function.log_variances(&self.sites, &parameters)?;
        let pull_back: PullBack = Box::new(move |_, slope| {
            let Some(slope) = slope else { return Ok((0.0, Vec::new())) };
            let gradient = match function.jacobian(&self.sites, &parameters)? {
                Some(jacobian) => {
                    (0..jacobian.cols()).map(|p| dot(jacobian.col(p), &slope.log_ratios)).collect()
                }
                None => differences::of_scalar(&parameters, |moved| {
                    Ok(dot(&function.log_variances(&self.sites, moved)?, &slope.log_ratios))
                })?,
            };
            Ok((0.0, gradient))
        });
        Ok(Levels { logs, pull_back })
    }
}

//! Noise models. Each drives a [`Fitter`] and leaves a [`Surface`] for new inputs.

mod constant;
mod joint;
mod local;
mod smoother;
mod supplied;
mod surface;
mod tabulated;
mod varying;

use std::sync::Arc;

pub use constant::{Constant, NoNoise};
pub use joint::Joint;
pub use supplied::{NoiseFunction, Supplied};
pub use surface::{Smooth, Surface};
pub use tabulated::{Empirical, Known};
pub use varying::Varying;

use crate::Result;
use crate::emulator::Emulator;
use crate::fit::{Fitter, Range, Slope};
use crate::kernel::Covariance;
use crate::optimize::Coordinate;

pub trait NoiseModel: Send + Sync {
    /// `start` is an earlier fit in the same coding, perhaps of other data or other parts.
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator>;

    /// The noise as the first search of a cold fit sees it.
    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Constant::default().term(fitter)
    }
}

/// The noise within one search: log λ = pattern + level.
#[derive(Clone)]
pub struct NoiseTerm {
    /// The range of exp(level); None for no noise at all.
    pub level: Option<Range>,
    pub usual_level: f64,
    /// Whether the sum is the log of the variance itself, not of its ratio to ν.
    pub is_absolute: bool,
    pub pattern: Arc<dyn Pattern>,
}

impl NoiseTerm {
    const USUAL_RATIO: f64 = 0.03;

    /// Ratios in proportion to a pattern, at a level that is estimated.
    pub fn relative(pattern: impl Pattern + 'static) -> Self {
        let level = Some(Range::default());
        Self {
            level,
            usual_level: Self::USUAL_RATIO,
            is_absolute: false,
            pattern: Arc::new(pattern),
        }
    }

    /// Variances that the pattern gives outright.
    pub fn absolute(pattern: impl Pattern + 'static) -> Self {
        Self {
            level: Some(Range::fixed(1.0)),
            usual_level: 1.0,
            is_absolute: true,
            pattern: Arc::new(pattern),
        }
    }
}

/// How the noise differs between sites.
pub trait Pattern: Send + Sync {
    fn coordinates(&self) -> Vec<Coordinate> {
        Vec::new()
    }

    fn at(&self, parameters: &[f64], covariance: &Covariance) -> Result<Levels<'_>>;
}

/// Given the log likelihood, gives the pattern's penalty. Given also the slope so far, it adds to
/// that and gives the derivatives in the pattern's own parameters.
pub type PullBack<'a> = Box<dyn FnOnce(f64, Option<&mut Slope>) -> Result<(f64, Vec<f64>)> + 'a>;

pub struct Levels<'a> {
    pub logs: Vec<f64>,
    pub pull_back: PullBack<'a>,
}

/// A pattern without parameters.
impl Pattern for Vec<f64> {
    fn at(&self, _: &[f64], _: &Covariance) -> Result<Levels<'_>> {
        Ok(Levels { logs: self.clone(), pull_back: Box::new(|_, _| Ok((0.0, Vec::new()))) })
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

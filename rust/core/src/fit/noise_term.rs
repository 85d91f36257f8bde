//! The noise as one search sees it. A noise model supplies this for each search that it runs.

use std::sync::Arc;

use super::Range;
use crate::Result;
use crate::kernel::Covariance;
use crate::optimize::Coordinate;
use crate::process::Slope;

/// At each site, log λ is the pattern plus the level.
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

/// Takes the log likelihood and returns the pattern's penalty. If it is also given the slope so
/// far, it adds to that slope and returns the derivatives in the pattern's own parameters.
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

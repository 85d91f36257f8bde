//! Noise models. Each runs one or more searches on a [`Fitter`], and returns an [`Emulator`].

mod constant;
mod joint;
mod learned;
mod local;
mod smoother;
mod supplied;
mod tabulated;
#[cfg(test)]
mod tests;
mod varying;

pub use constant::{Constant, NoNoise};
pub use joint::{Joint, Link};
pub use learned::Learned;
pub use supplied::Supplied;
pub use tabulated::{Empirical, Known};
pub use varying::Varying;

use crate::Result;
use crate::emulator::Emulator;
use crate::fit::{Fitter, NoiseTerm};

pub trait NoiseModel: Send + Sync {
    /// `start` is an earlier fit in the same coding, perhaps of other data or other parts.
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator>;

    /// The noise in the first search of a fit that has no `start`.
    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm>;
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

//! Priors on lengthscales and the noise ratio.

mod pooled;
mod reference;
mod robust;

pub use pooled::Pooled;
pub use reference::Reference;
pub use robust::JointlyRobust;

use crate::process::{Process, Slope};
use crate::solver::Solver;
use crate::{Result, differences};

/// Where a prior is evaluated.
pub struct Situation<'a> {
    pub process: &'a Process,
    /// ν of the first output.
    pub signal: f64,
    /// Whether all inputs share one lengthscale.
    pub shared: bool,
}

impl Situation<'_> {
    pub fn lengthscales(&self) -> &[f64] {
        &self.process.covariance().scales.lengthscales
    }

    /// η, the geometric mean of λ; 0 without noise.
    pub fn noise_ratio(&self) -> f64 {
        let log_mean =
            |ratios: &Vec<f64>| ratios.iter().map(|x| x.ln()).sum::<f64>() / ratios.len() as f64;
        self.process.ratios.as_ref().map_or(0.0, |ratios| log_mean(ratios).exp())
    }
}

pub trait Prior: Send + Sync {
    /// The log density up to a constant. Its derivatives are added to `slope`.
    fn log_density(&self, at: &Situation, slope: Option<&mut Slope>) -> Result<f64>;

    /// Fails if the prior needs a capability that `solver` lacks.
    fn check_solver(&self, _solver: &dyn Solver) -> Result<()> {
        Ok(())
    }
}

pub struct Flat;

impl Prior for Flat {
    fn log_density(&self, _: &Situation, _: Option<&mut Slope>) -> Result<f64> {
        Ok(0.0)
    }
}

/// A prior given as a plain function of the lengthscales and η.
pub trait Density: Send + Sync {
    fn value(&self, lengthscales: &[f64], noise_ratio: f64) -> Result<f64>;

    /// In the log of each lengthscale and then of η, if known.
    fn gradient(&self, lengthscales: &[f64], noise_ratio: f64) -> Result<Option<Vec<f64>>>;
}

pub struct Supplied<D>(pub D);

impl<D: Density> Prior for Supplied<D> {
    fn log_density(&self, at: &Situation, slope: Option<&mut Slope>) -> Result<f64> {
        let (lengthscales, ratio, d) =
            (at.lengthscales(), at.noise_ratio(), at.lengthscales().len());
        let value = self.0.value(lengthscales, ratio)?;
        let Some(slope) = slope.filter(|_| value.is_finite()) else { return Ok(value) };
        let gradient = match self.0.gradient(lengthscales, ratio)? {
            Some(gradient) => gradient,
            None => differences::of_scalar(&vec![0.0; d + 1], |shifts| {
                let stretched: Vec<f64> =
                    lengthscales.iter().zip(shifts).map(|(x, shift)| x * shift.exp()).collect();
                self.0.value(&stretched, ratio * shifts[d].exp())
            })?,
        };
        emulant_dense::add_scaled(&mut slope.covariance[..d], 1.0, &gradient);
        slope.add_to_level(gradient[d]);
        Ok(value)
    }
}

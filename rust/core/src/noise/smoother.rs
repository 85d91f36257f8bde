//! The second process, which smooths rough values of the log noise.

use std::sync::Arc;

use crate::data::Data;
use crate::emulator::Smooth;
use crate::fit::{Fitted, Fitter, NoiseTerm, Options, Parameters, Range};
use crate::kernel::{Category, Covariance, Family, Native, Scales};
use crate::prior::{Prior, Situation};
use crate::process::Slope;
use crate::trend::Monomials;
use crate::{Matrix, Result};

const LOG_LENGTHSCALE_SPREAD: f64 = 1.5;
const MEAN_DEVIATION: f64 = 1.5;

/// Fits values whose error variances are known up to a common factor, the overdispersion.
pub struct Smoother {
    fitter: Fitter,
    pub parameters: Parameters,
    overdispersion: Range,
}

impl Smoother {
    /// It shares the mean's `warp`: noise tends to change fast where the mean does.
    pub fn new(mean: &Fitter, warp: &[f64], overdispersion: Range) -> Self {
        let d = mean.data.inputs();
        // Rougher than the mean's usual kernel, it follows steps in the noise.
        let kernel = Arc::new(Native::new(Family::Matern32));
        let prior = Firm { centre: 0.5 * (d as f64).sqrt() };
        let scales = Scales { lengthscales: vec![prior.centre; d], shape: vec![] };
        let covariance = Covariance::new(kernel.clone(), scales, vec![]);
        let options = Options {
            lengthscales: vec![Range::between(0.01, 100.0); d],
            signal: Some(Range::between(1e-4, 100.0)),
            categories: mean.options.categories.iter().map(Category::plain).collect(),
            restricted: true,
            slack: 1e6 / (mean.data.size() as f64 / 100.0).max(1.0).powi(3),
            ..Options::default()
        };
        let (trend, prior) = (Arc::new(Monomials::constant()), Arc::new(prior));
        let fitter = Fitter { kernel, trend, prior, options, ..mean.clone() };
        let parameters =
            Parameters { covariance, level: 0.0, signal: Some(1.0), dof: None, pattern: vec![] };
        let mut smoother = Self { fitter, parameters, overdispersion };
        smoother.follow(warp);
        smoother
    }

    pub fn follow(&mut self, warp: &[f64]) {
        self.fitter.options.warp = warp.iter().copied().map(Range::fixed).collect();
    }

    /// Take up where an earlier smoother left off.
    pub fn resume(&mut self, earlier: &Smooth, log_overdispersion: f64) {
        self.parameters
            .covariance
            .scales
            .lengthscales
            .clone_from(&earlier.process.covariance().scales.lengthscales);
        self.parameters.signal = Some(earlier.signal);
        self.parameters.level = log_overdispersion;
    }

    /// Smooth after so many steps on the parameters.
    pub fn smooth(
        &mut self,
        sites: &Matrix,
        values: &[f64],
        variances: &[f64],
        steps: usize,
    ) -> Result<Fitted> {
        self.fitter.data = Arc::new(Data::unreplicated(sites.clone(), values));
        let logs: Vec<f64> = variances.iter().map(|variance| variance.ln()).collect();
        let errors = NoiseTerm { level: Some(self.overdispersion), ..NoiseTerm::absolute(logs) };
        let fitted = self.fitter.refine(errors, Some(&self.parameters), steps)?;
        self.parameters = fitted.parameters.clone();
        Ok(fitted)
    }
}

/// Log-normal on the lengthscales, and exponential on the standard deviation: a few noisy
/// variances say little, and without these the second process follows their accidents.
struct Firm {
    centre: f64,
}

impl Prior for Firm {
    fn log_density(&self, at: &Situation, slope: Option<&mut Slope>) -> Result<f64> {
        let precision = LOG_LENGTHSCALE_SPREAD.powi(-2);
        let excess = at.signal.sqrt() / MEAN_DEVIATION;
        let offsets: Vec<f64> = at.lengthscales().iter().map(|x| (x / self.centre).ln()).collect();
        if let Some(slope) = slope {
            emulant_dense::add_scaled(&mut slope.covariance, -precision, &offsets);
            slope.stiffness[..offsets.len()]
                .iter_mut()
                .for_each(|stiffness| *stiffness += precision);
            slope.log_signal -= 0.5 * excess;
            slope.signal_stiffness += 0.25 * excess;
        }
        Ok(-excess - 0.5 * precision * emulant_dense::dot(&offsets, &offsets))
    }
}

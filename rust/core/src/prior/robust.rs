//! The jointly robust prior of Gu (2019): tᵃ exp(−b t), with t = Σ C_l / ℓ_l + η.

use serde::Deserialize;

use super::{Prior, Situation};
use crate::Result;
use crate::process::Slope;

#[derive(Clone, Debug, Deserialize)]
pub struct JointlyRobust {
    pub a: f64,
    /// By default (a + d) / n^(1/d).
    pub b: Option<f64>,
    /// C; by default each input's range / n^(1/d).
    pub spacings: Option<Vec<f64>>,
}

impl Prior for JointlyRobust {
    fn log_density(&self, at: &Situation, slope: Option<&mut Slope>) -> Result<f64> {
        let data = &at.process.data;
        let (d, ratio) = (data.inputs() as f64, at.noise_ratio());
        let spacing = (data.size() as f64).powf(-1.0 / d);
        let rate = self.b.unwrap_or(spacing * (self.a + d));
        let term = |(l, lengthscale): (usize, &f64)| {
            let (low, high) = data.extent(l);
            let has_range = high > low && at.process.covariance().category(l).is_none();
            let usual = spacing * if has_range { high - low } else { 1.0 };
            self.spacings.as_ref().map_or(usual, |given| given[l]) / lengthscale
        };
        let terms: Vec<f64> = at.lengthscales().iter().enumerate().map(term).collect();
        let total = terms.iter().sum::<f64>() + ratio;
        if let Some(slope) = slope {
            let by_total = self.a / total - rate;
            emulant_dense::add_scaled(&mut slope.covariance, -by_total, &terms);
            emulant_dense::add_scaled(&mut slope.stiffness, rate, &terms);
            slope.add_to_level(by_total * ratio);
            slope.level_stiffness += rate * ratio;
        }
        Ok(self.a * total.ln() - rate * total)
    }
}

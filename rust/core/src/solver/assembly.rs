//! The kernel, trend and noise at a set of sites, which define K and H.

use std::sync::Arc;

use emulant_dense::add_scaled;

use crate::data::Data;
use crate::kernel::{Covariance, Placed};
use crate::trend::Trend;
use crate::{Matrix, Result};

#[derive(Clone)]
pub struct Assembly {
    pub placed: Placed,
    pub trend: Arc<dyn Trend>,
    /// Hᵀ, q × n.
    pub trend_rows: Arc<Matrix>,
    /// λ / a, the noise of each site's mean.
    pub noise: Vec<f64>,
}

impl Assembly {
    pub fn of(
        data: &Data,
        covariance: &Covariance,
        trend: Arc<dyn Trend>,
        ratios: Option<&[f64]>,
    ) -> Result<Self> {
        let trend_rows = Arc::new(trend.at(&data.sites)?);
        Ok(Self {
            placed: covariance.place(&data.sites),
            trend,
            trend_rows,
            noise: Self::noise_of(data, ratios),
        })
    }

    /// λ / a at each site, or zeros for a deterministic simulator.
    pub fn noise_of(data: &Data, ratios: Option<&[f64]>) -> Vec<f64> {
        (0..data.size()).map(|i| ratios.map_or(0.0, |ratios| ratios[i] / data.counts[i])).collect()
    }

    pub fn size(&self) -> usize {
        self.noise.len()
    }

    /// Whether several threads may evaluate the kernel at once.
    pub fn is_native(&self) -> bool {
        self.placed.covariance.kernel.is_native()
    }

    /// A copy with `more` sites at the end. `noise` covers the old sites and the new.
    pub fn changed(&self, more: &Matrix, noise: Vec<f64>) -> Result<Self> {
        let mut parts = Self { noise, ..self.clone() };
        if more.rows() > 0 {
            parts.placed = self.placed.with_more(more);
            let rows = self.trend_rows.transposed().stacked(&self.trend.at(more)?.transposed());
            parts.trend_rows = Arc::new(rows.transposed());
        }
        Ok(parts)
    }

    /// Turns each point's φᵀAφ into its variance, which is never reported below its rounding error.
    pub fn unexplained(&self, points: &Matrix, forms: Vec<f64>) -> Result<Vec<f64>> {
        let pairs = self.placed.covariance.diagonal(points)?.into_iter().zip(forms);
        Ok(pairs.map(|(prior, form)| (prior - form).max(f64::EPSILON)).collect())
    }

    /// The features φ of m points, (n + q) × m.
    pub fn features(&self, points: &Matrix) -> Result<Matrix> {
        let mut features = self.placed.with_points(points, self.trend_rows.rows())?;
        let rows = self.trend.at(points)?;
        (0..rows.cols())
            .for_each(|j| features.col_mut(j)[self.size()..].copy_from_slice(rows.col(j)));
        Ok(features)
    }

    /// Row j is the gradient of wᵀφ at point j, where w is column j of `weights`.
    pub fn feature_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        let mut gradient = self.placed.point_gradient(points, weights)?;
        let of_trend =
            self.trend.point_gradient(points, &weights.pick_rows(self.size()..weights.rows()))?;
        (0..points.cols()).for_each(|l| add_scaled(gradient.col_mut(l), 1.0, of_trend.col(l)));
        Ok(gradient)
    }
}

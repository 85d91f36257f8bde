//! A system joined with data: the posterior mean and its companions.

use std::sync::Arc;

use emulant_dense::{add_scaled, product};

use super::{Assembly, System, Trend};
use crate::data::Data;
use crate::kernel::Covariance;
use crate::{Matrix, Result};

/// Keeps a perfect fit's signal variance, and its logarithm, finite.
const LEAST_SQUARE: f64 = 1e-26;

#[derive(Clone)]
pub struct Process {
    pub data: Arc<Data>,
    /// λ at the sites; None for a deterministic simulator, whose replicates count as one run.
    pub ratios: Option<Vec<f64>>,
    pub system: System,
    /// α over β, (n + q) × k.
    pub coefficients: Matrix,
    /// ȳᵀPȳ + Σ S / λ for each output.
    pub squares: Vec<f64>,
    /// Σ S / λ alone.
    pub within: Vec<f64>,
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

    /// λ / a.
    pub fn noise_of(data: &Data, ratios: Option<&[f64]>) -> Vec<f64> {
        (0..data.size()).map(|i| ratios.map_or(0.0, |ratios| ratios[i] / data.counts[i])).collect()
    }
}

impl Process {
    pub fn new(data: Arc<Data>, ratios: Option<Vec<f64>>, system: System) -> Self {
        let (coefficients, mut squares) = system.factor.regress(&data.means);
        let mut within = vec![0.0; data.outputs()];
        if let Some(ratios) = ratios.as_ref().filter(|_| data.has_replicates()) {
            for (j, sum) in within.iter_mut().enumerate() {
                *sum = data
                    .squares
                    .col(j)
                    .iter()
                    .zip(ratios)
                    .map(|(square, ratio)| square / ratio)
                    .sum();
            }
        }
        squares.iter_mut().zip(&within).for_each(|(sum, within)| *sum += within + LEAST_SQUARE);
        Self { data, ratios, system, coefficients, squares, within }
    }

    pub fn covariance(&self) -> &Covariance {
        &self.system.parts.placed.covariance
    }

    /// The runs that count, less the trend's columns if `restricted`.
    pub fn freedom(&self, restricted: bool) -> f64 {
        let runs = if self.ratios.is_some() { self.data.runs() } else { self.data.size() as f64 };
        runs - if restricted { self.system.factor.trend_columns() as f64 } else { 0.0 }
    }

    /// α of one output.
    pub fn alpha(&self, output: usize) -> &[f64] {
        &self.coefficients.col(output)[..self.data.size()]
    }

    /// Iterated regularisation: each step solves again for what the nugget smoothed away.
    pub fn refined(mut self, steps: usize) -> Self {
        for _ in 0..steps {
            let mut targets = self.data.means.clone();
            (0..targets.cols()).for_each(|j| {
                add_scaled(targets.col_mut(j), self.system.nugget.value, self.alpha(j))
            });
            self.coefficients = self.system.factor.regress(&targets).0;
        }
        self
    }

    /// m × k, from features.
    pub fn means(&self, features: &Matrix) -> Matrix {
        product(features.view().transpose(), self.coefficients.view())
    }

    /// The posterior mean of one output at the sites.
    pub fn site_means(&self, output: usize) -> Vec<f64> {
        let each = self
            .data
            .means
            .col(output)
            .iter()
            .zip(self.alpha(output))
            .zip(&self.system.parts.noise);
        each.map(|((mean, alpha), noise)| mean - noise * alpha).collect()
    }

    /// The gradient, m × d, of one output's mean.
    pub fn mean_gradient(&self, points: &Matrix, output: usize) -> Result<Matrix> {
        let coefficients = self.coefficients.col(output);
        let weights = Matrix::from_fn(coefficients.len(), points.rows(), |i, _| coefficients[i]);
        self.system.parts.feature_gradient(points, &weights)
    }
}

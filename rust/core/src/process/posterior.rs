//! The posterior of a process, given its outputs at the sites.

use std::sync::Arc;

use emulant_dense::add_scaled;

use crate::data::Data;
use crate::kernel::Covariance;
use crate::solver::{Moments, Solution, System};
use crate::{Matrix, Result};

/// Keeps a perfect fit's signal variance, and its logarithm, finite.
const LEAST_SQUARE: f64 = 1e-26;

#[derive(Clone)]
pub struct Process {
    pub data: Arc<Data>,
    /// λ at the sites; None for a deterministic simulator, whose replicates count as one run.
    pub ratios: Option<Vec<f64>>,
    pub system: System,
    solution: Solution,
    /// ȳᵀPȳ + Σ S / λ for each output.
    pub squares: Vec<f64>,
    /// Σ S / λ alone.
    pub within: Vec<f64>,
}

impl Process {
    pub fn new(data: Arc<Data>, ratios: Option<Vec<f64>>, system: System) -> Self {
        let (solution, mut squares) = system.factor.regress(&data.means);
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
        Self { data, ratios, system, solution, squares, within }
    }

    pub fn covariance(&self) -> &Covariance {
        &self.system.parts.placed.covariance
    }

    /// The runs that count, less the trend's columns if `restricted`.
    pub fn freedom(&self, restricted: bool) -> f64 {
        let runs = if self.ratios.is_some() { self.data.runs() } else { self.data.size() as f64 };
        runs - if restricted { self.system.trend_columns() as f64 } else { 0.0 }
    }

    /// α above β, (n + q) × k.
    pub fn coefficients(&self) -> &Matrix {
        &self.solution.coefficients
    }

    /// α of one output.
    pub fn alpha(&self, output: usize) -> &[f64] {
        &self.coefficients().col(output)[..self.data.size()]
    }

    /// Iterated regularisation: each step solves again for what the nugget smoothed away.
    pub fn refined(mut self, steps: usize) -> Self {
        for _ in 0..steps {
            let mut targets = self.data.means.clone();
            (0..targets.cols()).for_each(|j| {
                add_scaled(targets.col_mut(j), self.system.nugget.value, self.alpha(j))
            });
            self.solution = self.system.factor.regress(&targets).0;
        }
        self
    }

    /// The posterior means at m points, m × k.
    pub fn means(&self, points: &Matrix) -> Result<Matrix> {
        self.system.factor.means(&self.system.parts, &self.solution, points)
    }

    /// The posterior means, and the latent variances over ν.
    pub fn moments(&self, points: &Matrix) -> Result<Moments> {
        self.system.factor.moments(&self.system.parts, &self.solution, points)
    }

    /// See [`crate::solver::Factor::term_moments`].
    pub fn term_moments(&self, term: &Covariance, points: &Matrix) -> Result<Moments> {
        self.system.factor.term_moments(&self.system.parts, term, &self.solution, points)
    }

    /// See [`crate::solver::Factor::held_out`].
    pub fn held_out(&self, sites: &[usize]) -> Result<Moments> {
        self.system.factor.held_out(&self.system.parts, &self.solution, sites, &self.data.means)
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
        self.system.factor.mean_gradient(&self.system.parts, &self.solution, points, output)
    }

    /// The moments, and the gradient of the first output's mean + log(1 + spread · variance).
    pub fn inflated_mean_gradient(
        &self,
        points: &Matrix,
        spread: f64,
    ) -> Result<(Moments, Matrix)> {
        let System { parts, factor, .. } = &self.system;
        factor.inflated_mean_gradient(parts, &self.solution, points, spread)
    }
}

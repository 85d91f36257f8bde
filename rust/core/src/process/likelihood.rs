//! The likelihood of all N runs, through the n sites, and its derivatives.

use std::f64::consts::{PI, TAU};

use emulant_dense::dot;
use serde::{Deserialize, Serialize};

use super::{Process, Slope};
use crate::Result;
use crate::context::Context;
use crate::solver::TraceWeights;
use crate::special::{digamma, log_gamma};

/// How the signal variance enters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scaling {
    /// Whether the trend is integrated out.
    pub restricted: bool,
    /// ν for each output; None takes the most likely.
    pub signals: Option<Vec<f64>>,
    /// The degrees of freedom of a Student-t process.
    pub dof: Option<f64>,
}

pub struct Likelihood {
    pub value: f64,
    pub signals: Vec<f64>,
    /// −2 ∂value/∂squares for each output, which is 1 / ν for a Gaussian process.
    pub weights: Vec<f64>,
    restricted: bool,
    by_log_signal: f64,
    by_dof: f64,
}

impl Likelihood {
    pub fn of(process: &Process, scaling: &Scaling) -> Self {
        let (restricted, m) = (scaling.restricted, process.freedom(scaling.restricted));
        let mut log_determinant = process.system.factor.log_determinant(restricted);
        for (ratio, count) in process.ratios.iter().flatten().zip(&process.data.counts) {
            log_determinant +=
                if *count > 1.0 { (count - 1.0) * ratio.ln() + count.ln() } else { 0.0 };
        }
        let value = -0.5 * process.squares.len() as f64 * log_determinant;
        let mut all = Self {
            value,
            signals: vec![],
            weights: vec![],
            restricted,
            by_log_signal: 0.0,
            by_dof: 0.0,
        };
        for (j, &squares) in process.squares.iter().enumerate() {
            // With nothing left over to estimate it from, ν stays at the outputs' own scale.
            let likeliest = if m < 1.0 {
                1.0
            } else {
                squares / m * scaling.dof.map_or(1.0, |dof| dof / (dof - 2.0))
            };
            let signal = scaling.signals.as_ref().map_or(likeliest, |signals| signals[j]);
            let weight = match scaling.dof {
                Some(dof) => all.add_student(squares, m, signal, dof),
                None => {
                    all.value -= 0.5 * (m * (TAU * signal).ln() + squares / signal);
                    1.0 / signal
                }
            };
            all.by_log_signal += 0.5 * (weight * squares - m);
            all.signals.push(signal);
            all.weights.push(weight);
        }
        all
    }

    /// One output's multivariate t density, scaled so that ν K is its covariance; gives its weight.
    fn add_student(&mut self, squares: f64, m: f64, signal: f64, dof: f64) -> f64 {
        let (spread, total) = (signal * (dof - 2.0), dof + m);
        let (surprise, weight) = ((squares / spread).ln_1p(), total / (spread + squares));
        self.value += log_gamma(total / 2.0)
            - log_gamma(dof / 2.0)
            - 0.5 * (m * (PI * spread).ln() + total * surprise);
        self.by_dof += 0.5
            * (digamma(total / 2.0) - digamma(dof / 2.0) - surprise
                + (weight * squares - m) / (dof - 2.0));
        weight
    }

    /// Adds the gradient, which is −½ tr(W ∂K) with W = k P − Σ w α αᵀ.
    pub fn add_slope(&self, process: Process, slope: &mut Slope, context: &Context) -> Result<()> {
        let (data, k) = (&process.data, self.weights.len() as f64);
        let mut vectors = process.coefficients().resized(data.size(), data.outputs());
        for (column, weight) in vectors.columns_mut().into_iter().zip(&self.weights) {
            let root = (weight / k).sqrt();
            column.iter_mut().for_each(|alpha| *alpha *= root);
        }
        let weights =
            TraceWeights { restricted: self.restricted, vectors: &vectors, share: 1.0, pair: None };
        let noise = process.system.parts.noise.clone();
        let traces = process.system.into_traces(weights, context)?;
        emulant_dense::add_scaled(&mut slope.covariance, -0.5 * k, &traces.covariance);
        for (i, ratio) in process.ratios.iter().flatten().enumerate() {
            slope.log_ratios[i] -= 0.5 * k * (traces.noise[i] * noise[i] + data.counts[i] - 1.0);
            if data.counts[i] > 1.0 {
                slope.log_ratios[i] += 0.5 * dot(&data.squares.row(i), &self.weights) / ratio;
            }
        }
        slope.log_signal += self.by_log_signal;
        slope.dof += self.by_dof;
        Ok(())
    }
}

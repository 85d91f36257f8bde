//! The nugget: what is added to K's diagonal so that it factors.

use emulant_dense::{add_scaled, eigen};
use serde::{Deserialize, Serialize};

use crate::{Error, Matrix, Result};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Conditioning {
    /// The bound on the log of K's condition number. Without one the nugget only covers rounding.
    pub log_condition: Option<f64>,
    /// Steps of iterative refinement that undo the nugget's smoothing of the mean.
    pub refinements: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Nugget {
    pub value: f64,
    /// (c, v) such that the nugget's derivative is Σ c vᵀ ∂K v.
    sensitivity: Vec<(f64, Vec<f64>)>,
}

impl Nugget {
    pub fn of(value: f64) -> Self {
        Self { value, sensitivity: Vec::new() }
    }

    /// A little above the rounding error of C's eigenvalues.
    pub fn rounding(sites: usize) -> f64 {
        sites as f64 * 1e-15
    }

    /// The least that brings the condition number down to the bound (Ranjan, Haynes and Karsten).
    pub fn bounding(matrix: &Matrix, log_condition: f64) -> Result<Self> {
        let (values, vectors) = eigen(matrix).ok_or(Error::Singular)?;
        let (last, condition) = (values.len() - 1, log_condition.exp());
        let shares = [(last, 1.0 / (condition - 1.0)), (0, -condition / (condition - 1.0))];
        let value: f64 = shares.iter().map(|&(i, share)| share * values[i]).sum();
        let sensitivity = shares.map(|(i, share)| (share, vectors.col(i).to_vec())).into();
        Ok(if value > 0.0 { Self { value, sensitivity } } else { Self::default() })
    }

    /// Amend the weights W of tr(W ∂K) for the nugget's own change.
    pub fn amend(&self, weights: &mut Matrix) {
        let trace: f64 = (0..weights.rows()).map(|i| weights[(i, i)]).sum();
        for (share, vector) in &self.sensitivity {
            for j in 0..vector.len() {
                add_scaled(&mut weights.col_mut(j)[j..], trace * share * vector[j], &vector[j..]);
            }
        }
    }
}

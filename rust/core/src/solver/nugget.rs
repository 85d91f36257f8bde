//! The nugget, which is added to K's diagonal so that K can be factored.

use serde::{Deserialize, Serialize};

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
    /// Pairs (c, v) such that the nugget's derivative is Σ c vᵀ ∂K v. A fixed nugget has none.
    pub(super) sensitivity: Vec<(f64, Vec<f64>)>,
}

impl Nugget {
    /// A nugget that does not change with the hyperparameters.
    pub fn of(value: f64) -> Self {
        Self { value, sensitivity: Vec::new() }
    }

    /// A value a little above the rounding error of C's eigenvalues.
    pub fn rounding(sites: usize) -> f64 {
        sites as f64 * 1e-15
    }
}

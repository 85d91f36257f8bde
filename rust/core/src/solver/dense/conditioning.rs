//! The nugget of Ranjan, Haynes and Karsten, which comes from K's extreme eigenvalues.

use emulant_dense::{add_scaled, eigen};

use crate::solver::Nugget;
use crate::{Error, Matrix, Result};

/// The least nugget that brings the condition number of `matrix` down to the bound.
pub fn bounding_nugget(matrix: &Matrix, log_condition: f64) -> Result<Nugget> {
    let (values, vectors) = eigen(matrix).ok_or(Error::Singular)?;
    let (last, condition) = (values.len() - 1, log_condition.exp());
    let shares = [(last, 1.0 / (condition - 1.0)), (0, -condition / (condition - 1.0))];
    let value: f64 = shares.iter().map(|&(i, share)| share * values[i]).sum();
    let sensitivity = shares.map(|(i, share)| (share, vectors.col(i).to_vec())).into();
    Ok(if value > 0.0 { Nugget { value, sensitivity } } else { Nugget::default() })
}

/// Changes the lower triangle of W so that tr(W ∂K) includes the change in the nugget itself.
pub fn allow_for_nugget(nugget: &Nugget, weights: &mut Matrix) {
    let trace: f64 = (0..weights.rows()).map(|i| weights[(i, i)]).sum();
    for (share, vector) in &nugget.sensitivity {
        for j in 0..vector.len() {
            add_scaled(&mut weights.col_mut(j)[j..], trace * share * vector[j], &vector[j..]);
        }
    }
}

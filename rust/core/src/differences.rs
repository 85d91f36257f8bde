//! Central differences, for parts that supply values alone.

use crate::{Matrix, Result};

pub const STEP: f64 = 1e-5;

/// The derivative at 0 of a matrix that depends on a shift.
pub fn of_matrix(mut shifted: impl FnMut(f64) -> Result<Matrix>) -> Result<Matrix> {
    let (above, below) = (shifted(STEP)?, shifted(-STEP)?);
    Ok(Matrix::from_fn(above.rows(), above.cols(), |i, j| {
        (above[(i, j)] - below[(i, j)]) / (2.0 * STEP)
    }))
}

/// The gradient of a function of a vector.
pub fn of_scalar(at: &[f64], function: impl Fn(&[f64]) -> Result<f64>) -> Result<Vec<f64>> {
    let partial = |position: usize| {
        let shifted = |step: f64| {
            let mut moved = at.to_vec();
            moved[position] += step;
            function(&moved)
        };
        Ok((shifted(STEP)? - shifted(-STEP)?) / (2.0 * STEP))
    };
    (0..at.len()).map(partial).collect()
}

/// The gradient (m × d) at each of m points, from one call of a function of many points.
pub fn at_points(
    points: &Matrix,
    function: impl FnOnce(&Matrix) -> Result<Vec<f64>>,
) -> Result<Matrix> {
    let d = points.cols();
    let values = function(&stencil(points, STEP))?;
    Ok(Matrix::from_fn(points.rows(), d, |j, l| {
        (values[2 * (j * d + l)] - values[2 * (j * d + l) + 1]) / (2.0 * STEP)
    }))
}

/// Rows 2 (j d + l) and the next are point j, moved up and down along input l.
pub fn stencil(points: &Matrix, step: f64) -> Matrix {
    let d = points.cols();
    Matrix::from_fn(2 * d * points.rows(), d, |row, l| {
        let shift = if row % 2 == 0 { step } else { -step };
        points[(row / (2 * d), l)] + if row / 2 % d == l { shift } else { 0.0 }
    })
}

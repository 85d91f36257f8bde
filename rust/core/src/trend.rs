//! The columns of a linear trend.

use emulant_dense::dot;

use crate::{Matrix, Result, differences};

pub trait Trend: Send + Sync {
    /// q × m, for m points.
    fn at(&self, points: &Matrix) -> Result<Matrix>;

    /// Σ_t w_tj ∇h_t(point j) in row j, for q × m weights.
    fn point_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        differences::at_points(points, |stencil| {
            let values = self.at(stencil)?;
            Ok((0..stencil.rows())
                .map(|j| dot(values.col(j), weights.col(j / (2 * points.cols()))))
                .collect())
        })
    }

    fn monomials(&self) -> Option<&Monomials> {
        None
    }
}

/// Each column is the product of (x_l − ½) over a list of inputs l; the empty list is the constant.
#[derive(Clone, Debug, PartialEq)]
pub struct Monomials(pub Vec<Vec<usize>>);

impl Monomials {
    pub const CENTRE: f64 = 0.5;

    pub fn constant() -> Self {
        Self(vec![Vec::new()])
    }

    pub fn is_flat(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    /// The power of one input in one column.
    pub fn power(&self, column: usize, input: usize) -> usize {
        self.0[column].iter().filter(|&&l| l == input).count()
    }
}

impl Trend for Monomials {
    fn at(&self, points: &Matrix) -> Result<Matrix> {
        Ok(Matrix::from_fn(self.0.len(), points.rows(), |t, j| {
            self.0[t].iter().map(|&l| points[(j, l)] - Self::CENTRE).product()
        }))
    }

    fn point_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        let mut gradient = Matrix::zeros(points.rows(), points.cols());
        for (t, inputs) in self.0.iter().enumerate() {
            for (position, &l) in inputs.iter().enumerate() {
                for j in 0..points.rows() {
                    let others = inputs.iter().enumerate().filter(|(other, _)| *other != position);
                    let product: f64 =
                        others.map(|(_, &l)| points[(j, l)] - Self::CENTRE).product();
                    gradient[(j, l)] += weights[(t, j)] * product;
                }
            }
        }
        Ok(gradient)
    }

    fn monomials(&self) -> Option<&Monomials> {
        Some(self)
    }
}

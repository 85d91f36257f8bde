//! Averages that a kernel from outside the core gives itself.

use std::sync::Arc;

use super::{Integrals, Overlaps};
use crate::kernel::{Covariance, Placed};
use crate::trend::Monomials;
use crate::{Error, Matrix, Result};

pub struct Supplied {
    placed: Placed,
    /// 0 or 1: only flat trends are served.
    trend_columns: usize,
    bounds: Vec<(f64, f64)>,
}

impl Supplied {
    pub fn over(
        placed: &Placed,
        monomials: &Monomials,
        bounds: &[(f64, f64)],
    ) -> Result<Option<Arc<dyn Integrals>>> {
        let (Covariance { kernel, scales, warp, .. }, site) =
            (&placed.covariance, placed.sites.pick_rows([0]));
        let applies =
            monomials.is_flat() && warp.is_empty() && bounds.iter().all(|(low, high)| high > low);
        if !applies
            || !kernel.has_unit_diagonal()
            || kernel.integrals(scales, &site, &site, bounds)?.is_none()
        {
            return Ok(None);
        }
        Ok(Some(Arc::new(Self {
            placed: placed.clone(),
            trend_columns: monomials.0.len(),
            bounds: bounds.to_vec(),
        })))
    }

    /// The overlaps of the points, moved along one input, with their own overlap as the last row.
    fn table(&self, points: &Matrix, input: usize, shift: f64) -> Result<Matrix> {
        let (Covariance { kernel, scales, .. }, n, m) =
            (&self.placed.covariance, self.placed.size(), points.rows());
        let moved = Matrix::from_fn(m, points.cols(), |j, l| {
            points[(j, l)] + if l == input { shift } else { 0.0 }
        });
        let all = kernel
            .integrals(scales, &self.placed.sites.stacked(&moved), &moved, &self.bounds)?
            .ok_or(Error::Singular)?;
        let last = n + self.trend_columns;
        Ok(Matrix::from_fn(last + 1, m, |i, j| {
            all[(
                if i < n {
                    i
                } else if i < last {
                    n + m
                } else {
                    n + j
                },
                j,
            )]
        }))
    }
}

impl Integrals for Supplied {
    fn overlaps(&self, points: &Matrix, with_slopes: bool) -> Result<Vec<Overlaps>> {
        let mut tables = vec![self.table(points, 0, 0.0)?];
        for input in (0..points.cols()).filter(|_| with_slopes) {
            tables.push(crate::differences::of_matrix(|shift| self.table(points, input, shift))?);
        }
        Ok(tables.iter().map(Overlaps::from_table).collect())
    }

    fn trend_products(&self) -> Matrix {
        Matrix::from_fn(self.trend_columns, self.trend_columns, |_, _| 1.0)
    }

    fn with_site(&self, point: &[f64]) -> Result<Arc<dyn Integrals>> {
        let placed = self.placed.with_more(&Matrix::from_rows(&[point], point.len()));
        Ok(Arc::new(Self {
            placed,
            trend_columns: self.trend_columns,
            bounds: self.bounds.clone(),
        }))
    }
}

//! The Vecchia factor E of the remainder. Its row for a site takes away what the site's block and
//! that block's neighbours predict, and scales the rest to a variance of 1.

use std::sync::Arc;

use emulant_dense::{add_product, add_scaled, dot, product};

use super::basis::Basis;
use crate::nearby::Block;
use crate::solver::Assembly;
use crate::{Matrix, Result};

/// The rows of E that belong to one block.
pub struct Rows {
    pub block: Arc<Block>,
    /// A column for each of the block's own sites, over all of its sites.
    pub root: Matrix,
}

impl Rows {
    /// `loadings` has the columns of V for the block's sites.
    pub fn new(
        block: &Arc<Block>,
        loadings: &Matrix,
        parts: &Assembly,
        nugget: f64,
    ) -> Result<Self> {
        let lower = Basis::remainder(parts, nugget, &block.sites, loadings.view())?;
        let (size, first) = (block.sites.len(), block.neighbours);
        let mut root = Matrix::from_fn(size, size - first, |i, j| f64::from(i == first + j));
        lower.solve_transposed(&mut root, 0);
        Ok(Self { block: block.clone(), root })
    }

    /// These rows of E times the columns of some matrix for the block's sites.
    pub fn whiten(&self, columns: &Matrix) -> Matrix {
        product(columns.view(), self.root.view())
    }
}

#[derive(Clone)]
pub struct Remainder(pub Vec<Arc<Rows>>);

impl Remainder {
    /// Minus the log determinant of EᵀE.
    pub fn log_determinant(&self) -> f64 {
        let of_rows = |rows: &Arc<Rows>| -> f64 {
            (0..rows.root.cols()).map(|j| rows.root[(rows.block.neighbours + j, j)].ln()).sum()
        };
        -2.0 * self.0.iter().map(of_rows).sum::<f64>()
    }

    /// E times each row of a wide matrix.
    pub fn whiten(&self, wide: &Matrix) -> Matrix {
        let mut out = Matrix::zeros(wide.rows(), wide.cols());
        for rows in &self.0 {
            out.add_to_columns(
                rows.block.own(),
                &rows.whiten(&wide.pick_columns(&rows.block.sites)),
            );
        }
        out
    }

    /// Eᵀ times each row of a wide matrix.
    pub fn unwhiten(&self, wide: &Matrix) -> Matrix {
        let mut out = Matrix::zeros(wide.rows(), wide.cols());
        for Rows { block, root } in self.0.iter().map(|rows| &**rows) {
            let mut spread = Matrix::zeros(wide.rows(), block.sites.len());
            let own = wide.pick_columns(block.own());
            add_product(spread.view_mut(), 1.0, own.view(), root.view().transpose());
            out.add_to_columns(&block.sites, &spread);
        }
        out
    }

    /// The diagonal of EᵀE.
    pub fn precision_diagonal(&self, sites: usize) -> Vec<f64> {
        let mut diagonal = vec![0.0; sites];
        for rows in &self.0 {
            for j in 0..rows.root.cols() {
                let pairs = rows.block.sites.iter().zip(rows.root.col(j));
                pairs.for_each(|(&site, entry)| diagonal[site] += entry * entry);
            }
        }
        diagonal
    }

    /// E⁻ᵀ times each column.
    pub fn solve_transposed(&self, columns: &Matrix) -> Matrix {
        self.by_column(columns, true, |rows, values| {
            for j in (0..rows.root.cols()).rev() {
                let (own, column) = (rows.block.neighbours + j, rows.root.col(j));
                values[own] /= column[own];
                let solved = values[own];
                add_scaled(&mut values[..own], -solved, column);
            }
        })
    }

    /// E⁻¹ times each column.
    pub fn solve(&self, columns: &Matrix) -> Matrix {
        self.by_column(columns, false, |rows, values| {
            for j in 0..rows.root.cols() {
                let (own, column) = (rows.block.neighbours + j, rows.root.col(j));
                values[own] = (values[own] - dot(&values[..own], column)) / column[own];
            }
        })
    }

    /// Lets `step` change each column's values at each block's sites, block after block.
    fn by_column(
        &self,
        columns: &Matrix,
        is_backward: bool,
        step: impl Fn(&Rows, &mut [f64]) + Sync,
    ) -> Matrix {
        let (mut out, count) = (columns.clone(), self.0.len());
        crate::threads::map(out.columns_mut(), true, |column| {
            let mut values = Vec::new();
            for rows in (0..count).map(|at| &self.0[if is_backward { count - 1 - at } else { at }])
            {
                values.clear();
                values.extend(rows.block.sites.iter().map(|&site| column[site]));
                step(rows, &mut values);
                rows.block.sites.iter().zip(&values).for_each(|(&site, &x)| column[site] = x);
            }
        });
        out
    }
}

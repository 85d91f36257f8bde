//! The dense factorisation of K and the trend. Nothing outside this file knows its form, so
//! another solver can stand beside it.
//!
//! K = L Lᵀ and L⁻¹H = Q R. Right-hand sides have n + q rows, as features do.

use emulant_dense::{self as dense, add_scaled, dot};

use crate::context::Context;
use crate::{Error, Matrix, Result};

#[derive(Clone)]
pub struct Factor {
    lower: Matrix,
    /// Q, n × q.
    orthonormal: Matrix,
    /// Rᵀ, q × q.
    triangle: Matrix,
}

impl Factor {
    /// From the lower triangle of K and the q × n trend; K's storage comes back if it fails.
    pub fn new(mut matrix: Matrix, trend: &Matrix) -> std::result::Result<Self, Matrix> {
        if dense::cholesky(&mut matrix) { Self::from_lower(matrix, trend) } else { Err(matrix) }
    }

    fn from_lower(lower: Matrix, trend: &Matrix) -> std::result::Result<Self, Matrix> {
        let (mut orthonormal, q) = (trend.transposed(), trend.rows());
        dense::solve_lower(lower.view(), orthonormal.view_mut());
        let mut triangle = Matrix::zeros(q, q);
        let mut columns = orthonormal.columns_mut();
        for t in 0..q {
            let (done, rest) = columns.split_at_mut(t);
            let column = &mut *rest[0];
            // Gram-Schmidt twice over is orthogonal to rounding.
            for earlier in (0..t).chain(0..t) {
                let overlap = dot(done[earlier], column);
                add_scaled(column, -overlap, done[earlier]);
                triangle[(t, earlier)] += overlap;
            }
            let length = dot(column, column).sqrt();
            if !length.is_normal() {
                return Err(lower);
            }
            column.iter_mut().for_each(|x| *x /= length);
            triangle[(t, t)] = length;
        }
        Ok(Self { lower, orthonormal, triangle })
    }

    pub fn size(&self) -> usize {
        self.lower.rows()
    }

    pub fn trend_columns(&self) -> usize {
        self.triangle.rows()
    }

    /// log |K|, plus log |HᵀK⁻¹H| if `restricted`.
    pub fn log_determinant(&self, restricted: bool) -> f64 {
        let of = |root: &Matrix| 2.0 * (0..root.rows()).map(|i| root[(i, i)].ln()).sum::<f64>();
        of(&self.lower) + if restricted { of(&self.triangle) } else { 0.0 }
    }

    /// Half a solve: each column φ becomes (u, t), such that φᵀAφ′ = uᵀu′ − tᵀt′.
    fn whiten(&self, rhs: &mut Matrix) {
        let (mut top, mut bottom) = rhs.view_mut().split_at_row_mut(self.size());
        dense::solve_lower(self.lower.view(), top.as_mut());
        dense::solve_lower(self.triangle.view(), bottom.as_mut());
        dense::add_product(bottom, -1.0, self.orthonormal.view().transpose(), top.as_ref());
    }

    fn project(&self, whitened: &mut Matrix) {
        let (top, bottom) = whitened.view_mut().split_at_row_mut(self.size());
        dense::add_product(top, 1.0, self.orthonormal.view(), bottom.as_ref());
    }

    fn unwhiten(&self, projected: &mut Matrix) {
        let n = self.size();
        (0..projected.cols())
            .for_each(|j| projected.col_mut(j)[n..].iter_mut().for_each(|t| *t = -*t));
        let (top, bottom) = projected.view_mut().split_at_row_mut(n);
        dense::solve_transposed(self.lower.view(), top);
        dense::solve_transposed(self.triangle.view(), bottom);
    }

    /// φᵀAφ for each column, which is overwritten.
    pub fn quadratic_forms(&self, rhs: &mut Matrix) -> Vec<f64> {
        self.whiten(rhs);
        let halves = (0..rhs.cols()).map(|j| rhs.col(j).split_at(self.size()));
        halves.map(|(u, t)| dot(u, u) - dot(t, t)).collect()
    }

    /// `out −= aᵀ A b`, where no `b` stands for `a` again.
    pub fn subtract_forms(&self, out: &mut Matrix, mut a: Matrix, mut b: Option<Matrix>) {
        self.whiten(&mut a);
        b.iter_mut().for_each(|b| self.whiten(b));
        let (a_top, a_bottom) = a.view().split_at_row(self.size());
        let (b_top, b_bottom) = b.as_ref().unwrap_or(&a).view().split_at_row(self.size());
        dense::add_product(out.view_mut(), -1.0, a_top.transpose(), b_top);
        dense::add_product(out.view_mut(), 1.0, a_bottom.transpose(), b_bottom);
    }

    /// `rhs ← A rhs`; returns the quadratic forms.
    pub fn solve(&self, rhs: &mut Matrix) -> Vec<f64> {
        let forms = self.quadratic_forms(rhs);
        self.project(rhs);
        self.unwhiten(rhs);
        forms
    }

    /// α over β for each column of n values, and yᵀPy, here a sum of squares that cannot cancel.
    pub fn regress(&self, values: &Matrix) -> (Matrix, Vec<f64>) {
        let n = self.size();
        let mut rhs = values.resized(n + self.trend_columns(), values.cols());
        self.whiten(&mut rhs);
        self.project(&mut rhs);
        let forms = (0..rhs.cols()).map(|j| dot(&rhs.col(j)[..n], rhs.col(j))).collect();
        self.unwhiten(&mut rhs);
        (rhs, forms)
    }

    /// The whole of A.
    pub fn inverse(&self) -> Matrix {
        let size = self.size() + self.trend_columns();
        let mut inverse = Matrix::zeros(size, size);
        (0..size).for_each(|i| inverse[(i, i)] = 1.0);
        self.solve(&mut inverse);
        inverse
    }

    /// G, such that P = K⁻¹ − G Gᵀ.
    fn trend_correction(&self) -> Matrix {
        let mut correction = self.orthonormal.clone();
        dense::solve_transposed(self.lower.view(), correction.view_mut());
        correction
    }

    /// The diagonal of P.
    pub fn precision_diagonal(&self, context: &Context) -> Vec<f64> {
        let (mut root, correction) = (context.square(self.size()), self.trend_correction());
        dense::invert_lower(&mut root, &self.lower);
        let entry = |i: usize| {
            let (column, row) = (&root.col(i)[i..], correction.row(i));
            let whole = dot(column, column);
            (whole - dot(&row, &row)).max(whole * f64::EPSILON)
        };
        let diagonal = (0..self.size()).map(entry).collect();
        context.recycle(root);
        diagonal
    }

    /// The lower triangle of P, or of K⁻¹ unless `restricted`, less V Vᵀ for n-row `vectors` V.
    pub fn into_precision(self, restricted: bool, vectors: &Matrix, context: &Context) -> Matrix {
        let correction = self.trend_correction();
        let extra = if restricted { correction.cols() } else { 0 };
        let mut both = vectors.resized(self.size(), vectors.cols() + extra);
        (0..extra)
            .for_each(|t| both.col_mut(vectors.cols() + t).copy_from_slice(correction.col(t)));
        let (mut scratch, mut precision) = (context.square(self.size()), self.lower);
        dense::invert_factored(&mut precision, &mut scratch);
        context.recycle(scratch);
        dense::add_lower_product(precision.view_mut(), -1.0, both.view(), both.view().transpose());
        precision
    }

    pub fn release(self, context: &Context) {
        context.recycle(self.lower);
    }

    /// The factor after adding `shifts` to entries of K's diagonal, then the last columns `added`
    /// (with all their rows) of a larger K. Each costs O(n²).
    pub fn changed(&self, shifts: &[(usize, f64)], added: &Matrix, trend: &Matrix) -> Result<Self> {
        let (n, size) = (self.size(), self.size() + added.cols());
        let mut lower = Matrix::zeros(size, size);
        (0..n).for_each(|j| lower.col_mut(j)[j..n].copy_from_slice(&self.lower.col(j)[j..]));
        for &(site, shift) in shifts {
            shift_diagonal(&mut lower, n, site, shift)?;
        }
        for new in n..size {
            let mut row = Matrix::column(&added.col(new - n)[..new]);
            dense::solve_lower(lower.view().submatrix(0, 0, new, new), row.view_mut());
            (0..new).for_each(|j| lower[(new, j)] = row[(j, 0)]);
            lower[(new, new)] = positive_root(added[(new, new - n)] - dot(row.col(0), row.col(0)))?;
        }
        Self::from_lower(lower, trend).map_err(|_| Error::Singular)
    }
}

fn positive_root(square: f64) -> Result<f64> {
    if square > 0.0 { Ok(square.sqrt()) } else { Err(Error::Singular) }
}

/// A rank-one change of the leading n × n factor, by rotations in their stable, mixed form.
fn shift_diagonal(lower: &mut Matrix, n: usize, site: usize, shift: f64) -> Result<()> {
    let (mut vector, sign) = (vec![0.0; n], shift.signum());
    vector[site] = shift.abs().sqrt();
    for j in site..n {
        let column = &mut lower.col_mut(j)[..n];
        let pivot = positive_root(column[j] * column[j] + sign * vector[j] * vector[j])?;
        let (cosine, sine) = (pivot / column[j], vector[j] / column[j]);
        let (secant, tangent) = (1.0 / cosine, sign * sine / cosine);
        column[j] = pivot;
        for (entry, rest) in column[j + 1..].iter_mut().zip(&mut vector[j + 1..]) {
            *entry = secant * *entry + tangent * *rest;
            *rest = cosine * *rest - sine * *entry;
        }
    }
    Ok(())
}

//! The dense factorisation of K and the trend. Nothing outside this file knows its form, so
//! another solver can stand beside it.
//!
//! K = L Lᵀ and L⁻¹H = Q R. Right-hand sides have n + q rows, as features do.

use emulant_dense::{self as dense, Triangle, add_scaled, dot};

use crate::context::Context;
use crate::{Error, Matrix, Result};

#[derive(Clone)]
pub struct Factor {
    lower: Triangle,
    /// Q, n × q.
    orthonormal: Matrix,
    /// Rᵀ, q × q.
    triangle: Triangle,
}

impl Factor {
    /// From the lower triangle of K and the q × n trend; K's storage comes back if it fails.
    pub fn new(matrix: Matrix, trend: &Matrix) -> std::result::Result<Self, Matrix> {
        Self::from_lower(Triangle::factor(matrix)?, trend)
    }

    fn from_lower(lower: Triangle, trend: &Matrix) -> std::result::Result<Self, Matrix> {
        let (mut orthonormal, q) = (trend.transposed(), trend.rows());
        lower.solve(&mut orthonormal, 0);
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
                return Err(lower.into_storage());
            }
            column.iter_mut().for_each(|x| *x /= length);
            triangle[(t, t)] = length;
        }
        Ok(Self { lower, orthonormal, triangle: Triangle::from_lower(triangle) })
    }

    pub fn size(&self) -> usize {
        self.lower.size()
    }

    pub fn trend_columns(&self) -> usize {
        self.triangle.size()
    }

    /// log |K|, plus log |HᵀK⁻¹H| if `restricted`.
    pub fn log_determinant(&self, restricted: bool) -> f64 {
        self.lower.log_determinant()
            + if restricted { self.triangle.log_determinant() } else { 0.0 }
    }

    /// Half a solve: each column φ becomes (u, t), such that φᵀAφ′ = uᵀu′ − tᵀt′.
    fn whiten(&self, rhs: &mut Matrix) {
        self.lower.solve(rhs, 0);
        self.triangle.solve(rhs, self.size());
        let (top, bottom) = rhs.view_mut().split_at_row_mut(self.size());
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
        self.lower.solve_transposed(projected, 0);
        self.triangle.solve_transposed(projected, n);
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
        let (n, q) = (self.size(), self.trend_columns());
        let mut inverse = Matrix::zeros(n + q, n + q);
        self.lower.invert_into(&mut inverse, &self.trend_correction());
        let mut border = Matrix::from_fn(n + q, q, |i, t| f64::from(i == n + t));
        self.solve(&mut border);
        (0..q).for_each(|t| (0..n + q).for_each(|j| inverse[(n + t, j)] = border[(j, t)]));
        inverse.mirror_lower();
        inverse
    }

    /// G, such that P = K⁻¹ − G Gᵀ.
    fn trend_correction(&self) -> Matrix {
        let mut correction = self.orthonormal.clone();
        self.lower.solve_transposed(&mut correction, 0);
        correction
    }

    /// The diagonal of P.
    pub fn precision_diagonal(&self) -> Vec<f64> {
        let correction = self.trend_correction();
        let less_trend = |(i, whole): (usize, f64)| {
            let row = correction.row(i);
            (whole - dot(&row, &row)).max(whole * f64::EPSILON)
        };
        self.lower.inverse_diagonal().into_iter().enumerate().map(less_trend).collect()
    }

    /// The lower triangle of P, or of K⁻¹ unless `restricted`, less V Vᵀ for n-row `vectors` V.
    pub fn precision(&self, restricted: bool, vectors: &Matrix, context: &Context) -> Matrix {
        let correction = self.trend_correction();
        let extra = if restricted { correction.cols() } else { 0 };
        let mut both = vectors.resized(self.size(), vectors.cols() + extra);
        (0..extra)
            .for_each(|t| both.col_mut(vectors.cols() + t).copy_from_slice(correction.col(t)));
        let mut precision = context.square(self.size());
        self.lower.invert_into(&mut precision, &both);
        precision
    }

    pub fn release(self, context: &Context) {
        context.recycle(self.lower.into_storage());
    }

    /// The factor after adding `shifts` to entries of K's diagonal, then the last columns `added`
    /// (with all their rows) of a larger K. Each costs O(n²).
    pub fn changed(&self, shifts: &[(usize, f64)], added: &Matrix, trend: &Matrix) -> Result<Self> {
        let lower = self.lower.changed(shifts, added).ok_or(Error::Singular)?;
        Self::from_lower(lower, trend).map_err(|_| Error::Singular)
    }
}

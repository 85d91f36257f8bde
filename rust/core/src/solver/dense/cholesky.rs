//! The Cholesky factor of K, with the trend's columns orthogonalised against it.
//!
//! K = L Lᵀ and L⁻¹H = Q R. Right-hand sides have n + q rows, as features do. A solve has three
//! steps: `whiten`, `project` and `unwhiten`.

use emulant_dense::{self as dense, Triangle, add_scaled, dot};

use crate::Matrix;

pub struct Cholesky {
    lower: Triangle,
    /// Q, n × q.
    orthonormal: Matrix,
    /// Rᵀ, q × q.
    triangle: Triangle,
}

impl Cholesky {
    /// Takes the lower triangle of K and the q × n trend. A failure returns K's storage.
    pub fn new(matrix: Matrix, trend: &Matrix) -> Result<Self, Matrix> {
        Self::from_lower(Triangle::factor(matrix)?, trend)
    }

    fn from_lower(lower: Triangle, trend: &Matrix) -> Result<Self, Matrix> {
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

    /// log |K| and log |HᵀK⁻¹H|.
    pub fn log_determinants(&self) -> (f64, f64) {
        (self.lower.log_determinant(), self.triangle.log_determinant())
    }

    /// Turns each column φ into u above t, such that φᵀAφ′ = uᵀu′ − tᵀt′.
    pub fn whiten(&self, rhs: &mut Matrix) {
        self.lower.solve(rhs, 0);
        self.triangle.solve(rhs, self.size());
        let (top, bottom) = rhs.view_mut().split_at_row_mut(self.size());
        dense::add_product(bottom, -1.0, self.orthonormal.view().transpose(), top.as_ref());
    }

    /// Replaces each u by u + Q t.
    pub fn project(&self, whitened: &mut Matrix) {
        let (top, bottom) = whitened.view_mut().split_at_row_mut(self.size());
        dense::add_product(top, 1.0, self.orthonormal.view(), bottom.as_ref());
    }

    /// Turns each projected column into Aφ.
    pub fn unwhiten(&self, projected: &mut Matrix) {
        let n = self.size();
        (0..projected.cols())
            .for_each(|j| projected.col_mut(j)[n..].iter_mut().for_each(|t| *t = -*t));
        self.lower.solve_transposed(projected, 0);
        self.triangle.solve_transposed(projected, n);
    }

    /// uᵀu and tᵀt for one whitened column.
    pub fn squares(&self, whitened: &[f64]) -> (f64, f64) {
        let (u, t) = whitened.split_at(self.size());
        (dot(u, u), dot(t, t))
    }

    /// Subtracts aᵀA a from `out`, given `a` whitened.
    pub fn subtract_whitened(&self, out: &mut Matrix, a: &Matrix) {
        let (top, bottom) = a.view().split_at_row(self.size());
        dense::add_product(out.view_mut(), -1.0, top.transpose(), top);
        dense::add_product(out.view_mut(), 1.0, bottom.transpose(), bottom);
    }

    /// The n × q matrix G such that P = K⁻¹ − G Gᵀ.
    fn trend_correction(&self) -> Matrix {
        let mut correction = self.orthonormal.clone();
        self.lower.solve_transposed(&mut correction, 0);
        correction
    }

    /// The diagonal of P.
    pub fn restricted_diagonal(&self) -> Vec<f64> {
        let correction = self.trend_correction();
        let less_trend = |(i, whole): (usize, f64)| {
            let row = correction.row(i);
            (whole - dot(&row, &row)).max(whole * f64::EPSILON)
        };
        self.lower.inverse_diagonal().into_iter().enumerate().map(less_trend).collect()
    }

    /// Writes the lower triangle of P − V Vᵀ, or of K⁻¹ − V Vᵀ unless `restricted`, into `out`.
    pub fn write_precision(&self, restricted: bool, vectors: &Matrix, out: &mut Matrix) {
        let correction = self.trend_correction();
        let extra = if restricted { correction.cols() } else { 0 };
        let mut both = vectors.resized(self.size(), vectors.cols() + extra);
        (0..extra)
            .for_each(|t| both.col_mut(vectors.cols() + t).copy_from_slice(correction.col(t)));
        self.lower.invert_into(out, &both);
    }

    pub fn into_storage(self) -> Matrix {
        self.lower.into_storage()
    }

    /// The factor after `shifts` are added to K's diagonal and K grows by the columns `added`,
    /// which have all their rows. It is None if rounding leaves K indefinite.
    pub fn changed(&self, shifts: &[(usize, f64)], added: &Matrix, trend: &Matrix) -> Option<Self> {
        Self::from_lower(self.lower.changed(shifts, added)?, trend).ok()
    }
}

//! The exact solver, which stores K whole: O(n²) memory and O(n³) time.

mod cholesky;
mod conditioning;

use std::sync::Arc;

use emulant_dense::{add_scaled, product};

use self::cholesky::Cholesky;
use super::{
    Assembly, Capability, Factor, Moments, Nugget, Solution, Solver, TraceWeights, Traces,
    Uncertainty,
};
use crate::context::Context;
use crate::kernel::Weights;
use crate::{Error, Matrix, Result};

pub struct Dense;

/// The lower triangle of K.
fn filled(parts: &Assembly, nugget: f64, context: &Context) -> Result<Matrix> {
    let mut matrix = context.square(parts.size());
    parts.placed.fill_lower(&mut matrix)?;
    parts.noise.iter().enumerate().for_each(|(i, noise)| matrix[(i, i)] += noise + nugget);
    Ok(matrix)
}

impl Solver for Dense {
    fn name(&self) -> &'static str {
        "dense"
    }

    fn factor(&self, parts: &Assembly, nugget: f64, context: &Context) -> Result<Arc<dyn Factor>> {
        match Cholesky::new(filled(parts, nugget, context)?, &parts.trend_rows) {
            Ok(factor) => Ok(Arc::new(factor)),
            Err(storage) => {
                context.recycle(storage);
                Err(Error::Singular)
            }
        }
    }

    fn offers(&self, _: Capability) -> bool {
        true
    }

    fn bounding_nugget(&self, parts: &Assembly, bound: f64, context: &Context) -> Result<Nugget> {
        let matrix = filled(parts, 0.0, context)?;
        let nugget = conditioning::bounding_nugget(&matrix, bound);
        context.recycle(matrix);
        nugget
    }
}

/// φᵀ(α, β) for each column φ of `features`, m × k.
fn means_from(features: &Matrix, solution: &Solution) -> Matrix {
    product(features.view().transpose(), solution.coefficients.view())
}

impl Factor for Cholesky {
    fn log_determinant(&self, restricted: bool) -> f64 {
        let (of_sites, of_trend) = self.log_determinants();
        of_sites + if restricted { of_trend } else { 0.0 }
    }

    /// Here yᵀPy is a sum of squares, so it cannot cancel.
    fn regress(&self, values: &Matrix) -> (Solution, Vec<f64>) {
        let mut rhs = values.resized(self.size() + self.trend_columns(), values.cols());
        self.whiten(&mut rhs);
        self.project(&mut rhs);
        let squares = (0..rhs.cols()).map(|j| self.squares(rhs.col(j)).0).collect();
        self.unwhiten(&mut rhs);
        (Solution { coefficients: rhs, workings: Matrix::zeros(0, 0) }, squares)
    }

    fn traces(
        self: Arc<Self>,
        parts: &Assembly,
        nugget: &Nugget,
        weights: TraceWeights,
        context: &Context,
    ) -> Result<Traces> {
        let (TraceWeights { restricted, vectors, share, pair }, n) = (weights, self.size());
        let mut lower = context.square(n);
        self.write_precision(restricted, vectors, &mut lower);
        self.release(context);
        for j in 0..n {
            let column = &mut lower.col_mut(j)[j..];
            if share != 1.0 {
                column.iter_mut().for_each(|weight| *weight *= share);
            }
            if let Some((u, v)) = pair {
                add_scaled(column, -v[j], &u[j..]);
                add_scaled(column, -u[j], &v[j..]);
            }
        }
        conditioning::allow_for_nugget(nugget, &mut lower);
        context.check()?;
        let covariance = parts.placed.contract(&lower)?;
        let noise = (0..n).map(|i| lower[(i, i)]).collect();
        context.recycle(lower);
        Ok(Traces { covariance, noise })
    }

    fn derivative_products(&self, parts: &Assembly, vector: &[f64], _: &Context) -> Result<Matrix> {
        parts.placed.sums(Weights::Vector(vector))
    }

    fn solve(&self, rhs: &mut Matrix) -> Vec<f64> {
        let forms = self.quadratic_forms(rhs);
        self.project(rhs);
        self.unwhiten(rhs);
        forms
    }

    fn quadratic_forms(&self, rhs: &mut Matrix) -> Vec<f64> {
        self.whiten(rhs);
        let squares = (0..rhs.cols()).map(|j| self.squares(rhs.col(j)));
        squares.map(|(of_sites, of_trend)| of_sites - of_trend).collect()
    }

    fn subtract_forms(&self, out: &mut Matrix, mut a: Matrix) {
        self.whiten(&mut a);
        self.subtract_whitened(out, &a);
    }

    fn means(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Matrix> {
        Ok(means_from(&parts.features(points)?, solution))
    }

    fn moments(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Moments> {
        let mut features = parts.features(points)?;
        let means = means_from(&features, solution);
        Ok(Moments {
            means,
            variances: parts.unexplained(points, self.quadratic_forms(&mut features))?,
        })
    }

    fn uncertainty(&self, parts: &Assembly, points: &Matrix, _: usize) -> Result<Uncertainty> {
        let mut roots = parts.features(points)?;
        self.whiten(&mut roots);
        Ok(Uncertainty { points: points.clone(), roots, removed: self.size(), contrasts: vec![] })
    }

    fn mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        output: usize,
    ) -> Result<Matrix> {
        let coefficients = solution.coefficients.col(output);
        let weights = Matrix::from_fn(coefficients.len(), points.rows(), |i, _| coefficients[i]);
        parts.feature_gradient(points, &weights)
    }

    fn variance_gradient(&self, parts: &Assembly, points: &Matrix) -> Result<Matrix> {
        let mut kriging = parts.features(points)?;
        self.solve(&mut kriging);
        let mut gradient = parts.placed.covariance.diagonal_gradient(points)?;
        gradient.add_scaled(-2.0, &parts.feature_gradient(points, &kriging)?);
        Ok(gradient)
    }

    fn inflated_mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        spread: f64,
    ) -> Result<(Moments, Matrix)> {
        let mut kriging = parts.features(points)?;
        let means = means_from(&kriging, solution);
        let variances = parts.unexplained(points, self.solve(&mut kriging))?;
        let factors: Vec<f64> = variances.iter().map(|variance| 1.0 + spread * variance).collect();
        let coefficients = solution.coefficients.col(0);
        let weights = Matrix::from_fn(kriging.rows(), kriging.cols(), |i, j| {
            coefficients[i] - 2.0 * spread * kriging[(i, j)] / factors[j]
        });
        Ok((Moments { means, variances }, parts.feature_gradient(points, &weights)?))
    }

    fn precision_diagonal(&self) -> Vec<f64> {
        self.restricted_diagonal()
    }

    /// Each new site or changed noise costs O(n²), so many of them are slower than a fresh factor.
    fn updated(
        &self,
        parts: &Assembly,
        new: &Assembly,
        nugget: f64,
        _: &Context,
    ) -> Result<Option<Arc<dyn Factor>>> {
        let (n, more) = (parts.size(), new.size() - parts.size());
        let shifts = (0..n).map(|i| (i, new.noise[i] - parts.noise[i]));
        let shifts: Vec<_> = shifts.filter(|(_, shift)| *shift != 0.0).collect();
        if shifts.len() + more > 2 + n / 40 {
            return Ok(None);
        }
        let mut added = Matrix::zeros(n, 0);
        if more > 0 {
            added = new.placed.with_points(&new.placed.sites.pick_rows(n..n + more), 0)?;
            (0..more).for_each(|j| added[(n + j, j)] += new.noise[n + j] + nugget);
        }
        let factor = self.changed(&shifts, &added, &new.trend_rows);
        Ok(factor.map(|factor| Arc::new(factor) as Arc<dyn Factor>))
    }

    fn inverse(&self) -> Option<Matrix> {
        let (n, q) = (self.size(), self.trend_columns());
        let mut inverse = Matrix::zeros(n + q, n + q);
        self.write_precision(true, &Matrix::zeros(n, 0), &mut inverse);
        let mut border = Matrix::from_fn(n + q, q, |i, t| f64::from(i == n + t));
        self.solve(&mut border);
        (0..q).for_each(|t| (0..n + q).for_each(|j| inverse[(n + t, j)] = border[(j, t)]));
        inverse.mirror_lower();
        Some(inverse)
    }

    fn release(self: Arc<Self>, context: &Context) {
        if let Some(factor) = Arc::into_inner(self) {
            context.recycle(factor.into_storage());
        }
    }
}

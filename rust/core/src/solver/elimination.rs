//! A second solver, for tests. It uses textbook formulas, Gauss-Jordan elimination and finite
//! differences, so it checks the dense solver. It offers no capability, so a caller that works
//! with it relies on the interface alone.

use std::sync::Arc;

use emulant_dense::{dot, product};

use super::{
    Assembly, Capability, Factor, Moments, Nugget, Solution, Solver, TraceWeights, Traces,
    Uncertainty,
};
use crate::context::Context;
use crate::kernel::Category;
use crate::{Error, Matrix, Result, differences};

pub struct Elimination;

struct Inverses {
    /// K⁻¹.
    of_sites: Matrix,
    /// M = (HᵀK⁻¹H)⁻¹.
    of_trend: Matrix,
    /// Hᵀ.
    trend_rows: Matrix,
    /// log |K| and log |HᵀK⁻¹H|.
    log_determinants: (f64, f64),
}

/// The inverse and the log determinant of a positive definite matrix.
pub fn inverted(mut matrix: Matrix) -> Result<(Matrix, f64)> {
    let (n, mut log_determinant) = (matrix.rows(), 0.0);
    for p in 0..n {
        let (pivot, row, column) = (matrix[(p, p)], matrix.row(p), matrix.col(p).to_vec());
        if pivot <= 0.0 {
            return Err(Error::Singular);
        }
        log_determinant += pivot.ln();
        matrix = Matrix::from_fn(n, n, |i, j| match (i == p, j == p) {
            (true, true) => 1.0 / pivot,
            (true, false) => row[j] / pivot,
            (false, true) => -column[i] / pivot,
            (false, false) => matrix[(i, j)] - column[i] * row[j] / pivot,
        });
    }
    Ok((matrix, log_determinant))
}

fn times(a: &Matrix, b: &Matrix) -> Matrix {
    product(a.view(), b.view())
}

fn minus(a: &Matrix, b: &Matrix) -> Matrix {
    Matrix::from_fn(a.rows(), a.cols(), |i, j| a[(i, j)] - b[(i, j)])
}

/// ∂C/∂θ for each parameter θ of the covariance.
fn derivatives(parts: &Assembly) -> Result<Vec<Matrix>> {
    let sites = &parts.placed.sites;
    let moved = |position: usize, step: f64| {
        let mut covariance = parts.placed.covariance.clone();
        match position.checked_sub(covariance.scales.count()) {
            Some(later) => {
                let of_categories =
                    covariance.categories.iter_mut().flat_map(Category::parameters_mut);
                let all = covariance.warp.iter_mut().chain(of_categories);
                all.skip(later).take(1).for_each(|value| *value += step);
            }
            None => covariance.scales = covariance.scales.stretched(position, step),
        }
        covariance.place(sites).with_points(sites, 0)
    };
    let positions = 0..parts.placed.covariance.count();
    positions.map(|position| differences::of_matrix(|step| moved(position, step))).collect()
}

impl Solver for Elimination {
    fn name(&self) -> &'static str {
        "elimination"
    }

    fn offers(&self, capability: Capability) -> bool {
        capability == Capability::Features
    }

    fn factor(&self, parts: &Assembly, nugget: f64, _: &Context) -> Result<Arc<dyn Factor>> {
        let mut matrix = parts.placed.with_points(&parts.placed.sites, 0)?;
        (0..parts.size()).for_each(|i| matrix[(i, i)] += parts.noise[i] + nugget);
        let ((of_sites, first), trend_rows) = (inverted(matrix)?, (*parts.trend_rows).clone());
        let information = times(&times(&trend_rows, &of_sites), &trend_rows.transposed());
        let (of_trend, second) = inverted(information)?;
        Ok(Arc::new(Inverses { of_sites, of_trend, trend_rows, log_determinants: (first, second) }))
    }
}

impl Inverses {
    /// For columns (y, h): β = M (HᵀK⁻¹y − h), and the residuals y − Hβ.
    fn least_squares(&self, rhs: &Matrix) -> (Matrix, Matrix) {
        let n = self.of_sites.rows();
        let (top, bottom) = (rhs.pick_rows(0..n), rhs.pick_rows(n..rhs.rows()));
        let weighted = times(&self.trend_rows, &times(&self.of_sites, &top));
        let beta = times(&self.of_trend, &minus(&weighted, &bottom));
        let residuals = minus(&top, &times(&self.trend_rows.transposed(), &beta));
        (beta, residuals)
    }

    /// P.
    fn precision(&self) -> Matrix {
        let weighted = times(&self.trend_rows, &self.of_sites);
        minus(&self.of_sites, &times(&weighted.transposed(), &times(&self.of_trend, &weighted)))
    }
}

impl Factor for Inverses {
    fn log_determinant(&self, restricted: bool) -> f64 {
        self.log_determinants.0 + f64::from(restricted) * self.log_determinants.1
    }

    fn regress(&self, values: &Matrix) -> (Solution, Vec<f64>) {
        let rhs = values.resized(values.rows() + self.of_trend.rows(), values.cols());
        let (beta, residuals) = self.least_squares(&rhs);
        let alpha = times(&self.of_sites, &residuals);
        let squares = (0..values.cols()).map(|j| dot(alpha.col(j), residuals.col(j))).collect();
        (Solution { coefficients: alpha.stacked(&beta), workings: residuals }, squares)
    }

    fn traces(
        self: Arc<Self>,
        parts: &Assembly,
        _: &Nugget,
        weights: TraceWeights,
        _: &Context,
    ) -> Result<Traces> {
        let (TraceWeights { restricted, vectors, share, pair }, n) = (weights, parts.size());
        let precision = if restricted { self.precision() } else { self.of_sites.clone() };
        let lessened = minus(&precision, &times(vectors, &vectors.transposed()));
        let whole = Matrix::from_fn(n, n, |i, j| {
            share * lessened[(i, j)] - pair.map_or(0.0, |(u, v)| u[i] * v[j] + v[i] * u[j])
        });
        let trace = |change: &Matrix| (0..n).map(|j| dot(whole.col(j), change.col(j))).sum();
        Ok(Traces {
            covariance: derivatives(parts)?.iter().map(trace).collect(),
            noise: (0..n).map(|i| whole[(i, i)]).collect(),
        })
    }

    fn derivative_products(&self, parts: &Assembly, vector: &[f64], _: &Context) -> Result<Matrix> {
        let all = derivatives(parts)?;
        Ok(Matrix::from_fn(parts.size(), all.len(), |i, p| dot(all[p].col(i), vector)))
    }

    fn solve(&self, rhs: &mut Matrix) -> Vec<f64> {
        let (beta, residuals) = self.least_squares(rhs);
        let solved = times(&self.of_sites, &residuals).stacked(&beta);
        let forms = (0..rhs.cols()).map(|j| dot(rhs.col(j), solved.col(j))).collect();
        *rhs = solved;
        forms
    }

    fn means(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Matrix> {
        let Solution { coefficients, workings: residuals } = solution;
        let beta = coefficients.pick_rows(parts.size()..coefficients.rows());
        let weights = times(&self.of_sites, &parts.placed.with_points(points, 0)?);
        let trend = parts.trend.at(points)?;
        Ok(Matrix::from_fn(points.rows(), beta.cols(), |j, k| {
            dot(trend.col(j), beta.col(k)) + dot(weights.col(j), residuals.col(k))
        }))
    }

    fn moments(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Moments> {
        let means = self.means(parts, solution, points)?;
        Ok(Moments { means, variances: self.variances(parts, points)? })
    }

    /// The roots come from the eigenvectors of A, whose first q eigenvalues are negative.
    fn uncertainty(&self, parts: &Assembly, points: &Matrix, _: usize) -> Result<Uncertainty> {
        let size = parts.size() + self.of_trend.rows();
        let mut whole = Matrix::from_fn(size, size, |i, j| f64::from(i == j));
        self.solve(&mut whole);
        let (values, vectors) = emulant_dense::eigen(&whole).ok_or(Error::Singular)?;
        let root = Matrix::from_fn(size, size, |i, j| values[i].abs().sqrt() * vectors[(j, i)]);
        let roots = times(&root.pick_rows((0..size).rev()), &parts.features(points)?);
        Ok(Uncertainty { points: points.clone(), roots, removed: parts.size(), contrasts: vec![] })
    }

    fn mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        output: usize,
    ) -> Result<Matrix> {
        differences::at_points(points, |at| Ok(self.means(parts, solution, at)?.col(output).into()))
    }

    fn variance_gradient(&self, parts: &Assembly, points: &Matrix) -> Result<Matrix> {
        differences::at_points(points, |at| self.variances(parts, at))
    }

    fn precision_diagonal(&self) -> Vec<f64> {
        let precision = self.precision();
        (0..precision.rows()).map(|i| precision[(i, i)]).collect()
    }
}

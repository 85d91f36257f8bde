//! A kernel with its parameters and warp: the correlation of coded points.

use std::borrow::Cow;
use std::sync::Arc;

use super::warp::{self, Warp};
use super::{Kernel, Scales, Visitor, Weights};
use crate::{Matrix, Result};

/// Its parameters are, in order: log lengthscales, log shape, warp strengths.
#[derive(Clone)]
pub struct Covariance {
    pub kernel: Arc<dyn Kernel>,
    pub scales: Scales,
    /// One strength an input, or none.
    pub warp: Vec<f64>,
    /// How far beyond the box the warp keeps to its formula.
    pub warp_reach: f64,
}

impl Covariance {
    pub fn new(kernel: Arc<dyn Kernel>, scales: Scales, warp: Vec<f64>) -> Self {
        Self { kernel, scales, warp, warp_reach: warp::REACH }
    }

    /// The warp of one input, which is the identity if there is none.
    pub fn warp_of(&self, input: usize) -> Warp {
        Warp::new(self.warp.get(input).copied().unwrap_or(0.0), self.warp_reach)
    }

    pub fn count(&self) -> usize {
        self.scales.count() + self.warp.len()
    }

    pub fn parameters(&self) -> Vec<f64> {
        let logs = self.scales.lengthscales.iter().chain(&self.scales.shape).map(|x| x.ln());
        logs.chain(self.warp.iter().copied()).collect()
    }

    fn through(&self, points: &Matrix, function: fn(Warp, f64) -> f64) -> Matrix {
        let warps: Vec<Warp> = (0..points.cols()).map(|l| self.warp_of(l)).collect();
        Matrix::from_fn(points.rows(), points.cols(), |i, l| function(warps[l], points[(i, l)]))
    }

    pub fn warped<'a>(&self, points: &'a Matrix) -> Cow<'a, Matrix> {
        if self.warp.is_empty() {
            Cow::Borrowed(points)
        } else {
            Cow::Owned(self.through(points, Warp::apply))
        }
    }

    /// Sites, made ready for many uses.
    pub fn place(&self, sites: &Matrix) -> Placed {
        Placed {
            covariance: self.clone(),
            sites: sites.clone(),
            warped: self.warped(sites).into_owned(),
        }
    }
}

/// A covariance, and the sites that points are correlated with.
#[derive(Clone)]
pub struct Placed {
    pub covariance: Covariance,
    pub sites: Matrix,
    warped: Matrix,
}

impl Placed {
    pub fn size(&self) -> usize {
        self.sites.rows()
    }

    pub fn with_more(&self, sites: &Matrix) -> Self {
        let warped = self.warped.stacked(&self.covariance.warped(sites));
        Self { covariance: self.covariance.clone(), sites: self.sites.stacked(sites), warped }
    }

    /// Correlations of site i and point j, followed by `spare` rows of zeros.
    pub fn with_points(&self, points: &Matrix, spare: usize) -> Result<Matrix> {
        let Covariance { kernel, scales, .. } = &self.covariance;
        let mut out = Matrix::zeros(self.size() + spare, points.rows());
        kernel.fill(scales, &self.warped, &self.covariance.warped(points), &mut out)?;
        Ok(out)
    }

    pub fn fill_lower(&self, out: &mut Matrix) -> Result<()> {
        self.covariance.kernel.fill_lower(&self.covariance.scales, &self.warped, out)
    }

    /// The derivatives of C in the log lengthscales and shape.
    pub fn derivatives(&self, visit: Visitor) -> Result<()> {
        self.covariance.kernel.derivatives(&self.covariance.scales, &self.warped, visit)
    }

    /// Σ_i w_ij ∂C_ij/∂θ in row j, for every parameter θ.
    pub fn sums(&self, weights: Weights) -> Result<Matrix> {
        let Covariance { kernel, scales, warp, .. } = &self.covariance;
        let tangents =
            (!warp.is_empty()).then(|| self.covariance.through(&self.sites, Warp::sensitivity));
        kernel.sums(scales, &self.warped, tangents.as_ref(), weights)
    }

    /// tr(W ∂C/∂θ) for every parameter θ, from the lower triangle of a symmetric W.
    pub fn contract(&self, weights: &Matrix) -> Result<Vec<f64>> {
        let sums = self.sums(Weights::BelowDiagonal(weights))?;
        Ok((0..sums.cols()).map(|position| 2.0 * sums.col(position).iter().sum::<f64>()).collect())
    }

    /// Σ_i w_ij ∇k(site i, point j) in row j.
    pub fn point_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        let Covariance { kernel, scales, warp, .. } = &self.covariance;
        let mut gradient = kernel.point_gradient(
            scales,
            &self.warped,
            &self.covariance.warped(points),
            weights,
        )?;
        for l in 0..warp.len() {
            let warp = self.covariance.warp_of(l);
            let pairs = gradient.col_mut(l).iter_mut().zip(points.col(l));
            pairs.for_each(|(slope, &x)| *slope *= warp.slope(x));
        }
        Ok(gradient)
    }
}

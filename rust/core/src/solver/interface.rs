//! What every solver provides, and the capabilities that only some have.
//!
//! For a solver that approximates, K stands for its approximation throughout. Variances and
//! covariances are of the latent process, divided by ν.

use std::sync::Arc;

use emulant_dense::add_product;

use super::{Assembly, Nugget};
use crate::context::Context;
use crate::{Error, Matrix, Result};

/// Work that needs K as a whole n × n matrix, which a solver for many sites cannot afford.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Capability {
    /// The solver implements [`Factor::inverse`].
    Inverse,
    /// The solver implements [`Solver::bounding_nugget`].
    Eigenvalues,
}

impl Capability {
    /// The error for `feature`, a phrase that starts a sentence, under a solver that lacks this.
    pub fn refusal(self, solver: &str, feature: &str) -> Error {
        let needed = match self {
            Self::Inverse => "the whole inverse",
            Self::Eigenvalues => "the eigenvalues",
        };
        Error::Input(format!(
            "{feature} needs {needed} of the sites' covariance, which the {solver} solver does \
             not compute. Do without it, or use the dense solver."
        ))
    }
}

/// A way to factor the covariance of the sites.
pub trait Solver: Send + Sync {
    /// The name by which messages refer to the solver.
    fn name(&self) -> &'static str;

    /// Factors K. [`Error::Singular`] asks the caller to try again with a larger nugget.
    fn factor(&self, parts: &Assembly, nugget: f64, context: &Context) -> Result<Arc<dyn Factor>>;

    fn offers(&self, _: Capability) -> bool {
        false
    }

    /// Fails unless the solver offers what `feature` needs, so that no work is wasted.
    fn require(&self, capability: Capability, feature: &str) -> Result<()> {
        if self.offers(capability) { Ok(()) } else { Err(capability.refusal(self.name(), feature)) }
    }

    /// The least nugget that keeps the log of K's condition number within a bound.
    fn bounding_nugget(&self, _: &Assembly, _log_condition: f64, _: &Context) -> Result<Nugget> {
        Err(Capability::Eigenvalues.refusal(self.name(), "A bound on the condition number"))
    }
}

/// The result of regressing k columns of values on the sites.
#[derive(Clone)]
pub struct Solution {
    /// α above β, (n + q) × k.
    pub coefficients: Matrix,
    /// Whatever else the solver needs to predict these values. Only the solver reads it.
    pub workings: Matrix,
}

/// The posterior at m points.
pub struct Moments {
    /// m × k.
    pub means: Matrix,
    pub variances: Vec<f64>,
}

/// The symmetric matrix W = share · (Q − V Vᵀ) − u vᵀ − v uᵀ, in a form that needs no n × n storage.
pub struct TraceWeights<'a> {
    /// Q is P if this is set, and K⁻¹ otherwise.
    pub restricted: bool,
    /// V, with n rows.
    pub vectors: &'a Matrix,
    pub share: f64,
    /// u and v, if W has that term.
    pub pair: Option<(&'a [f64], &'a [f64])>,
}

/// tr(W ∂K), from which the gradient of a Gaussian log likelihood follows.
pub struct Traces {
    /// For a change in each parameter of the covariance.
    pub covariance: Vec<f64>,
    /// For a change in the noise λ / a of each site.
    pub noise: Vec<f64>,
}

/// K and H in a solver's own form. `parts` is always the assembly that was factored.
pub trait Factor: Send + Sync {
    // The likelihood and its derivatives.

    /// log |K|, plus log |HᵀK⁻¹H| if `restricted`.
    fn log_determinant(&self, restricted: bool) -> f64;

    /// The solution for n × k `values`, and yᵀPy for each column y.
    fn regress(&self, values: &Matrix) -> (Solution, Vec<f64>);

    /// This takes the factor, so that its storage can be reused as soon as W is formed.
    fn traces(
        self: Arc<Self>,
        parts: &Assembly,
        nugget: &Nugget,
        weights: TraceWeights,
        context: &Context,
    ) -> Result<Traces>;

    /// ∂K/∂θ times `vector`, with a column for each parameter θ of the covariance.
    fn derivative_products(&self, parts: &Assembly, vector: &[f64]) -> Result<Matrix>;

    // Solves. A right-hand side has n + q rows.

    /// Replaces each column φ by Aφ, and returns each φᵀAφ.
    fn solve(&self, rhs: &mut Matrix) -> Vec<f64>;

    /// φᵀAφ for each column φ. The columns are overwritten.
    fn quadratic_forms(&self, rhs: &mut Matrix) -> Vec<f64> {
        self.solve(rhs)
    }

    /// Subtracts aᵀA b from `out`, or aᵀA a if there is no `b`.
    fn subtract_forms(&self, out: &mut Matrix, a: Matrix, b: Option<Matrix>) {
        let mut solved = b.unwrap_or_else(|| a.clone());
        self.solve(&mut solved);
        add_product(out.view_mut(), -1.0, a.view().transpose(), solved.view());
    }

    /// The features φ of m points that go with this K, (n + q) × m.
    fn features(&self, parts: &Assembly, points: &Matrix) -> Result<Matrix> {
        parts.features(points)
    }

    /// Row j is the gradient of wᵀφ at point j, where w is column j of `weights`.
    fn feature_gradient(
        &self,
        parts: &Assembly,
        points: &Matrix,
        weights: &Matrix,
    ) -> Result<Matrix> {
        parts.feature_gradient(points, weights)
    }

    // Predictions at m points. Each gradient is m × d.

    /// The means alone, m × k, which cost much less than variances.
    fn means(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Matrix>;

    fn moments(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Moments>;

    /// The covariances between two sets of points, or within `a` if there is no `b`.
    fn covariance(&self, parts: &Assembly, a: &Matrix, b: Option<&Matrix>) -> Result<Matrix>;

    fn mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        output: usize,
    ) -> Result<Matrix>;

    fn variance_gradient(&self, parts: &Assembly, points: &Matrix) -> Result<Matrix>;

    /// The moments, and the gradient of the first output's mean + log(1 + spread · variance).
    /// Every step of a design search asks this of the noise, so a solver may do it in one pass.
    fn inflated_mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        spread: f64,
    ) -> Result<(Moments, Matrix)> {
        let moments = self.moments(parts, solution, points)?;
        let of_mean = self.mean_gradient(parts, solution, points, 0)?;
        let of_variance = self.variance_gradient(parts, points)?;
        let gradient = Matrix::from_fn(points.rows(), points.cols(), |j, l| {
            of_mean[(j, l)] + spread * of_variance[(j, l)] / (1.0 + spread * moments.variances[j])
        });
        Ok((moments, gradient))
    }

    // Leaving sites out, and adding them.

    /// The diagonal of P. Left out, site i has the residual α_i / P_ii, with variance 1 / P_ii.
    fn precision_diagonal(&self) -> Vec<f64>;

    /// The factor of `new`, which has the sites of `parts` first and may differ in its noise.
    /// None means that the caller should factor `new` afresh.
    fn updated(
        &self,
        _parts: &Assembly,
        _new: &Assembly,
        _nugget: f64,
    ) -> Result<Option<Arc<dyn Factor>>> {
        Ok(None)
    }

    /// The whole of A, if the solver offers [`Capability::Inverse`].
    fn inverse(&self) -> Option<Matrix> {
        None
    }

    /// Gives the factor's storage to `context`, for the next factor of the same size.
    fn release(self: Arc<Self>, _: &Context) {}
}

/// Turns each φᵀAφ into the variance 1 − φᵀAφ, which is never reported below its rounding error.
pub fn unexplained(mut forms: Vec<f64>) -> Vec<f64> {
    forms.iter_mut().for_each(|form| *form = (1.0 - *form).max(f64::EPSILON));
    forms
}

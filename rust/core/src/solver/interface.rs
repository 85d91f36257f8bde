//! What every solver provides, and the capabilities that only some have.
//!
//! For a solver that approximates, K stands for its approximation throughout. Variances and
//! covariances are of the latent process, divided by ν.

use std::sync::Arc;

use emulant_dense::{add_product, product};

use super::{Assembly, Nugget, SavedPlan, Uncertainty};
use crate::context::Context;
use crate::kernel::Covariance;
use crate::{Error, Matrix, Result};

/// Work that needs K as a whole n × n matrix, which a solver for many sites cannot afford.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Capability {
    /// The solver implements [`Factor::inverse`].
    Inverse,
    /// The solver implements [`Solver::bounding_nugget`].
    Eigenvalues,
    /// Its predictions are those that [`Factor::solve`] makes of a point's features.
    Features,
}

impl Capability {
    /// The error for `feature`, a phrase that starts a sentence, under a solver that lacks this.
    pub fn refusal(self, solver: &str, feature: &str) -> Error {
        let needed = match self {
            Self::Inverse => "the whole inverse",
            Self::Eigenvalues => "the eigenvalues",
            Self::Features => "whole columns",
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

    /// The nugget that covers the rounding errors of a factor of so many sites.
    fn rounding(&self, sites: usize) -> f64 {
        Nugget::rounding(sites)
    }

    /// Whether K is approximated, in a way that is chosen to suit the hyperparameters.
    fn approximates(&self) -> bool {
        false
    }

    /// A solver that keeps to the approximation that suits `parts`, at any hyperparameters, so that
    /// a search sees a smooth likelihood. An exact solver has none.
    fn held_at(&self, _parts: &Assembly, _: &Context) -> Result<Option<Arc<dyn Solver>>> {
        Ok(None)
    }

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
    fn derivative_products(
        &self,
        parts: &Assembly,
        vector: &[f64],
        context: &Context,
    ) -> Result<Matrix>;

    // Solves. A right-hand side has n + q rows.

    /// Replaces each column φ by Aφ, and returns each φᵀAφ.
    fn solve(&self, rhs: &mut Matrix) -> Vec<f64>;

    /// φᵀAφ for each column φ. The columns are overwritten.
    fn quadratic_forms(&self, rhs: &mut Matrix) -> Vec<f64> {
        self.solve(rhs)
    }

    /// Subtracts aᵀA a from `out`.
    fn subtract_forms(&self, out: &mut Matrix, a: Matrix) {
        let mut solved = a.clone();
        self.solve(&mut solved);
        add_product(out.view_mut(), -1.0, a.view().transpose(), solved.view());
    }

    // Predictions at m points. Each gradient is m × d.

    /// The kriging weights, with a column for each point and the sites' rows first, and the variances.
    fn kriging(&self, parts: &Assembly, points: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        let mut weights = parts.features(points)?;
        let forms = self.solve(&mut weights);
        Ok((weights, parts.unexplained(points, forms)?))
    }

    fn variances(&self, parts: &Assembly, points: &Matrix) -> Result<Vec<f64>> {
        parts.unexplained(points, self.quadratic_forms(&mut parts.features(points)?))
    }

    /// The means alone, m × k, which cost much less than variances.
    fn means(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Matrix>;

    fn moments(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Moments>;

    /// The moments of a part of the process, whose covariance with the whole is `term`.
    fn term_moments(
        &self,
        parts: &Assembly,
        term: &Covariance,
        solution: &Solution,
        points: &Matrix,
    ) -> Result<Moments> {
        let own = Assembly { placed: term.place(&parts.placed.sites), ..parts.clone() };
        let mut features = own.placed.with_points(points, parts.trend_rows.rows())?;
        let means = product(features.view().transpose(), solution.coefficients.view());
        Ok(Moments {
            means,
            variances: own.unexplained(points, self.quadratic_forms(&mut features))?,
        })
    }

    /// What the covariances of these points follow from. Each `group` of them is the stencil of a
    /// finite difference, within which an approximation must not change.
    fn uncertainty(&self, parts: &Assembly, points: &Matrix, group: usize) -> Result<Uncertainty>;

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
    /// The kernel must have a unit diagonal.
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

    /// The moments at some sites, each predicted as a new point would be but without its own run.
    /// `values` are those that were regressed.
    fn held_out(
        &self,
        parts: &Assembly,
        solution: &Solution,
        sites: &[usize],
        values: &Matrix,
    ) -> Result<Moments> {
        let (precision, alpha) = (self.precision_diagonal(), &solution.coefficients);
        let means = Matrix::from_fn(sites.len(), values.cols(), |j, k| {
            values[(sites[j], k)] - alpha[(sites[j], k)] / precision[sites[j]]
        });
        let variances = sites.iter().map(|&i| 1.0 / precision[i] - parts.noise[i]).collect();
        Ok(Moments { means, variances })
    }

    /// The factor of `new`, which has the sites of `parts` first and may differ in its noise.
    /// None means that the caller should factor `new` afresh.
    fn updated(
        &self,
        _parts: &Assembly,
        _new: &Assembly,
        _nugget: f64,
        _: &Context,
    ) -> Result<Option<Arc<dyn Factor>>> {
        Ok(None)
    }

    /// The whole of A, if the solver offers [`Capability::Inverse`].
    fn inverse(&self) -> Option<Matrix> {
        None
    }

    /// What a model file must hold for an approximation to be made again.
    fn plan(&self, _: &Assembly) -> Result<Option<SavedPlan>> {
        Ok(None)
    }

    /// Gives the factor's storage to `context`, for the next factor of the same size.
    fn release(self: Arc<Self>, _: &Context) {}
}

//! The factored covariance of a set of sites, whichever solver factored it.

use std::sync::Arc;

use super::{Assembly, Capability, Factor, Nugget, Solver, TraceWeights, Traces, Uncertainty};
use crate::context::Context;
use crate::{Error, Matrix, Result};

/// How many nuggets are tried before K counts as singular.
const ATTEMPTS: usize = 6;

/// The part of a process that does not depend on its outputs. Clones share the factor.
#[derive(Clone)]
pub struct System {
    pub parts: Assembly,
    pub nugget: Nugget,
    pub solver: Arc<dyn Solver>,
    pub factor: Arc<dyn Factor>,
}

impl System {
    /// Factors with the nugget that bounds the condition number, or with one that covers rounding.
    pub fn new(
        solver: &Arc<dyn Solver>,
        parts: Assembly,
        log_condition: Option<f64>,
        context: &Context,
    ) -> Result<Self> {
        let nugget = match log_condition {
            Some(bound) => solver.bounding_nugget(&parts, bound, context)?,
            None => Nugget::of(solver.rounding(parts.size())),
        };
        Self::with_nugget(solver, parts, nugget, context)
    }

    /// If `nugget` is too small for K to be factored, it grows tenfold at a time.
    pub fn with_nugget(
        solver: &Arc<dyn Solver>,
        parts: Assembly,
        mut nugget: Nugget,
        context: &Context,
    ) -> Result<Self> {
        for _ in 0..ATTEMPTS {
            match solver.factor(&parts, nugget.value, context) {
                Ok(factor) => return Ok(Self { parts, nugget, solver: solver.clone(), factor }),
                Err(Error::Singular) => context.check()?,
                Err(error) => return Err(error),
            }
            nugget = Nugget::of(10.0 * nugget.value.max(solver.rounding(parts.size())));
        }
        Err(Error::Singular)
    }

    /// The system with `more` sites at the end. `noise` is λ / a for the old sites and the new.
    pub fn changed(&self, more: &Matrix, noise: Vec<f64>, context: &Context) -> Result<Self> {
        let (parts, nugget) = (self.parts.changed(more, noise)?, Nugget::of(self.nugget.value));
        match self.factor.updated(&self.parts, &parts, nugget.value, context)? {
            Some(factor) => Ok(Self { parts, nugget, solver: self.solver.clone(), factor }),
            None => Self::with_nugget(&self.solver, parts, nugget, context),
        }
    }

    pub fn size(&self) -> usize {
        self.parts.size()
    }

    pub fn sites(&self) -> &Matrix {
        &self.parts.placed.sites
    }

    pub fn trend_columns(&self) -> usize {
        self.parts.trend_rows.rows()
    }

    /// The amount by which K's diagonal exceeds C's at a site.
    pub fn excess(&self, site: usize) -> f64 {
        self.parts.noise[site] + self.nugget.value
    }

    /// The features φ of m points, (n + q) × m.
    pub fn features(&self, points: &Matrix) -> Result<Matrix> {
        self.parts.features(points)
    }

    /// The latent variances over ν.
    pub fn variances(&self, points: &Matrix) -> Result<Vec<f64>> {
        self.factor.variances(&self.parts, points)
    }

    /// The weights that the mean at each point puts on the sites, and the latent variances over ν.
    pub fn kriging(&self, points: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        self.factor.kriging(&self.parts, points)
    }

    /// The same from features, where the solver offers [`Capability::Features`].
    pub fn weights(&self, points: &Matrix, mut features: Matrix) -> Result<(Matrix, Vec<f64>)> {
        let forms = self.factor.solve(&mut features);
        Ok((features, self.parts.unexplained(points, forms)?))
    }

    /// The latent covariances over ν between two sets of points, or within one.
    pub fn covariance(&self, a: &Matrix, b: Option<&Matrix>, context: &Context) -> Result<Matrix> {
        let other = b.map(|b| self.uncertainty(b, 1)).transpose()?;
        let mut covariance = self.between(&self.uncertainty(a, 1)?, other.as_ref(), context)?;
        if b.is_none() {
            covariance.mirror_lower();
        }
        Ok(covariance)
    }

    /// See [`Factor::uncertainty`].
    pub fn uncertainty(&self, points: &Matrix, group: usize) -> Result<Uncertainty> {
        self.factor.uncertainty(&self.parts, points, group)
    }

    /// As `covariance`. Within one set, only the lower triangle is sure to be filled.
    pub fn between(
        &self,
        a: &Uncertainty,
        b: Option<&Uncertainty>,
        context: &Context,
    ) -> Result<Matrix> {
        a.covariance(&self.parts, self.nugget.value, b, context)
    }

    /// The gradient, m × d, of the latent variance over ν.
    pub fn variance_gradient(&self, points: &Matrix) -> Result<Matrix> {
        self.factor.variance_gradient(&self.parts, points)
    }

    /// The whole of A, or an error that says why `feature` cannot be had with this solver.
    pub fn inverse(&self, feature: &str) -> Result<Matrix> {
        let refusal = || Capability::Inverse.refusal(self.solver.name(), feature);
        self.factor.inverse().ok_or_else(refusal)
    }

    /// tr(W ∂K) for every parameter. This uses the system up, so that its storage can be reused.
    pub fn into_traces(self, weights: TraceWeights, context: &Context) -> Result<Traces> {
        self.factor.traces(&self.parts, &self.nugget, weights, context)
    }

    /// Gives the factor's storage to `context`, for the next system of the same size.
    pub fn release(self, context: &Context) {
        self.factor.release(context);
    }
}

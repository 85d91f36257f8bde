//! The solver for many sites: inducing points for the smooth part of the process, and a Vecchia
//! approximation of what they leave (Gyger, Furrer and Sigrist's VIF). Time and memory grow as n.
//!
//! | Symbol | Shape | Meaning |
//! |---|---|---|
//! | L | m × m | the Cholesky factor of the inducing points' correlations |
//! | V | m × n | the loadings: L⁻¹ times the correlations of inducing points and sites |
//! | R | n × n | the remainder, C − VᵀV plus the noise |
//! | E | n × n | a sparse triangle such that EᵀE approximates R⁻¹ |
//! | M | m × m | I + V EᵀE Vᵀ, the posterior precision of the whitened inducing values u |
//!
//! K is taken to be VᵀV + (EᵀE)⁻¹. A matrix called wide has a column for each site.

mod basis;
mod factor;
mod gradient;
mod inducing;
mod plan;
mod predict;
mod remainder;
mod solves;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::plan::Plan;
use self::solves::Approximation;
use super::{Assembly, Factor, Fidelity, Nugget, SavedPlan, Solver};
use crate::Result;
use crate::context::Context;

/// Rounding errors build up over the inducing points and a block, and not over all the sites.
const MOST_ROUNDED: usize = 2000;

#[derive(Clone)]
pub struct Sparse {
    fidelity: Fidelity,
    /// None means that each factor makes its own.
    plan: Option<Arc<Plan>>,
}

impl Sparse {
    pub fn new(fidelity: Fidelity) -> Self {
        Self { fidelity, plan: None }
    }

    /// The solver that factors `parts` by a saved plan.
    pub fn restored(saved: SavedPlan, parts: &Assembly) -> Result<Self> {
        Ok(Self { fidelity: saved.fidelity, plan: Some(Arc::new(Plan::restored(saved, parts)?)) })
    }

    fn planned(&self, parts: &Assembly, nugget: f64, context: &Context) -> Result<Arc<Plan>> {
        Ok(Arc::new(Plan::new(self.fidelity, parts, nugget, context)?))
    }
}

impl Solver for Sparse {
    fn name(&self) -> &'static str {
        "sparse"
    }

    fn factor(&self, parts: &Assembly, nugget: f64, context: &Context) -> Result<Arc<dyn Factor>> {
        let plan = self.plan.clone().map_or_else(|| self.planned(parts, nugget, context), Ok)?;
        Ok(Arc::new(Approximation::new(plan, parts, nugget, context)?))
    }

    fn rounding(&self, sites: usize) -> f64 {
        Nugget::rounding(sites.min(MOST_ROUNDED))
    }

    fn approximates(&self) -> bool {
        true
    }

    fn held_at(&self, parts: &Assembly, context: &Context) -> Result<Option<Arc<dyn Solver>>> {
        let plan = self.planned(parts, self.rounding(parts.size()), context)?;
        Ok(Some(Arc::new(Self { plan: Some(plan), ..*self })))
    }
}

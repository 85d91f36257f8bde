//! Chooses the integrals that suit a kernel and a trend.

use std::sync::Arc;

use super::{Integrals, product, supplied};
use crate::Result;
use crate::solver::System;

/// The integrals for a system's kernel and trend, where there are any.
pub fn for_system(system: &System, bounds: &[(f64, f64)]) -> Result<Option<Arc<dyn Integrals>>> {
    let Some(monomials) = system.parts.trend.monomials() else { return Ok(None) };
    match system.parts.placed.covariance.kernel.family() {
        Some(_) => product::Product::over(&system.parts.placed, monomials, bounds),
        None => supplied::Supplied::over(&system.parts.placed, monomials, bounds),
    }
}

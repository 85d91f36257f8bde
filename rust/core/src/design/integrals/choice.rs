//! Chooses the integrals that suit a kernel and a trend.

use std::sync::Arc;

use super::{Integrals, product, separable, supplied};
use crate::Result;
use crate::design::domain::Domain;
use crate::solver::System;

/// The integrals for a system's kernel and trend, where there are any.
pub fn for_system(system: &System, domain: &Domain) -> Result<Option<Arc<dyn Integrals>>> {
    let Some(monomials) = system.parts.trend.monomials() else { return Ok(None) };
    let covariance = &system.parts.placed.covariance;
    match covariance.kernel.family() {
        // The levels' own means make the correlation a sum, and no longer a product.
        _ if covariance.categories.iter().any(|each| each.offset.is_some()) => Ok(None),
        Some(_) => product::Product::over(&system.parts.placed, monomials, domain),
        None if !covariance.categories.is_empty() => Ok(None),
        None => match supplied::Supplied::over(&system.parts.placed, monomials, &domain.bounds)? {
            // A lone plugin may have kinks that a Gauss rule would not resolve.
            None if covariance.kernel.is_native() || covariance.kernel.term(0).is_ok() => {
                separable::Separable::over(&system.parts.placed, monomials, &domain.bounds)
            }
            given => Ok(given),
        },
    }
}

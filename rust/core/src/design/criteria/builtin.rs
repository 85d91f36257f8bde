//! The built-in criteria, as Python names them.

use std::sync::Arc;

use serde::Deserialize;

use super::formula::Formula;
use super::pointwise::Pointwise;
use super::{Criterion, Imspe, Scorer, worth};
use crate::Result;
use crate::design::{Belief, Domain};

/// Thresholds and widths are in the user's units.
#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Builtin {
    Imspe,
    Icu {
        threshold: f64,
        points: usize,
    },
    ActiveSubspace {
        points: usize,
    },
    #[serde(untagged)]
    Pointwise(Formula),
}

impl Criterion for Builtin {
    fn scorer(&self, belief: &Belief, domain: &Domain) -> Result<Arc<dyn Scorer>> {
        match self {
            Self::Imspe => Imspe::scorer(belief, domain),
            Self::Icu { threshold, points } => {
                worth::contour_uncertainty(belief, domain, *threshold, *points)
            }
            Self::ActiveSubspace { points } => worth::subspace_variance(belief, domain, *points),
            Self::Pointwise(formula) => Ok(Arc::new(Pointwise(*formula))),
        }
    }
}

//! Criteria: what a run at a point is worth.

mod builtin;
mod formula;
mod imspe;
mod pointwise;
mod reference;
mod shifts;
mod supplied;
mod worth;

use std::sync::Arc;

pub use builtin::Builtin;
pub use imspe::Imspe;
pub use supplied::{Score, Supplied};

use super::belief::Step;
use super::{Belief, Domain};
use crate::{Matrix, Result, threads};

/// Points are scored this many at a time, which keeps their matrices in cache.
const BLOCK: usize = 64;

pub trait Criterion: Send + Sync {
    fn scorer(&self, belief: &Belief, domain: &Domain) -> Result<Arc<dyn Scorer>>;
}

/// Higher is better.
pub struct Scores {
    pub values: Vec<f64>,
    /// m × d, if asked for and if the criterion has one under this solver.
    pub gradient: Option<Matrix>,
}

/// A criterion, prepared for one belief.
pub trait Scorer: Send + Sync {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores>;

    /// The score of one more run at each site.
    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>>;

    /// As `replicates`, where that scores only a shortlist of very many sites.
    fn every_replicate(&self, belief: &Belief) -> Result<Vec<f64>> {
        self.replicates(belief)
    }

    /// The scorer for the belief that follows `step`.
    fn after(self: Arc<Self>, belief: &Belief, step: &Step) -> Result<Arc<dyn Scorer>>;

    /// Whether scores are logarithms of a positive worth, which then cannot underflow.
    fn is_log(&self) -> bool {
        true
    }

    /// Whether it judges a run by the whole region. Any point near its peak then does as well.
    fn is_an_average(&self) -> bool {
        false
    }

    /// The criterion's conventional value for a score.
    fn report(&self, score: f64) -> f64 {
        if self.is_log() { score.exp() } else { score }
    }

    /// For the IMSPE, (K⁻¹WK⁻¹)_ii: how much the noise of each site's mean adds to it.
    fn influences(&self, _: &Belief) -> Option<Vec<f64>> {
        None
    }

    /// Whether several threads may score at once.
    fn is_native(&self) -> bool {
        true
    }
}

impl dyn Scorer {
    /// The scores of any number of points.
    pub fn values(&self, belief: &Belief, points: &Matrix) -> Result<Vec<f64>> {
        let is_native = self.is_native() && belief.system.parts.is_native();
        let blocks = threads::blocks(points.rows(), if is_native { BLOCK } else { 16 * BLOCK });
        let scores = threads::map(blocks, is_native, |rows| {
            Ok(self.score(belief, points.pick_rows(rows), false)?.values)
        });
        Ok(scores.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }
}

//! L-BFGS from the most promising of many cheap trial points.

use std::sync::Arc;

use serde::Deserialize;

use super::descent::{best_descent, ranked};
use super::{Minimum, Optimizer, Problem, Settings};
use crate::Result;
use crate::sampling::{generator, latin_hypercube};

const TRIALS_PER_START: usize = 4;

/// The problem's own start is always the first; with one start this is plain L-BFGS.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Multistart {
    pub starts: usize,
    pub iterations: usize,
}

impl Optimizer for Multistart {
    fn minimize(&self, problem: Arc<dyn Problem>, seed: u64) -> Result<Minimum> {
        let (coordinates, others) = (problem.coordinates(), self.starts.saturating_sub(1));
        let draws =
            latin_hypercube(TRIALS_PER_START * others, coordinates.len() + 1, &mut generator(seed));
        let trials = (0..draws.rows()).map(|trial| {
            // Lengthscales share most of their draw: in many inputs, independent draws all average
            // to the same middling correlation.
            let common = draws[(trial, coordinates.len())];
            let each = coordinates.iter().enumerate().map(|(i, coordinate)| {
                let own = draws[(trial, i)];
                let draw =
                    if coordinate.is_log_lengthscale { common + 0.5 * (own - 0.5) } else { own };
                let ((from, to), (low, high)) = (coordinate.likely, coordinate.bounds);
                (from + draw * (to - from)).clamp(low, high)
            });
            each.collect()
        });
        let mut starts = vec![problem.start()];
        starts.extend(ranked(&*problem, trials.collect())?.into_iter().take(others));
        best_descent(
            &*problem,
            starts,
            Settings { iterations: self.iterations, ..problem.settings() },
        )
    }
}

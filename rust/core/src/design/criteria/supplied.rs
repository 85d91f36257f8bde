//! A criterion from outside the core.

use std::sync::Arc;

use super::{Criterion, Scorer, Scores};
use crate::design::belief::Step;
use crate::design::{Belief, Domain};
use crate::{Matrix, Result, differences};

pub trait Score: Send + Sync {
    /// The worth of a run at each point, once the `planned` runs are made.
    fn score(&self, planned: &Matrix, points: &Matrix) -> Result<Vec<f64>>;
}

#[derive(Clone)]
pub struct Supplied {
    pub function: Arc<dyn Score>,
    pub is_log: bool,
}

impl Criterion for Supplied {
    fn scorer(&self, _: &Belief, _: &Domain) -> Result<Arc<dyn Scorer>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Scorer for Supplied {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores> {
        belief.context.check()?;
        let planned = Matrix::from_rows(&belief.planned, belief.inputs());
        if !with_gradient {
            return Ok(Scores { values: self.function.score(&planned, &points)?, gradient: None });
        }
        // A call costs more than its points do, so the values travel with the differences.
        let mut values = Vec::new();
        let gradient = differences::at_points(&points, |moved| {
            let mut all = self.function.score(&planned, &moved.stacked(&points))?;
            values = all.split_off(moved.rows());
            Ok(all)
        })?;
        Ok(Scores { values, gradient: Some(gradient) })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        Ok(self.score(belief, belief.system.sites().clone(), false)?.values)
    }

    fn after(self: Arc<Self>, _: &Belief, _: &Step) -> Result<Arc<dyn Scorer>> {
        Ok(self)
    }

    fn is_log(&self) -> bool {
        self.is_log
    }

    fn is_native(&self) -> bool {
        self.is_log
    }
}

//! The searches for hyperparameters that a noise model can ask for.

use std::sync::Arc;

use super::{Fitted, Fitter, NoiseTerm, Objective, Parameters};
use crate::optimize::{Minimum, Problem, Settings, Stop, descend};
use crate::{Error, Result};

impl Fitter {
    /// Runs L-BFGS from an earlier fit's parameters, or the optimizer if there are none.
    pub fn estimate(&self, noise: NoiseTerm, start: Option<&Parameters>) -> Result<Fitted> {
        if start.is_some() && !self.options.search {
            match self.refine(noise.clone(), start, usize::MAX) {
                Err(Error::Singular) => return self.estimate(noise, None),
                outcome => return outcome,
            }
        }
        let objective = Arc::new(Objective::new(self, noise.clone(), start)?);
        if objective.coordinates().is_empty() {
            return objective.conclude(&[], Stop::NothingFree);
        }
        let Minimum { point, stop, .. } =
            self.optimizer.minimize(objective.clone(), self.options.seed)?;
        let fitted = objective.conclude(&point, stop)?;
        if self.solver.approximates() && matches!(stop, Stop::SmallGradient | Stop::SmallDecrease) {
            // The search kept to the approximation that suited its start.
            return self.refine(noise, Some(&fitted.parameters), usize::MAX);
        }
        Ok(fitted)
    }

    /// Takes at most `iterations` steps of L-BFGS.
    pub fn refine(
        &self,
        noise: NoiseTerm,
        start: Option<&Parameters>,
        iterations: usize,
    ) -> Result<Fitted> {
        let objective = Objective::new(self, noise, start)?;
        if objective.coordinates().is_empty() {
            return objective.conclude(&[], Stop::NothingFree);
        }
        if iterations == 0 {
            return objective.conclude(&objective.start(), Stop::IterationLimit);
        }
        let usual = objective.settings();
        let settings = Settings { iterations: iterations.min(usual.iterations), ..usual };
        let Minimum { point, stop, .. } = descend(&objective, objective.start(), settings)?;
        objective.conclude(&point, stop)
    }
}

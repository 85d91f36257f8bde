//! Noise from outside the core that learns from the residuals, in turns with the fit of the mean.

use std::sync::Arc;

use super::local::LocalVariances;
use super::varying::centred;
use super::{Constant, NoiseModel, mean};
use crate::Result;
use crate::emulator::{Emulator, NoiseFunction, Surface};
use crate::fit::{Fitted, Fitter, NoiseTerm, Parameters};

/// Steps on the mean's parameters in any round but the last.
const STEPS: usize = 2;

pub struct Learned {
    pub function: Arc<dyn NoiseFunction>,
    /// With 0, the noise keeps the pattern of an earlier fit, if there is one.
    pub rounds: usize,
}

impl Learned {
    /// The fit under the noise that `parameters` give, and the shift from that noise to log λ.
    fn under(
        &self,
        fitter: &Fitter,
        parameters: &[f64],
        start: &Parameters,
        is_last: bool,
    ) -> Result<(Fitted, f64)> {
        let logs = self.function.log_variances(&fitter.data.sites, parameters)?;
        let (pattern, mut start) = centred(&logs, start);
        start.level -= start.signal.map_or(0.0, f64::ln);
        let fitted =
            fitter.refine(pattern, Some(&start), if is_last { usize::MAX } else { STEPS })?;
        let shift = fitted.parameters.level - mean(&logs);
        Ok((fitted, shift))
    }
}

impl NoiseModel for Learned {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let (mut parameters, rounds, (mut fitted, mut shift)) =
            match start.map(|at| (at, &at.noise)) {
                Some((start, Surface::Supplied { parameters, .. })) => {
                    let found =
                        self.under(fitter, parameters, &start.parameters(), self.rounds == 0)?;
                    (parameters.clone(), self.rounds, found)
                }
                _ => {
                    let constant = fitter
                        .estimate(self.term(fitter)?, start.map(Emulator::parameters).as_ref())?;
                    (Vec::new(), self.rounds.max(1), (constant, 0.0))
                }
            };
        for round in 1..=rounds {
            let residuals = LocalVariances::of(&fitted, fitter).table(&fitted);
            parameters = self.function.learn(&fitter.data.sites, &residuals, &parameters)?;
            let start =
                Parameters { signal: Some(mean(&fitted.likelihood.signals)), ..fitted.parameters };
            (fitted, shift) = self.under(fitter, &parameters, &start, round == rounds)?;
        }
        let function = self.function.clone();
        Ok(Emulator::new(fitter, fitted, Surface::Supplied { function, parameters, shift }))
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Constant::default().term(fitter)
    }
}

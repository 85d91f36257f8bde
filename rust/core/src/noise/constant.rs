//! No noise, and noise that is the same everywhere.

use serde::Deserialize;

use super::NoiseModel;
use crate::Result;
use crate::emulator::{Emulator, Surface};
use crate::fit::{Fitter, NoiseTerm, Range};

pub struct NoNoise;

impl NoiseModel for NoNoise {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let fitted =
            fitter.estimate(self.term(fitter)?, start.map(Emulator::parameters).as_ref())?;
        Ok(Emulator::new(fitter, fitted, Surface::Constant(0.0)))
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Ok(NoiseTerm { level: None, ..NoiseTerm::relative(vec![0.0; fitter.data.size()]) })
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Constant {
    /// Of the ratio λ, or of the variance itself if `is_absolute`.
    pub level: Range,
    pub is_absolute: bool,
}

impl NoiseModel for Constant {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let mut parameters = start.map(Emulator::parameters);
        if let Some(parameters) = parameters.as_mut().filter(|_| self.is_absolute) {
            parameters.level += parameters.signal.map_or(0.0, f64::ln);
        }
        let fitted = fitter.estimate(self.term(fitter)?, parameters.as_ref())?;
        let ratio = fitted.process.ratios.as_ref().map_or(0.0, |ratios| ratios[0]);
        Ok(Emulator::new(fitter, fitted, Surface::Constant(ratio)))
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        let (data, usual) = (&fitter.data, NoiseTerm::relative(vec![0.0; fitter.data.size()]));
        let (within, freedom) =
            (data.squares.col(0).iter().sum::<f64>(), data.runs() - data.size() as f64);
        // Outputs are standardised, so the pooled variance of replicates is near the ratio.
        let usual_level =
            if freedom >= 3.0 && within > 0.0 { 0.5 * within / freedom } else { usual.usual_level };
        Ok(NoiseTerm {
            level: Some(self.level),
            usual_level,
            is_absolute: self.is_absolute,
            ..usual
        })
    }
}

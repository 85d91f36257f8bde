//! Input-dependent noise by scoring steps on h = log λ, as in Lee and Nelder's double
//! hierarchical models: the latent values are integrated out approximately, not maximised over.

use std::sync::Arc;

use emulant_dense::dot;
use serde::Deserialize;

use super::local::LocalVariances;
use super::smoother::Smoother;
use super::{Constant, NoiseModel, mean};
use crate::Result;
use crate::emulator::{Emulator, Smooth, Surface};
use crate::fit::{Fitted, Fitter, NoiseTerm, Parameters, Range};

/// The rounds end when h moves by less than this, in root mean square.
const SETTLED: f64 = 0.03;
/// Steps on either process's parameters in a round, and on the mean's after the last.
const STEPS: usize = 2;
const LAST_STEPS: usize = 10;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Varying {
    /// With 0, the noise keeps the pattern of the earlier fit.
    pub rounds: usize,
}

impl NoiseModel for Varying {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let earlier = start.and_then(|start| Some((start, start.noise.as_smooth()?)));
        let mut smoother = Smoother::new(fitter, &[], Range::between(1.0, 30.0));
        let mut constant = None;
        let mut fitted = if let Some((start, smooth)) = earlier {
            smoother.resume(smooth, start.record.overdispersion.ln());
            let logs = smooth.log_means(&fitter.data.sites)?;
            let (pattern, parameters) = centred(&logs, &start.parameters());
            if self.rounds == 0 {
                return held(fitter, fitter.estimate(pattern, Some(&parameters))?, start, &logs);
            }
            fitter.refine(pattern, Some(&parameters), STEPS)?
        } else {
            let fitted = fitter.estimate(
                Constant::default().term(fitter)?,
                start.map(Emulator::parameters).as_ref(),
            )?;
            constant = Some(fitted.likelihood.value + fitted.log_prior);
            fitted
        };

        let mut round = 1;
        loop {
            let local = LocalVariances::of(&fitted, fitter);
            let Fitted { parameters, process, .. } = fitted;
            let before: Vec<f64> =
                process.ratios.iter().flatten().map(|ratio| ratio.ln()).collect();
            process.system.release(&fitter.context);
            smoother.follow(&parameters.covariance.warp);
            let is_first = round == 1 && earlier.is_none();
            let (logs, second) =
                local.smoothed(&mut smoother, &fitter.data, before.clone(), is_first, STEPS)?;
            let moves: Vec<f64> =
                logs.iter().zip(&before).map(|(new, old)| (new - old).powi(2)).collect();
            let is_last = round >= self.rounds || mean(&moves).sqrt() < SETTLED;
            let (pattern, parameters) = centred(&logs, &parameters);
            let steps = if is_last { LAST_STEPS } else { STEPS };
            fitted = fitter.refine(pattern, Some(&parameters), steps)?;
            if is_last {
                let signal = smoother.parameters.signal.unwrap_or(1.0);
                let shift = fitted.parameters.level - mean(&logs);
                let smooth = Smooth { process: Arc::new(second), signal, shift, spread: signal };
                return finished(fitter, fitted, smooth, smoother.parameters.level.exp(), constant);
            }
            second.system.release(&fitter.context);
            round += 1;
        }
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Constant::default().term(fitter)
    }
}

/// The pattern of `logs`, and parameters whose level restores their mean.
pub(super) fn centred(logs: &[f64], parameters: &Parameters) -> (NoiseTerm, Parameters) {
    let level = mean(logs);
    let pattern: Vec<f64> = logs.iter().map(|log| log - level).collect();
    (NoiseTerm::relative(pattern), Parameters { level, pattern: vec![], ..parameters.clone() })
}

/// A fit that keeps the second process of `start`, for comparing kernels under one noise.
fn held(fitter: &Fitter, fitted: Fitted, start: &Emulator, logs: &[f64]) -> Result<Emulator> {
    let mut surface = start.noise.clone();
    if let Surface::Smooth(smooth) = &mut surface {
        smooth.shift += fitted.parameters.level - mean(logs);
    }
    let mut emulator = Emulator::new(fitter, fitted, surface);
    emulator.record.overdispersion = start.record.overdispersion;
    Ok(emulator)
}

fn finished(
    fitter: &Fitter,
    fitted: Fitted,
    smooth: Smooth,
    overdispersion: f64,
    constant: Option<f64>,
) -> Result<Emulator> {
    // Heavy tails exaggerate a gain in Gaussian likelihood by the overdispersion.
    let gain = constant
        .map(|constant| (fitted.likelihood.value + fitted.log_prior - constant) / overdispersion);
    let gain = gain.map(|gain| gain - complexity(&smooth));
    let mut emulator = Emulator::new(fitter, fitted, Surface::Smooth(smooth));
    emulator.record.overdispersion = overdispersion;
    emulator.record.gain_over_constant = gain;
    // Sites take the noise that is predicted there, so that a replicate and a run beside it agree.
    let ratios = emulator.noise_ratios(&fitter.data.sites, &fitter.context)?;
    emulator.with_ratios(fitter.data.clone(), Some(ratios), &fitter.context)
}

/// What Laplace's method charges for the freedom of h, beyond that of a constant.
fn complexity(smooth: &Smooth) -> f64 {
    let (second, errors) = (&smooth.process, &smooth.process.system.parts.noise);
    let roughness = dot(second.alpha(0), &second.site_means(0)) / smooth.signal;
    let of_constant = errors.iter().map(|x| x.ln()).sum::<f64>()
        + errors.iter().map(|x| 1.0 / x).sum::<f64>().ln();
    0.5 * (roughness + second.system.factor.log_determinant(true) - of_constant)
}

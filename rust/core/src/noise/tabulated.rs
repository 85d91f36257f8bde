//! Noise that is given at the sites, by the user or by the replicates, and smoothed in between.

use std::sync::Arc;

use serde::Deserialize;

use super::smoother::Smoother;
use super::{Constant, NoiseModel, mean};
use crate::emulator::{Emulator, Smooth, Surface};
use crate::fit::{Fitter, NoiseTerm, Parameters, Range};
use crate::special::{digamma, trigamma};
use crate::{Error, Matrix, Result};

const SMOOTHING_STEPS: usize = 30;

/// A variance for each site.
#[derive(Clone, Debug, Deserialize)]
pub struct Known {
    pub variances: Vec<f64>,
}

impl NoiseModel for Known {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let logs = self.logs();
        // Known variances need not be smooth, so their scatter about the surface is estimated.
        let mut smoother = Smoother::new(fitter, &[], Range::between(1e-4, 100.0));
        let smooth = smoothed(&mut smoother, &fitter.data.sites, &logs, &vec![0.1; logs.len()])?;
        fit_around(fitter, self.term(fitter)?, smooth, start)
    }

    fn term(&self, _: &Fitter) -> Result<NoiseTerm> {
        Ok(NoiseTerm::absolute(self.logs()))
    }
}

impl Known {
    fn logs(&self) -> Vec<f64> {
        self.variances.iter().map(|variance| variance.ln()).collect()
    }
}

/// Stochastic kriging (Ankenman, Nelson and Staum, 2010): each site's sample variance, or the
/// smoothed one where it has a single run or identical ones.
pub struct Empirical;

impl NoiseModel for Empirical {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let (data, k) = (&fitter.data, fitter.data.outputs());
        let totals: Vec<f64> =
            (0..k).map(|j| data.squares.col(j).iter().sum::<f64>().max(1e-300)).collect();
        // Many outputs share one pattern, in which each has an equal say.
        let pooled = |i: usize| {
            mean(&(0..k).map(|j| data.squares[(i, j)] / totals[j]).collect::<Vec<_>>())
                * mean(&totals)
        };
        let measured: Vec<usize> =
            (0..data.size()).filter(|&i| data.counts[i] > 1.0 && pooled(i) > 0.0).collect();
        if measured.is_empty() {
            return Err(Error::Input(
                "Empirical noise needs replicates that differ, and no site has any. \
                 Repeat some runs, or choose the noise 'varying'."
                    .into(),
            ));
        }
        let half_freedom = |i: usize| (data.counts[i] - 1.0) / 2.0;
        let log_variance = |i: usize| (pooled(i) / (data.counts[i] - 1.0)).ln();
        let unbiased =
            |&i: &usize| log_variance(i) - digamma(half_freedom(i)) + half_freedom(i).ln();
        let values: Vec<f64> = measured.iter().map(unbiased).collect();
        let errors: Vec<f64> = measured.iter().map(|&i| trigamma(half_freedom(i))).collect();
        let mut smoother = Smoother::new(fitter, &[], Range::between(1.0, 30.0));
        let smooth = smoothed(
            &mut smoother,
            &data.sites.pick_rows(measured.iter().copied()),
            &values,
            &errors,
        )?;
        let mut logs = smooth.log_means(&data.sites)?;
        measured.iter().for_each(|&i| logs[i] = log_variance(i));
        let term = if k == 1 {
            NoiseTerm::absolute(logs)
        } else {
            NoiseTerm { usual_level: 1.0, ..NoiseTerm::relative(logs) }
        };
        fit_around(fitter, term, smooth, start)
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Constant::default().term(fitter)
    }
}

fn smoothed(
    smoother: &mut Smoother,
    sites: &Matrix,
    values: &[f64],
    errors: &[f64],
) -> Result<Smooth> {
    let fitted = smoother.smooth(sites, values, errors, SMOOTHING_STEPS)?;
    let signal = fitted.likelihood.signals[0];
    Ok(Smooth { process: Arc::new(fitted.process), signal, shift: 0.0, spread: 0.5 * signal })
}

/// Fit the mean, and bring `smooth` from the pattern's units to those of λ.
fn fit_around(
    fitter: &Fitter,
    term: NoiseTerm,
    mut smooth: Smooth,
    start: Option<&Emulator>,
) -> Result<Emulator> {
    let is_absolute = term.is_absolute;
    let parameters = start.map(|start| Parameters { level: f64::NAN, ..start.parameters() });
    let fitted = fitter.estimate(term, parameters.as_ref())?;
    smooth.shift =
        fitted.parameters.level - if is_absolute { fitted.likelihood.signals[0].ln() } else { 0.0 };
    Ok(Emulator::new(fitter, fitted, Surface::Smooth(smooth)))
}

//! The joint likelihood of Binois, Gramacy and Ludkovski (2018).
//!
//! Latent values Δ at the sites are smoothed by a second process with covariance
//! K_g = C_g + g diag(1 / a), giving log λ = Δ − g diag(1 / a) P_g Δ. That process's concentrated
//! log likelihood, −(n/2) log ν_g − ½ log |K_g|, is added as a penalty.

use std::sync::Arc;

use emulant_dense::{add_scaled, dot};
use serde::Deserialize;

use super::{Constant, NoiseModel, mean};
use crate::data::Data;
use crate::emulator::{Emulator, Smooth, Surface};
use crate::fit::{
    Fitted, Fitter, Levels, NoiseTerm, Options, Parameters, Pattern, PullBack, Range,
};
use crate::kernel::Covariance;
use crate::optimize::Coordinate;
use crate::prior::Flat;
use crate::process::{Process, Slope};
use crate::solver::{Assembly, System, TraceWeights};
use crate::special::{digamma, trigamma};
use crate::trend::Monomials;
use crate::{Matrix, Result};

const SMOOTHING_BOUNDS: (f64, f64) = (1e-6, 100.0);
const FACTOR_BOUNDS: (f64, f64) = (1.0, 100.0);
const LEAST_GAIN: f64 = 0.01; // in log likelihood; less is only the slack of the two searches
const LATENT_BOUNDS: (f64, f64) = (-25.0, 10.0);

/// How the second process's lengthscales follow the first's.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Link {
    /// One factor of at least 1 times all of them.
    Linked,
    /// Each at least as long.
    Constrained,
    Free,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Joint {
    pub link: Link,
    /// Of g.
    pub smoothing: Range,
    /// Of the factors, or of the lengthscales themselves if free.
    pub scale: Range,
    /// The objective has no upper bound, so the count of steps is part of the method.
    pub iterations: usize,
    /// Whether constant noise is returned when it is the more likely.
    pub fall_back: bool,
}

impl NoiseModel for Joint {
    fn fit(&self, fitter: &Fitter, start: Option<&Emulator>) -> Result<Emulator> {
        let (constant, latent, parameters) = self.initial(fitter, start)?;
        let fitted = fitter.refine(latent.term(), Some(&parameters), self.iterations)?;
        let gain = fitted.likelihood.value - constant.likelihood.value;
        let mut emulator = if self.fall_back && gain <= LEAST_GAIN {
            let ratio = constant.parameters.level.exp();
            Emulator::new(fitter, constant, Surface::Constant(ratio))
        } else {
            let second =
                latent.process(&fitted.parameters.pattern, &fitted.parameters.covariance)?;
            let signal = second.squares[0] / second.data.size() as f64;
            let smooth = Smooth { process: Arc::new(second), signal, shift: 0.0, spread: 0.0 };
            Emulator::new(fitter, fitted, Surface::Smooth(smooth))
        };
        emulator.record.gain_over_constant = Some(gain);
        Ok(emulator)
    }

    fn term(&self, fitter: &Fitter) -> Result<NoiseTerm> {
        Ok(self.initial(fitter, None)?.1.term())
    }
}

impl Joint {
    /// The constant fit, the pattern with its start, and the first process's start.
    fn initial(
        &self,
        fitter: &Fitter,
        start: Option<&Emulator>,
    ) -> Result<(Fitted, Latent, Parameters)> {
        let earlier = start.map(Emulator::parameters);
        let constant = fitter.estimate(Constant::default().term(fitter)?, earlier.as_ref())?;
        let mut latent = Latent {
            joint: *self,
            fitter: fitter.clone(),
            start: vec![],
            to_beat: constant.likelihood.value,
        };
        let parameters =
            match (start.and_then(|start| Some((start, start.noise.as_smooth()?))), earlier) {
                (Some((start, smooth)), Some(parameters)) => {
                    let smoothing = smooth.process.ratios.as_ref().map_or(1.0, |ratios| ratios[0]);
                    let values = fused(fitter, start, smooth)?;
                    latent.start_at(
                        values,
                        smoothing,
                        smooth.process.covariance(),
                        &parameters.covariance,
                    );
                    parameters
                }
                _ => {
                    let second = self.smoothed_residuals(fitter, &constant)?;
                    let (values, smoothing) =
                        (second.process.site_means(0), second.parameters.level.exp());
                    latent.start_at(
                        values,
                        smoothing,
                        &second.parameters.covariance,
                        &constant.parameters.covariance,
                    );
                    constant.parameters.clone()
                }
            };
        Ok((constant, latent, parameters))
    }

    /// The paper's Algorithm 1: a constant-noise process through the logs of the constant fit's
    /// mean squared residuals, with their bias taken out.
    fn smoothed_residuals(&self, fitter: &Fitter, constant: &Fitted) -> Result<Fitted> {
        let data = &fitter.data;
        let predicted = constant.process.means(&data.sites)?;
        let values = residual_logs(data, &predicted, &constant.likelihood.signals);
        let covariance = &constant.parameters.covariance;
        let lengthscales = covariance.scales.lengthscales.iter().map(|&x| match self.link {
            Link::Free => Range::default(),
            _ => Range::between(x * FACTOR_BOUNDS.0, x * FACTOR_BOUNDS.1),
        });
        let options = Options {
            lengthscales: lengthscales.collect(),
            shape: covariance.scales.shape.iter().copied().map(Range::fixed).collect(),
            warp: covariance.warp.iter().copied().map(Range::fixed).collect(),
            categories: covariance.categories.clone(),
            hold_categories: true,
            slack: 1e3,
            ..Options::default()
        };
        let data = Arc::new(Data::unreplicated(data.sites.clone(), &values));
        let second = Fitter {
            data,
            options,
            trend: Arc::new(Monomials::constant()),
            prior: Arc::new(Flat),
            ..fitter.clone()
        };
        let level = Some(Range::between(SMOOTHING_BOUNDS.0, SMOOTHING_BOUNDS.1));
        let pattern: Vec<f64> = fitter.data.counts.iter().map(|count| -count.ln()).collect();
        let start = Parameters { level: 0.0, ..constant.parameters.clone() };
        second.refine(NoiseTerm { level, ..NoiseTerm::relative(pattern) }, Some(&start), 30)
    }
}

/// An unbiased estimate of log λ at each site, from its runs' squared distances to `predicted`.
fn residual_logs(data: &Data, predicted: &Matrix, signals: &[f64]) -> Vec<f64> {
    let ratio = |i: usize| {
        let gap = |j: usize| data.means[(i, j)] - predicted[(i, j)];
        let each = (0..signals.len())
            .map(|j| (data.squares[(i, j)] / data.counts[i] + gap(j).powi(2)) / signals[j]);
        each.sum::<f64>() / signals.len() as f64
    };
    let ratios: Vec<f64> = (0..data.size()).map(ratio).collect();
    let floor = (1e-6 * mean(&ratios)).max(LATENT_BOUNDS.0.exp());
    let each = ratios.iter().zip(&data.counts);
    each.map(|(ratio, count)| ratio.max(floor).ln() - digamma(count / 2.0) + (count / 2.0).ln())
        .collect()
}

/// Latent values for a refit (Binois, Huang, Gramacy and Ludkovski, 2019). A site with new runs
/// fuses, by precision, its empirical value with what the other sites predict; the rest keep theirs.
fn fused(fitter: &Fitter, start: &Emulator, smooth: &Smooth) -> Result<Vec<f64>> {
    let (data, second) = (&fitter.data, &smooth.process);
    let predicted = start.process.means(&data.sites)?;
    let empirical = residual_logs(data, &predicted, &start.record.signals);
    let mut means = smooth.log_means(&data.sites)?;
    let mut variances = second.moments(&data.sites)?.variances;
    let precision = second.system.factor.precision_diagonal();
    let each = (0..data.size()).map(|i| {
        if i < second.data.size() && second.data.sites.row(i) == data.sites.row(i) {
            let old = second.data.means[(i, 0)] + smooth.shift;
            if second.data.counts[i] == data.counts[i] {
                return old;
            }
            means[i] = old - second.alpha(0)[i] / precision[i];
            variances[i] = (1.0 / precision[i] - second.system.excess(i)).max(0.0);
        }
        let (variance, error) = (smooth.signal * variances[i], trigamma(data.counts[i] / 2.0));
        means[i] + (empirical[i] - means[i]) * variance / (variance + error)
    });
    Ok(each.collect())
}

/// Parameters are Δ, log g, then the logs of the factors or free lengthscales.
#[derive(Clone)]
struct Latent {
    joint: Joint,
    fitter: Fitter,
    start: Vec<f64>,
    /// The log likelihood of constant noise.
    to_beat: f64,
}

impl Latent {
    fn term(&self) -> NoiseTerm {
        NoiseTerm { level: Some(Range::fixed(1.0)), ..NoiseTerm::relative(self.clone()) }
    }

    fn start_at(
        &mut self,
        values: Vec<f64>,
        smoothing: f64,
        second: &Covariance,
        first: &Covariance,
    ) {
        let pairs = second.scales.lengthscales.iter().zip(&first.scales.lengthscales);
        let logs: Vec<f64> = pairs
            .map(|(own, first)| {
                (if self.joint.link == Link::Free { *own } else { own / first }).ln()
            })
            .collect();
        let scales = if self.joint.link == Link::Linked { vec![mean(&logs)] } else { logs };
        self.start = [values, vec![smoothing.ln()], scales].concat();
    }

    fn process(&self, parameters: &[f64], first: &Covariance) -> Result<Process> {
        let (data, n) = (&self.fitter.data, self.fitter.data.size());
        let (values, smoothing, scales) =
            (&parameters[..n], parameters[n].exp(), &parameters[n + 1..]);
        let mut covariance = first.clone();
        for (l, lengthscale) in covariance.scales.lengthscales.iter_mut().enumerate() {
            *lengthscale = scales[l % scales.len()].exp()
                * if self.joint.link == Link::Free { 1.0 } else { *lengthscale };
        }
        let data =
            Data { counts: data.counts.clone(), ..Data::unreplicated(data.sites.clone(), values) };
        let ratios = vec![smoothing; n];
        let assembly =
            Assembly::of(&data, &covariance, Arc::new(Monomials::constant()), Some(&ratios))?;
        let system = System::new(&self.fitter.solver, assembly, None, &self.fitter.context)?;
        Ok(Process::new(Arc::new(data), Some(ratios), system))
    }

    /// With b the slope in log λ and c = P_g diag(g / a) b, a change of K_g changes the objective by
    /// −½ tr(W ∂K_g), where W = share · (K_g⁻¹ − α αᵀ / ν_g) − c αᵀ − α cᵀ.
    fn pull_back(&self, second: Process, share: f64, slope: &mut Slope) -> Result<Vec<f64>> {
        let (n, d, context) = (second.data.size(), second.data.inputs(), &self.fitter.context);
        let (alpha, signal) = (second.alpha(0).to_vec(), second.squares[0] / n as f64);
        let noise = second.system.parts.noise.clone();
        let scaled: Vec<f64> =
            slope.log_ratios.iter().zip(&noise).map(|(b, noise)| b * noise).collect();
        let solution = second.system.factor.regress(&Matrix::column(&scaled)).0;
        let c = &solution.coefficients.col(0)[..n];
        let vectors = &Matrix::from_fn(n, 1, |i, _| alpha[i] / signal.sqrt());
        let weights = TraceWeights { restricted: false, vectors, share, pair: Some((c, &alpha)) };
        let traces = second.system.into_traces(weights, context)?;
        let mut gradient: Vec<f64> =
            (0..n).map(|i| slope.log_ratios[i] - c[i] - share * alpha[i] / signal).collect();
        gradient.push(
            -0.5 * (0..n).map(|i| traces.noise[i] * noise[i]).sum::<f64>() - dot(&scaled, &alpha),
        );
        let by_covariance: Vec<f64> = traces.covariance.iter().map(|trace| -0.5 * trace).collect();
        match self.joint.link {
            Link::Linked => gradient.push(by_covariance[..d].iter().sum()),
            _ => gradient.extend(&by_covariance[..d]),
        }
        let shared_from = if self.joint.link == Link::Free { d } else { 0 };
        add_scaled(&mut slope.covariance[shared_from..], 1.0, &by_covariance[shared_from..]);
        Ok(gradient)
    }
}

impl Pattern for Latent {
    fn coordinates(&self) -> Vec<Coordinate> {
        let n = self.fitter.data.size();
        let scale_bounds = if self.joint.link == Link::Free { (1e-3, 1e4) } else { FACTOR_BOUNDS };
        let each = self.start.iter().enumerate().map(|(i, &start)| match i.checked_sub(n) {
            None => Range::default().resolve(start, LATENT_BOUNDS, LATENT_BOUNDS),
            Some(0) => {
                self.joint.smoothing.resolve_log(start.exp(), SMOOTHING_BOUNDS, SMOOTHING_BOUNDS)
            }
            Some(_) => self.joint.scale.resolve_log(start.exp(), scale_bounds, scale_bounds),
        });
        each.collect()
    }

    fn at(&self, parameters: &[f64], covariance: &Covariance) -> Result<Levels<'_>> {
        let second = self.process(parameters, covariance)?;
        let (logs, n) = (second.site_means(0), second.data.size() as f64);
        let penalty =
            -0.5 * (n * (second.squares[0] / n).ln() + second.system.factor.log_determinant(false));
        let pull_back: PullBack = Box::new(move |log_likelihood, slope| {
            // Flat latent values would earn a reward without bound, so a fit worse than constant
            // noise earns none.
            let share = f64::from(penalty < 0.0 || log_likelihood >= self.to_beat);
            let gradient = slope.map(|slope| self.pull_back(second, share, slope)).transpose()?;
            Ok((share * penalty, gradient.unwrap_or_default()))
        });
        Ok(Levels { logs, pull_back })
    }
}

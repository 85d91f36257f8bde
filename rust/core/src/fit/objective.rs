//! The negative log posterior, with its gradient and curvature.

use std::sync::{Arc, Mutex};

use emulant_dense::Triangle;

use super::curvature::average_information;
use super::layout::Layout;
use super::safeguards::{self, WARP_SPREAD};
use super::{Fitter, Levels, NoiseTerm, Parameters};
use crate::optimize::{Coordinate, Detail, Evaluation, Problem, Settings, Stop};
use crate::prior::Situation;
use crate::process::{Likelihood, Process, Scaling, Slope};
use crate::solver::{Assembly, Solver, System};
use crate::{Error, Matrix, Result};

/// The prior spread of a log parameter, for the price that evidence pays for estimating it.
const LOG_SPREAD: f64 = 2.0;
/// An approximation's curvature costs more than its gradient. So it is kept until a coordinate has
/// moved this far, and L-BFGS corrects it in between.
const STALE: f64 = 0.7;
/// Later steps would only fit the errors of an approximation.
const APPROXIMATE_STEPS: usize = 8;

pub struct Objective {
    fitter: Fitter,
    noise: NoiseTerm,
    layout: Layout,
    trend_rows: Arc<Matrix>,
    /// The fitter's solver, with any approximation held as it is at the start.
    solver: Arc<dyn Solver>,
    /// The latest point that had its curvature computed, which is usually the minimum.
    latest: Mutex<Option<(Vec<f64>, Matrix)>>,
}

/// The hyperparameters at the end of a search, with the process and the likelihood there.
pub struct Fitted {
    pub parameters: Parameters,
    pub process: Process,
    pub likelihood: Likelihood,
    pub log_prior: f64,
    /// The log posterior, less Laplace's price for the free parameters.
    pub evidence: f64,
    /// How many of the covariance's parameters the data, not the priors, decide.
    pub effective_parameters: f64,
    pub on_bounds: Vec<(usize, bool)>,
    pub stop: Stop,
}

impl Objective {
    pub fn new(fitter: &Fitter, noise: NoiseTerm, start: Option<&Parameters>) -> Result<Self> {
        fitter.prior.check_solver(&*fitter.solver)?;
        let (layout, trend_rows) =
            (Layout::new(fitter, &noise, start)?, fitter.trend.at(&fitter.data.sites)?);
        let mut objective = Self {
            fitter: fitter.clone(),
            noise,
            layout,
            trend_rows: Arc::new(trend_rows),
            solver: fitter.solver.clone(),
            latest: Mutex::default(),
        };
        if fitter.solver.approximates() {
            let parts = objective.assemble(&objective.layout.decode(&objective.start()))?.0;
            objective.solver =
                fitter.solver.held_at(&parts, &fitter.context)?.unwrap_or(objective.solver);
        }
        Ok(objective)
    }

    /// The assembly, with λ and the pattern that gave it.
    fn assemble(
        &self,
        parameters: &Parameters,
    ) -> Result<(Assembly, Option<Vec<f64>>, Levels<'_>)> {
        let Fitter { data, trend, .. } = &self.fitter;
        let levels = self.noise.pattern.at(&parameters.pattern, &parameters.covariance)?;
        let shift = parameters.level
            - parameters.signal.filter(|_| self.noise.is_absolute).map_or(0.0, f64::ln);
        let ratio = |log: &f64| (log + shift).clamp(-200.0, 200.0).exp();
        let ratios: Option<Vec<f64>> =
            self.noise.level.map(|_| levels.logs.iter().map(ratio).collect());
        let assembly = Assembly {
            placed: parameters.covariance.place(&data.sites),
            trend: trend.clone(),
            trend_rows: self.trend_rows.clone(),
            noise: Assembly::noise_of(data, ratios.as_deref()),
        };
        Ok((assembly, ratios, levels))
    }

    fn solve(
        &self,
        solver: &Arc<dyn Solver>,
        parameters: &Parameters,
    ) -> Result<(Process, Likelihood, Levels<'_>)> {
        let Fitter { data, options, context, .. } = &self.fitter;
        context.count_evaluation()?;
        let (assembly, ratios, levels) = self.assemble(parameters)?;
        let system = System::new(solver, assembly, options.conditioning.log_condition, context)?;
        let process = Process::new(data.clone(), ratios, system);
        let signals = parameters.signal.map(|signal| vec![signal; data.outputs()]);
        let likelihood = Likelihood::of(
            &process,
            &Scaling { restricted: options.restricted, signals, dof: parameters.dof },
        );
        Ok((process, likelihood, levels))
    }

    /// The user's prior, and ours.
    fn log_prior(
        &self,
        parameters: &Parameters,
        process: &Process,
        signal: f64,
        mut slope: Option<&mut Slope>,
    ) -> Result<f64> {
        let situation = Situation { process, signal, shared: self.fitter.options.shared };
        let mut value = self.fitter.prior.log_density(&situation, slope.as_deref_mut())?;
        let mut unused = Slope::zero(parameters.covariance.count(), 0);
        let slope = slope.unwrap_or(&mut unused);
        value += safeguards::of_warp_and_tails(&self.layout, parameters, slope);
        value += safeguards::of_categories(&self.layout, &parameters.covariance, slope);
        if self.fitter.options.widen {
            value += safeguards::against_overconfidence(&self.layout, &situation, slope);
        }
        Ok(value)
    }

    fn has_cheap_curvature(&self) -> bool {
        self.fitter.kernel.is_native() && !self.layout.has_pattern()
    }

    fn posterior(&self, point: &[f64], detail: Detail) -> Result<Evaluation> {
        let (parameters, context) = (self.layout.decode(point), &self.fitter.context);
        let (process, likelihood, levels) = self.solve(&self.solver, &parameters)?;
        let mut slope = Slope::zero(parameters.covariance.count(), self.fitter.data.size());
        let wanted = (detail > Detail::Value).then_some(&mut slope);
        let log_prior = self.log_prior(&parameters, &process, likelihood.signals[0], wanted)?;
        if detail == Detail::Value || !(log_prior + likelihood.value).is_finite() {
            process.system.release(context);
            let penalty = (levels.pull_back)(likelihood.value, None)?.0;
            return Ok(Evaluation {
                value: -(likelihood.value + log_prior + penalty),
                ..Evaluation::default()
            });
        }
        let mut curvature = None;
        if detail == Detail::Curvature || (detail == Detail::Step && self.has_cheap_curvature()) {
            let information = self.information(point, &parameters, &process, &likelihood)?;
            curvature = Some(self.stiffened(information, &slope));
        }
        likelihood.add_slope(process, &mut slope, context)?;
        let (penalty, by_pattern) = (levels.pull_back)(likelihood.value, Some(&mut slope))?;
        let by_level: f64 = slope.log_ratios.iter().sum();
        let by_signal = slope.log_signal - if self.noise.is_absolute { by_level } else { 0.0 };
        let mut by_slot = slope.covariance;
        by_slot.extend([
            by_level,
            by_signal,
            slope.dof * parameters.dof.map_or(0.0, |dof| dof - 2.0),
        ]);
        by_slot.extend(by_pattern);
        let gradient = self.layout.gather(&by_slot).iter().map(|derivative| -derivative).collect();
        Ok(Evaluation { value: -(likelihood.value + log_prior + penalty), gradient, curvature })
    }

    /// The likelihood's average information about the free coordinates.
    fn information(
        &self,
        point: &[f64],
        parameters: &Parameters,
        process: &Process,
        likelihood: &Likelihood,
    ) -> Result<Matrix> {
        let reach = if self.solver.approximates() { STALE } else { 0.0 };
        let is_near = |at: &[f64]| at.iter().zip(point).all(|(a, b)| (a - b).abs() <= reach);
        let latest = self.latest.lock().ok().and_then(|latest| latest.clone());
        if let Some((_, information)) = latest.filter(|(at, _)| is_near(at)) {
            return Ok(information);
        }
        let by_slot = average_information(
            process,
            likelihood,
            parameters.signal.is_none(),
            self.noise.is_absolute,
            &self.fitter.context,
        )?;
        let (size, slots) = (self.layout.coordinates.len(), by_slot.rows());
        let mut information = Matrix::zeros(size, size);
        let free: Vec<_> =
            (0..slots).filter_map(|slot| Some((slot, self.layout.place_of(slot)?))).collect();
        for &(a, i) in &free {
            free.iter().for_each(|&(b, j)| information[(i, j)] += by_slot[(a, b)]);
        }
        if let Ok(mut latest) = self.latest.lock() {
            *latest = Some((point.to_vec(), information.clone()));
        }
        Ok(information)
    }

    fn stiffened(&self, mut information: Matrix, slope: &Slope) -> Matrix {
        let outputs = self.fitter.data.outputs() as f64;
        let by_slot =
            [&slope.stiffness[..], &[slope.level_stiffness, slope.signal_stiffness, outputs]]
                .concat();
        self.layout
            .gather(&by_slot)
            .iter()
            .enumerate()
            .for_each(|(i, stiffness)| information[(i, i)] += stiffness);
        information
    }

    pub fn conclude(&self, point: &[f64], stop: Stop) -> Result<Fitted> {
        let parameters = self.layout.decode(point);
        let (process, likelihood, _) = self.solve(&self.fitter.solver, &parameters)?;
        let log_prior = self.log_prior(&parameters, &process, likelihood.signals[0], None)?;
        if !likelihood.value.is_finite() {
            return Err(Error::Singular);
        }
        let information = match point.is_empty() {
            true => Matrix::zeros(0, 0),
            false => self.information(point, &parameters, &process, &likelihood)?,
        };
        let (price, effective_parameters) = self.laplace(&parameters, &information);
        let log_prior = log_prior.max(f64::MIN / 4.0);
        let (evidence, on_bounds) =
            (likelihood.value + log_prior - price, self.layout.on_bounds(point));
        Ok(Fitted {
            parameters,
            process,
            likelihood,
            log_prior,
            evidence,
            effective_parameters,
            on_bounds,
            stop,
        })
    }

    /// With B = 1 + the information in units of prior spread: ½ log |B|, and the trace of 1 − B⁻¹
    /// over the covariance's parameters.
    fn laplace(&self, parameters: &Parameters, information: &Matrix) -> (f64, f64) {
        let level = self.layout.level_slot();
        let covariance = &parameters.covariance;
        let spreads = std::iter::repeat_n(LOG_SPREAD, covariance.scales.count())
            .chain(covariance.warp.iter().map(|_| WARP_SPREAD))
            .chain(safeguards::category_spreads(covariance))
            .chain([LOG_SPREAD; 2]);
        let mut free: Vec<(usize, f64)> = spreads
            .enumerate()
            .filter_map(|(slot, spread)| Some((self.layout.place_of(slot)?, spread)))
            .collect();
        free.dedup_by_key(|(place, _)| *place);
        let size = free.len();
        let matrix = Matrix::from_fn(size, size, |i, j| {
            f64::from(i == j) + free[i].1 * free[j].1 * information[(free[i].0, free[j].0)]
        });
        let of_covariance =
            size - (level..=level + 1).filter_map(|slot| self.layout.place_of(slot)).count();
        let Ok(root) = Triangle::factor(matrix) else { return (size as f64, of_covariance as f64) };
        let decided = root.inverse_diagonal().into_iter().map(|left| 1.0 - left);
        (0.5 * root.log_determinant(), decided.take(of_covariance).sum())
    }
}

impl Problem for Objective {
    fn coordinates(&self) -> &[Coordinate] {
        &self.layout.coordinates
    }

    fn evaluate(&self, point: &[f64], detail: Detail) -> Result<Evaluation> {
        match self.posterior(point, detail) {
            Err(Error::Singular) => Ok(Evaluation::undefined()),
            Ok(evaluation) if !evaluation.value.is_finite() => Ok(Evaluation::undefined()),
            outcome => outcome,
        }
    }

    fn is_small(&self) -> bool {
        // Descents side by side would share a kept curvature, in an order that threads decide.
        let data = &self.fitter.data;
        data.size() <= 400 && data.outputs() <= 1000 && !self.solver.approximates()
    }

    /// A log posterior's statistical error is about 1. Large fits stop well inside that, and small
    /// ones, which cost little, go on until their parameters have settled too.
    fn settings(&self) -> Settings {
        let Fitter { data, options, .. } = &self.fitter;
        let n = data.size() as f64;
        let of_size = (n / 1000.0).min(1.0).powi(3) * (n / 30.0).min(1.0).powi(8);
        let mut tolerance = 1e-2 * of_size.max(1e-10) * options.slack.max(1.0);
        if self.solver.approximates() {
            // Another approximation would move the optimum by more than this anyway.
            tolerance = tolerance.max(1e-4 * n);
        }
        Settings {
            iterations: if self.solver.approximates() { APPROXIMATE_STEPS } else { 200 },
            gradient_tolerance: 1e-7,
            value_tolerance: tolerance * data.outputs() as f64,
            longest_step: 2.0,
            // A plugin brings no curvature, so a first step can far overshoot a narrow peak.
            line_search_tries: if self.fitter.kernel.is_native() { 4 } else { 10 },
            // Without fresh curvature at each step, more of the past is worth keeping.
            memory: if self.has_cheap_curvature() { 6 } else { 20 },
        }
    }
}

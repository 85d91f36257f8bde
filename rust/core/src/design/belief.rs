//! The emulator as it would be after some planned runs, were each to return its predicted mean.

use emulant_dense::{add_scaled, dot};

use super::domain::nearest;
use super::units::Units;
use crate::context::Context;
use crate::emulator::Emulator;
use crate::solver::{Capability, System};
use crate::{Matrix, Result, threads};

const LARGE: usize = 250;

#[derive(Clone, Debug, PartialEq)]
pub enum Run {
    Replicate(usize),
    New(Vec<f64>),
}

#[derive(Clone)]
pub struct Site {
    pub count: f64,
    pub ratio: f64,
    /// Coded, of the first output.
    pub mean: f64,
    /// Latent, over ν.
    pub variance: f64,
    /// Whether a run could be made here: it lies in the domain and has not failed.
    pub is_eligible: bool,
}

#[derive(Clone)]
pub struct Belief<'a> {
    pub emulator: &'a Emulator,
    pub context: &'a Context,
    pub units: &'a Units,
    pub system: System,
    pub sites: Vec<Site>,
    /// The points of the planned runs.
    pub planned: Vec<Vec<f64>>,
    /// α over β; α is 0 at planned sites, as they tell the mean nothing.
    coefficients: Vec<f64>,
}

/// What the belief says of some points.
pub struct Probe {
    pub points: Matrix,
    /// γ = Aφ, as columns. It has no rows if the solver does not predict by features.
    pub weights: Matrix,
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    pub ratios: Vec<f64>,
    log_ratio_gradient: Option<Matrix>,
    nugget: f64,
}

/// A run, and how it would move the sites.
pub struct Step {
    pub run: Run,
    pub probe: Probe,
    /// Each site's covariance with the run, over the run's standard deviation.
    pub shifts: Vec<f64>,
}

/// The derivatives of a score in a point's mean, latent variance and noise ratio.
#[derive(Clone, Copy, Default)]
pub struct Partials {
    pub mean: f64,
    pub variance: f64,
    pub ratio: f64,
}

impl Probe {
    /// The variance of a run at point j.
    pub fn total(&self, j: usize) -> f64 {
        self.variances[j] + self.ratios[j] + self.nugget
    }
}

impl<'a> Belief<'a> {
    pub fn new(
        emulator: &'a Emulator,
        units: &'a Units,
        eligible: &[bool],
        context: &'a Context,
    ) -> Self {
        let (process, system) = (&emulator.process, emulator.process.system.clone());
        let precision = process.ratios.as_ref().map(|_| system.factor.precision_diagonal());
        let sites = process.site_means(0).into_iter().enumerate().map(|(i, mean)| {
            let excess = system.excess(i);
            let variance =
                precision.as_ref().map_or(0.0, |precision| excess * (1.0 - excess * precision[i]));
            let ratio = process.ratios.as_ref().map_or(0.0, |ratios| ratios[i]);
            Site {
                count: process.data.counts[i],
                ratio,
                mean,
                variance: variance.max(f64::EPSILON),
                is_eligible: eligible[i],
            }
        });
        let (sites, coefficients) = (sites.collect(), process.coefficients().col(0).to_vec());
        Self { emulator, context, units, system, sites, planned: Vec::new(), coefficients }
    }

    pub fn inputs(&self) -> usize {
        self.system.sites().cols()
    }

    pub fn can_replicate(&self, site: usize) -> bool {
        !self.emulator.is_deterministic() && self.sites[site].is_eligible
    }

    /// The variance of one more run at a site.
    pub fn total(&self, site: usize) -> f64 {
        self.sites[site].variance + self.sites[site].ratio + self.system.nugget.value
    }

    /// The user's variance that a latent ratio of 1 stands for.
    pub fn latent_unit(&self) -> f64 {
        self.units.variance * self.emulator.record.widening
    }

    pub fn user_mean(&self, coded: f64) -> f64 {
        self.units.offset + self.units.scale * coded
    }

    pub fn point_of(&self, run: &Run) -> Vec<f64> {
        match run {
            Run::Replicate(site) => self.system.sites().row(*site),
            Run::New(point) => point.clone(),
        }
    }

    /// A run at a point, which is a replicate if a site lies within `tolerance`.
    pub fn run_at(&self, point: Vec<f64>, tolerance: f64) -> Run {
        let (site, distance) = nearest(&self.system.sites().transposed(), &point);
        if distance <= tolerance { Run::Replicate(site) } else { Run::New(point) }
    }

    /// Whether the solves for even a few points are worth sharing among threads.
    pub fn is_large(&self) -> bool {
        self.sites.len() > LARGE && self.system.parts.is_native()
    }

    pub fn has_features(&self) -> bool {
        self.system.solver.offers(Capability::Features)
    }

    /// The coded means, the weights that a probe holds, and the latent variances over ν.
    fn regressed(&self, points: &Matrix) -> Result<(Vec<f64>, Matrix, Vec<f64>)> {
        if !self.has_features() {
            let (means, variances) = self.moments(points)?;
            return Ok((means, Matrix::zeros(0, points.rows()), variances));
        }
        let features = self.system.features(points)?;
        let means =
            (0..features.cols()).map(|j| dot(features.col(j), &self.coefficients)).collect();
        let (weights, variances) = self.system.weights(points, features)?;
        Ok((means, weights, variances))
    }

    /// The coded means and the latent variances over ν. Planned runs change only the variances.
    pub fn moments(&self, points: &Matrix) -> Result<(Vec<f64>, Vec<f64>)> {
        let process = &self.emulator.process;
        let (means, variances) = match self.planned.is_empty() {
            true => process.moments(points).map(|found| (found.means, found.variances))?,
            false => (process.means(points)?, self.system.variances(points)?),
        };
        Ok((means.col(0).to_vec(), variances))
    }

    pub fn probe(&self, points: Matrix, with_gradient: bool) -> Result<Probe> {
        self.context.check()?;
        let of_noise = || self.emulator.noise.evaluate(&points, with_gradient);
        let (regressed, noise) =
            threads::join(self.is_large(), || self.regressed(&points), of_noise);
        let ((means, weights, variances), (ratios, log_ratio_gradient)) = (regressed?, noise?);
        Ok(Probe {
            points,
            weights,
            means,
            variances,
            ratios,
            log_ratio_gradient,
            nugget: self.system.nugget.value,
        })
    }

    /// A score's gradient, from its partials and any further `weights` that it puts on φ.
    pub fn chain(
        &self,
        probe: &Probe,
        partials: &[Partials],
        mut weights: Matrix,
    ) -> Result<Matrix> {
        let mut gradient = if self.has_features() {
            for (j, by) in partials.iter().enumerate() {
                add_scaled(weights.col_mut(j), by.mean, &self.coefficients);
                add_scaled(weights.col_mut(j), -2.0 * by.variance, probe.weights.col(j));
            }
            let direct = self.system.parts.feature_gradient(&probe.points, &weights)?;
            let of_prior = self.system.parts.placed.covariance.diagonal_gradient(&probe.points)?;
            Matrix::from_fn(partials.len(), self.inputs(), |j, l| {
                direct[(j, l)] + partials[j].variance * of_prior[(j, l)]
            })
        } else {
            let of_mean = self.emulator.process.mean_gradient(&probe.points, 0)?;
            let of_variance = self.system.variance_gradient(&probe.points)?;
            Matrix::from_fn(partials.len(), self.inputs(), |j, l| {
                partials[j].mean * of_mean[(j, l)] + partials[j].variance * of_variance[(j, l)]
            })
        };
        if let Some(of_log) = &probe.log_ratio_gradient {
            for (j, by) in partials.iter().enumerate() {
                (0..self.inputs())
                    .for_each(|l| gradient[(j, l)] += by.ratio * probe.ratios[j] * of_log[(j, l)]);
            }
        }
        Ok(gradient)
    }

    pub fn step(&self, run: Run) -> Result<Step> {
        let points = Matrix::from_rows(&[self.point_of(&run)], self.inputs());
        let means = self.emulator.process.means(&points)?.col(0).to_vec();
        let (weights, variances) = self.system.kriging(&points)?;
        let ratios = match run {
            Run::Replicate(site) => vec![self.sites[site].ratio],
            Run::New(_) => self.emulator.noise.ratios(&points)?,
        };
        let probe = Probe {
            points,
            weights,
            means,
            variances,
            ratios,
            log_ratio_gradient: None,
            nugget: self.system.nugget.value,
        };
        // A site's covariance with any point is its kriging weight times K's excess there.
        let deviation = probe.total(0).sqrt();
        let shifts = (0..self.sites.len())
            .map(|i| self.system.excess(i) * probe.weights[(i, 0)] / deviation)
            .collect();
        Ok(Step { run, probe, shifts })
    }

    /// The belief after a step. The solver updates its factor where it can.
    pub fn after(&self, step: &Step) -> Result<Self> {
        let (mut sites, mut coefficients, probe) =
            (self.sites.clone(), self.coefficients.clone(), &step.probe);
        for (site, shift) in sites.iter_mut().zip(&step.shifts) {
            site.variance = (site.variance - shift * shift).max(f64::EPSILON);
        }
        let (mut noise, mut more) =
            (self.system.parts.noise.clone(), Matrix::zeros(0, self.inputs()));
        match step.run {
            Run::Replicate(site) => {
                sites[site].count += 1.0;
                noise[site] = sites[site].ratio / sites[site].count;
            }
            Run::New(_) => {
                let variance = (probe.variances[0] * (1.0 - probe.variances[0] / probe.total(0)))
                    .max(f64::EPSILON);
                coefficients.insert(sites.len(), 0.0);
                sites.push(Site {
                    count: 1.0,
                    ratio: probe.ratios[0],
                    mean: probe.means[0],
                    variance,
                    is_eligible: true,
                });
                noise.push(probe.ratios[0]);
                more = probe.points.clone();
            }
        }
        let planned = [self.planned.clone(), vec![probe.points.row(0)]].concat();
        Ok(Self {
            system: self.system.changed(&more, noise, self.context)?,
            sites,
            planned,
            coefficients,
            ..*self
        })
    }
}

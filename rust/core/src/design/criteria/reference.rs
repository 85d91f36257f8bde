//! Criteria of how a run shifts the process at a fixed set of reference points.
//!
//! The shift at z of a run at x is cov(x, z) over the run's standard deviation.

use std::sync::Arc;

use emulant_dense::{add_product, add_scaled, dot, product};

use super::{Scorer, Scores};
use crate::design::belief::{Partials, Probe, Run, Step};
use crate::design::subspace::difference_step;
use crate::design::{Belief, Domain};
use crate::kernel::Placed;
use crate::sampling::rising_order;
use crate::special::{log_normal_density, normal_cdf};
use crate::{Matrix, Result, differences};

const VARIANCE_POINTS: usize = 2048;
/// A contour is sought among this many points for each that is kept.
const CONTOUR_SCREENING: usize = 8;
const NO_WORTH: f64 = 1e-300;

/// From shifts to the worth of a run.
trait Worth: Clone + Send + Sync + 'static {
    /// With `slopes`, also its derivatives in the shifts.
    fn of(&self, shifts: &[f64], slopes: Option<&mut [f64]>) -> f64;

    /// Take note of a run that is made.
    fn absorb(&mut self, _shifts: &[f64]) {}

    fn report(&self, worth: f64) -> f64;

    fn influence(&self, _: &[f64]) -> Option<f64> {
        None
    }
}

struct OnReference<W> {
    points: Placed,
    /// φ of the reference points, as columns.
    features: Arc<Matrix>,
    /// cov(z, site), a column for each site; empty if nothing can be replicated.
    with_sites: Matrix,
    worth: W,
}

/// `worth` may ask for the latent variances at the points, which the sites' solve gives for free.
fn on_reference<W: Worth>(
    belief: &Belief,
    points: &Matrix,
    worth: impl FnOnce(&dyn Fn() -> Vec<f64>) -> W,
) -> Result<Arc<dyn Scorer>> {
    let system = &belief.system;
    let features = system.features(points)?;
    let (with_sites, worth) = if belief.emulator.is_deterministic() {
        (Matrix::zeros(points.rows(), 0), worth(&|| system.variances(&mut features.clone())))
    } else {
        let (weights, variances) = system.weights(features.clone());
        let weights = weights.transposed();
        let mut with_sites = Matrix::zeros(points.rows(), system.size());
        for i in 0..system.size() {
            add_scaled(with_sites.col_mut(i), system.excess(i), weights.col(i));
        }
        (with_sites, worth(&|| variances.clone()))
    };
    let points = system.parts.placed.covariance.place(points);
    Ok(Arc::new(OnReference { points, features: Arc::new(features), with_sites, worth }))
}

impl<W: Worth> OnReference<W> {
    fn shifts(&self, probe: &Probe) -> Result<Matrix> {
        let mut shifts = self.points.with_points(&probe.points, 0)?;
        // This way round the features are read as they lie, and only the few weights are packed.
        let explained = product(probe.weights.transposed().view(), self.features.view());
        let explained = explained.transposed();
        for (j, column) in shifts.columns_mut().into_iter().enumerate() {
            let scale = probe.total(j).sqrt().recip();
            let pairs = column.iter_mut().zip(explained.col(j));
            pairs.for_each(|(shift, explained)| *shift = (*shift - explained) * scale);
        }
        Ok(shifts)
    }
}

fn scaled(values: &[f64], scale: f64) -> Vec<f64> {
    values.iter().map(|value| value * scale).collect()
}

impl<W: Worth> Scorer for OnReference<W> {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores> {
        let probe = belief.probe(points, with_gradient)?;
        let shifts = self.shifts(&probe)?;
        let (mut values, mut partials) = (Vec::new(), Vec::new());
        let mut by_covariance =
            Matrix::zeros(if with_gradient { shifts.rows() } else { 0 }, shifts.cols());
        for (j, slopes) in by_covariance.columns_mut().into_iter().enumerate() {
            let worth =
                self.worth.of(shifts.col(j), with_gradient.then_some(&mut *slopes)).max(NO_WORTH);
            let by_total = -0.5 * dot(slopes, shifts.col(j)) / (worth * probe.total(j));
            slopes.iter_mut().for_each(|slope| *slope /= worth * probe.total(j).sqrt());
            values.push(worth.ln());
            partials.push(Partials { mean: 0.0, variance: by_total, ratio: by_total });
        }
        if !with_gradient {
            return Ok(Scores { values, gradient: None });
        }
        let mut on_features = Matrix::zeros(self.features.rows(), values.len());
        add_product(on_features.view_mut(), -1.0, self.features.view(), by_covariance.view());
        belief.system.factor.solve(&mut on_features);
        let mut gradient = belief.chain(&probe, &partials, on_features)?;
        let direct = self.points.point_gradient(&probe.points, &by_covariance)?;
        (0..gradient.cols()).for_each(|l| add_scaled(gradient.col_mut(l), 1.0, direct.col(l)));
        Ok(Scores { values, gradient: Some(gradient) })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        let worth = |i: usize| match i < self.with_sites.cols() {
            true => {
                self.worth.of(&scaled(self.with_sites.col(i), belief.total(i).sqrt().recip()), None)
            }
            false => 0.0,
        };
        Ok((0..belief.sites.len()).map(|i| worth(i).max(NO_WORTH).ln()).collect())
    }

    fn after(self: Arc<Self>, belief: &Belief, step: &Step) -> Result<Arc<dyn Scorer>> {
        let (probe, n) = (&step.probe, belief.sites.len());
        let (shifts, is_new) = (self.shifts(probe)?, matches!(step.run, Run::New(_)));
        let (shifts, mut worth, mut features) =
            (shifts.col(0), self.worth.clone(), self.features.clone());
        worth.absorb(shifts);
        let adds_column = is_new && self.with_sites.cols() > 0;
        let mut with_sites = self
            .with_sites
            .resized(shifts.len(), self.with_sites.cols() + usize::from(adds_column));
        let left = (probe.total(0) - probe.variances[0]) / probe.total(0).sqrt();
        for (column, factor) in with_sites
            .columns_mut()
            .into_iter()
            .zip(step.shifts.iter().map(|shift| -shift).chain([left]))
        {
            add_scaled(column, factor, shifts);
        }
        if is_new {
            let (row, mut grown) = (
                self.points.with_points(&probe.points, 0)?,
                features.resized(features.rows() + 1, shifts.len()),
            );
            for (column, &correlation) in grown.columns_mut().into_iter().zip(row.col(0)) {
                column[n..].rotate_right(1);
                column[n] = correlation;
            }
            features = Arc::new(grown);
        }
        Ok(Arc::new(Self { points: self.points.clone(), features, with_sites, worth }))
    }

    fn report(&self, score: f64) -> f64 {
        self.worth.report(score.exp())
    }

    fn influences(&self, belief: &Belief) -> Option<Vec<f64>> {
        let of_site = |i: usize| {
            self.worth.influence(&scaled(self.with_sites.col(i), belief.system.excess(i).recip()))
        };
        (0..self.with_sites.cols()).map(of_site).collect()
    }
}

/// The fall in the average latent variance.
#[derive(Clone)]
struct VarianceDrop {
    weights: Vec<f64>,
    average: f64,
    unit: f64,
}

pub fn integrated_variance(belief: &Belief, domain: &Domain) -> Result<Arc<dyn Scorer>> {
    let (points, mut weights) = domain.quadrature(VARIANCE_POINTS);
    let factors = belief.units.variance_factors(belief.emulator, &points, belief.context)?;
    weights.iter_mut().zip(factors).for_each(|(weight, factor)| *weight *= factor);
    on_reference(belief, &points, |variances| VarianceDrop {
        average: dot(&variances(), &weights),
        weights,
        unit: belief.latent_unit(),
    })
}

impl Worth for VarianceDrop {
    fn of(&self, shifts: &[f64], slopes: Option<&mut [f64]>) -> f64 {
        let weighted: Vec<f64> =
            shifts.iter().zip(&self.weights).map(|(shift, weight)| shift * weight).collect();
        slopes.into_iter().for_each(|slopes| add_scaled(slopes, 2.0, &weighted));
        dot(&weighted, shifts)
    }

    fn absorb(&mut self, shifts: &[f64]) {
        self.average -= self.of(shifts, None);
    }

    fn report(&self, worth: f64) -> f64 {
        self.unit * (self.average - worth).max(0.0)
    }

    fn influence(&self, kriging_weights: &[f64]) -> Option<f64> {
        Some(self.of(kriging_weights, None))
    }
}

/// The fall in the average chance of being on the wrong side of the threshold.
#[derive(Clone)]
struct Misclassification {
    /// For each point: its weight, distance from the threshold, variance and present chance.
    points: Vec<[f64; 4]>,
    average: f64,
}

/// Only the points likeliest to be misclassified are followed.
pub fn contour_uncertainty(
    belief: &Belief,
    domain: &Domain,
    threshold: f64,
    count: usize,
) -> Result<Arc<dyn Scorer>> {
    let (all, weights) = domain.quadrature(CONTOUR_SCREENING * count);
    let mut features = belief.system.features(&all)?;
    let means = belief.means(&features);
    let variances = belief.system.variances(&mut features);
    let mut crossings = vec![threshold; all.rows()];
    if let Some(units) = belief.units.transformed.first() {
        let noise = belief.emulator.noise.ratios(&all)?;
        let crossing = |ratio: &f64| units.scale.mean_crossing(threshold, units.variance * ratio);
        crossings = noise.iter().map(crossing).collect();
    }
    let inflations = belief.emulator.inflation(&all).0;
    let each = (0..all.rows()).map(|z| {
        let unit = (belief.latent_unit() * inflations[z]).sqrt();
        let gap = ((belief.user_mean(means[z]) - crossings[z]).abs() / unit).min(1e30);
        [weights[z], gap, variances[z], normal_cdf(-gap / variances[z].sqrt())]
    });
    let points: Vec<[f64; 4]> = each.collect();
    let mut kept = rising_order(
        &points.iter().map(|[_, gap, variance, _]| gap / variance.sqrt()).collect::<Vec<_>>(),
    );
    kept.truncate(count);
    let average = points.iter().map(|[weight, .., chance]| weight * chance).sum();
    let worth = Misclassification { points: kept.iter().map(|&z| points[z]).collect(), average };
    on_reference(belief, &all.pick_rows(kept), |_| worth)
}

fn remaining(variance: f64, shift: f64) -> f64 {
    (variance - shift * shift).max(1e-12 * variance)
}

impl Worth for Misclassification {
    fn of(&self, shifts: &[f64], mut slopes: Option<&mut [f64]>) -> f64 {
        let each = self.points.iter().zip(shifts).enumerate().map(
            |(i, (&[weight, gap, variance, chance], &shift))| {
                let left = remaining(variance, shift);
                let z = gap / left.sqrt();
                if let Some(slopes) = slopes.as_deref_mut() {
                    slopes[i] = weight * log_normal_density(z).exp() * z * shift / left;
                }
                weight * (chance - normal_cdf(-z))
            },
        );
        each.sum()
    }

    fn absorb(&mut self, shifts: &[f64]) {
        self.average -= self.of(shifts, None);
        for ([_, gap, variance, chance], &shift) in self.points.iter_mut().zip(shifts) {
            *variance = remaining(*variance, shift).max(f64::EPSILON);
            *chance = normal_cdf(-*gap / variance.sqrt());
        }
    }

    fn report(&self, worth: f64) -> f64 {
        (self.average - worth).max(0.0)
    }
}

/// A run with standard score Z changes the matrix of gradient products by Z B + (Z² − 1) Γ, where
/// g is the gradient of the shift, B the average of ∇mean gᵀ + g ∇meanᵀ, and Γ that of g gᵀ. Its
/// worth is the summed variance of that change, ‖B‖² + 2 ‖Γ‖² (Wycoff, Binois and Wild, 2021).
#[derive(Clone)]
struct SubspaceChange {
    /// Points × d, each row times the root of its point's weight, as is g.
    mean_gradients: Matrix,
    /// From the difference of two shifts to g, for each point and input.
    scales: Matrix,
}

pub fn subspace_variance(
    belief: &Belief,
    domain: &Domain,
    count: usize,
) -> Result<Arc<dyn Scorer>> {
    let ((points, mut weights), step) =
        (domain.quadrature(count), difference_step(&belief.emulator.process));
    if !belief.units.transformed.is_empty() {
        belief
            .units
            .gains(belief.emulator, &points, belief.context, |z, _, gain| weights[z] *= gain)?;
    }
    let gradients = belief.emulator.process.mean_gradient(&points, 0)?;
    let scaled = |entry: &dyn Fn(usize, usize) -> f64| {
        Matrix::from_fn(points.rows(), points.cols(), |z, l| {
            entry(z, l) * weights[z].sqrt() * domain.width(l)
        })
    };
    let worth = SubspaceChange {
        mean_gradients: scaled(&|z, l| gradients[(z, l)] * belief.units.scale),
        scales: scaled(&|_, _| belief.latent_unit().sqrt() / (2.0 * step)),
    };
    on_reference(belief, &differences::stencil(&points, step), |_| worth)
}

impl Worth for SubspaceChange {
    fn of(&self, shifts: &[f64], slopes: Option<&mut [f64]>) -> f64 {
        let (count, d) = (self.scales.rows(), self.scales.cols());
        let above = |z: usize, l: usize| 2 * (z * d + l);
        let g = Matrix::from_fn(count, d, |z, l| {
            self.scales[(z, l)] * (shifts[above(z, l)] - shifts[above(z, l) + 1])
        });
        let half = product(self.mean_gradients.view().transpose(), g.view());
        let (linear, quadratic) = (
            Matrix::from_fn(d, d, |i, j| half[(i, j)] + half[(j, i)]),
            product(g.view().transpose(), g.view()),
        );
        if let Some(slopes) = slopes {
            let mut by_g = product(self.mean_gradients.view(), linear.view());
            add_product(by_g.view_mut(), 2.0, g.view(), quadratic.view());
            for (z, l) in (0..count).flat_map(|z| (0..d).map(move |l| (z, l))) {
                let slope = 4.0 * by_g[(z, l)] * self.scales[(z, l)];
                slopes[above(z, l)..][..2].copy_from_slice(&[slope, -slope]);
            }
        }
        (0..d)
            .map(|j| {
                dot(linear.col(j), linear.col(j)) + 2.0 * dot(quadratic.col(j), quadratic.col(j))
            })
            .sum()
    }

    fn report(&self, worth: f64) -> f64 {
        worth
    }
}

//! The criteria that judge a run by how it shifts the process at a fixed set of reference points.

use std::sync::Arc;

use emulant_dense::{add_product, add_scaled, dot, product};

use super::Scorer;
use super::reference::{Worth, on_reference};
use crate::design::subspace::difference_step;
use crate::design::{Belief, Domain};
use crate::sampling::rising_order;
use crate::special::{log_normal_density, normal_cdf};
use crate::{Matrix, Result, differences, threads};

const VARIANCE_POINTS: usize = 2048;
/// A contour is sought among this many points for each that is kept.
const CONTOUR_SCREENING: usize = 8;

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
    on_reference(belief, &points, 1, |variances| VarianceDrop {
        average: dot(variances, &weights),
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
    let each = threads::blocks(all.rows(), 256)
        .into_iter()
        .map(|rows| belief.moments(&all.pick_rows(rows)));
    let (means, variances): (Vec<_>, Vec<_>) = each.collect::<Result<_>>()?;
    let (means, variances) = (means.concat(), variances.concat());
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
    on_reference(belief, &all.pick_rows(kept), 1, |_| worth)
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
    on_reference(belief, &differences::stencil(&points, step), 2 * points.cols(), |_| worth)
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

//! Moments in the user's units, from those on the modelled scale.
//!
//! With s² the total variance of z, expand h(mean + s t) = Σ c_k He_k(t) / √k! in a standard normal
//! t. The mean of y is c_0, and its variance the sum of the other c_k². By Mehler's formula, two
//! values whose t's have correlation ρ have covariance Σ c_k c′_k ρᵏ. The latent variance is that
//! of two runs at one point, so a single quadrature gives every moment.

use std::sync::LazyLock;

use super::censored;
use super::root::root;
use super::scale::{LARGEST_LOG, OutputScale, Spread, Transform};
use crate::special::log_normal_density;

/// The trapezoid rule suits these integrands: it converges as fast as Gauss–Hermite on a smooth h,
/// and better on a steep or kinked one.
const STEP: f64 = 0.25;
const USUAL_NODES: i32 = 32;
const MOST_NODES: i32 = 144;
/// The last of so many coefficients stands for all the later ones too.
const TERMS: usize = 20;

/// For each node t ≥ 0, its weight times He_k(t) / √k!, for k from 0.
static RULE: LazyLock<Vec<[f64; TERMS]>> = LazyLock::new(|| {
    let at = |t: f64| {
        let mut row = [STEP * log_normal_density(t).exp(); TERMS];
        row[1] = t * row[0];
        for k in 2..TERMS {
            row[k] = (t * row[k - 1] - ((k - 1) as f64).sqrt() * row[k - 2]) / (k as f64).sqrt();
        }
        row
    };
    (0..=MOST_NODES).map(|node| at(f64::from(node) * STEP)).collect()
});

impl OutputScale {
    /// Whether y is log-normal about the origin, which gives every moment a closed form.
    fn is_log_normal(&self) -> bool {
        let (low, high) = self.limits();
        let is_uncut = match self.unit > 0.0 {
            true => low <= self.origin && high == f64::INFINITY,
            false => high >= self.origin && low == f64::NEG_INFINITY,
        };
        self.transform == Transform::Log && is_uncut
    }

    /// The mean of y, its variance, and the first `TERMS` coefficients if they are `wanted`.
    fn quadrature(&self, mean: f64, sd: f64, wanted: bool) -> (f64, f64, [f64; TERMS]) {
        // The square of an exponential has most of its mass near t = 2 sd.
        let extra = if self.transform == Transform::Log { 2.0 * sd / STEP } else { 0.0 };
        let nodes = (USUAL_NODES + extra.min(1e3) as i32).min(MOST_NODES);
        let (centre, mut sums, mut square) = (self.beyond_origin(mean), [0.0; TERMS], 0.0);
        for (node, row) in RULE.iter().enumerate().take(nodes as usize + 1).skip(1) {
            let reach = sd * STEP * node as f64;
            let above = self.beyond_origin(mean + reach) - centre;
            let below = self.beyond_origin(mean - reach) - centre;
            square += row[0] * above * above + row[0] * below * below;
            for k in 0..if wanted { TERMS } else { 1 } {
                sums[k] += row[k] * if k % 2 == 0 { above + below } else { above - below };
            }
        }
        let variance = (square - sums[0] * sums[0]).max(0.0);
        (self.within_limits(self.origin + (centre + sums[0])), variance, sums)
    }

    /// The coefficients c_1, c_2, … whose products, times powers of the correlation of f between
    /// two points, sum to the covariance of m(f) between them. Their squares sum to its variance.
    pub fn expansion(&self, z: Spread) -> [f64; TERMS] {
        let noise = if self.transform == Transform::None { 0.0 } else { z.noise };
        let mut terms = self.coefficients(z.mean, z.latent, noise).2;
        let latent = self.moments(z).latent;
        let first: f64 = terms[..TERMS - 1].iter().map(|c| c * c).sum();
        terms[TERMS - 1] = (latent - first).max(0.0).sqrt();
        if first > latent {
            // At a limit the quadrature is a little off, and the variance has a closed form.
            terms.iter_mut().for_each(|term| *term *= (latent / first).sqrt());
        }
        terms
    }

    /// The mean and variance of y, and the coefficients of m(f) by quadrature.
    fn coefficients(&self, mean: f64, latent: f64, noise: f64) -> (f64, f64, [f64; TERMS]) {
        let total = latent + noise;
        let (mean, variance, mut terms) = self.quadrature(mean, total.sqrt(), true);
        terms.rotate_left(1);
        let first_squares: f64 = terms[..TERMS - 1].iter().map(|c| c * c).sum();
        terms[TERMS - 1] = (variance - first_squares).max(0.0).sqrt();
        let (damping, mut power) = (if total > 0.0 { (latent / total).sqrt() } else { 0.0 }, 1.0);
        for term in &mut terms {
            power *= damping;
            *term *= power;
        }
        (mean, variance, terms)
    }

    /// The mean of a run, the variance of m(f), and the rest of a run's variance.
    pub fn moments(&self, z: Spread) -> Spread {
        let total = z.latent + z.noise;
        if self.transform == Transform::None {
            return censored::moments(z, self.limits());
        }
        if self.is_log_normal() {
            let log_size = self.unit.abs().ln() + self.unit.signum() * z.mean + total / 2.0;
            let times_square = |log: f64| (2.0 * log_size + log).min(2.0 * LARGEST_LOG).exp();
            let log_growth = |variance: f64| variance + (-(-variance).exp_m1()).ln();
            return Spread {
                mean: self.origin + self.unit.signum() * log_size.min(LARGEST_LOG).exp(),
                latent: times_square(log_growth(z.latent)),
                noise: times_square(z.latent + log_growth(z.noise)),
            };
        }
        if z.noise == 0.0 || z.latent == 0.0 {
            let (mean, variance, _) = self.quadrature(z.mean, total.sqrt(), false);
            let latent = if z.noise == 0.0 { variance } else { 0.0 };
            return Spread { mean, latent, noise: variance - latent };
        }
        let (mean, variance, terms) = self.coefficients(z.mean, z.latent, z.noise);
        let latent = terms.iter().map(|c| c * c).sum::<f64>().min(variance);
        Spread { mean, latent, noise: variance - latent }
    }

    /// m(f), under noise of this variance.
    pub fn run_mean(&self, f: f64, noise: f64) -> f64 {
        if noise == 0.0 || self.transform == Transform::None {
            return self.inverse(f);
        }
        self.moments(Spread { mean: f, latent: 0.0, noise }).mean
    }

    /// The f up to which m(f) stays at or below `y`, which is infinite if `y` is out of reach.
    pub fn mean_crossing(&self, y: f64, noise: f64) -> f64 {
        let plain = self.crossing(y);
        if noise == 0.0 || self.transform == Transform::None || plain.is_infinite() {
            return plain;
        }
        if self.is_log_normal() {
            return plain - self.unit.signum() * noise / 2.0;
        }
        let reach = 8.0 * noise.sqrt() + noise;
        root(|f| self.run_mean(f, noise) - y, plain - reach, plain + reach)
    }

    /// The continuous ranked probability score of `y`, as twice the average pinball loss over the
    /// quantiles h(centre + sd · t). Each entry of `rule` is a t, its probability and its weight.
    pub fn crps(&self, y: f64, centre: f64, sd: f64, rule: &[(f64, f64, f64)]) -> f64 {
        let losses = rule.iter().map(|&(t, probability, weight)| {
            let excess = self.inverse(centre + sd * t) - y;
            weight * (f64::from(excess > 0.0) - probability) * excess
        });
        2.0 * losses.sum::<f64>()
    }

    /// The mean and sd of the normal variable that h turns into a new run.
    pub fn run_normal(&self, z: Spread) -> (f64, f64) {
        match self.transform == Transform::None && z.noise > 0.0 {
            true => censored::matching(self.moments(z), self.limits()),
            false => (z.mean, (z.latent + z.noise).sqrt()),
        }
    }
}

//! A prior that shrinks the log lengthscales towards a common value.
//!
//! Each departs from that value by a Student-t amount, so the runs can still show an input to be
//! inert. The common value is normal about log(`typical` √d), and is taken at its mode.
//!
//! A categorical input's lengthscale is no distance along a range, so it stays out of the pool.
//! Its log is normal, about a value at which two levels have a correlation of two thirds.

use serde::Deserialize;

use super::{Prior, Situation};
use crate::Result;
use crate::process::Slope;

const DEGREES_OF_FREEDOM: f64 = 4.0;
const COMMON_SPREAD: f64 = 1.0;
const LEVELS_TYPICAL: f64 = 1.3;
const LEVELS_SPREAD: f64 = 0.7;
const MOST_ROUNDS: usize = 200;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Pooled {
    pub typical: f64,
    /// The scale of each log lengthscale's departure from the common value.
    pub spread: f64,
}

impl Pooled {
    /// The Student-t density's slope at a departure is minus this weight times the departure.
    fn weight(&self, departure: f64) -> f64 {
        (DEGREES_OF_FREEDOM + 1.0) / (DEGREES_OF_FREEDOM * self.spread.powi(2) + departure.powi(2))
    }

    /// The mode of the common value, by iterated weighted means.
    fn common(&self, logs: &[f64], centre: f64) -> f64 {
        let precision = COMMON_SPREAD.powi(-2);
        if logs.is_empty() {
            return centre;
        }
        let mut common = logs.iter().sum::<f64>() / logs.len() as f64;
        for _ in 0..MOST_ROUNDS {
            let (sum, total) = logs.iter().fold((precision * centre, precision), |sums, x| {
                let weight = self.weight(x - common);
                (sums.0 + weight * x, sums.1 + weight)
            });
            let step = sum / total - common;
            common += step;
            if step.abs() < 1e-10 {
                break;
            }
        }
        common
    }
}

impl Prior for Pooled {
    fn log_density(&self, at: &Situation, slope: Option<&mut Slope>) -> Result<f64> {
        let (data, all) = (&at.process.data, at.lengthscales());
        // The lengthscale of an input that the runs never varied is held, and says nothing.
        let varies = |l: &usize| *l >= data.inputs() || data.extent(*l).0 < data.extent(*l).1;
        let is_numeric = |l: &usize| at.process.covariance().category(*l).is_none();
        let (slots, categorical): (Vec<_>, Vec<_>) =
            (0..all.len()).filter(varies).partition(is_numeric);
        let standardised = |l: usize| (all[l] / LEVELS_TYPICAL).ln() / LEVELS_SPREAD;
        let logs: Vec<f64> = slots.iter().map(|&l| all[l].ln()).collect();
        let centre = (self.typical * (data.inputs() as f64).sqrt()).ln();
        let (common, ratio) = (self.common(&logs, centre), at.noise_ratio());
        if let Some(slope) = slope {
            for (&l, x) in slots.iter().zip(&logs) {
                let weight = self.weight(x - common);
                slope.covariance[l] -= weight * (x - common);
                slope.stiffness[l] += weight;
            }
            for &l in &categorical {
                slope.covariance[l] -= standardised(l) / LEVELS_SPREAD;
                slope.stiffness[l] += LEVELS_SPREAD.powi(-2);
            }
            slope.add_to_level(-ratio);
            slope.level_stiffness += ratio;
        }
        let of_one =
            |x: &f64| ((x - common).powi(2) / self.spread.powi(2) / DEGREES_OF_FREEDOM).ln_1p();
        let departures = (DEGREES_OF_FREEDOM + 1.0) * logs.iter().map(of_one).sum::<f64>();
        let levels = categorical.iter().map(|&l| standardised(l).powi(2)).sum::<f64>();
        // The noise ratio is exponential, so that few runs are not all put down to noise.
        Ok(-0.5 * (departures + levels + ((common - centre) / COMMON_SPREAD).powi(2)) - ratio)
    }
}

//! The priors that a fit adds to the user's. Each is a log density of free parameters alone.

use super::Parameters;
use super::layout::Layout;
use crate::kernel::Covariance;
use crate::prior::Situation;
use crate::process::Slope;

/// The sd of the normal prior on a warp's strength.
pub const WARP_SPREAD: f64 = 1.5;
/// The Gamma(2, rate) prior on degrees of freedom, which one path of a process cannot identify.
const DOF_RATE: f64 = 0.1;

/// The sds of the normal priors on a category's stretches, latent places and offset.
const STRETCH_SPREAD: f64 = 0.7;
const PLACE_SPREAD: f64 = 1.0;
const OFFSET_SPREAD: f64 = 3.0;

/// The prior sd of each of the categories' own parameters. They shrink towards plain levels.
pub fn category_spreads(covariance: &Covariance) -> impl Iterator<Item = f64> {
    covariance.categories.iter().flat_map(|each| {
        let stretches = each.stretches.iter().map(|_| STRETCH_SPREAD);
        let places = each.places.iter().map(|_| PLACE_SPREAD);
        stretches.chain(places).chain(each.offset.map(|_| OFFSET_SPREAD))
    })
}

pub fn of_categories(layout: &Layout, covariance: &Covariance, slope: &mut Slope) -> f64 {
    let values = covariance.categories.iter().flat_map(|each| each.parameters());
    let all = (covariance.first_of_categories()..).zip(values.zip(category_spreads(covariance)));
    let free = all.filter(|(slot, _)| layout.place_of(*slot).is_some());
    free.map(|(slot, (value, spread))| normal(slot, value, spread, slope)).sum()
}

fn normal(slot: usize, offset: f64, spread: f64, slope: &mut Slope) -> f64 {
    let precision = spread.powi(-2);
    slope.covariance[slot] -= precision * offset;
    slope.stiffness[slot] += precision;
    -0.5 * precision * offset * offset
}

pub fn of_warp_and_tails(layout: &Layout, parameters: &Parameters, slope: &mut Slope) -> f64 {
    let strengths = (parameters.covariance.scales.count()..).zip(&parameters.covariance.warp);
    let free = strengths.filter(|(slot, _)| layout.place_of(*slot).is_some());
    let mut value = free.map(|(slot, &strength)| normal(slot, strength, WARP_SPREAD, slope)).sum();
    if let Some(dof) = parameters.dof.filter(|_| layout.place_of(layout.level_slot() + 2).is_some())
    {
        value += dof.ln() - DOF_RATE * dof;
        slope.dof += 1.0 / dof - DOF_RATE;
    }
    value
}

/// A few sites can be fitted by chance with most inputs switched off, or with no noise at all.
/// Both priors fade as the sites grow.
pub fn against_overconfidence(layout: &Layout, at: &Situation, slope: &mut Slope) -> f64 {
    let (n, d) = (at.process.data.size() as f64, at.process.data.inputs() as f64);
    let (longest, mut value) = (d.sqrt() * (1.0 + 0.25 * (n / d).powf(3.5)), 0.0);
    for (slot, &lengthscale) in at.lengthscales().iter().enumerate() {
        if lengthscale > longest && layout.place_of(slot).is_some() {
            value += normal(slot, (lengthscale / longest).ln(), 1.0, slope);
        }
    }
    if layout.place_of(layout.level_slot()).is_some() {
        // Flat in the noise's sd, as in Chung, Rabe-Hesketh, Dorie, Gelman and Liu (2013).
        let share = 1.0 / (1.0 + 1.0 / at.noise_ratio());
        value += 0.5 * share.ln();
        slope.add_to_level(0.5 * (1.0 - share));
        slope.level_stiffness += 0.5 * share * (1.0 - share);
    }
    value
}

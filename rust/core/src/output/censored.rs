//! An output that has limits but no transform.
//!
//! Its process models the mean of a run directly, so cutting the noise off at a limit would bias
//! that mean. A run is instead a censored normal variable that has the predicted mean and variance.
//! It has some chance of resting on the limit, as a count has of being 0.

use super::root::root;
use super::scale::Spread;
use crate::special::{log_normal_density, normal_cdf};

/// A limit that lies so many sds away makes no difference.
const FAR: f64 = 8.0;
/// A run's distribution takes its mean to be at least so many sds inside a limit. Any nearer, and
/// nearly all of it would rest on the limit, so that its intervals would have no width.
const LEAST_ROOM: f64 = 0.2;
/// The share of the noise that is kept even where the mean rests on a limit.
const LEAST_SHARE: f64 = 1e-3;
/// The share of the greatest variance between two limits that a run may have.
const MOST_SHARE: f64 = 0.98;

/// The mean and variance of a normal variable that is moved to the nearest point within limits.
fn cut(mean: f64, sd: f64, (low, high): (f64, f64)) -> (f64, f64) {
    let centre = mean.max(low).min(high);
    if sd == 0.0 || (mean - low > FAR * sd && high - mean > FAR * sd) {
        return (centre, sd * sd);
    }
    // Moments are taken about the centre, in sds, with the nearer limit put on the upper side.
    let sign = if high - mean < mean - low { 1.0 } else { -1.0 };
    let ends = [low, high].map(|limit| (sign * (limit - mean) / sd).clamp(-1e3, 1e3));
    let (a, b) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
    let (c, density) = (b.min(0.0), |t: f64| log_normal_density(t).exp());
    let (below, above, inside) = (normal_cdf(a), normal_cdf(-b), normal_cdf(b) - normal_cdf(a));
    let first = (a - c) * below + (b - c) * above + density(a) - density(b) - c * inside;
    let second = (a - c).powi(2) * below
        + (b - c).powi(2) * above
        + (1.0 + c * c) * inside
        + (a - 2.0 * c) * density(a)
        - (b - 2.0 * c) * density(b);
    ((centre + sign * sd * first).max(low).min(high), sd * sd * (second - first * first).max(0.0))
}

/// The moments once the latent mean is kept within the limits.
pub fn moments(z: Spread, limits: (f64, f64)) -> Spread {
    let (mean, latent) = cut(z.mean, z.latent.sqrt(), limits);
    // Between two limits, a variable with this mean can have no more variance than this.
    let greatest = (mean - limits.0) * (limits.1 - mean);
    let room = (greatest - latent).max(LEAST_SHARE * z.noise);
    let is_enclosed = limits.0.is_finite() && limits.1.is_finite();
    Spread { mean, latent, noise: if is_enclosed { z.noise.min(room) } else { z.noise } }
}

/// The mean and sd of the normal variable that has the moments `y` once it is cut off.
pub fn matching(y: Spread, (low, high): (f64, f64)) -> (f64, f64) {
    let sd = (y.latent + y.noise).sqrt();
    if sd == 0.0 || (y.mean - low > FAR * sd && high - y.mean > FAR * sd) {
        return (y.mean, sd);
    }
    // In sds from the mean, the problem has no units.
    let room = (LEAST_ROOM * sd).min((high - low) / 2.0);
    let mean = y.mean.max(low + room).min(high - room);
    let limits = ((low - mean) / sd, (high - mean) / sd);
    let variance = (-MOST_SHARE * limits.0 * limits.1).min(1.0);
    let centre = |wide: f64| root(|at| cut(at, wide, limits).0, -4.0 * wide, 4.0 * wide);
    let excess = |log: f64| cut(centre(log.exp()), log.exp(), limits).1 - variance;
    let wide = root(excess, 0.5 * variance.ln(), 5.0).exp();
    (mean + sd * centre(wide), sd * wide)
}

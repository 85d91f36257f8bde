//! The formulas of the criteria that depend on a point's own mean, latent variance and noise.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::design::belief::Partials;
use crate::output::{OutputScale, Spread};
use crate::special::{gauss_legendre, log_improvement, log_normal_density, log_normal_tail};

/// Beyond so many sds, a threshold is out of reach.
const FARTHEST: f64 = 1e6;
static RULE: LazyLock<[(f64, f64); 32]> = LazyLock::new(gauss_legendre);

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Formula {
    Variance,
    /// The predicted mean itself, for finding its optimum.
    Mean {
        maximize: bool,
    },
    /// By default the incumbent is the best predicted mean at a site.
    Ei {
        maximize: bool,
        incumbent: Option<f64>,
    },
    /// The chance of being on the wrong side of the threshold.
    Mee {
        threshold: f64,
    },
    /// γ sd − |mean − threshold|.
    Mcu {
        threshold: f64,
        gamma: f64,
    },
    /// The fall in that chance that a run brings.
    Csur {
        threshold: f64,
    },
    /// The variance times a normal density at the threshold, whose variance has `width` added.
    Tmse {
        threshold: f64,
        width: f64,
    },
}

/// What the formulas need to know of the model as a whole.
#[derive(Clone, Copy)]
pub struct Setting {
    /// Of the predictive distribution; None if it is Gaussian.
    pub dof: Option<f64>,
    /// The sd of the output over the runs, on the scale on which it is modelled.
    pub spread: f64,
}

impl Formula {
    /// The score and its partials, for an output that is not transformed.
    pub fn at(
        self,
        Spread { mean, latent: variance, noise }: Spread,
        setting: Setting,
    ) -> (f64, Partials) {
        let dof = setting.dof;
        let sd = variance.sqrt();
        let from = |threshold: f64| ((mean - threshold).abs(), (mean - threshold).signum());
        let (value, mean, by_sd, ratio) = match self {
            Self::Variance => (variance.ln(), 0.0, 2.0 / sd, 0.0),
            Self::Mean { maximize: true } => (mean, 1.0, 0.0, 0.0),
            Self::Mean { maximize: false } => (-mean, -1.0, 0.0, 0.0),
            Self::Ei { maximize, incumbent } => {
                let sign = if maximize { 1.0 } else { -1.0 };
                let scale = sd * dof.map_or(1.0, |dof| (1.0 - 2.0 / dof).sqrt());
                let z = sign * (mean - incumbent.unwrap_or(mean)) / scale;
                let (log, slope) = log_improvement(z, dof);
                (scale.ln() + log, sign * slope / scale, (1.0 - z * slope) / sd, 0.0)
            }
            Self::Mee { threshold } => {
                // All along the contour the chance is ½. A least gap breaks that tie by the sd.
                let (gap, sign) = from(threshold);
                let least = 2e-3 * setting.spread;
                let (gap, sign) = if gap < least { (least, 0.0) } else { (gap, sign) };
                let (log, slope) = log_normal_tail(gap / sd);
                (log, sign * slope / sd, -slope * gap / variance, 0.0)
            }
            Self::Mcu { threshold, gamma } => {
                (gamma * sd - from(threshold).0, -from(threshold).1, gamma, 0.0)
            }
            Self::Csur { threshold } => {
                let ((gap, sign), growth) = (from(threshold), (1.0 + variance / noise).sqrt());
                let z = (gap / sd).max(1e-12);
                let ((before, slope), (after, later_slope)) =
                    (log_normal_tail(z), log_normal_tail(z * growth));
                // The share of the chance that the run leaves, and that it removes.
                let (left, removed) =
                    ((after - before).exp(), (-(after - before).exp_m1()).max(1e-300));
                let by_later = if left > 0.0 { -left * later_slope / removed } else { 0.0 };
                let by_z = slope / removed + by_later * growth;
                let by_growth = by_later * z / (growth * noise);
                (
                    before + removed.ln(),
                    sign * by_z / sd,
                    -by_z * z / sd + by_growth * sd,
                    -0.5 * by_growth * variance / noise,
                )
            }
            Self::Tmse { threshold, width } => {
                let (gap, spread) = (mean - threshold, variance + width);
                let value =
                    variance.ln() + log_normal_density(gap / spread.sqrt()) - 0.5 * spread.ln();
                (value, -gap / spread, 2.0 / sd + sd * (gap * gap / spread - 1.0) / spread, 0.0)
            }
        };
        (value, Partials { mean, variance: by_sd / (2.0 * sd), ratio })
    }

    /// The score in the user's units, for an output that is modelled on another scale.
    ///
    /// A chance is the same on either scale once the threshold is carried over. Formulas of a mean
    /// and a variance take those in the user's units.
    pub fn through(self, scale: &OutputScale, z: Spread, setting: Setting) -> f64 {
        let reach = FARTHEST * setting.spread;
        let crossing = |y: f64| scale.mean_crossing(y, z.noise).clamp(-reach, reach);
        let noisy = Spread { noise: z.noise.max(1e-30 * setting.spread.powi(2)), ..z };
        match self {
            Self::Mee { threshold } => {
                Self::Mee { threshold: crossing(threshold) }.at(z, setting).0
            }
            Self::Csur { threshold } => {
                Self::Csur { threshold: crossing(threshold) }.at(noisy, setting).0
            }
            Self::Ei { maximize, incumbent } => {
                let best = incumbent.unwrap_or(scale.moments(z).mean);
                // Where every value improves on the incumbent, the mean alone decides.
                let sign = if maximize { 1.0 } else { -1.0 };
                let level = crossing(best);
                if sign * level == -reach {
                    return (sign * (scale.moments(z).mean - best)).max(1e-300).ln();
                }
                let modelled = Self::Ei { maximize, incumbent: Some(level) }.at(z, setting).0;
                modelled + improvement_ratio(scale, z, level, sign).max(1e-300).ln()
            }
            Self::Variance | Self::Mean { .. } | Self::Mcu { .. } | Self::Tmse { .. } => {
                let y = scale.moments(z);
                self.at(Spread { latent: y.latent.max(1e-300), ..y }, setting).0
            }
        }
    }
}

/// The expected improvement on `level` in the user's units, over that on the modelled scale.
/// Both are integrals over the same tail, so the ratio is accurate even where they underflow.
fn improvement_ratio(scale: &OutputScale, z: Spread, level: f64, sign: f64) -> f64 {
    let (sd, at_level) = (z.latent.sqrt(), scale.run_mean(level, z.noise));
    let start = sign * (level - z.mean) / sd;
    // In sds, the tail runs from `first` over `length`. Its density is greatest at `peak`.
    let (first, peak) = (start.max(-6.5), start.max(0.0));
    let length = peak - first + 42.0 / (peak + peak.hypot(6.5)) + sd.min(6.0) / (1.0 + peak);
    // A step must be long enough to change the result in floating point.
    let least = 1e-6 * sd.max(level.abs());
    let (mut in_user_units, mut modelled) = (0.0, 0.0);
    for (node, weight) in RULE.iter() {
        let t = first + node * length;
        let gain = sd * (first - start + node * length);
        let step = gain.max(least);
        let slope = sign * (scale.run_mean(level + sign * step, z.noise) - at_level) / step;
        let share = weight * gain * (0.5 * (peak - t) * (peak + t)).exp();
        in_user_units += share * slope;
        modelled += share;
    }
    in_user_units / modelled
}

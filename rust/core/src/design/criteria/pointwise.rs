//! Criteria of a point's own mean, latent variance and noise.

use std::sync::Arc;

use serde::Deserialize;

use super::{Scorer, Scores};
use crate::design::Belief;
use crate::design::belief::{Partials, Step};
use crate::special::{log_improvement, log_normal_density, log_normal_tail};
use crate::{Matrix, Result};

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

pub struct Pointwise(pub Formula);

impl Formula {
    /// The score, with its partials, in the units of the user.
    fn at(self, mean: f64, variance: f64, noise: f64, belief: &Belief) -> (f64, Partials) {
        let dof = belief.emulator.predictive_dof();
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
                let least = 2e-3 * belief.units.scale;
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
}

impl Pointwise {
    /// A function from coded mean, variance and ratio to the score and its partials in those.
    fn prepared<'a>(&self, belief: &'a Belief) -> impl Fn(f64, f64, f64) -> (f64, Partials) + 'a {
        let mut formula = self.0;
        if let Formula::Ei { maximize, incumbent: incumbent @ None } = &mut formula {
            let any_eligible = belief.sites.iter().any(|site| site.is_eligible);
            let means = belief
                .sites
                .iter()
                .filter(|site| site.is_eligible || !any_eligible)
                .map(|site| belief.user_mean(site.mean));
            *incumbent = means.reduce(if *maximize { f64::max } else { f64::min });
        }
        let unit = belief.latent_unit();
        move |mean, variance, ratio| {
            let (value, by) = formula.at(
                belief.user_mean(mean),
                unit * variance,
                unit * ratio.max(1e-30),
                belief,
            );
            (
                value,
                Partials {
                    mean: by.mean * belief.units.scale,
                    variance: by.variance * unit,
                    ratio: by.ratio * unit,
                },
            )
        }
    }
}

impl Scorer for Pointwise {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores> {
        let (probe, formula) = (belief.probe(points, with_gradient)?, self.prepared(belief));
        let each = (0..probe.means.len())
            .map(|j| formula(probe.means[j], probe.variances[j], probe.ratios[j]));
        let (values, partials): (Vec<f64>, Vec<Partials>) = each.unzip();
        let chain =
            || belief.chain(&probe, &partials, Matrix::zeros(probe.weights.rows(), values.len()));
        Ok(Scores { gradient: with_gradient.then(chain).transpose()?, values })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        let formula = self.prepared(belief);
        Ok(belief
            .sites
            .iter()
            .map(|site| formula(site.mean, site.variance, site.ratio).0)
            .collect())
    }

    fn after(self: Arc<Self>, _: &Belief, _: &Step) -> Result<Arc<dyn Scorer>> {
        Ok(self)
    }

    fn is_log(&self) -> bool {
        !matches!(self.0, Formula::Mcu { .. } | Formula::Mean { .. })
    }
}

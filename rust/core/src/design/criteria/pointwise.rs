//! Scoring points by a formula of their own mean, latent variance and noise.

use std::sync::Arc;

use super::formula::{Formula, Setting};
use super::{Scorer, Scores};
use crate::design::belief::{Partials, Site, Step};
use crate::design::{Belief, OutputUnits};
use crate::output::Spread;
use crate::{Matrix, Result, differences};

/// The step of central differences, as a share of the latent sd or of a variance.
const STEP: f64 = 1e-4;

pub struct Pointwise(pub Formula);

/// A formula whose incumbent is settled, as a function of a coded mean and two ratios.
struct Prepared<'a> {
    formula: Formula,
    belief: &'a Belief<'a>,
    setting: Setting,
}

impl<'a> Prepared<'a> {
    fn new(mut formula: Formula, belief: &'a Belief<'a>) -> Self {
        if let Formula::Ei { maximize, incumbent: incumbent @ None } = &mut formula {
            let any_eligible = belief.sites.iter().any(|site| site.is_eligible);
            let mean_at = |site: &Site| match belief.units.transformed.first() {
                Some(units) => {
                    let z = units.modelled(site.mean, 0.0, site.ratio);
                    units.scale.run_mean(z.mean, z.noise)
                }
                None => belief.user_mean(site.mean),
            };
            let sites = belief.sites.iter().filter(|site| site.is_eligible || !any_eligible);
            *incumbent = sites.map(mean_at).reduce(if *maximize { f64::max } else { f64::min });
        }
        let setting = Setting { dof: belief.emulator.predictive_dof(), spread: belief.units.scale };
        Self { formula, belief, setting }
    }

    /// The score and its partials. Those of a transformed output are 0 unless they are `wanted`.
    fn at(&self, mean: f64, variance: f64, ratio: f64, wanted: bool) -> (f64, Partials) {
        let Self { formula, belief, setting } = *self;
        if let Some(units) = belief.units.transformed.first() {
            return self.transformed(units, [mean, variance, ratio], wanted);
        }
        let unit = belief.latent_unit();
        let (latent, noise) = (unit * variance, unit * ratio.max(1e-30));
        let (value, by) =
            formula.at(Spread { mean: belief.user_mean(mean), latent, noise }, setting);
        let mean = by.mean * belief.units.scale;
        (value, Partials { mean, variance: by.variance * unit, ratio: by.ratio * unit })
    }

    fn transformed(&self, units: &OutputUnits, at: [f64; 3], wanted: bool) -> (f64, Partials) {
        let widening = self.belief.emulator.record.widening;
        let score = |[mean, variance, ratio]: [f64; 3]| {
            let z = units.modelled(mean, widening * variance, ratio);
            self.formula.through(&units.scale, z, self.setting)
        };
        let sizes = [at[1].sqrt().max(1e-6), at[1], at[2]];
        let slope = |which: usize| {
            let (step, mut above, mut below) = (STEP * sizes[which], at, at);
            above[which] += step;
            below[which] -= step;
            if wanted && step > 0.0 { (score(above) - score(below)) / (2.0 * step) } else { 0.0 }
        };
        (score(at), Partials { mean: slope(0), variance: slope(1), ratio: slope(2) })
    }
}

/// The log of the latent variance in the user's units, averaged over outputs of unlike scales.
/// That is the one formula which serves many outputs.
fn pooled_variances(belief: &Belief, points: &Matrix) -> Result<Vec<f64>> {
    let factors = belief.units.variance_factors(belief.emulator, points, belief.context)?;
    let variances = belief.system.variances(points)?;
    let each = variances.iter().zip(factors);
    Ok(each.map(|(raw, factor)| (belief.latent_unit() * raw * factor).max(1e-300).ln()).collect())
}

impl Scorer for Pointwise {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores> {
        if belief.units.transformed.len() > 1 {
            let values = |points: &Matrix| pooled_variances(belief, points);
            let gradient = with_gradient.then(|| differences::at_points(&points, values));
            return Ok(Scores { gradient: gradient.transpose()?, values: values(&points)? });
        }
        let (factors, of_log_factor) = belief.emulator.inflation(&points);
        let (probe, formula) =
            (belief.probe(points, with_gradient)?, Prepared::new(self.0, belief));
        let each = factors.iter().enumerate().map(|(j, factor)| {
            let variance = factor * probe.variances[j];
            let (value, by) = formula.at(probe.means[j], variance, probe.ratios[j], with_gradient);
            (value, Partials { variance: factor * by.variance, ..by })
        });
        let (values, partials): (Vec<f64>, Vec<Partials>) = each.unzip();
        if !with_gradient {
            return Ok(Scores { values, gradient: None });
        }
        let held =
            belief.chain(&probe, &partials, Matrix::zeros(probe.weights.rows(), values.len()))?;
        let gradient = Matrix::from_fn(held.rows(), held.cols(), |j, l| {
            held[(j, l)] + partials[j].variance * probe.variances[j] * of_log_factor[(j, l)]
        });
        Ok(Scores { values, gradient: Some(gradient) })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        if belief.units.transformed.len() > 1 {
            return pooled_variances(belief, belief.system.sites());
        }
        let formula = Prepared::new(self.0, belief);
        let each = belief.sites.iter().zip(belief.emulator.inflation(belief.system.sites()).0);
        Ok(each
            .map(|(site, factor)| {
                formula.at(site.mean, factor * site.variance, site.ratio, false).0
            })
            .collect())
    }

    fn after(self: Arc<Self>, _: &Belief, _: &Step) -> Result<Arc<dyn Scorer>> {
        Ok(self)
    }

    fn is_log(&self) -> bool {
        !matches!(self.0, Formula::Mcu { .. } | Formula::Mean { .. })
    }
}

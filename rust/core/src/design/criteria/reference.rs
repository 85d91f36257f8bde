//! Scoring a run by its shifts at reference points.
//!
//! The shift at z of a run at x is cov(x, z) over the run's standard deviation.

use std::sync::Arc;

use emulant_dense::{add_scaled, dot};

use super::shifts::{self, Link, Start};
use super::{Scorer, Scores};
use crate::design::Belief;
use crate::design::belief::{Partials, Probe, Run, Step};
use crate::{Matrix, Result};

const NO_WORTH: f64 = 1e-300;

/// From shifts to the worth of a run.
pub trait Worth: Clone + Send + Sync + 'static {
    /// With `slopes`, also its derivatives in the shifts.
    fn of(&self, shifts: &[f64], slopes: Option<&mut [f64]>) -> f64;

    /// Take note of a run that is made.
    fn absorb(&mut self, _shifts: &[f64]) {}

    fn report(&self, worth: f64) -> f64;

    fn influence(&self, _: &[f64]) -> Option<f64> {
        None
    }
}

#[derive(Clone)]
struct OnReference<W> {
    link: Arc<dyn Link>,
    /// The sites whose replicates are scored; none if nothing can be replicated.
    listed: Vec<usize>,
    /// cov(z, site), with a column for each of those.
    with_sites: Matrix,
    worth: W,
}

/// `worth` is given the latent variances at the points. Each `group` of them is one stencil.
pub fn on_reference<W: Worth>(
    belief: &Belief,
    points: &Matrix,
    group: usize,
    worth: impl FnOnce(&[f64]) -> W,
) -> Result<Arc<dyn Scorer>> {
    let Start { link, listed, with_sites, variances } = shifts::start(belief, points, group)?;
    Ok(Arc::new(OnReference { link, listed, with_sites, worth: worth(&variances) }))
}

impl<W: Worth> OnReference<W> {
    fn shifts(&self, belief: &Belief, probe: &Probe) -> Result<Matrix> {
        let mut shifts = self.link.covariances(belief, probe)?;
        for (j, column) in shifts.columns_mut().into_iter().enumerate() {
            let scale = probe.total(j).sqrt().recip();
            column.iter_mut().for_each(|shift| *shift *= scale);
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
        let shifts = self.shifts(belief, &probe)?;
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
        let gradient = match with_gradient {
            true => self.link.gradient(belief, &probe, &partials, &by_covariance)?,
            false => None,
        };
        Ok(Scores { values, gradient })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        let mut scores = vec![NO_WORTH.ln(); belief.sites.len()];
        for (column, &site) in self.listed.iter().enumerate() {
            let shifts = scaled(self.with_sites.col(column), belief.total(site).sqrt().recip());
            scores[site] = self.worth.of(&shifts, None).max(NO_WORTH).ln();
        }
        Ok(scores)
    }

    fn every_replicate(&self, belief: &Belief) -> Result<Vec<f64>> {
        if belief.emulator.is_deterministic() || self.listed.len() == belief.sites.len() {
            return self.replicates(belief);
        }
        (self as &dyn Scorer).values(belief, belief.system.sites())
    }

    fn after(self: Arc<Self>, belief: &Belief, step: &Step) -> Result<Arc<dyn Scorer>> {
        let (probe, shifts) = (&step.probe, self.shifts(belief, &step.probe)?);
        let (shifts, mut worth, mut listed) =
            (shifts.col(0), self.worth.clone(), self.listed.clone());
        worth.absorb(shifts);
        if matches!(step.run, Run::New(_)) && !belief.emulator.is_deterministic() {
            listed.push(belief.sites.len());
        }
        let mut with_sites = self.with_sites.resized(shifts.len(), listed.len());
        let left = (probe.total(0) - probe.variances[0]) / probe.total(0).sqrt();
        for (column, &site) in with_sites.columns_mut().into_iter().zip(&listed) {
            add_scaled(column, step.shifts.get(site).map_or(left, |shift| -shift), shifts);
        }
        let link = self.link.clone().after(belief, step, shifts)?;
        Ok(Arc::new(Self { link, listed, with_sites, worth }))
    }

    fn is_an_average(&self) -> bool {
        true
    }

    fn report(&self, score: f64) -> f64 {
        self.worth.report(score.exp())
    }

    fn influences(&self, belief: &Belief) -> Option<Vec<f64>> {
        let of_site = |(column, &site): (usize, &usize)| {
            let weights = scaled(self.with_sites.col(column), belief.system.excess(site).recip());
            self.worth.influence(&weights)
        };
        belief.has_features().then(|| self.listed.iter().enumerate().map(of_site).collect())?
    }
}

//! The covariances of reference points with a run: through features, or for a solver that has
//! none, from its own covariances less what each planned run explains.

use std::sync::Arc;

use emulant_dense::{add_product, add_scaled, dot, product};

use crate::design::Belief;
use crate::design::belief::{Partials, Probe, Run, Step};
use crate::kernel::Placed;
use crate::sampling::rising_order;
use crate::solver::{System, Uncertainty};
use crate::{Matrix, Result};

/// Without features, only so many sites are weighed for a replicate.
const SHORTLIST: usize = 256;

pub trait Link: Send + Sync {
    /// cov(z, x), with a column for each point x of the probe.
    fn covariances(&self, belief: &Belief, probe: &Probe) -> Result<Matrix>;

    /// A score's gradient, from its partials and its derivatives in those covariances.
    fn gradient(
        &self,
        _: &Belief,
        _: &Probe,
        _: &[Partials],
        _: &Matrix,
    ) -> Result<Option<Matrix>> {
        Ok(None)
    }

    /// The link for the belief that follows a step, which has these shifts at the points.
    fn after(
        self: Arc<Self>,
        belief: &Belief,
        step: &Step,
        shifts: &[f64],
    ) -> Result<Arc<dyn Link>>;
}

pub struct Start {
    pub link: Arc<dyn Link>,
    /// The sites that are weighed for a replicate, and cov(z, site) with a column for each.
    pub listed: Vec<usize>,
    pub with_sites: Matrix,
    /// At the points.
    pub variances: Vec<f64>,
}

pub fn start(belief: &Belief, points: &Matrix, group: usize) -> Result<Start> {
    let (system, context) = (&belief.system, belief.context);
    let count = if belief.emulator.is_deterministic() { 0 } else { system.size() };
    if belief.has_features() {
        let features = system.features(points)?;
        let mut with_sites = Matrix::zeros(points.rows(), count);
        let variances = if count == 0 {
            system.variances(points)?
        } else {
            let (weights, variances) = system.weights(points, features.clone())?;
            let weights = weights.transposed();
            (0..count)
                .for_each(|i| add_scaled(with_sites.col_mut(i), system.excess(i), weights.col(i)));
            variances
        };
        let link =
            Arc::new(ByFeatures { points: system.parts.placed.covariance.place(points), features });
        return Ok(Start { link, listed: (0..count).collect(), with_sites, variances });
    }
    // A replicate lowers the variance at its own site by this much.
    let loss = |i: usize| {
        -f64::from(belief.can_replicate(i)) * belief.sites[i].variance.powi(2) / belief.total(i)
    };
    let mut listed = rising_order(&(0..count).map(loss).collect::<Vec<_>>());
    listed.truncate(SHORTLIST);
    let reference = Arc::new(system.uncertainty(points, group)?);
    let of_sites = system.uncertainty(&system.sites().pick_rows(listed.iter().copied()), 1)?;
    let with_sites = system.between(&reference, Some(&of_sites), context)?;
    let link = Arc::new(ByCovariances { system: system.clone(), reference, planned: Vec::new() });
    Ok(Start { link, listed, with_sites, variances: system.variances(points)? })
}

struct ByFeatures {
    points: Placed,
    /// φ of the reference points, as columns.
    features: Matrix,
}

impl Link for ByFeatures {
    fn covariances(&self, _: &Belief, probe: &Probe) -> Result<Matrix> {
        let mut covariances = self.points.with_points(&probe.points, 0)?;
        // This way round the features are read as they lie, and only the few weights are packed.
        let explained = product(probe.weights.transposed().view(), self.features.view());
        covariances.add_scaled(-1.0, &explained.transposed());
        Ok(covariances)
    }

    fn gradient(
        &self,
        belief: &Belief,
        probe: &Probe,
        partials: &[Partials],
        by_covariance: &Matrix,
    ) -> Result<Option<Matrix>> {
        let mut on_features = Matrix::zeros(self.features.rows(), partials.len());
        add_product(on_features.view_mut(), -1.0, self.features.view(), by_covariance.view());
        belief.system.factor.solve(&mut on_features);
        let mut gradient = belief.chain(probe, partials, on_features)?;
        gradient.add_scaled(1.0, &self.points.point_gradient(&probe.points, by_covariance)?);
        Ok(Some(gradient))
    }

    fn after(self: Arc<Self>, belief: &Belief, step: &Step, _: &[f64]) -> Result<Arc<dyn Link>> {
        if matches!(step.run, Run::Replicate(_)) {
            return Ok(self);
        }
        let (n, row) = (belief.sites.len(), self.points.with_points(&step.probe.points, 0)?);
        let mut features = self.features.resized(self.features.rows() + 1, self.features.cols());
        for (column, &correlation) in features.columns_mut().into_iter().zip(row.col(0)) {
            column[n..].rotate_right(1);
            column[n] = correlation;
        }
        Ok(Arc::new(Self { points: self.points.clone(), features }))
    }
}

#[derive(Clone)]
struct ByCovariances {
    /// The system before any of the planned runs.
    system: System,
    reference: Arc<Uncertainty>,
    planned: Vec<Arc<Planned>>,
}

struct Planned {
    point: Uncertainty,
    deviation: f64,
    /// Its shifts at the reference points, and those of the runs before it at its own point.
    shifts: Vec<f64>,
    earlier: Vec<f64>,
}

impl ByCovariances {
    /// The shift of each planned run, as a row, at each of these points.
    fn planned_shifts(&self, belief: &Belief, points: &Uncertainty) -> Result<Matrix> {
        let mut shifts = Matrix::zeros(self.planned.len(), points.size());
        for (p, run) in self.planned.iter().enumerate() {
            let covariances = self.system.between(points, Some(&run.point), belief.context)?;
            for (column, covariance) in shifts.columns_mut().into_iter().zip(covariances.col(0)) {
                column[p] = (covariance - dot(&run.earlier, column)) / run.deviation;
            }
        }
        Ok(shifts)
    }
}

impl Link for ByCovariances {
    fn covariances(&self, belief: &Belief, probe: &Probe) -> Result<Matrix> {
        let points = self.system.uncertainty(&probe.points, 1)?;
        let mut covariances =
            self.system.between(&self.reference, Some(&points), belief.context)?;
        let shifts = self.planned_shifts(belief, &points)?;
        for (j, column) in covariances.columns_mut().into_iter().enumerate() {
            let pairs = self.planned.iter().zip(shifts.col(j));
            pairs.for_each(|(run, shift)| add_scaled(column, -shift, &run.shifts));
        }
        Ok(covariances)
    }

    fn after(
        self: Arc<Self>,
        belief: &Belief,
        step: &Step,
        shifts: &[f64],
    ) -> Result<Arc<dyn Link>> {
        let point = self.system.uncertainty(&step.probe.points, 1)?;
        let earlier = self.planned_shifts(belief, &point)?.col(0).to_vec();
        let (deviation, mut next) = (step.probe.total(0).sqrt(), Arc::unwrap_or_clone(self));
        next.planned.push(Arc::new(Planned { point, deviation, shifts: shifts.to_vec(), earlier }));
        Ok(Arc::new(next))
    }
}

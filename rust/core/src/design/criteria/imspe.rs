//! The integrated mean squared prediction error, 1 − tr(A M) with M the average of φφᵀ.
//!
//! A run at x lowers it by the average of cov(x, z)², over the run's variance. With γ = Aφ(x) and
//! m the average of φ(z) k(z, x), that average is own − 2 γᵀm + γᵀMγ.

use std::sync::Arc;

use emulant_dense::{add_scaled, below_diagonal_product, dot, product};

use super::{BLOCK, Scorer, Scores, worth};
use crate::design::belief::{Partials, Run, Step};
use crate::design::integrals::{self, Integrals, Overlaps};
use crate::design::{Belief, Domain};
use crate::solver::Capability;
use crate::{Matrix, Result, threads};

/// The rounding error of a sum of terms of size 1.
const ROUNDING: f64 = 2e-15;
/// A gain must be this many times its rounding error for the closed form to guide a search.
const LEAST_SIGNAL: f64 = 1e3;
const NO_GAIN: f64 = 1e-300;

pub struct Imspe {
    integrals: Arc<dyn Integrals>,
    /// M.
    table: Arc<Matrix>,
    /// The average of cov(site, z)² for each site.
    squares: Vec<f64>,
    /// Over ν.
    value: f64,
    unit: f64,
}

impl Imspe {
    /// Uses the closed form if the integrals exist, the solver offers A, and enough digits survive.
    /// Otherwise the variance is averaged over reference points.
    pub fn scorer(belief: &Belief, domain: &Domain) -> Result<Arc<dyn Scorer>> {
        let (system, n) = (&belief.system, belief.sites.len());
        let (points, weights) = domain.quadrature(32);
        let typical = dot(&system.variances(&points)?, &weights);
        let is_resolved = typical * typical / n as f64 > LEAST_SIGNAL * ROUNDING;
        if domain.reference.is_none()
            && is_resolved
            && belief.units.are_uniform(belief.emulator, &domain.bounds)
            && system.solver.offers(Capability::Inverse)
            && let Some(integrals) = integrals::for_system(system, domain)?
        {
            let table = table(&*integrals, belief)?;
            let inverse = system.inverse("The closed form of the IMSPE")?;
            let value = integrals.prior_variance()?
                - (0..table.rows()).map(|i| dot(table.col(i), inverse.col(i))).sum::<f64>();
            // Crowded sites make A large, and tr(A M) then cancels.
            if 1e2 * ROUNDING * (0..n).map(|i| inverse[(i, i)]).sum::<f64>() < value {
                let squares = at_sites(&table, &inverse, belief);
                return Ok(Arc::new(Self {
                    integrals,
                    table: Arc::new(table),
                    squares,
                    value,
                    unit: belief.latent_unit(),
                }));
            }
        }
        worth::integrated_variance(belief, domain)
    }

    /// Mγ − m for each point, and the average of cov(x, z)² less what rounding may have added.
    fn residuals(&self, weights: &Matrix, overlaps: &Overlaps) -> (Matrix, Vec<f64>) {
        let mut residuals = product(self.table.view(), weights.view());
        let averages = (0..weights.cols()).map(|j| {
            let (gamma, with_features) = (weights.col(j), overlaps.with_features.col(j));
            add_scaled(residuals.col_mut(j), -1.0, with_features);
            let average =
                overlaps.own[j] - dot(gamma, with_features) + dot(gamma, residuals.col(j));
            (average - ROUNDING * overlaps.own[j] * (1.0 + dot(gamma, gamma))).max(NO_GAIN)
        });
        let averages = averages.collect();
        (residuals, averages)
    }

    /// M with a new site's row and column, which go between the old sites' and the trend's.
    fn grown(&self, n: usize, overlaps: &Overlaps) -> Matrix {
        let mut column = overlaps.with_features.col(0).to_vec();
        column.insert(n, overlaps.own[0]);
        let mut table = Matrix::zeros(column.len(), column.len());
        for old in 0..self.table.cols() {
            let j = old + usize::from(old >= n);
            let (target, (sites, trend)) = (table.col_mut(j), self.table.col(old).split_at(n));
            target[..n].copy_from_slice(sites);
            target[n] = column[j];
            target[n + 1..].copy_from_slice(trend);
        }
        table.col_mut(n).copy_from_slice(&column);
        table
    }
}

/// The average of cov(site, z)² for each site, which is its squared excess times (A M A)_ii.
fn at_sites(table: &Matrix, inverse: &Matrix, belief: &Belief) -> Vec<f64> {
    // M is symmetric, so half of it will do.
    let half = below_diagonal_product(table.view(), inverse.view());
    let diagonal: Vec<f64> = (0..table.rows()).map(|i| table[(i, i)]).collect();
    let of_site = |i: usize| {
        let terms = inverse.col(i).iter().zip(half.col(i)).zip(&diagonal);
        let sum: f64 = terms.map(|((a, half), own)| a * (2.0 * half + own * a)).sum();
        belief.system.excess(i).powi(2) * sum
    };
    (0..belief.sites.len()).map(of_site).collect()
}

fn table(integrals: &dyn Integrals, belief: &Belief) -> Result<Matrix> {
    let (trend, sites) = (integrals.trend_products(), belief.system.sites());
    let (n, q) = (sites.rows(), trend.rows());
    let mut table = Matrix::zeros(n + q, n + q);
    let mut columns = table.columns_mut();
    let pieces =
        threads::blocks(n, BLOCK).into_iter().zip(columns[..n].chunks_mut(BLOCK)).collect();
    let is_native = belief.system.parts.is_native();
    let outcomes = threads::map(pieces, is_native, |(rows, columns)| {
        belief.context.check()?;
        let found = integrals.overlaps(&sites.pick_rows(rows), false)?.remove(0).with_features;
        columns.iter_mut().enumerate().for_each(|(j, column)| column.copy_from_slice(found.col(j)));
        Ok(())
    });
    outcomes.into_iter().collect::<Result<()>>()?;
    for t in 0..q {
        (0..n + q).for_each(|i| {
            table[(i, n + t)] = if i < n { table[(n + t, i)] } else { trend[(i - n, t)] }
        });
    }
    Ok(table)
}

impl Scorer for Imspe {
    fn score(&self, belief: &Belief, points: Matrix, with_gradient: bool) -> Result<Scores> {
        let (overlaps, probe) = threads::join(
            belief.is_large(),
            || self.integrals.overlaps(&points, with_gradient),
            || belief.probe(points.clone(), with_gradient),
        );
        let (overlaps, probe) = (overlaps?, probe?);
        let (mut residuals, averages) = self.residuals(&probe.weights, &overlaps[0]);
        let values = averages
            .iter()
            .enumerate()
            .map(|(j, average)| (average / probe.total(j)).ln())
            .collect();
        if !with_gradient {
            return Ok(Scores { values, gradient: None });
        }
        // The average changes by ∂own − 2 γᵀ∂m + 2 (A (Mγ − m))ᵀ ∂φ.
        belief.system.factor.solve(&mut residuals);
        let per_average: Vec<f64> = averages
            .iter()
            .map(|&average| if average > NO_GAIN { 1.0 / average } else { 0.0 })
            .collect();
        let partials = per_average.iter().enumerate().map(|(j, scale)| {
            residuals.col_mut(j).iter_mut().for_each(|weight| *weight *= 2.0 * scale);
            Partials { mean: 0.0, variance: -1.0 / probe.total(j), ratio: -1.0 / probe.total(j) }
        });
        let partials: Vec<Partials> = partials.collect();
        let mut gradient = belief.chain(&probe, &partials, residuals)?;
        for (l, slopes) in overlaps[1..].iter().enumerate() {
            for (j, scale) in per_average.iter().enumerate() {
                gradient[(j, l)] += scale
                    * (slopes.own[j]
                        - 2.0 * dot(probe.weights.col(j), slopes.with_features.col(j)));
            }
        }
        Ok(Scores { values, gradient: Some(gradient) })
    }

    fn replicates(&self, belief: &Belief) -> Result<Vec<f64>> {
        Ok(self
            .squares
            .iter()
            .enumerate()
            .map(|(i, square)| (square.max(NO_GAIN) / belief.total(i)).ln())
            .collect())
    }

    /// Every covariance loses the product of the two points' shifts.
    fn after(self: Arc<Self>, belief: &Belief, step: &Step) -> Result<Arc<dyn Scorer>> {
        let (probe, total) = (&step.probe, step.probe.total(0));
        let overlaps = self.integrals.overlaps(&probe.points, false)?.remove(0);
        let (mut residuals, averages) = self.residuals(&probe.weights, &overlaps);
        belief.system.factor.solve(&mut residuals);
        let gain = averages[0] / total;
        let each = self.squares.iter().zip(&step.shifts).enumerate().map(|(i, (square, shift))| {
            let with_run = -belief.system.excess(i) * residuals[(i, 0)] / total.sqrt();
            square - 2.0 * shift * with_run + shift * shift * gain
        });
        let (integrals, table) = (self.integrals.clone(), self.table.clone());
        let mut next = Self {
            integrals,
            table,
            squares: each.collect(),
            value: self.value - gain,
            unit: self.unit,
        };
        if let Run::New(point) = &step.run {
            next.table = Arc::new(self.grown(self.squares.len(), &overlaps));
            next.integrals = self.integrals.with_site(point)?;
            next.squares.push(averages[0] * (1.0 - probe.variances[0] / total).powi(2));
        }
        Ok(Arc::new(next))
    }

    fn is_an_average(&self) -> bool {
        true
    }

    fn report(&self, score: f64) -> f64 {
        self.unit * (self.value - score.exp()).max(0.0)
    }

    fn influences(&self, belief: &Belief) -> Option<Vec<f64>> {
        Some(
            self.squares
                .iter()
                .enumerate()
                .map(|(i, square)| square.max(0.0) / belief.system.excess(i).powi(2))
                .collect(),
        )
    }
}

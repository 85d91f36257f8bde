//! The search for the best point: many trial points, then L-BFGS from a few, all advanced together
//! so that their solves are one matrix product.

use std::sync::Arc;

use rand::Rng;
use serde::Deserialize;

use super::belief::Run;
use super::criteria::Scorer;
use super::domain::SAME_SITE;
use super::{Belief, Domain, projected};
use crate::kernel::category::squared_gap;
use crate::optimize::{Evaluation, Lbfgs, Settings};
use crate::sampling::{Generator, latin_hypercube, rising_order};
use crate::{Matrix, Result};

/// Among hundreds of sites, a run that is this share less useful than the best is just as good.
const ROUGH_TOLERANCE: f64 = 2e-3;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Effort {
    pub trials: usize,
    pub starts: usize,
    pub iterations: usize,
    /// A point this near a site becomes a replicate, or is passed over if there is no noise.
    pub distance_tolerance: f64,
    /// A replicate wins unless a new site is better by more than this share.
    pub value_tolerance: f64,
}

#[derive(Clone)]
pub struct Scored {
    pub point: Vec<f64>,
    pub score: f64,
}

pub struct Search<'a> {
    pub belief: &'a Belief<'a>,
    pub scorer: &'a Arc<dyn Scorer>,
    pub domain: &'a Domain,
    pub effort: Effort,
}

impl Search<'_> {
    /// Allowed points from the best down, with the best few of `trials` climbed to their peaks.
    pub fn run(&self, trials: Matrix, starts: usize) -> Result<Vec<Scored>> {
        let mut found = self.ranked(&trials)?;
        if self.domain.candidates.is_some() || found.is_empty() {
            return Ok(found);
        }
        let starts = self.spread_out(&found, starts);
        // Scores that are not logs have units, which the trials' spread takes out.
        let spread = if self.scorer.is_log() {
            1.0
        } else {
            (found[0].score - found[found.len() / 2].score).max(1e-300)
        };
        let peaks = self.peaks(&starts, spread)?;
        found.extend(self.ranked(&peaks)?);
        found.sort_by(|a, b| b.score.total_cmp(&a.score));
        self.change_levels(&mut found, starts.len(), spread)?;
        self.walk_grid(&mut found, spread)?;
        Ok(found)
    }

    /// The candidates, or else points all over the box and around the sites that score best.
    pub fn trials(&self, site_scores: &[f64], rng: &mut Generator) -> Result<Matrix> {
        if let Some(candidates) = &self.domain.candidates {
            return Ok(candidates.clone());
        }
        let (d, sites) = (self.belief.inputs(), self.belief.system.sites());
        let mut order = rising_order(site_scores);
        order.reverse();
        let nearby = Matrix::from_fn(self.effort.trials / 4, d, |j, l| {
            let radius = 0.3 * self.domain.width(l) * [1.0, 0.3, 0.1, 0.01][j % 4];
            sites[(order[(j / 8) % order.len()], l)]
                + radius.max(self.domain.steps[l]) * rng.random_range(-1.0..1.0)
        });
        Ok(self.scattered(rng)?.stacked(&self.domain.settle(&nearby)?))
    }

    /// Allowed points from all over the domain.
    fn scattered(&self, rng: &mut Generator) -> Result<Matrix> {
        let (d, wanted) = (self.belief.inputs(), self.effort.trials);
        // Projection is dear, and puts most points on the edges. Reference points fill the inside.
        let mut count = if self.domain.projection.is_some() { wanted.div_ceil(4) } else { wanted };
        loop {
            // The cube is stretched a little, as peaks often lie on its faces.
            let unit = latin_hypercube(count, d, rng);
            let stretched = Matrix::from_fn(count, d, |j, l| 1.1 * unit[(j, l)] - 0.05);
            let all = self.allowed(&self.domain.settle(&self.domain.spread(&stretched))?)?;
            if 2 * all.rows() >= wanted || count > 100 * wanted {
                return Ok(all.pick_rows(0..all.rows().min(wanted)));
            }
            if let Some(known) = self.domain.drawn(wanted - all.rows(), rng) {
                return Ok(all.stacked(&known));
            }
            count *= 4;
        }
    }

    /// The best of these points that may be run, which may turn out to be a replicate.
    pub fn first_admissible(&self, found: &[Scored], tolerance: f64) -> Option<(Run, f64)> {
        let sites = self.belief.system.sites().transposed();
        found.iter().find_map(|Scored { point, score }| match self.domain.nearest(&sites, point) {
            (_, distance) if distance > tolerance.max(SAME_SITE) => {
                Some((Run::New(point.clone()), *score))
            }
            (site, _) => self.belief.can_replicate(site).then_some((Run::Replicate(site), *score)),
        })
    }

    fn allows(&self, points: &Matrix) -> Result<Vec<bool>> {
        self.domain.allows(points, &self.belief.emulator.process.data.sites)
    }

    fn allowed(&self, points: &Matrix) -> Result<Matrix> {
        let allowed = self.allows(points)?;
        Ok(points.pick_rows((0..points.rows()).filter(|&j| allowed[j])))
    }

    fn ranked(&self, points: &Matrix) -> Result<Vec<Scored>> {
        let points = self.allowed(points)?;
        let scores = self.scorer.values(self.belief, &points)?;
        let best_first = rising_order(&scores).into_iter().rev().filter(|&j| !scores[j].is_nan());
        Ok(best_first.map(|j| Scored { point: points.row(j), score: scores[j] }).collect())
    }

    /// The best points that are not neighbours, and so are unlikely to share a peak.
    fn spread_out(&self, found: &[Scored], count: usize) -> Vec<Vec<f64>> {
        let diagonal: f64 = (0..self.belief.inputs()).map(|l| self.domain.width(l).powi(2)).sum();
        let mut starts: Vec<Vec<f64>> = Vec::new();
        for Scored { point, .. } in found {
            if starts.len() < count
                && starts.iter().all(|start| {
                    squared_gap(self.domain.categorical(), start, point) > 0.002 * diagonal
                })
            {
                starts.push(point.clone());
            }
        }
        starts
    }

    /// The allowed peak above each start.
    fn peaks(&self, starts: &[Vec<f64>], spread: f64) -> Result<Matrix> {
        let rounded = self.pulled_inside(starts, self.climb(starts, spread, false)?)?;
        self.readjusted(rounded, spread)
    }

    /// A step on the grid can throw a point off a narrow ridge, such as the edge of a constraint.
    /// So the continuous inputs climb again, and the others are held.
    fn readjusted(&self, points: Matrix, spread: f64) -> Result<Matrix> {
        let free = (0..points.cols()).filter(|&l| self.domain.width(l) > 0.0);
        let (gridded, continuous): (Vec<_>, Vec<_>) = free.partition(|&l| self.is_on_grid(l));
        if points.rows() == 0 || gridded.is_empty() || continuous.is_empty() || !self.has_ridges() {
            return Ok(points);
        }
        let starts: Vec<Vec<f64>> = (0..points.rows()).map(|j| points.row(j)).collect();
        Ok(self.pulled_inside(&starts, self.climb(&starts, spread, true)?)?.stacked(&points))
    }

    fn is_on_grid(&self, input: usize) -> bool {
        self.domain.steps[input] > 0.0
    }

    /// The log of a gain at one point falls steeply where the model is sure that there is none.
    fn has_ridges(&self) -> bool {
        self.scorer.is_log() && !self.scorer.is_an_average()
    }

    fn climb(&self, starts: &[Vec<f64>], spread: f64, holds_grid: bool) -> Result<Vec<Vec<f64>>> {
        let is_held = |l: usize| holds_grid && self.is_on_grid(l);
        if let Some(projection) = &self.domain.projection {
            let slides: Vec<bool> = (0..self.belief.inputs())
                .map(|l| self.domain.width(l) > 0.0 && !is_held(l))
                .collect();
            let score = |points| self.scorer.score(self.belief, points, true);
            let rounds = 2 * self.effort.iterations;
            return projected::climb(starts, &slides, &**projection, rounds, score);
        }
        let widest = (0..self.belief.inputs()).map(|l| self.domain.width(l)).fold(0.0, f64::max);
        let is_rough = self.scorer.is_an_average() && self.belief.is_large();
        let settings = Settings {
            iterations: self.effort.iterations,
            gradient_tolerance: 1e-8,
            value_tolerance: if is_rough { ROUGH_TOLERANCE } else { 1e-5 },
            longest_step: 0.03 * widest * (self.belief.inputs() as f64),
            line_search_tries: if self.has_ridges() { 12 } else { 5 },
            ..Settings::default()
        };
        let bounds = |start: &[f64]| {
            let ranges = self.domain.around(start).into_iter().enumerate();
            ranges.map(|(l, range)| if is_held(l) { (start[l], start[l]) } else { range }).collect()
        };
        let mut climbs: Vec<Lbfgs> =
            starts.iter().map(|start| Lbfgs::new(start.clone(), bounds(start), settings)).collect();
        for _ in 0..2 * self.effort.iterations {
            let asked: Vec<&[f64]> = climbs.iter().filter_map(Lbfgs::ask).collect();
            if asked.is_empty() {
                break;
            }
            let scores = self.scorer.score(
                self.belief,
                Matrix::from_rows(&asked, self.belief.inputs()),
                true,
            )?;
            let Some(gradients) = &scores.gradient else { break };
            for (j, climb) in climbs.iter_mut().filter(|climb| climb.ask().is_some()).enumerate() {
                let gradient = gradients.row(j).iter().map(|slope| -slope / spread).collect();
                climb.tell(Evaluation {
                    value: -scores.values[j] / spread,
                    gradient,
                    curvature: None,
                });
            }
        }
        Ok(climbs.into_iter().map(|climb| climb.minimum().point).collect())
    }

    /// Peaks on the grid. One that is not allowed goes back towards its start, by bisection.
    fn pulled_inside(&self, starts: &[Vec<f64>], peaks: Vec<Vec<f64>>) -> Result<Matrix> {
        let (count, d) = (starts.len(), self.belief.inputs());
        let at = |fractions: &[f64]| {
            self.domain.settle(&Matrix::from_fn(count, d, |j, l| {
                peaks[j][l] + (1.0 - fractions[j]) * (starts[j][l] - peaks[j][l])
            }))
        };
        let mut inside: Vec<f64> =
            self.allows(&at(&vec![1.0; count])?)?.into_iter().map(f64::from).collect();
        let mut stride = 0.5;
        while stride > 1e-3 && inside.iter().any(|&fraction| fraction < 1.0) {
            let tried: Vec<f64> =
                inside.iter().map(|fraction| (fraction + stride).min(1.0)).collect();
            self.allows(&at(&tried)?)?
                .iter()
                .enumerate()
                .filter(|(_, allowed)| **allowed)
                .for_each(|(j, _)| inside[j] = tried[j]);
            stride /= 2.0;
        }
        at(&inside)
    }

    /// No gradient leads from one level to another. So the best point tries every level of each
    /// category, and the best few of those points are climbed in their turn.
    fn change_levels(&self, found: &mut Vec<Scored>, starts: usize, spread: f64) -> Result<()> {
        for _ in self.domain.categorical() {
            let Scored { point, score } = found[0].clone();
            let mut changed = Vec::new();
            for l in self.domain.categorical() {
                for &level in self.domain.levels[l].iter().filter(|&&level| level != point[l]) {
                    changed.push([&point[..l], &[level], &point[l + 1..]].concat());
                }
            }
            if changed.is_empty() {
                break;
            }
            let ranked = self.ranked(&Matrix::from_rows(&changed, point.len()))?;
            let starts = self.spread_out(&ranked, starts);
            if starts.is_empty() {
                break;
            }
            found.extend(ranked);
            found.extend(self.ranked(&self.peaks(&starts, spread)?)?);
            found.sort_by(|a, b| b.score.total_cmp(&a.score));
            if found[0].score <= score + 1e-9 * score.abs() {
                break;
            }
        }
        Ok(())
    }

    /// Rounding a peak need not give the best grid point, so its neighbours are tried too.
    fn walk_grid(&self, found: &mut Vec<Scored>, spread: f64) -> Result<()> {
        let (steps, d) = (&self.domain.steps, self.belief.inputs());
        let on_grid: Vec<usize> = (0..d).filter(|&l| self.is_on_grid(l)).collect();
        for _ in 0..if on_grid.is_empty() { 0 } else { 2 * d } {
            let Scored { point, score } = found[0].clone();
            let neighbours = Matrix::from_fn(2 * on_grid.len(), d, |j, l| {
                point[l] + if on_grid[j / 2] == l { [-1.0, 1.0][j % 2] * steps[l] } else { 0.0 }
            });
            let neighbours = self.allowed(&self.domain.settle(&neighbours)?)?;
            found.extend(self.ranked(&self.readjusted(neighbours, spread)?)?);
            found.sort_by(|a, b| b.score.total_cmp(&a.score));
            if found[0].score <= score + 1e-9 * score.abs() {
                break;
            }
        }
        Ok(())
    }
}

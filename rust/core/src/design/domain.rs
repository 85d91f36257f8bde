//! Where runs may be made, and what criteria average over.

use std::sync::Arc;

use crate::kernel::category::squared_gap;
use crate::sampling::{Generator, generator, halton};
use crate::special::gauss_legendre;
use crate::{Matrix, Result};

/// Closer points are one site.
pub const SAME_SITE: f64 = 1e-8;

/// A point must be this many times as far from every failure as from the nearest success.
const FAILURE_MARGIN: f64 = 3.0;

pub trait Feasible: Send + Sync {
    fn allows(&self, points: &Matrix) -> Result<Vec<bool>>;
}

/// Linear constraints on the inputs, which a search could not meet by chance.
pub trait Projection: Send + Sync {
    /// The nearest points that obey them. Integer inputs are left whole only if `on_grid`.
    fn project(&self, points: &Matrix, on_grid: bool) -> Result<Matrix>;
}

#[derive(Clone)]
pub struct Domain {
    pub bounds: Vec<(f64, f64)>,
    /// The spacing of each input's grid from its lower bound, or 0 where it is continuous.
    pub steps: Vec<f64>,
    /// The coded levels that each input may take, or none where it is numeric.
    pub levels: Vec<Vec<f64>>,
    /// Every site that may be chosen, if they are few.
    pub candidates: Option<Matrix>,
    /// The points to average over, in place of the whole box.
    pub reference: Option<Matrix>,
    pub feasible: Option<Arc<dyn Feasible>>,
    pub projection: Option<Arc<dyn Projection>>,
    /// Which of the emulator's sites may be run again.
    pub replicable: Vec<bool>,
    /// Sites where runs failed.
    pub failed: Matrix,
}

impl Domain {
    /// The point of the box at these fractions of its sides, which levels share equally.
    pub fn spread(&self, unit: &Matrix) -> Matrix {
        Matrix::from_fn(unit.rows(), unit.cols(), |j, l| match self.levels[l].len() {
            0 => self.bounds[l].0 + unit[(j, l)] * self.width(l),
            count => self.levels[l][((unit[(j, l)] * count as f64) as usize).min(count - 1)],
        })
    }

    /// How far a point can slide along an input, which along a category is not at all.
    pub fn width(&self, input: usize) -> f64 {
        if self.levels[input].is_empty() {
            self.bounds[input].1 - self.bounds[input].0
        } else {
            0.0
        }
    }

    /// The categorical inputs.
    pub fn categorical(&self) -> impl Iterator<Item = usize> {
        (0..self.levels.len()).filter(|&l| !self.levels[l].is_empty())
    }

    /// The bounds within which a point can slide.
    pub fn around(&self, point: &[f64]) -> Vec<(f64, f64)> {
        let mut bounds = self.bounds.clone();
        self.categorical().for_each(|l| bounds[l] = (point[l], point[l]));
        bounds
    }

    /// The nearest column and its distance.
    pub fn nearest(&self, columns: &Matrix, point: &[f64]) -> (usize, f64) {
        nearest_among(&self.categorical().collect::<Vec<_>>(), columns, point)
    }

    /// The nearest points of the box and its grid.
    pub fn snap(&self, points: &Matrix) -> Matrix {
        Matrix::from_fn(points.rows(), points.cols(), |j, l| {
            let ((low, high), step) = (self.bounds[l], self.steps[l]);
            if let Some(&first) = self.levels[l].first() {
                let is_near = |level: &f64| (level - points[(j, l)]).abs() < SAME_SITE;
                return self.levels[l].iter().copied().find(is_near).unwrap_or(first);
            }
            let x = points[(j, l)].max(low).min(high);
            if step > 0.0 { low + ((x - low) / step).round() * step } else { x }
        })
    }

    /// As `snap`, and within any linear constraints.
    pub fn settle(&self, points: &Matrix) -> Result<Matrix> {
        let snapped = self.snap(points);
        match &self.projection {
            Some(projection) => Ok(self.snap(&projection.project(&snapped, true)?)),
            None => Ok(snapped),
        }
    }

    /// Up to `count` of the reference points, at random.
    pub fn drawn(&self, count: usize, rng: &mut Generator) -> Option<Matrix> {
        let all = self.reference.as_ref()?;
        Some(all.pick_rows(rand::seq::index::sample(rng, all.rows(), all.rows().min(count))))
    }

    /// Which points are feasible and clear of failures, given the sites where runs succeeded.
    pub fn allows(&self, points: &Matrix, successes: &Matrix) -> Result<Vec<bool>> {
        let mut allowed = match &self.feasible {
            Some(feasible) => feasible.allows(points)?,
            None => vec![true; points.rows()],
        };
        if self.failed.rows() > 0 {
            let (failures, successes) = (self.failed.transposed(), successes.transposed());
            for (j, allowed) in allowed.iter_mut().enumerate() {
                let point = points.row(j);
                *allowed &= self.nearest(&failures, &point).1
                    >= FAILURE_MARGIN * self.nearest(&successes, &point).1;
            }
        }
        Ok(allowed)
    }

    /// Whether one point lies in the domain, on its grid or among its candidates, and is allowed.
    pub fn admits(&self, point: &[f64], successes: &Matrix) -> Result<bool> {
        let row = Matrix::from_rows(&[point], point.len());
        let choices = self.candidates.as_ref().map_or_else(|| self.snap(&row), Matrix::clone);
        Ok(self.nearest(&choices.transposed(), point).1 <= SAME_SITE
            && self.allows(&row, successes)?[0])
    }

    /// About `count` points, and weights that sum to 1: the reference points if any, else a product
    /// Gauss rule in one or two inputs and a quasi-random one in more.
    pub fn quadrature(&self, count: usize) -> (Matrix, Vec<f64>) {
        let evenly = |points: Matrix| {
            let weights = vec![1.0 / points.rows() as f64; points.rows()];
            (points, weights)
        };
        if let Some(points) = self.drawn(count, &mut generator(0)) {
            return evenly(points);
        }
        let d = self.bounds.len();
        let open: Vec<usize> = (0..d).filter(|&l| self.width(l) > 0.0).collect();
        if open.len() > 2 || self.levels.iter().any(|levels| levels.len() > 1) {
            return evenly(self.spread(&halton(count, d, &mut generator(0))));
        }
        let rule = panels((if open.len() == 2 { count.isqrt() } else { count }).div_ceil(4));
        let size = rule.len().pow(open.len() as u32);
        let (mut unit, mut weights) = (Matrix::zeros(size, d), vec![1.0; size]);
        for (place, &l) in open.iter().enumerate() {
            for j in 0..size {
                let (node, weight) = rule[j / rule.len().pow(place as u32) % rule.len()];
                unit[(j, l)] = node;
                weights[j] *= weight;
            }
        }
        (self.spread(&unit), weights)
    }
}

/// Four-point Gauss rules on equal panels of [0, 1].
pub fn panels(count: usize) -> Vec<(f64, f64)> {
    let (rule, width) = (gauss_legendre::<4>(), 1.0 / count as f64);
    (0..count)
        .flat_map(|panel| {
            rule.map(|(node, weight)| ((panel as f64 + node) * width, weight * width))
        })
        .collect()
}

/// The nearest column and its distance, as if every input were numeric.
pub fn nearest(columns: &Matrix, point: &[f64]) -> (usize, f64) {
    nearest_among(&[], columns, point)
}

fn nearest_among(categorical: &[usize], columns: &Matrix, point: &[f64]) -> (usize, f64) {
    let gap = |i: usize| squared_gap(categorical.iter().copied(), columns.col(i), point);
    let distances = (0..columns.cols()).map(|i| (i, gap(i)));
    let (position, square) =
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY));
    (position, square.sqrt())
}

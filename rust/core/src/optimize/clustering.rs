//! The clustering multi-start of MacDonald, Ranjan and Chipman (2015).

use std::f64::consts::LN_10;
use std::sync::Arc;

use serde::Deserialize;

use super::descent::{best_descent, descend, ranked};
use super::{Coordinate, Detail, Evaluation, Minimum, Optimizer, Problem, Settings};
use crate::Result;
use crate::sampling::{Generator, generator, maximin_hypercube, squared_distance};

/// Counts are per coordinate searched.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Clustering {
    pub points: usize,
    pub kept: usize,
    pub clusters: usize,
    pub iterations: usize,
}

impl Optimizer for Clustering {
    fn minimize(&self, problem: Arc<dyn Problem>, seed: u64) -> Result<Minimum> {
        let (region, rng) = (search_region(&*problem), &mut generator(seed));
        let size = region.len();
        let place = |unit: &[f64]| -> Vec<f64> {
            unit.iter().zip(&region).map(|(u, (from, to))| from + u * (to - from)).collect()
        };
        let design = maximin_hypercube(self.points * size, size, rng);
        let mut best =
            ranked(&*problem, (0..design.rows()).map(|i| place(&design.row(i))).collect())?;
        best.truncate(self.kept * size);
        let mut starts = k_means(&best, self.clusters * size, rng);

        let diagonal = Diagonal::through(problem.clone(), &region);
        let settings = Settings { iterations: self.iterations, ..problem.settings() };
        let ends = [0.25, 0.5, 0.75].map(|start| descend(&diagonal, vec![start], settings));
        let ends = ends.into_iter().collect::<Result<Vec<_>>>()?;
        let lowest = ends.iter().min_by(|a, b| a.value.total_cmp(&b.value));
        starts.extend(lowest.map(|end| diagonal.place(end.point[0])));
        best_descent(&*problem, starts, settings)
    }
}

/// For θ = 1 / (2ℓ²), the paper's −2 − log₁₀ d ≤ log₁₀ θ ≤ log₁₀ 500 − log₁₀ d.
fn search_region(problem: &dyn Problem) -> Vec<(f64, f64)> {
    let d = problem.coordinates().iter().filter(|c| c.is_log_lengthscale).count() as f64;
    let log_lengthscale = |log10_theta: f64| -0.5 * (log10_theta * LN_10 + (2.0 / d).ln());
    let each = problem.coordinates().iter().map(|coordinate| {
        let (low, high) = coordinate.bounds;
        let (from, to) = match coordinate.is_log_lengthscale {
            true => (log_lengthscale(500f64.log10()), log_lengthscale(-2.0)),
            false => coordinate.likely,
        };
        (from.clamp(low, high), to.clamp(low, high))
    });
    each.collect()
}

/// The centres of the tightest of five runs of Lloyd's algorithm.
fn k_means(points: &[Vec<f64>], clusters: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
    let runs = (0..5).map(|_| {
        let picked = rand::seq::index::sample(rng, points.len(), clusters.min(points.len()));
        let mut centres: Vec<Vec<f64>> = picked.iter().map(|i| points[i].clone()).collect();
        let mut spread = f64::INFINITY;
        for _ in 0..50 {
            let before = std::mem::replace(&mut spread, lloyd_step(points, &mut centres));
            if spread >= before {
                break;
            }
        }
        (spread, centres)
    });
    runs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, centres)| centres).unwrap_or_default()
}

/// Move each centre to the mean of its nearest points; returns their squared distances before.
fn lloyd_step(points: &[Vec<f64>], centres: &mut [Vec<f64>]) -> f64 {
    let mut members: Vec<Vec<&[f64]>> = vec![Vec::new(); centres.len()];
    let mut spread = 0.0;
    for point in points {
        let distances = centres.iter().map(|centre| squared_distance(point, centre)).enumerate();
        if let Some((nearest, distance)) = distances.min_by(|a, b| a.1.total_cmp(&b.1)) {
            members[nearest].push(point);
            spread += distance;
        }
    }
    for (centre, members) in
        centres.iter_mut().zip(members).filter(|(_, members)| !members.is_empty())
    {
        for (i, x) in centre.iter_mut().enumerate() {
            *x = members.iter().map(|point| point[i]).sum::<f64>() / members.len() as f64;
        }
    }
    spread
}

/// The problem along the main diagonal of the lengthscales, with all else at its start.
struct Diagonal {
    problem: Arc<dyn Problem>,
    origin: Vec<f64>,
    direction: Vec<f64>,
}

impl Diagonal {
    fn through(problem: Arc<dyn Problem>, region: &[(f64, f64)]) -> Self {
        let each = problem.coordinates().iter().zip(region).map(|(coordinate, &(from, to))| {
            if coordinate.is_log_lengthscale { (from, to - from) } else { (coordinate.start, 0.0) }
        });
        let (origin, direction) = each.unzip();
        Self { problem, origin, direction }
    }

    fn place(&self, fraction: f64) -> Vec<f64> {
        self.origin.iter().zip(&self.direction).map(|(x, towards)| x + fraction * towards).collect()
    }
}

impl Problem for Diagonal {
    fn coordinates(&self) -> &[Coordinate] {
        &[Coordinate {
            start: 0.5,
            bounds: (0.0, 1.0),
            likely: (0.0, 1.0),
            is_log_lengthscale: false,
        }]
    }

    fn evaluate(&self, point: &[f64], _: Detail) -> Result<Evaluation> {
        let full = self.problem.evaluate(&self.place(point[0]), Detail::Gradient)?;
        Ok(Evaluation {
            gradient: vec![emulant_dense::dot(&full.gradient, &self.direction)],
            ..full
        })
    }

    fn is_small(&self) -> bool {
        self.problem.is_small()
    }

    fn settings(&self) -> Settings {
        self.problem.settings()
    }
}

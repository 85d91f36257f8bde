//! Wider intervals around sites that the process predicts badly, such as those beside a jump.
//!
//! The latent sd at x is multiplied by √w(x), which keeps every covariance valid. The factor is
//! w = 1 + Σ height · exp(−(distance / radius)⁴), in warped inputs divided by their lengthscales.
//! Levels are as far apart as the covariance has them. It can also rise beyond the sites, where no run has tested the warp.

use serde::{Deserialize, Serialize};

use crate::kernel::Covariance;
use crate::kernel::category::Arrangement;
use crate::sampling::squared_distance;
use crate::{Matrix, threads};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Bump {
    centre: Vec<f64>,
    radius: f64,
    height: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Inflation {
    bumps: Vec<Bump>,
    /// For each input, or for none: the least and the greatest site, and their usual spacing.
    edges: Vec<[f64; 3]>,
    /// Multiplies w everywhere, where predictions are sharper or blunter than the likelihood has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    level: Option<f64>,
}

/// What w gains far beyond the sites. It gains half of that at two spacings from the edge.
const BEYOND: f64 = 24.0;

/// The points as columns, in the coordinates in which distances are measured.
fn scaled(covariance: &Covariance, points: &Matrix) -> Matrix {
    let warped = covariance.warped(points);
    Matrix::from_fn(points.cols(), points.rows(), |l, j| {
        let unit = covariance.category(l).map_or(covariance.scales.lengthscales[l], |_| 1.0);
        warped[(j, l)] / unit
    })
}

/// The squared distance between two `scaled` points.
fn metric(covariance: &Covariance) -> impl Fn(&[f64], &[f64]) -> f64 + Sync {
    let (categories, lengthscales) =
        (covariance.categories.iter(), &covariance.scales.lengthscales);
    let all: Vec<_> = categories.map(|each| each.arranged(lengthscales[each.input])).collect();
    move |a, b| {
        let correction = |levels: &Arrangement| {
            let (category, l) = (&levels.category, levels.category.input);
            levels.squared_distance(category.level(a[l]), category.level(b[l]))
                - (a[l] - b[l]).powi(2)
        };
        (squared_distance(a, b) + all.iter().map(correction).sum::<f64>()).max(0.0)
    }
}

impl Inflation {
    /// A bump at each site that has a height. It reaches as far as the site's `neighbours`.
    pub fn new(
        covariance: &Covariance,
        sites: &Matrix,
        heights: &[f64],
        neighbours: usize,
    ) -> Self {
        let (columns, apart) = (scaled(covariance, sites), metric(covariance));
        let bump = |(site, &height): (usize, &f64)| {
            let centre = columns.col(site).to_vec();
            let mut gaps: Vec<f64> =
                (0..columns.cols()).map(|i| apart(&centre, columns.col(i))).collect();
            let farthest = neighbours.min(gaps.len() - 1);
            let radius = gaps.select_nth_unstable_by(farthest, f64::total_cmp).1.sqrt();
            Bump { centre, radius: radius.max(1e-30), height }
        };
        let raised = heights.iter().enumerate().filter(|(_, height)| **height > 0.0).collect();
        Self { bumps: threads::map(raised, true, bump), ..Self::default() }
    }

    pub fn with_edges(self, edges: Vec<[f64; 3]>) -> Self {
        Self { edges, ..self }
    }

    pub fn with_level(self, level: f64) -> Self {
        Self { level: Some(level), ..self }
    }

    /// Whether w is 1 throughout a box.
    pub fn is_absent_from(&self, bounds: &[(f64, f64)]) -> bool {
        let is_inside =
            |(edge, bound): (&[f64; 3], &(f64, f64))| edge[0] <= bound.0 && bound.1 <= edge[1];
        self.bumps.is_empty()
            && self.level.is_none()
            && self.edges.iter().zip(bounds).all(is_inside)
    }

    /// Whether w is the same everywhere.
    pub fn is_flat(&self) -> bool {
        self.bumps.is_empty() && self.edges.is_empty()
    }

    /// Whether a saved inflation can serve a model with so many inputs.
    pub fn is_sound(&self, inputs: usize) -> bool {
        let are_edges =
            self.edges.iter().all(|[low, high, spacing]| low <= high && *spacing >= 1e-30);
        are_edges
            && self.level.is_none_or(|level| (1e-30..1e30).contains(&level))
            && [0, inputs].contains(&self.edges.len())
            && self.bumps.iter().all(|bump| {
                bump.centre.len() == inputs
                    && bump.radius >= 1e-30
                    && (0.0..1e30).contains(&bump.height)
            })
    }

    /// w at some of the sites, each without its own bump.
    pub fn without_own(&self, covariance: &Covariance, sites: &Matrix) -> Vec<f64> {
        let (columns, mut factors) = (scaled(covariance, sites), self.at(covariance, sites).0);
        for (j, factor) in factors.iter_mut().enumerate() {
            let own = self.bumps.iter().filter(|bump| bump.centre == columns.col(j));
            *factor -= self.level.unwrap_or(1.0) * own.map(|bump| bump.height).sum::<f64>();
        }
        factors
    }

    /// w at each point, and the gradient of log w, m × d.
    pub fn at(&self, covariance: &Covariance, points: &Matrix) -> (Vec<f64>, Matrix) {
        let (level, mut factors) = (self.level.unwrap_or(1.0), vec![1.0; points.rows()]);
        let mut gradient = Matrix::zeros(points.rows(), points.cols());
        if self.is_flat() {
            return (vec![level; points.rows()], gradient);
        }
        let (columns, apart) = (scaled(covariance, points), metric(covariance));
        for (j, factor) in factors.iter_mut().enumerate() {
            let point = columns.col(j);
            for Bump { centre, radius, height } in &self.bumps {
                let reach = apart(point, centre) / (radius * radius);
                if reach < 10.0 {
                    let term = height * (-reach * reach).exp();
                    *factor += term;
                    let by_offset = -4.0 * term * reach / (radius * radius);
                    (0..point.len())
                        .for_each(|l| gradient[(j, l)] += by_offset * (point[l] - centre[l]));
                }
            }
            for (l, lengthscale) in covariance.scales.lengthscales.iter().enumerate() {
                gradient[(j, l)] *= covariance.warp_of(l).slope(points[(j, l)]) / lengthscale;
            }
            for (l, &[low, high, spacing]) in self.edges.iter().enumerate() {
                let outside = (points[(j, l)] - points[(j, l)].clamp(low, high)) / (2.0 * spacing);
                let inside = 1.0 / (1.0 + outside * outside);
                *factor += BEYOND * (1.0 - inside);
                gradient[(j, l)] += BEYOND * outside * inside * inside / spacing;
            }
            (0..points.cols()).for_each(|l| gradient[(j, l)] /= *factor);
            *factor *= level;
            covariance.categories.iter().for_each(|each| gradient[(j, each.input)] = 0.0);
        }
        (factors, gradient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{differences, samples};

    #[test]
    fn the_factor_peaks_at_its_site_and_has_the_gradient_of_its_differences() {
        let data = samples::data(20, 1);
        let covariance = samples::assembly(&data).placed.covariance;
        let heights: Vec<f64> = (0..20).map(|i| if i == 4 { 7.0 } else { 0.0 }).collect();
        let inflation = Inflation::new(&covariance, &data.sites, &heights, 5);
        let at_sites = inflation.at(&covariance, &data.sites).0;
        assert_eq!(at_sites[4], 8.0);
        let mut falling = at_sites.clone();
        falling.sort_by(|a, b| b.total_cmp(a));
        assert!((falling[5] - (1.0 + 7.0 / std::f64::consts::E)).abs() < 1e-12, "{falling:?}");
        let far = Matrix::from_fn(1, 2, |_, _| 50.0);
        assert_eq!(inflation.at(&covariance, &far).0, [1.0]);

        let inflation = inflation.with_edges(vec![[0.2, 0.9, 0.1], [0.0, 0.7, 0.05]]);
        let points = samples::points(30, 3);
        let logs =
            |at: &Matrix| Ok(inflation.at(&covariance, at).0.iter().map(|w| w.ln()).collect());
        let expected = differences::at_points(&points, logs).unwrap();
        let found = inflation.at(&covariance, &points).1;
        for (j, l) in (0..30).flat_map(|j| [(j, 0), (j, 1)]) {
            assert!((found[(j, l)] - expected[(j, l)]).abs() < 1e-4);
        }
    }
}

//! Averages for a kernel that is a sum of products over inputs, as sums of built-in kernels are.
//!
//! The average of two such products over a box is a product of averages along each input. Those
//! come from Gauss rules that resolve the shortest lengthscale.

use std::sync::Arc;

use emulant_dense::{dot, product};

use super::{Integrals, Overlaps};
use crate::design::domain::panels;
use crate::kernel::Placed;
use crate::trend::Monomials;
use crate::{Matrix, Result, differences};

const PANELS_PER_LENGTHSCALE: f64 = 4.0;
/// A plugin may vary faster than its lengthscale says, as a periodic kernel does.
const LEAST_PANELS: [f64; 2] = [128.0, 16.0];
/// The work grows as the square of the products.
const MOST_PRODUCTS: usize = 24;

/// For each product and each input, its factor between some points and the nodes; or none.
type Factors = Vec<Vec<Option<Matrix>>>;

#[derive(Clone)]
pub struct Separable {
    placed: Placed,
    /// The nodes of each input after the warp, as columns, and their weights.
    nodes: Matrix,
    weights: Matrix,
    /// Of the sites.
    rows: Factors,
    /// For each input, its factor of each trend column at the nodes.
    trend: Vec<Matrix>,
}

fn multiply(into: &mut Matrix, by: impl Fn(usize, usize) -> f64) {
    for (j, column) in into.columns_mut().into_iter().enumerate() {
        column.iter_mut().enumerate().for_each(|(i, x)| *x *= by(i, j));
    }
}

impl Separable {
    pub fn over(
        placed: &Placed,
        monomials: &Monomials,
        bounds: &[(f64, f64)],
    ) -> Result<Option<Arc<dyn Integrals>>> {
        let covariance = &placed.covariance;
        let spans = bounds.iter().enumerate().map(|(l, &(low, high))| {
            (covariance.warp_of(l).apply(low), covariance.warp_of(l).apply(high))
        });
        let spans: Vec<(f64, f64)> = spans.collect();
        let lengths =
            spans.iter().zip(covariance.shortest()).map(|((from, to), scale)| (to - from) / scale);
        let least = LEAST_PANELS[usize::from(covariance.kernel.is_native())];
        let rule = panels(
            (PANELS_PER_LENGTHSCALE * lengths.fold(0.0, f64::max)).clamp(least, 512.0) as usize,
        );
        let nodes = Matrix::from_fn(rule.len(), bounds.len(), |i, l| {
            spans[l].0 + rule[i].0 * (spans[l].1 - spans[l].0)
        });
        let unwarped = Matrix::from_fn(rule.len(), bounds.len(), |i, l| {
            covariance.warp_of(l).invert(nodes[(i, l)])
        });
        let mut weights = Matrix::from_fn(rule.len(), bounds.len(), |i, l| {
            rule[i].1 / covariance.warp_of(l).slope(unwarped[(i, l)])
        });
        for column in weights.columns_mut() {
            let total: f64 = column.iter().sum();
            column.iter_mut().for_each(|weight| *weight /= total);
        }
        let trend = (0..bounds.len()).map(|l| {
            Matrix::from_fn(monomials.0.len(), rule.len(), |t, i| {
                (unwarped[(i, l)] - Monomials::CENTRE).powi(monomials.power(t, l) as i32)
            })
        });
        let mut all = Self {
            placed: placed.clone(),
            nodes,
            weights,
            rows: Vec::new(),
            trend: trend.collect(),
        };
        if all
            .factors(&placed.sites.pick_rows([0]))?
            .is_none_or(|found| found.len() > MOST_PRODUCTS)
        {
            return Ok(None);
        }
        all.rows = all.factors(&placed.sites)?.unwrap_or_default();
        Ok(Some(Arc::new(all)))
    }

    fn factors(&self, points: &Matrix) -> Result<Option<Factors>> {
        let covariance = &self.placed.covariance;
        let found = covariance.kernel.along_axes(
            &covariance.scales,
            &covariance.warped(points),
            &self.nodes,
        )?;
        let by_input = |factors: Vec<(usize, Matrix)>| {
            let mut all: Vec<Option<Matrix>> = vec![None; points.cols()];
            // A constant factor joins one that varies, which spares the work of an input.
            let home = factors.last().map_or(0, |last| last.0);
            for (at, (l, mut factor)) in factors.into_iter().enumerate() {
                let l = if at == 0 && is_constant(&factor) { home } else { l };
                all[l].iter().for_each(|by| multiply(&mut factor, |i, j| by[(i, j)]));
                all[l] = Some(factor);
            }
            all
        };
        Ok(found.map(|products| products.into_iter().map(by_input).collect()))
    }

    /// Each factor times the weights of its input, with a column for each point.
    fn weighted(&self, factors: &[Option<Matrix>]) -> Vec<Option<Matrix>> {
        let weigh = |l: usize, of: &Matrix| {
            Matrix::from_fn(of.cols(), of.rows(), |i, j| of[(j, i)] * self.weights[(i, l)])
        };
        factors.iter().enumerate().map(|(l, of)| of.as_ref().map(|of| weigh(l, of))).collect()
    }

    /// The average of one product about each of some rows times another about each of some points.
    fn overlap(
        &self,
        rows: &[Option<&Matrix>],
        weighted: &[Option<Matrix>],
        size: (usize, usize),
    ) -> Matrix {
        let (mut shared, mut of_rows, mut of_points) = (None, vec![1.0; size.0], vec![1.0; size.1]);
        for (l, pair) in rows.iter().zip(weighted).enumerate() {
            match pair {
                (Some(row), Some(point)) => {
                    let mut both = product(row.view(), point.view());
                    shared.iter().for_each(|by: &Matrix| multiply(&mut both, |i, j| by[(i, j)]));
                    shared = Some(both);
                }
                (Some(row), None) => {
                    let averages = product(row.view(), self.weights.view().subcols(l, 1));
                    of_rows.iter_mut().zip(averages.col(0)).for_each(|(x, by)| *x *= by);
                }
                (None, Some(point)) => {
                    (0..size.1).for_each(|j| of_points[j] *= point.col(j).iter().sum::<f64>())
                }
                (None, None) => {}
            }
        }
        let mut out = shared.unwrap_or_else(|| Matrix::from_fn(size.0, size.1, |_, _| 1.0));
        multiply(&mut out, |i, j| of_rows[i] * of_points[j]);
        out
    }

    /// The overlaps with the features, and the points' own overlaps as a last row.
    fn table(&self, points: &Matrix) -> Result<Matrix> {
        let (n, m, q) = (self.placed.size(), points.rows(), self.trend[0].rows());
        let factors = self.factors(points)?.unwrap_or_default();
        let (mut with_sites, mut with_trend, mut own) =
            (Matrix::zeros(n, m), Matrix::zeros(q, m), Matrix::zeros(1, m));
        fn lent(all: &[Option<Matrix>]) -> Vec<Option<&Matrix>> {
            all.iter().map(Option::as_ref).collect()
        }
        for weighted in factors.iter().map(|factors| self.weighted(factors)) {
            self.rows.iter().for_each(|rows| {
                with_sites.add_scaled(1.0, &self.overlap(&lent(rows), &weighted, (n, m)))
            });
            with_trend.add_scaled(
                1.0,
                &self.overlap(&self.trend.iter().map(Some).collect::<Vec<_>>(), &weighted, (q, m)),
            );
            for other in &factors {
                let both = self.overlap(&lent(other), &weighted, (m, m));
                (0..m).for_each(|j| own[(0, j)] += both[(j, j)]);
            }
        }
        Ok(with_sites.stacked(&with_trend).stacked(&own))
    }
}

fn is_constant(factor: &Matrix) -> bool {
    (0..factor.cols()).all(|j| factor.col(j) == factor.col(0))
}

impl Integrals for Separable {
    fn overlaps(&self, points: &Matrix, with_slopes: bool) -> Result<Vec<Overlaps>> {
        if !with_slopes {
            return Ok(vec![Overlaps::from_table(&self.table(points)?)]);
        }
        let (m, d) = (points.rows(), points.cols());
        let all = self.table(&points.stacked(&differences::stencil(points, differences::STEP)))?;
        let slope = |l: usize| {
            Matrix::from_fn(all.rows(), m, |i, j| {
                let above = m + 2 * (j * d + l);
                (all[(i, above)] - all[(i, above + 1)]) / (2.0 * differences::STEP)
            })
        };
        let tables = [all.resized(all.rows(), m)].into_iter().chain((0..d).map(slope));
        Ok(tables.map(|table| Overlaps::from_table(&table)).collect())
    }

    fn trend_products(&self) -> Matrix {
        let (q, all): (_, Vec<_>) =
            (self.trend[0].rows(), self.trend.iter().cloned().map(Some).collect());
        self.overlap(&self.trend.iter().map(Some).collect::<Vec<_>>(), &self.weighted(&all), (q, q))
    }

    fn prior_variance(&self) -> Result<f64> {
        let covariance = &self.placed.covariance;
        let unwarped = Matrix::from_fn(self.nodes.rows(), self.nodes.cols(), |i, l| {
            covariance.warp_of(l).invert(self.nodes[(i, l)])
        });
        let average = |(l, factor): (usize, &Option<Matrix>)| {
            let diagonal = |of: &Matrix| (0..of.cols()).map(|i| of[(i, i)]).collect::<Vec<_>>();
            factor.as_ref().map_or(1.0, |factor| dot(&diagonal(factor), self.weights.col(l)))
        };
        let products = self.factors(&unwarped)?.unwrap_or_default();
        Ok(products
            .iter()
            .map(|factors| factors.iter().enumerate().map(average).product::<f64>())
            .sum())
    }

    fn with_site(&self, point: &[f64]) -> Result<Arc<dyn Integrals>> {
        let placed = self.placed.with_more(&Matrix::from_rows(&[point], point.len()));
        let rows = self.factors(&placed.sites)?.unwrap_or_default();
        Ok(Arc::new(Self { placed, rows, ..self.clone() }))
    }
}

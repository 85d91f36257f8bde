//! What categorical inputs make of a kernel k of the numeric inputs.
//!
//! C = share · k · Π_c T_c + Σ_c share_c · [the levels of c are equal], where T_c is the
//! correlation between levels. The last terms give each level a mean of its own, and the shares
//! sum to 1.

use super::Weights;
use super::category::{Arrangement, Category};
use crate::Matrix;

#[derive(Clone)]
struct Factor {
    arrangement: Arrangement,
    correlations: Matrix,
    /// The share of the variance that the levels' own means have.
    share: f64,
}

impl Factor {
    fn category(&self) -> &Category {
        &self.arrangement.category
    }
}

/// For each category, the level of each of some points.
pub type Memberships = Vec<Vec<usize>>;

#[derive(Clone)]
pub struct Mixed {
    factors: Vec<Factor>,
    /// The share of the variance that the product has.
    share: f64,
}

impl Mixed {
    pub fn new(categories: &[Category], lengthscales: &[f64]) -> Self {
        let odds = |category: &Category| category.offset.map_or(0.0, f64::exp);
        let share = 1.0 / (1.0 + categories.iter().map(odds).sum::<f64>());
        let factor = |category: &Category| {
            let arrangement = category.arranged(lengthscales[category.input]);
            let correlations = arrangement.correlations();
            Factor { arrangement, correlations, share: share * odds(category) }
        };
        Self { factors: categories.iter().map(factor).collect(), share }
    }

    pub fn memberships(&self, points: &Matrix) -> Memberships {
        let levels = |of: &Category| points.col(of.input).iter().map(|&x| of.level(x)).collect();
        self.factors.iter().map(|factor| levels(factor.category())).collect()
    }

    /// Multiplies `values`, which belong to point j and the sites from `first` on, by share · Π T.
    pub fn multiply(&self, pair: [&Memberships; 2], j: usize, first: usize, values: &mut [f64]) {
        let mut share = self.share;
        for ((factor, sites), points) in self.factors.iter().zip(pair[0]).zip(pair[1]) {
            let with_point = factor.correlations.col(points[j]);
            let pairs = values.iter_mut().zip(&sites[first..]);
            pairs.for_each(|(value, &level)| *value *= share * with_point[level]);
            share = 1.0;
        }
    }

    /// Turns k into C, in the top rows of `out`; if `lower`, only on and below the diagonal.
    pub fn apply(&self, pair: [&Memberships; 2], lower: bool, out: &mut Matrix) {
        for j in 0..out.cols() {
            let first = if lower { j } else { 0 };
            let values = &mut out.col_mut(j)[first..];
            self.multiply(pair, j, first, values);
            for ((factor, sites), points) in self.factors.iter().zip(pair[0]).zip(pair[1]) {
                if factor.share > 0.0 {
                    for (value, &level) in values.iter_mut().zip(&sites[first..]) {
                        *value += factor.share * f64::from(level == points[j]);
                    }
                }
            }
        }
    }

    /// Σ_i w_ij ∂C_ij/∂θ in row j, for θ the log lengthscale of each category and then the
    /// categories' own parameters.
    ///
    /// `matrix` holds k. It is left holding the weights that k's own derivatives need.
    pub fn sums(&self, sites: &Memberships, weights: Weights, matrix: &mut Matrix) -> Matrix {
        let (n, count) = (matrix.cols(), self.factors.len());
        let own: usize = self.factors.iter().map(|factor| factor.category().count()).sum();
        let (mut sums, mut scaled) = (Matrix::zeros(count + own, n), Vec::with_capacity(n));
        let (mut by_level, mut of_means) = (Vec::new(), vec![0.0; count]);
        for j in 0..n {
            let (first, weights) = weights.of_site(j);
            let (weights, column) = (&weights[..n - first], &mut matrix.col_mut(j)[first..]);
            scaled.clear();
            scaled.extend_from_slice(weights);
            self.multiply([sites, sites], j, first, &mut scaled);
            column.iter_mut().zip(&scaled).for_each(|(k, weight)| *k *= weight);
            for (c, factor) in self.factors.iter().enumerate().filter(|(_, f)| f.share > 0.0) {
                let pairs = weights.iter().zip(&sites[c][first..]);
                let alike = pairs.map(|(weight, &level)| weight * f64::from(level == sites[c][j]));
                of_means[c] = factor.share * alike.sum::<f64>();
            }
            let whole = column.iter().chain(&of_means).sum::<f64>();
            let (by_lengthscale, mut rest) = sums.col_mut(j).split_at_mut(count);
            for (c, factor) in self.factors.iter().enumerate() {
                let (category, own);
                category = factor.category();
                (own, rest) = rest.split_at_mut(category.count());
                by_level.clear();
                by_level.resize(category.levels, 0.0);
                column.iter().zip(&sites[c][first..]).for_each(|(term, &a)| by_level[a] += term);
                for (a, &weight) in by_level.iter().enumerate().filter(|(_, sum)| **sum != 0.0) {
                    by_lengthscale[c] += factor.arrangement.add_slopes(a, sites[c][j], weight, own);
                }
                if category.offset.is_some() {
                    own[own.len() - 1] = of_means[c] - factor.share * whole;
                }
            }
            column.copy_from_slice(&scaled);
        }
        sums.transposed()
    }

    /// Turns k into the derivative of C in the log lengthscale of category `c`.
    pub fn differentiate(&self, c: usize, sites: &Memberships, matrix: &mut Matrix) {
        let (arrangement, category) = (&self.factors[c].arrangement, self.factors[c].category());
        let mut unused = vec![0.0; category.count()];
        let slopes = Matrix::from_fn(category.levels, category.levels, |a, b| {
            arrangement.add_slopes(a, b, 1.0, &mut unused)
        });
        for j in 0..matrix.cols() {
            let (column, slopes) = (matrix.col_mut(j), slopes.col(sites[c][j]));
            self.multiply([sites, sites], j, 0, column);
            column.iter_mut().zip(&sites[c]).for_each(|(value, &level)| *value *= slopes[level]);
        }
    }
}

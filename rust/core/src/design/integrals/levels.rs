//! Averages along a categorical input, which are sums over its levels.

use std::sync::Arc;

use emulant_dense::product;

use super::{Axis, AxisOverlaps, Side};
use crate::kernel::{Category, Placed};
use crate::{Matrix, Result};

#[derive(Clone)]
pub struct LevelAxis {
    category: Category,
    /// The average of T(a, z) T(z, b) over the levels z of the domain.
    products: Arc<Matrix>,
    /// The average of T(a, z).
    means: Vec<f64>,
    sites: Vec<usize>,
}

impl LevelAxis {
    /// `allowed` are the coded levels to average over.
    pub fn new(placed: &Placed, category: &Category, allowed: &[f64]) -> Self {
        let lengthscale = placed.covariance.scales.lengthscales[category.input];
        let all = category.arranged(lengthscale).correlations();
        let rows = all.pick_rows(allowed.iter().map(|&x| category.level(x)));
        let shares =
            Matrix::from_fn(rows.cols(), rows.rows(), |a, z| rows[(z, a)] / allowed.len() as f64);
        Self {
            category: category.clone(),
            products: Arc::new(product(shares.view(), rows.view())),
            means: (0..category.levels).map(|a| shares.row(a).iter().sum()).collect(),
            sites: placed.sites.col(category.input).iter().map(|&x| category.level(x)).collect(),
        }
    }
}

impl Axis for LevelAxis {
    fn overlaps(&self, positions: &[f64], side: Side) -> Result<AxisOverlaps> {
        let levels: Vec<usize> = positions.iter().map(|&x| self.category.level(x)).collect();
        // Nothing changes with a small move, and no trend has a power of a category.
        let factor = f64::from(side == Side::Value);
        Ok(AxisOverlaps {
            sites: Matrix::from_fn(self.sites.len(), levels.len(), |i, j| {
                factor * self.products[(self.sites[i], levels[j])]
            }),
            powers: levels.iter().map(|&a| [factor * self.means[a], 0.0, 0.0]).collect(),
            own: levels.iter().map(|&a| factor * self.products[(a, a)]).collect(),
        })
    }

    fn with_site(&self, position: f64) -> Result<Arc<dyn Axis>> {
        let mut grown = self.clone();
        grown.sites.push(self.category.level(position));
        Ok(Arc::new(grown))
    }
}

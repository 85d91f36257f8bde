//! For a product kernel and a polynomial trend, every average is a product over inputs.

use std::sync::Arc;

use super::gaussian::GaussianAxis;
use super::levels::LevelAxis;
use super::matern::MaternAxis;
use super::nodes::NodeAxis;
use super::{Axis, Integrals, Overlaps, Side};
use crate::design::domain::{Domain, panels};
use crate::kernel::{Family, Placed};
use crate::trend::Monomials;
use crate::{Matrix, Result};

pub struct Product {
    axes: Vec<Arc<dyn Axis>>,
    monomials: Monomials,
    bounds: Vec<(f64, f64)>,
}

/// The closed form along one input, where there is one.
pub fn closed_axis(
    placed: &Placed,
    input: usize,
    bounds: (f64, f64),
    of_sites: Side,
) -> Option<Arc<dyn Axis>> {
    let (covariance, sites) = (&placed.covariance, placed.sites.col(input));
    let lengthscale = covariance.scales.lengthscales[input];
    match covariance
        .kernel
        .family()
        .filter(|_| covariance.warp.is_empty() && bounds.1 > bounds.0)?
    {
        Family::Gaussian => {
            Some(Arc::new(GaussianAxis { lengthscale, bounds, sites: sites.to_vec(), of_sites }))
        }
        family @ (Family::Matern12 | Family::Matern32 | Family::Matern52) => {
            Some(Arc::new(MaternAxis::new(family, lengthscale, bounds, sites, of_sites)))
        }
        _ => None,
    }
}

impl Product {
    pub fn over(
        placed: &Placed,
        monomials: &Monomials,
        domain: &Domain,
    ) -> Result<Option<Arc<dyn Integrals>>> {
        let bounds = &domain.bounds;
        let is_product = placed
            .covariance
            .kernel
            .family()
            .is_some_and(|family| family.is_product() || bounds.len() == 1);
        let is_quadratic =
            (0..monomials.0.len()).all(|t| (0..bounds.len()).all(|l| monomials.power(t, l) <= 2));
        if !is_product || !is_quadratic {
            return Ok(None);
        }
        let axis = |(l, &bounds): (usize, &(f64, f64))| -> Result<Arc<dyn Axis>> {
            if let Some(category) = placed.covariance.category(l) {
                return Ok(Arc::new(LevelAxis::new(placed, category, &domain.levels[l])));
            }
            match closed_axis(placed, l, bounds, Side::Value) {
                Some(axis) => Ok(axis),
                None => Ok(Arc::new(NodeAxis::new(placed, l, bounds)?)),
            }
        };
        let axes = bounds.iter().enumerate().map(axis).collect::<Result<_>>()?;
        Ok(Some(Arc::new(Self { axes, monomials: monomials.clone(), bounds: bounds.to_vec() })))
    }

    /// One input's factors of every overlap.
    fn factors(&self, points: &Matrix, input: usize, side: Side) -> Result<Overlaps> {
        let found = self.axes[input].overlaps(points.col(input), side)?;
        let of_trend = |t: usize, j: usize| found.powers[j][self.monomials.power(t, input)];
        let with_features =
            found.sites.stacked(&Matrix::from_fn(self.monomials.0.len(), points.rows(), of_trend));
        // The square's derivative is twice the kernel times its slope.
        let twice = if side == Side::Slope { 2.0 } else { 1.0 };
        Ok(Overlaps { with_features, own: found.own.iter().map(|own| twice * own).collect() })
    }
}

impl Overlaps {
    fn multiply(&mut self, by: &Self) {
        let multiply =
            |all: &mut [f64], by: &[f64]| all.iter_mut().zip(by).for_each(|(x, by)| *x *= by);
        (0..self.own.len())
            .for_each(|j| multiply(self.with_features.col_mut(j), by.with_features.col(j)));
        multiply(&mut self.own, &by.own);
    }
}

impl Integrals for Product {
    fn overlaps(&self, points: &Matrix, with_slopes: bool) -> Result<Vec<Overlaps>> {
        let mut whole = self.factors(points, 0, Side::Value)?;
        let (mut slopes, mut later) = (Vec::new(), Vec::new());
        // Each slope takes the factors before it on the way out, and those after it on the way back.
        for input in 0..self.axes.len() {
            if with_slopes {
                slopes.push(self.factors(points, input, Side::Slope)?);
            }
            if input > 0 {
                slopes.last_mut().into_iter().for_each(|slope| slope.multiply(&whole));
                let factors = self.factors(points, input, Side::Value)?;
                whole.multiply(&factors);
                later.extend(with_slopes.then_some(factors));
            }
        }
        while let Some(after) = later.pop() {
            slopes[later.len()].multiply(&after);
            later.last_mut().into_iter().for_each(|factors| factors.multiply(&after));
        }
        slopes.insert(0, whole);
        Ok(slopes)
    }

    fn trend_products(&self) -> Matrix {
        let (rule, q) = (panels(1), self.monomials.0.len());
        let average = |(low, high): (f64, f64), power: usize| -> f64 {
            let at = |node: f64| (low + node * (high - low) - Monomials::CENTRE).powi(power as i32);
            if power == 0 {
                1.0
            } else {
                rule.iter().map(|&(node, weight)| weight * at(node)).sum()
            }
        };
        Matrix::from_fn(q, q, |s, t| {
            let each = self.bounds.iter().enumerate();
            each.map(|(l, &bounds)| {
                average(bounds, self.monomials.power(s, l) + self.monomials.power(t, l))
            })
            .product()
        })
    }

    fn with_site(&self, point: &[f64]) -> Result<Arc<dyn Integrals>> {
        let axes = self
            .axes
            .iter()
            .zip(point)
            .map(|(axis, &x)| axis.with_site(x))
            .collect::<Result<_>>()?;
        Ok(Arc::new(Self { axes, monomials: self.monomials.clone(), bounds: self.bounds.clone() }))
    }
}

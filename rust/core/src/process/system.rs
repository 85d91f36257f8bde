//! The factored covariance of a set of sites: all of a process that needs no outputs.

use std::sync::Arc;

use emulant_dense::add_scaled;

use super::{Factor, Nugget, Trend};
use crate::context::Context;
use crate::kernel::Placed;
use crate::{Error, Matrix, Result};

/// No variance is reported below the rounding of 1 − φᵀAφ.
const LEAST_VARIANCE: f64 = f64::EPSILON;

/// The ingredients of K and H.
#[derive(Clone)]
pub struct Assembly {
    pub placed: Placed,
    pub trend: Arc<dyn Trend>,
    /// Hᵀ.
    pub trend_rows: Arc<Matrix>,
    /// λ / a.
    pub noise: Vec<f64>,
}

#[derive(Clone)]
pub struct System {
    pub parts: Assembly,
    pub nugget: Nugget,
    pub factor: Factor,
}

impl Assembly {
    fn fill(&self, nugget: f64, matrix: &mut Matrix) -> Result<()> {
        self.placed.fill_lower(matrix)?;
        self.noise.iter().enumerate().for_each(|(i, noise)| matrix[(i, i)] += noise + nugget);
        Ok(())
    }

    /// Factor with the nugget that bounds the condition number, or with the one for rounding.
    pub fn factor(self, log_condition: Option<f64>, context: &Context) -> Result<System> {
        let n = self.noise.len();
        let Some(log_condition) = log_condition else {
            return self.factor_with(Nugget::of(Nugget::rounding(n)), context);
        };
        let mut matrix = context.square(n);
        self.fill(0.0, &mut matrix)?;
        let nugget = Nugget::bounding(&matrix, log_condition)?;
        context.recycle(matrix);
        self.factor_with(nugget, context)
    }

    /// Should `nugget` be too small, it grows tenfold at a time.
    pub fn factor_with(self, mut nugget: Nugget, context: &Context) -> Result<System> {
        let mut matrix = context.square(self.noise.len());
        for _ in 0..6 {
            self.fill(nugget.value, &mut matrix)?;
            match Factor::new(matrix, &self.trend_rows) {
                Ok(factor) => return Ok(System { parts: self, nugget, factor }),
                Err(storage) => matrix = storage,
            }
            context.check()?;
            nugget = Nugget::of(10.0 * nugget.value.max(Nugget::rounding(self.noise.len())));
        }
        context.recycle(matrix);
        Err(Error::Singular)
    }

    /// φ of each point, as columns.
    pub fn features(&self, points: &Matrix) -> Result<Matrix> {
        let mut features = self.placed.with_points(points, self.trend_rows.rows())?;
        let rows = self.trend.at(points)?;
        (0..rows.cols())
            .for_each(|j| features.col_mut(j)[self.noise.len()..].copy_from_slice(rows.col(j)));
        Ok(features)
    }

    /// The gradient of wᵀφ at point j in row j, for w column j of `weights`.
    pub fn feature_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        let mut gradient = self.placed.point_gradient(points, weights)?;
        let of_trend = self
            .trend
            .point_gradient(points, &weights.pick_rows(self.noise.len()..weights.rows()))?;
        (0..points.cols()).for_each(|l| add_scaled(gradient.col_mut(l), 1.0, of_trend.col(l)));
        Ok(gradient)
    }
}

impl System {
    pub fn size(&self) -> usize {
        self.parts.noise.len()
    }

    pub fn sites(&self) -> &Matrix {
        &self.parts.placed.sites
    }

    /// What K's diagonal has beyond C's.
    pub fn excess(&self, site: usize) -> f64 {
        self.parts.noise[site] + self.nugget.value
    }

    /// Latent variances over ν, from features, which are overwritten.
    pub fn variances(&self, features: &mut Matrix) -> Vec<f64> {
        left_over(self.factor.quadratic_forms(features))
    }

    /// The kriging weights Aφ, and the latent variances over ν.
    pub fn weights(&self, mut features: Matrix) -> (Matrix, Vec<f64>) {
        let forms = self.factor.solve(&mut features);
        (features, left_over(forms))
    }

    /// Latent covariances over ν between two sets of points, or within one.
    pub fn covariance(&self, a: &Matrix, b: Option<&Matrix>) -> Result<Matrix> {
        let mut covariance =
            self.parts.placed.covariance.place(a).with_points(b.unwrap_or(a), 0)?;
        let other = b.map(|b| self.parts.features(b)).transpose()?;
        self.factor.subtract_forms(&mut covariance, self.parts.features(a)?, other);
        if b.is_none() {
            covariance.mirror_lower();
        }
        Ok(covariance)
    }

    /// The system with `more` sites, and λ / a for old and new sites alike. A few changes cost
    /// O(n²) each; many, or one that rounding defeats, are factored afresh.
    pub fn changed(&self, more: &Matrix, noise: Vec<f64>, context: &Context) -> Result<Self> {
        let (n, old) = (self.size(), &self.parts);
        let shifts: Vec<_> = (0..n)
            .map(|i| (i, noise[i] - old.noise[i]))
            .filter(|(_, shift)| *shift != 0.0)
            .collect();
        let mut parts = Assembly { noise, ..old.clone() };
        let mut added = Matrix::zeros(n, 0);
        if more.rows() > 0 {
            parts.placed = old.placed.with_more(more);
            let rows = old.trend_rows.transposed().stacked(&old.trend.at(more)?.transposed());
            parts.trend_rows = Arc::new(rows.transposed());
            added = parts.placed.with_points(more, 0)?;
            (0..more.rows())
                .for_each(|j| added[(n + j, j)] += parts.noise[n + j] + self.nugget.value);
        }
        let nugget = Nugget::of(self.nugget.value);
        if shifts.len() + more.rows() <= 2 + n / 40
            && let Ok(factor) = self.factor.changed(&shifts, &added, &parts.trend_rows)
        {
            return Ok(Self { parts, nugget, factor });
        }
        parts.factor_with(nugget, context)
    }
}

fn left_over(mut explained: Vec<f64>) -> Vec<f64> {
    explained.iter_mut().for_each(|form| *form = (1.0 - *form).max(LEAST_VARIANCE));
    explained
}

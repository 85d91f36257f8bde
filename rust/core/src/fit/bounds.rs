//! Where parameters may lie.

use emulant_dense::eigen;
use serde::Deserialize;

use crate::data::Data;
use crate::kernel::category::squared_gap;
use crate::kernel::{Covariance, Scales};
use crate::optimize::Coordinate;
use crate::{Matrix, Result};

const WIDE: (f64, f64) = (1e-3, 1e4);
/// The largest condition number that eigenvalues in double precision can vouch for.
const CONDITION_LIMIT: f64 = 1e15;
/// Bounds from the design look at no more sites than this.
const MOST_SITES: usize = 500;

/// What the user says of one parameter. Equal bounds fix it.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Range {
    pub start: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

impl Range {
    pub fn fixed(value: f64) -> Self {
        Self { start: Some(value), lower: Some(value), upper: Some(value) }
    }

    pub fn between(lower: f64, upper: f64) -> Self {
        Self { start: None, lower: Some(lower), upper: Some(upper) }
    }

    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self {
            start: self.start.map(&function),
            lower: self.lower.map(&function),
            upper: self.upper.map(&function),
        }
    }

    /// The usual bounds give way to whatever the user says.
    pub fn resolve(self, start: f64, bounds: (f64, f64), likely: (f64, f64)) -> Coordinate {
        let said = [self.start, self.lower.map(|x| x + 5.0), self.upper.map(|x| x - 5.0)];
        let (low, high) =
            said.iter().flatten().fold(bounds, |(low, high), &x| (low.min(x), high.max(x)));
        let low = self.lower.unwrap_or(low);
        let high = self.upper.unwrap_or(high).max(low);
        let inside = |x: f64| x.max(low).min(high);
        let overlaps = inside(likely.0) < inside(likely.1);
        let likely = if overlaps { (inside(likely.0), inside(likely.1)) } else { (low, high) };
        Coordinate {
            start: inside(self.start.unwrap_or(start)),
            bounds: (low, high),
            likely,
            is_log_lengthscale: false,
        }
    }

    /// As `resolve`, for a positive parameter that is searched on the log scale.
    pub fn resolve_log(self, start: f64, bounds: (f64, f64), likely: (f64, f64)) -> Coordinate {
        self.map(f64::ln).resolve(
            start.ln(),
            (bounds.0.ln(), bounds.1.ln()),
            (likely.0.ln(), likely.1.ln()),
        )
    }
}

/// The rule for the bounds on lengthscales that the user leaves open.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Bounds {
    #[default]
    Wide,
    /// No longer than the common lengthscale at which C is numerically singular.
    Conditioning,
    /// Correlation 1% at the 5% quantile of the sites' distances, up to 50% at the 95% quantile.
    Distances,
}

impl Bounds {
    /// `like` gives the kernel, its shape and the categories.
    pub fn of(self, data: &Data, like: &Covariance) -> Result<(f64, f64)> {
        let (n, d) = (data.size(), data.inputs());
        if matches!(self, Self::Wide) || n < 3 {
            return Ok(WIDE);
        }
        let kept = n.min(MOST_SITES);
        let sites = data.sites.pick_rows((0..kept).map(|i| i * n / kept));
        let scales =
            |lengthscale: f64| Scales { lengthscales: vec![lengthscale; d], ..like.scales.clone() };
        if matches!(self, Self::Conditioning) {
            let longest = first_where(14, |lengthscale| {
                let placed =
                    Covariance { scales: scales(lengthscale), ..like.clone() }.place(&sites);
                let values = eigen(&placed.with_points(&sites, 0)?).map(|(values, _)| values);
                Ok(values.is_none_or(|values| values[0] * CONDITION_LIMIT < values[kept - 1]))
            })?;
            // Sites that all but coincide are singular at any lengthscale.
            return Ok((WIDE.0, longest.max(0.1)));
        }
        let columns = sites.transposed();
        let pairs = (0..kept).flat_map(|i| (0..i).map(move |j| (i, j)));
        let categorical = || like.categories.iter().map(|each| each.input);
        let mut gaps: Vec<f64> = pairs
            .map(|(i, j)| squared_gap(categorical(), columns.col(i), columns.col(j)))
            .collect();
        gaps.sort_by(f64::total_cmp);
        let reaching = |correlation: f64, quantile: f64| {
            let along_each =
                (gaps[(quantile * (gaps.len() - 1) as f64).round() as usize] / d as f64).sqrt();
            let (origin, far) = (Matrix::zeros(1, d), Matrix::from_fn(1, d, |_, _| along_each));
            first_where(40, |lengthscale| {
                Ok(like.kernel.between(&scales(lengthscale), &origin, &far)?[(0, 0)] > correlation)
            })
        };
        Ok((reaching(0.01, 0.05)?, reaching(0.5, 0.95)?))
    }
}

/// The shortest lengthscale that passes a test, by bisection on the log scale.
fn first_where(halvings: usize, passes: impl Fn(f64) -> Result<bool>) -> Result<f64> {
    let (mut low, mut high) = WIDE;
    for _ in 0..halvings {
        let middle = (low * high).sqrt();
        *(if passes(middle)? { &mut high } else { &mut low }) = middle;
    }
    Ok(high)
}

//! Averages over a box of products of features, from which the IMSPE follows.

mod choice;
mod gaussian;
mod levels;
mod matern;
mod nodes;
mod product;
mod separable;
mod supplied;

use std::sync::{Arc, LazyLock};

pub use choice::for_system;
pub use product::closed_axis;

use crate::special::gauss_legendre;
use crate::{Matrix, Result};

/// Averages over z, for each of m points x.
pub struct Overlaps {
    /// Of φ(z) k(z, x), (n + q) × m.
    pub with_features: Matrix,
    /// Of k(z, x)².
    pub own: Vec<f64>,
}

impl Overlaps {
    /// From those with the features, above a last row of the points' own.
    fn from_table(table: &Matrix) -> Self {
        let last = table.rows() - 1;
        Self { with_features: table.resized(last, table.cols()), own: table.row(last) }
    }
}

pub trait Integrals: Send + Sync {
    /// The overlaps, followed by their derivatives along each input if `with_slopes`.
    fn overlaps(&self, points: &Matrix, with_slopes: bool) -> Result<Vec<Overlaps>>;

    /// The average of h(z) h(z)ᵀ.
    fn trend_products(&self) -> Matrix;

    /// The average of k(z, z).
    fn prior_variance(&self) -> Result<f64> {
        Ok(1.0)
    }

    fn with_site(&self, point: &[f64]) -> Result<Arc<dyn Integrals>>;
}

/// The kernel about a point, or its derivative in that point's position.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Value,
    Slope,
}

/// Averages along one input, for each of m positions x, of the chosen side of k(z, x) times:
pub struct AxisOverlaps {
    /// the kernel about each site, n × m;
    pub sites: Matrix,
    /// (z − ½)ᵉ for e = 0, 1, 2;
    pub powers: Vec<[f64; 3]>,
    /// k(z, x) itself.
    pub own: Vec<f64>,
}

pub trait Axis: Send + Sync {
    fn overlaps(&self, positions: &[f64], side: Side) -> Result<AxisOverlaps>;

    fn with_site(&self, position: f64) -> Result<Arc<dyn Axis>>;
}

/// Visit the nodes s and weights of a rule for the distances from 0 that [from, to] covers.
///
/// On panels of `width` it is exact to rounding for the kernels' one-sided moments, at any
/// lengthscale, whereas their antiderivatives cancel for long ones. Nothing lies beyond `reach`.
fn outward(from: f64, to: f64, reach: f64, width: f64, mut visit: impl FnMut(f64, f64)) {
    static RULE: LazyLock<[(f64, f64); 12]> = LazyLock::new(gauss_legendre);
    let from = from.max(0.0);
    let length = (to - from).min(reach);
    let panels = (length / width).ceil().max(0.0);
    for panel in 0..panels as usize {
        for (node, weight) in *RULE {
            visit(from + (panel as f64 + node) * length / panels, weight * length / panels);
        }
    }
}

fn add_powers(powers: &mut [f64; 3], weight: f64, z: f64) {
    let centred = z - crate::trend::Monomials::CENTRE;
    powers
        .iter_mut()
        .zip([1.0, centred, centred * centred])
        .for_each(|(sum, power)| *sum += weight * power);
}

//! Closed-form averages of products of Gaussian kernels along one input.

use std::f64::consts::PI;
use std::sync::Arc;

use libm::{erf, erfc};

use super::{Axis, AxisOverlaps, Side, add_powers, outward};
use crate::{Matrix, Result};

#[derive(Clone)]
pub struct GaussianAxis {
    pub lengthscale: f64,
    pub bounds: (f64, f64),
    pub sites: Vec<f64>,
    pub of_sites: Side,
}

impl GaussianAxis {
    /// About the midpoint, with y the scaled distance from it and δ half the gap, the product is
    /// exp(−δ² − y²), and each slope adds a factor (y ± δ) / ℓ.
    fn pair(&self, (a, a_side): (f64, Side), (b, b_side): (f64, Side)) -> f64 {
        let (rate, middle) = (1.0 / self.lengthscale, (a + b) / 2.0);
        let (delta, low, high) = (
            (b - a) / 2.0 * rate,
            (self.bounds.0 - middle) * rate,
            (self.bounds.1 - middle) * rate,
        );
        if delta.abs() > 10.0 {
            return 0.0;
        }
        let mass = PI.sqrt() / 2.0
            * match () {
                () if low > 0.5 => erfc(low) - erfc(high),
                () if high < -0.5 => erfc(-high) - erfc(-low),
                () => erf(high) - erf(low),
            };
        let edges = || ((-low * low).exp_m1(), (-high * high).exp_m1());
        let integral = match (a_side, b_side) {
            (Side::Value, Side::Value) => mass,
            (Side::Slope, Side::Slope) => {
                let (at_low, at_high) = edges();
                (0.5 * (mass + low * (at_low + 1.0) - high * (at_high + 1.0))
                    - delta * delta * mass)
                    * rate
                    * rate
            }
            _ => {
                let (at_low, at_high) = edges();
                (0.5 * (at_low - at_high)
                    + mass * if a_side == Side::Slope { delta } else { -delta })
                    * rate
            }
        };
        (-delta * delta).exp() * integral / ((self.bounds.1 - self.bounds.0) * rate)
    }

    fn powers(&self, position: f64, side: Side) -> [f64; 3] {
        let (rate, mut powers) = (1.0 / self.lengthscale, [0.0; 3]);
        let (low, high) = ((self.bounds.0 - position) * rate, (self.bounds.1 - position) * rate);
        for (direction, from, to) in [(-1.0, -high, -low), (1.0, low, high)] {
            outward(from, to, 9.0, 1.5, |s, weight| {
                let factor = if side == Side::Slope { direction * s * rate } else { 1.0 };
                add_powers(
                    &mut powers,
                    weight * factor * (-0.5 * s * s).exp() / (high - low),
                    position + direction * s / rate,
                );
            });
        }
        powers
    }
}

impl Axis for GaussianAxis {
    fn overlaps(&self, positions: &[f64], side: Side) -> Result<AxisOverlaps> {
        let with_site =
            |i: usize, j: usize| self.pair((self.sites[i], self.of_sites), (positions[j], side));
        Ok(AxisOverlaps {
            sites: Matrix::from_fn(self.sites.len(), positions.len(), with_site),
            powers: positions.iter().map(|&x| self.powers(x, side)).collect(),
            own: positions.iter().map(|&x| self.pair((x, Side::Value), (x, side))).collect(),
        })
    }

    fn with_site(&self, position: f64) -> Result<Arc<dyn Axis>> {
        Ok(Arc::new(Self { sites: [&self.sites[..], &[position]].concat(), ..*self }))
    }
}

//! One output's transform and limits.

use std::sync::Arc;

use serde::{Deserialize, Deserializer};

use super::table::Table;

/// Exponents are capped here, so that the square of any value is finite.
pub(super) const LARGEST_LOG: f64 = 300.0;

/// An increasing map G from the modelled scale.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Transform {
    None,
    Log,
    Sqrt,
    Logit,
    Supplied(#[serde(deserialize_with = "shared")] Arc<Table>),
}

fn shared<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Table>, D::Error> {
    Table::deserialize(from).map(Arc::new)
}

impl Transform {
    fn forward(&self, x: f64) -> f64 {
        match self {
            Self::None => x,
            Self::Log => x.max(1e-300).ln(),
            Self::Sqrt => x.max(0.0).sqrt(),
            Self::Logit => x.max(1e-300).ln() - (1.0 - x).max(1e-300).ln(),
            Self::Supplied(table) => table.forward(x),
        }
    }

    /// The log of the derivative of `forward`.
    fn log_slope(&self, x: f64) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Log => -x.ln(),
            Self::Sqrt => -0.5 * (4.0 * x).ln(),
            Self::Logit => -(x * (1.0 - x)).ln(),
            Self::Supplied(table) => table.log_slope(x),
        }
    }

    fn inverse(&self, z: f64) -> f64 {
        match self {
            Self::None => z,
            Self::Log => z.min(LARGEST_LOG).exp(),
            Self::Sqrt => z.max(0.0).powi(2),
            Self::Logit => 1.0 / (1.0 + (-z).exp()),
            Self::Supplied(table) => table.inverse(z),
        }
    }
}

/// A mean, and the variances of the latent part and of the noise about it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub mean: f64,
    pub latent: f64,
    pub noise: f64,
}

/// y = origin + unit · G(± z), where the sign is that of `unit`. A negative unit mirrors G.
#[derive(Clone, Debug, Deserialize)]
pub struct OutputScale {
    pub transform: Transform,
    pub origin: f64,
    pub unit: f64,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

impl OutputScale {
    pub fn limits(&self) -> (f64, f64) {
        (self.low.unwrap_or(f64::NEG_INFINITY), self.high.unwrap_or(f64::INFINITY))
    }

    pub fn forward(&self, y: f64) -> f64 {
        self.unit.signum() * self.transform.forward((y - self.origin) / self.unit)
    }

    /// The log of dz/dy, which turns a density of z into one of y.
    pub fn log_slope(&self, y: f64) -> f64 {
        self.transform.log_slope((y - self.origin) / self.unit) - self.unit.abs().ln()
    }

    /// h(z).
    pub fn inverse(&self, z: f64) -> f64 {
        self.within_limits(self.origin + self.beyond_origin(z))
    }

    pub(super) fn within_limits(&self, y: f64) -> f64 {
        let (low, high) = self.limits();
        y.max(low).min(high)
    }

    /// h(z) − origin. Differences of this keep their digits however far away the origin lies.
    pub(super) fn beyond_origin(&self, z: f64) -> f64 {
        let (low, high) = self.limits();
        let free = self.unit * self.transform.inverse(self.unit.signum() * z);
        free.max(low - self.origin).min(high - self.origin)
    }

    /// The z up to which h stays at or below `y`, which is infinite if `y` is out of h's reach.
    pub fn crossing(&self, y: f64) -> f64 {
        if y < self.inverse(f64::MIN) {
            f64::NEG_INFINITY
        } else if y >= self.inverse(f64::MAX) {
            f64::INFINITY
        } else {
            self.forward(y)
        }
    }
}

//! The formulas of the built-in kernels.
//!
//! Each is (Π_l polynomial_l) · decay(Σ_l term_l) in the scaled differences Δ_l, so a pair of
//! points costs one `exp` however many inputs there are.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use crate::simd::Lanes;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "family", rename_all = "snake_case")]
pub enum Family {
    Matern12,
    Matern32,
    Matern52,
    Gaussian,
    PowerExponential { power: f64 },
    RadialMatern32,
    RadialMatern52,
}

impl Family {
    /// Δ = rate · (x − x′) / ℓ.
    pub fn rate(self) -> f64 {
        match self {
            Self::Matern32 | Self::RadialMatern32 => 3f64.sqrt(),
            Self::Matern52 | Self::RadialMatern52 => 5f64.sqrt(),
            Self::Matern12 | Self::Gaussian | Self::PowerExponential { .. } => 1.0,
        }
    }

    pub fn is_product(self) -> bool {
        !matches!(self, Self::RadialMatern32 | Self::RadialMatern52)
    }
}

/// One input's share of a correlation.
pub struct Share<S: Simd> {
    pub term: Lanes<S>,
    pub polynomial: Lanes<S>,
    /// −∂k/∂Δ over the other inputs' polynomials and the decay's second value.
    pub fall: Lanes<S>,
}

pub trait Profile: Copy {
    const HAS_POLYNOMIAL: bool = false;
    /// The sum of terms beyond which the correlation is 0. Its polynomials cannot overflow before.
    const REACH: f64 = 700.0;

    fn share<S: Simd>(self, delta: Lanes<S>) -> Share<S>;

    /// The decay, and the factor that it gives to slopes.
    #[inline(always)]
    fn decay<S: Simd>(self, sum: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let decay = (sum * -1.0).exp();
        (decay, decay)
    }
}

/// The product Matérn kernel of smoothness ORDER / 2.
#[derive(Clone, Copy)]
pub struct Matern<const ORDER: usize>;

impl<const ORDER: usize> Profile for Matern<ORDER> {
    const HAS_POLYNOMIAL: bool = ORDER > 1;

    #[inline(always)]
    fn share<S: Simd>(self, delta: Lanes<S>) -> Share<S> {
        let term = delta.abs();
        let (polynomial, fall) = match ORDER {
            1 => (term.constant(1.0), delta.sign()),
            3 => (term + 1.0, delta),
            _ => (term.polynomial([1.0, 1.0, 1.0 / 3.0]), delta * term.polynomial([1.0 / 3.0; 2])),
        };
        Share { term, polynomial, fall }
    }
}

/// The radial Matérn kernel of smoothness ORDER / 2. Order 0 stands for the Gaussian limit.
#[derive(Clone, Copy)]
pub struct Radial<const ORDER: usize>;

impl<const ORDER: usize> Profile for Radial<ORDER> {
    const REACH: f64 = if ORDER == 0 { 1400.0 } else { 490_000.0 };

    #[inline(always)]
    fn share<S: Simd>(self, delta: Lanes<S>) -> Share<S> {
        Share { term: delta * delta, polynomial: delta.constant(1.0), fall: delta }
    }

    #[inline(always)]
    fn decay<S: Simd>(self, squares: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let t = if ORDER == 0 { squares * 0.5 } else { squares.sqrt() };
        let decay = (t * -1.0).exp();
        match ORDER {
            0 => (decay, decay),
            3 => (decay * (t + 1.0), decay),
            _ => {
                (decay * t.polynomial([1.0, 1.0, 1.0 / 3.0]), decay * t.polynomial([1.0 / 3.0; 2]))
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Power(pub f64);

impl Profile for Power {
    #[inline(always)]
    fn share<S: Simd>(self, delta: Lanes<S>) -> Share<S> {
        let (size, zero) = (delta.abs(), delta.constant(0.0));
        let term = size.if_below(1e-150, zero, (size.ln() * self.0).exp());
        let fall = size.if_below(1e-150, zero, term * self.0 / delta);
        Share { term, polynomial: delta.constant(1.0), fall }
    }
}

//! The input warp u = log(t) / s, with t = 1 + (eˢ − 1) x.
//!
//! A strength s > 0 stretches the low end of an input, and −s is its mirror image, so one smooth
//! parameter serves either direction. On [0, 1], log t runs from 0 to s. The formula holds until
//! log t is `reach` beyond either end, and the warp then continues along its tangent. A join at the
//! very edge would bend the process there in a way that its variance knows nothing of.

/// The reach of every new fit: the slope may change eightfold beyond the box.
pub const REACH: f64 = 3.0 * std::f64::consts::LN_2;
/// Weaker warps are the identity to rounding.
const WEAKEST: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
pub struct Warp {
    strength: f64,
    /// eˢ − 1.
    rate: f64,
    /// The ends of the range of x in which the formula holds.
    ends: (f64, f64),
    reach: f64,
}

impl Warp {
    pub fn new(strength: f64, reach: f64) -> Self {
        let (rate, outward) = (strength.exp_m1(), reach * strength.signum());
        let ends = ((-outward).exp_m1() / rate, (strength + outward).exp_m1() / rate);
        Self { strength, rate, ends, reach }
    }

    fn is_identity(self) -> bool {
        self.strength.abs() < WEAKEST
    }

    fn inside(self, x: f64) -> f64 {
        x.max(self.ends.0).min(self.ends.1)
    }

    pub fn apply(self, x: f64) -> f64 {
        if self.is_identity() {
            return x;
        }
        let inside = self.inside(x);
        (self.rate * inside).ln_1p() / self.strength + (x - inside) * self.slope(x)
    }

    /// du/dx.
    pub fn slope(self, x: f64) -> f64 {
        if self.is_identity() {
            return 1.0;
        }
        self.rate / (self.strength * (1.0 + self.rate * self.inside(x)))
    }

    pub fn invert(self, u: f64) -> f64 {
        if self.is_identity() {
            return u;
        }
        let margin = self.reach / self.strength.abs();
        let inside = u.clamp(-margin, 1.0 + margin);
        let x = (self.strength * inside).exp_m1() / self.rate;
        x + (u - inside) / self.slope(x)
    }

    /// du/ds.
    pub fn sensitivity(self, x: f64) -> f64 {
        let Self { strength, rate, .. } = self;
        // The closed form divides 0 by 0 at s = 0, where the series takes over.
        if strength.abs() < 1e-5 && (strength * x).abs() < 1e-3 {
            return x * (1.0 - x) * (0.5 + strength * (1.0 - 2.0 * x) / 3.0);
        }
        // Beyond the upper end, the join itself moves with s.
        let t = 1.0 + rate * self.inside(x);
        let of_join = if x > self.ends.1 { rate * (x - self.ends.1) / t } else { 0.0 };
        (x * (1.0 + rate) / t - of_join - self.apply(x)) / strength
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mirror_inverse_and_derivatives_hold_inside_and_outside() {
        for strength in [-5.0, -0.3, 0.0, 3e-6, 2.0] {
            for x in [-30.0, -0.5, -0.001, 0.01, 0.4, 0.99, 1.7, 40.0] {
                let at = |strength: f64| Warp::new(strength, REACH);
                let (warp, u) = (at(strength), at(strength).apply(x));
                let is_near = |a: f64, b: f64, share: f64| (a - b).abs() < share * (1.0 + b.abs());
                assert!(is_near(1.0 - at(-strength).apply(1.0 - x), u, 1e-11));
                assert!(is_near(warp.invert(u), x, 1e-11));
                let by_x = (warp.apply(x + 1e-7) - warp.apply(x - 1e-7)) / 2e-7;
                let by_s = (at(strength + 1e-5).apply(x) - at(strength - 1e-5).apply(x)) / 2e-5;
                assert!(is_near(warp.slope(x), by_x, 1e-6));
                assert!(is_near(warp.sensitivity(x), by_s, 1e-6), "{strength} at {x}");
            }
        }
    }

    #[test]
    fn the_formula_continues_past_the_box_as_far_as_its_reach() {
        let (warp, formula) = (Warp::new(1.0, REACH), |x: f64| (1.0 + 1f64.exp_m1() * x).ln());
        assert!([-0.4, 3.0].iter().all(|&x| (warp.apply(x) - formula(x)).abs() < 1e-14));
        assert!((warp.slope(-1e9) / warp.slope(0.0) - 8.0).abs() < 1e-12);
        assert_eq!(Warp::new(1.0, 0.0).slope(3.0), warp.slope(1.0));
    }
}

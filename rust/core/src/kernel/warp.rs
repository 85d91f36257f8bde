//! The input warp u = log(1 + (eˢ − 1) x) / s.
//!
//! A strength s > 0 stretches the low end of an input, and −s is its mirror image, so one smooth
//! parameter serves either direction. Outside [0, 1] the warp continues along its tangent.

/// Weaker warps are the identity to rounding.
const WEAKEST: f64 = 1e-14;

pub fn apply(strength: f64, x: f64) -> f64 {
    if strength.abs() < WEAKEST {
        return x;
    }
    let inside = x.clamp(0.0, 1.0);
    (strength.exp_m1() * inside).ln_1p() / strength + (x - inside) * slope(strength, x)
}

/// du/dx.
pub fn slope(strength: f64, x: f64) -> f64 {
    if strength.abs() < WEAKEST {
        return 1.0;
    }
    let c = strength.exp_m1();
    c / (strength * (1.0 + c * x.clamp(0.0, 1.0)))
}

pub fn invert(strength: f64, u: f64) -> f64 {
    if strength.abs() < WEAKEST {
        return u;
    }
    let inside = u.clamp(0.0, 1.0);
    let x = (strength * inside).exp_m1() / strength.exp_m1();
    x + (u - inside) / slope(strength, x)
}

/// du/ds.
pub fn sensitivity(strength: f64, x: f64) -> f64 {
    let inside = x.clamp(0.0, 1.0);
    let c = strength.exp_m1();
    let share = inside * (1.0 + c) / (1.0 + c * inside);
    // Both closed forms divide 0 by 0 at s = 0, where their series take over.
    let (within, of_log_rate) = if strength.abs() < 1e-5 {
        (
            inside * (1.0 - inside) * (0.5 + strength * (1.0 - 2.0 * inside) / 3.0),
            0.5 + strength / 12.0,
        )
    } else {
        ((share - apply(strength, inside)) / strength, (1.0 + c) / c - 1.0 / strength)
    };
    within + (x - inside) * slope(strength, x) * (of_log_rate - share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mirror_inverse_and_derivatives_hold_inside_and_outside() {
        for strength in [-5.0, -0.3, 0.0, 3e-6, 2.0] {
            for x in [-0.5, 0.01, 0.4, 0.99, 1.7] {
                let u = apply(strength, x);
                assert!((1.0 - apply(-strength, 1.0 - x) - u).abs() < 1e-11);
                assert!((invert(strength, u) - x).abs() < 1e-11);
                let by_x = (apply(strength, x + 1e-6) - apply(strength, x - 1e-6)) / 2e-6;
                let by_strength = (apply(strength + 1e-5, x) - apply(strength - 1e-5, x)) / 2e-5;
                assert!((slope(strength, x) - by_x).abs() < 1e-6);
                assert!((sensitivity(strength, x) - by_strength).abs() < 1e-6);
            }
        }
    }
}

//! Special functions, in logs where tails would underflow.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

pub use libm::lgamma as log_gamma;
pub use statrs::function::gamma::digamma;

pub fn trigamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x < 10.0 {
        sum += 1.0 / (x * x);
        x += 1.0;
    }
    let r = 1.0 / (x * x);
    sum + 1.0 / x + r / 2.0 + r / x * (1.0 / 6.0 - r * (1.0 / 30.0 - r * (1.0 / 42.0 - r / 30.0)))
}

pub fn log_normal_density(z: f64) -> f64 {
    -0.5 * (z * z + TAU.ln())
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// For x ≥ 5, the c in Φ(−x) / φ(x) = 1 / (x + c), by Laplace's continued fraction.
fn mills_remainder(x: f64) -> f64 {
    (1..=40).rev().fold(0.0, |tail, k| f64::from(k) / (x + tail))
}

/// log Φ(−x) and its derivative.
pub fn log_normal_tail(x: f64) -> (f64, f64) {
    if x < 5.0 {
        let tail = normal_cdf(-x);
        return (tail.ln(), -log_normal_density(x).exp() / tail);
    }
    let hazard = x + mills_remainder(x);
    (log_normal_density(x) - hazard.ln(), -hazard)
}

/// log E max(z − T, 0) and its derivative in z, for T standard normal or Student-t.
pub fn log_improvement(z: f64, dof: Option<f64>) -> (f64, f64) {
    // Beyond a million degrees of freedom the t formulas lose more digits than they differ by.
    match dof.filter(|&dof| dof < 1e6) {
        Some(dof) => log_student_improvement(z, dof),
        None if z > -5.0 => {
            let improvement = z * normal_cdf(z) + log_normal_density(z).exp();
            (improvement.ln(), normal_cdf(z) / improvement)
        }
        None => {
            let remainder = mills_remainder(-z);
            (log_normal_density(z) + (remainder / (remainder - z)).ln(), 1.0 / remainder)
        }
    }
}

/// The improvement is z F(z) + (dof + z²) f(z) / (dof − 1); the density f is factored out below 0.
fn log_student_improvement(z: f64, dof: f64) -> (f64, f64) {
    let log_density = log_gamma((dof + 1.0) / 2.0)
        - log_gamma(dof / 2.0)
        - 0.5 * (dof * PI).ln()
        - (dof + 1.0) / 2.0 * (z * z / dof).ln_1p();
    let (spread, x) = ((dof + z * z) / (dof - 1.0), dof / (dof + z * z));
    if z < -2.0 {
        let mills = -z / dof * beta_fraction(dof / 2.0, 0.5, x);
        let relative = spread + z * mills;
        return (log_density + relative.ln(), mills / relative);
    }
    let density = log_density.exp();
    let cdf = if z > 2.0 {
        1.0 - density * z / dof * beta_fraction(dof / 2.0, 0.5, x)
    } else {
        0.5 + density * z * beta_fraction(0.5, dof / 2.0, z * z / (dof + z * z))
    };
    let improvement = z * cdf + spread * density;
    (improvement.ln(), cdf / improvement)
}

/// The continued fraction of the incomplete beta function (DLMF 8.17.22), by its convergents.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let (mut numerator, mut denominator, mut value) = (0.0, 1.0, 1.0);
    for step in 1..2000 {
        let (m, place) = (f64::from(step / 2), a + f64::from(step));
        let term = if step % 2 == 1 { -(a + m) * (a + b + m) } else { m * (b - m) };
        let term = term * x / (place * (place - 1.0));
        let scale = 1.0 + term * denominator;
        let next = (value + term * numerator) / scale;
        (numerator, denominator) = (value / scale, 1.0 / scale);
        if step % 2 == 1 && (next - value).abs() < 1e-15 * next.abs() {
            return next;
        }
        value = next;
    }
    value
}

/// The Gauss-Legendre rule of N nodes on [0, 1], as (node, weight).
pub fn gauss_legendre<const N: usize>() -> [(f64, f64); N] {
    std::array::from_fn(|i| {
        let mut x = (PI * (i as f64 + 0.75) / (N as f64 + 0.5)).cos();
        let mut slope = 1.0;
        for _ in 0..8 {
            let (previous, value) = (1..N).fold((1.0, x), |(previous, value), k| {
                let k = k as f64;
                (value, ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0))
            });
            slope = N as f64 * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        ((1.0 - x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
    })
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

    use super::*;

    #[test]
    fn student_improvement_matches_the_plain_formula() {
        for dof in [3.0, 7.5, 40.0, 2000.0] {
            let student = StudentsT::new(0.0, 1.0, dof).unwrap();
            for z in [-6.0, -2.01, -1.99, -0.3, 0.0, 1.0, 2.5, 9.0] {
                let plain = z * student.cdf(z) + (dof + z * z) / (dof - 1.0) * student.pdf(z);
                let (log, slope) = log_improvement(z, Some(dof));
                assert!((log - plain.ln()).abs() < 1e-8, "dof {dof}, z {z}");
                assert!((slope * plain / student.cdf(z) - 1.0).abs() < 1e-8, "dof {dof}, z {z}");
            }
        }
    }

    #[test]
    fn normal_tails_join_and_follow_their_asymptote() {
        let (inner, outer) = (log_improvement(-5.0 + 1e-12, None), log_improvement(-5.0, None));
        assert!((inner.0 - outer.0).abs() < 1e-9 && (inner.1 - outer.1).abs() < 1e-9);
        assert!((log_normal_tail(6.0).0 - normal_cdf(-6.0).ln()).abs() < 1e-12);
        let asymptote = log_normal_density(1e3) - 2.0 * 1e3_f64.ln();
        assert!((log_improvement(-1e3, None).0 - asymptote).abs() < 1e-5);
    }

    #[test]
    fn trigamma_and_the_gauss_rule_give_known_values() {
        assert!((trigamma(0.5) - PI * PI / 2.0).abs() < 1e-10);
        let moment: f64 = gauss_legendre::<4>().iter().map(|(x, weight)| weight * x.powi(7)).sum();
        assert!((moment - 0.125).abs() < 1e-15);
    }
}

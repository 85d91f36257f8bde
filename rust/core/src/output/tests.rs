use super::{OutputScale, Spread, Transform};
use crate::special::log_normal_density;

fn scales() -> Vec<OutputScale> {
    let of =
        |transform, origin, unit, low, high| OutputScale { transform, origin, unit, low, high };
    vec![
        of(Transform::Log, 0.0, 1.0, None, None),
        of(Transform::Log, 5.0, -1.0, None, None),
        of(Transform::Log, -1.0, 1.0, Some(0.0), None),
        of(Transform::Sqrt, -0.5, 1.0, Some(0.0), None),
        of(Transform::Logit, -2.0, 10.0, None, None),
    ]
}

/// The average of a function of a normal variable, on a fine grid.
fn average(mean: f64, variance: f64, function: impl Fn(f64) -> f64) -> f64 {
    let nodes = (-500..=500).map(|node| f64::from(node) / 50.0);
    nodes.map(|t| log_normal_density(t).exp() / 50.0 * function(mean + variance.sqrt() * t)).sum()
}

fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs().max(0.1), "{found} for {expected}");
}

#[test]
fn forward_inverse_and_slope_agree() {
    for scale in scales() {
        for y in [0.3, 1.0, 4.5] {
            assert_near(scale.inverse(scale.forward(y)), y, 1e-12);
            let slope = (scale.forward(y + 1e-6) - scale.forward(y - 1e-6)) / 2e-6;
            assert_near(scale.log_slope(y).exp(), slope, 1e-7);
            assert_near(scale.run_mean(scale.mean_crossing(y, 0.4), 0.4), y, 1e-9);
        }
    }
}

#[test]
fn moments_match_nested_quadrature() {
    let z = Spread { mean: 0.7, latent: 0.3, noise: 0.5 };
    for scale in scales() {
        let given = |f: f64| average(f, z.noise, |z| scale.inverse(z));
        let mean = average(z.mean, z.latent, given);
        let latent = average(z.mean, z.latent, |f| (given(f) - mean).powi(2));
        let total = average(z.mean, z.latent + z.noise, |z| (scale.inverse(z) - mean).powi(2));
        let (found, share) = (scale.moments(z), if scale.low.is_some() { 3e-3 } else { 1e-9 });
        assert_near(found.mean, mean, share);
        assert_near(found.latent, latent, share);
        assert_near(found.noise, total - latent, share);
        assert_near(scale.expansion(z).iter().map(|c| c * c).sum(), found.latent, 1e-9);
    }
}

#[test]
fn a_run_between_limits_keeps_the_predicted_mean_and_variance() {
    for (low, high) in [(Some(0.0), None), (None, Some(3.0)), (Some(0.0), Some(3.0))] {
        let scale = OutputScale { transform: Transform::None, origin: 0.0, unit: 1.0, low, high };
        for mean in [0.4, 1.5, 2.6] {
            let z = Spread { mean, latent: 0.04, noise: 0.6 };
            let (y, (centre, sd)) = (scale.moments(z), scale.run_normal(z));
            assert_near(y.mean, average(mean, z.latent, |f| scale.inverse(f)), 1e-4);
            assert_near(average(centre, sd * sd, |z| scale.inverse(z)), y.mean, 1e-3);
            let variance = average(centre, sd * sd, |z| (scale.inverse(z) - y.mean).powi(2));
            assert_near(variance, y.latent + y.noise, 1e-3);
        }
    }
}

#[test]
fn extreme_spreads_stay_finite() {
    for scale in scales() {
        for (mean, latent, noise) in [(1e4, 1e6, 1e3), (-1e4, 1e6, 0.0), (0.0, 0.0, 0.0)] {
            let y = scale.moments(Spread { mean, latent, noise });
            assert!((y.mean + y.latent + y.noise).is_finite() && y.latent >= 0.0 && y.noise >= 0.0);
        }
    }
}

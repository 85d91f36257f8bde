//! Roots of increasing functions of one variable.

/// Where an increasing function crosses 0, by the Illinois method; or the end that comes nearest.
pub fn root(function: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    let (mut at_low, mut at_high) = (function(low), function(high));
    if at_low >= 0.0 || at_high <= 0.0 {
        return if at_low >= 0.0 { low } else { high };
    }
    let (tolerance, mut last, mut was_low) = (1e-12 * (high - low), f64::INFINITY, None);
    for step in 0..100 {
        // Halving first keeps a steep end from holding the secant back.
        let share = if step < 3 || step % 8 == 0 { 0.5 } else { at_low / (at_low - at_high) };
        let point = low + share * (high - low);
        let value = function(point);
        if value == 0.0 || (point - last).abs() < tolerance {
            return point;
        }
        let damping = if was_low == Some(value < 0.0) && step >= 3 { 0.5 } else { 1.0 };
        if value < 0.0 {
            (low, at_low, at_high) = (point, value, at_high * damping);
        } else {
            (high, at_high, at_low) = (point, value, at_low * damping);
        }
        (last, was_low) = (point, Some(value < 0.0));
    }
    last
}

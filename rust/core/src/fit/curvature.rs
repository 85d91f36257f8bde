//! The average information matrix (Gilmour, Thompson and Cullis, 1995), ½ w uᵀP u′ with u = ∂K α.
//!
//! It is close to the likelihood's Hessian, never indefinite, and costs O(n²) a parameter.

use emulant_dense::dot;

use crate::context::Context;
use crate::process::{Likelihood, Process};
use crate::{Matrix, Result};

/// With many outputs, a few stand for all.
const MOST_OUTPUTS: usize = 5;

/// For the covariance's parameters, then the noise level, then log ν, whose row is 0 if `profiled`.
pub fn average_information(
    process: &Process,
    likelihood: &Likelihood,
    profiled: bool,
    is_absolute: bool,
    context: &Context,
) -> Result<Matrix> {
    let (parts, n, k) = (&process.system.parts, process.data.size(), process.data.outputs());
    let (level, used) = (parts.placed.covariance.count(), k.min(MOST_OUTPUTS));
    let signal = level + 1;
    let mut total = Matrix::zeros(level + 2, level + 2);
    for output in (0..used).map(|j| (2 * j + 1) * k / (2 * used)) {
        let (alpha, within) = (process.alpha(output), process.within[output]);
        let mut moves = process
            .system
            .factor
            .derivative_products(parts, alpha, context)?
            .resized(process.coefficients().rows(), level + 1);
        (0..n).for_each(|i| moves[(i, level)] = parts.noise[i] * alpha[i]);
        // For log ν, ∂K = K, so P u = α.
        let mut with_signal: Vec<f64> = (0..=level).map(|a| dot(moves.col(a), alpha)).collect();
        with_signal[level] += within;
        with_signal.push(process.squares[output]);
        let mut negated = Matrix::zeros(level + 1, level + 1);
        process.system.factor.subtract_forms(&mut negated, moves);
        negated[(level, level)] -= within;

        let weight = 0.5 * likelihood.weights[output] * k as f64 / used as f64;
        for a in 0..=signal {
            for b in 0..=signal {
                let entry =
                    if a.max(b) == signal { with_signal[a.min(b)] } else { -negated[(a, b)] };
                let taken_by_signal = if profiled {
                    with_signal[a] * with_signal[b] / with_signal[signal]
                } else {
                    0.0
                };
                total[(a, b)] += weight * (entry - taken_by_signal);
            }
        }
    }
    if is_absolute {
        // Raising ν then lowers λ by as much.
        (0..=signal).for_each(|a| total[(a, signal)] -= total[(a, level)]);
        (0..=signal).for_each(|a| total[(signal, a)] -= total[(level, a)]);
    }
    Ok(total)
}

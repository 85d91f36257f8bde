//! The choice of inducing points, by randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber,
//! 2025) on a sample of the sites. Pivots come in rounds, so that the work is matrix products.

use emulant_dense::{Triangle, add_product, add_scaled, dot};

use crate::context::Context;
use crate::nearby::{sample, scrambled};
use crate::sampling::rising_order;
use crate::solver::{Assembly, Fidelity};
use crate::{Matrix, Result};

const LEAST_SAMPLE: usize = 2048;
/// A round whose pivots each add less than this ratio of signal to noise is the last.
const FAINT: f64 = 0.25;
/// A smaller pivot, in nuggets, is rounding error.
const LEAST_PIVOT: f64 = 10.0;
/// A candidate is dropped once the others of its round leave it less than this share of itself.
const REDUNDANT: f64 = 0.05;

/// The inducing sites, and the ratio of what they leave to the noise at a typical site.
pub fn choose(
    fidelity: Fidelity,
    parts: &Assembly,
    nugget: f64,
    context: &Context,
) -> Result<(Vec<usize>, f64)> {
    let most = fidelity.inducing.min(parts.size());
    let rows = sample(parts.size(), LEAST_SAMPLE.max(4 * most));
    let (placed, size) = (parts.placed.pick(rows.iter().copied()), rows.len());
    let precisions: Vec<f64> = rows.iter().map(|&i| 1.0 / (parts.noise[i] + nugget)).collect();
    let (mut loadings, mut left) =
        (Matrix::zeros(most, size), placed.covariance.diagonal(&placed.sites)?);
    let (mut chosen, mut is_complete) = (Vec::new(), false);
    while chosen.len() < most && !is_complete {
        context.check()?;
        let done = chosen.len();
        // An exponential race draws without replacement, in proportion to signal over noise.
        let times = (0..size).map(|j| {
            let uniform = (scrambled(j + size * (done + 1)) >> 11) as f64 / (1u64 << 53) as f64;
            -(-uniform).ln_1p() / (left[j] * precisions[j])
        });
        let mut candidates = rising_order(&times.collect::<Vec<_>>());
        candidates.retain(|&j| left[j] > LEAST_PIVOT * nugget);
        candidates.truncate((done / 4).clamp(16, 64).min(most - done));
        let mut remainder = placed.pick(candidates.iter().copied()).with(&placed)?;
        let own = Matrix::from_fn(done, candidates.len(), |i, c| loadings[(i, candidates[c])]);
        let earlier = loadings.view().subrows(0, done);
        add_product(remainder.view_mut(), -1.0, own.view().transpose(), earlier);
        let (kept, root) = pivoted(remainder.pick_columns(&candidates), nugget);
        let mut added = remainder.pick_rows(kept.iter().copied());
        root.solve(&mut added, 0);
        let mut signal = 0.0;
        for j in 0..size {
            let explained = dot(added.col(j), added.col(j));
            loadings.col_mut(j)[done..done + kept.len()].copy_from_slice(added.col(j));
            left[j] = (left[j] - explained).max(0.0);
            signal += explained * precisions[j] * parts.size() as f64 / size as f64;
        }
        is_complete = signal <= FAINT * kept.len() as f64;
        chosen.extend(kept.iter().map(|&c| rows[candidates[c]]));
    }
    let mut ratios: Vec<f64> = left.iter().zip(&precisions).map(|(left, p)| left * p).collect();
    let typical = *ratios.select_nth_unstable_by(3 * size / 4, f64::total_cmp).1;
    if !is_complete && typical > 1.0 {
        chosen.truncate(fidelity.inducing_if_rough);
    }
    Ok((chosen, typical))
}

/// The candidates that are worth keeping, greatest first, and the factor of their covariance.
fn pivoted(mut covariance: Matrix, nugget: f64) -> (Vec<usize>, Triangle) {
    let size = covariance.rows();
    let least: Vec<f64> =
        (0..size).map(|c| (REDUNDANT * covariance[(c, c)]).max(LEAST_PIVOT * nugget)).collect();
    let (mut kept, mut columns) = (Vec::new(), Vec::new());
    loop {
        let open = (0..size).filter(|&c| covariance[(c, c)] > least[c]);
        let best = open.max_by(|&a, &b| covariance[(a, a)].total_cmp(&covariance[(b, b)]));
        let Some(best) = best else { break };
        let pivot = (covariance[(best, best)] + nugget).sqrt();
        let mut column: Vec<f64> = covariance.col(best).iter().map(|x| x / pivot).collect();
        column[best] = pivot;
        (0..size).for_each(|c| add_scaled(covariance.col_mut(c), -column[c], &column));
        kept.push(best);
        columns.push(column);
    }
    let lower = Matrix::from_fn(kept.len(), kept.len(), |i, j| columns[j][kept[i]]);
    (kept, Triangle::from_lower(lower))
}

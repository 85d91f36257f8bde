use std::f64::consts::TAU;
use std::sync::Arc;

use emulant_dense::{dot, product};

use super::*;
use crate::Matrix;
use crate::data::Data;
use crate::samples::{assert_close, data, ratios, solvers, system};
use crate::solver::elimination::inverted;

fn process(data: &Data) -> Process {
    Process::new(Arc::new(data.clone()), Some(ratios(data.size())), system(&solvers()[0], data))
}

#[test]
fn the_likelihood_through_the_sites_is_that_of_all_the_runs() {
    let (data, signal) = (data(12, 1), 1.7);
    let (process, ratios) = (process(&data), ratios(12));
    // Two runs on either side of a site's mean, and the rest on it, give its sum of squares.
    let (mut owners, mut values) = (Vec::new(), Vec::new());
    for i in 0..12 {
        for side in [1.0, -1.0, 0.0, 0.0].into_iter().take(data.counts[i] as usize) {
            owners.push(i);
            values.push(data.means[(i, 0)] + side * (data.squares[(i, 0)] / 2.0).sqrt());
        }
    }
    let (points, runs) = (data.sites.pick_rows(owners.clone()), owners.len());
    let mut matrix = process.covariance().place(&points).with_points(&points, 0).unwrap();
    (0..runs).for_each(|r| matrix[(r, r)] += ratios[owners[r]]);
    let (inverse, log_determinant) = inverted(matrix).unwrap();
    let (trend, beta) = (process.system.parts.trend.at(&points).unwrap(), process.coefficients());
    let residuals =
        Matrix::from_fn(runs, 1, |r, _| values[r] - dot(trend.col(r), &beta.col(0)[12..]));
    let squares = dot(residuals.col(0), product(inverse.view(), residuals.view()).col(0));
    let wanted = -0.5 * (runs as f64 * (TAU * signal).ln() + log_determinant + squares / signal);

    let scaling = Scaling { restricted: false, signals: Some(vec![signal]), dof: None };
    assert_close(&[Likelihood::of(&process, &scaling).value], &[wanted], 1e-10);
}

#[test]
fn the_precision_diagonal_gives_what_leaving_a_site_out_does() {
    let data = data(13, 1);
    let (all, but_last) = (
        process(&data),
        process(&Data {
            sites: data.sites.pick_rows(0..12),
            counts: data.counts[..12].to_vec(),
            means: data.means.pick_rows(0..12),
            squares: data.squares.pick_rows(0..12),
        }),
    );
    let wanted = but_last.moments(&data.sites.pick_rows([12])).unwrap();
    let precision = all.system.factor.precision_diagonal()[12];
    let mean = data.means[(12, 0)] - all.alpha(0)[12] / precision;
    let variance = 1.0 / precision - all.system.excess(12);
    assert_close(&[mean, variance], &[wanted.means[(0, 0)], wanted.variances[0]], 1e-10);
}

#[test]
fn the_means_at_the_sites_are_the_predictions_there() {
    let process = process(&data(12, 2));
    let wanted = process.means(&process.data.sites).unwrap();
    assert_close(&process.site_means(1), wanted.col(1), 1e-10);
}

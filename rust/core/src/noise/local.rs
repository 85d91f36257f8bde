//! Rough estimates of the noise at each site, and the scoring steps that smooth them.

use std::sync::Arc;

use super::smoother::Smoother;
use crate::data::Data;
use crate::fit::{Fitted, Fitter};
use crate::kernel::Category;
use crate::kernel::category::squared_gap;
use crate::process::Process;
use crate::{Matrix, Result, threads};

/// No local variance counts as less than this share of the pooled one: replicates can be identical.
const FLOOR: f64 = 1e-6;
/// The same, for a site that is pinned at the output's limit right beside one that is not.
const PINNED_FLOOR: f64 = 0.1;
/// A working response lies at most this far above h, which tames outliers.
const CLIP: f64 = 6.0;
const SCORING_STEPS: usize = 12;

/// What each site's replicates and residual say of its λ.
pub struct LocalVariances {
    ratios: Vec<f64>,
    /// 2 / m: the variance of a ratio over its expectation, for m degrees of freedom.
    errors: Vec<f64>,
}

impl LocalVariances {
    pub fn of(fitted: &Fitted, fitter: &Fitter) -> Self {
        let (process, data, weights) = (&fitted.process, &fitter.data, &fitted.likelihood.weights);
        let (precision, k) = (process.system.factor.precision_diagonal(), weights.len() as f64);
        let (mut squares, mut freedom) = (Vec::new(), Vec::new());
        for (i, (&count, &noise)) in data.counts.iter().zip(&process.system.parts.noise).enumerate()
        {
            let each = (0..weights.len()).map(|j| {
                weights[j] * (data.squares[(i, j)] + count * (process.alpha(j)[i] * noise).powi(2))
            });
            squares.push(each.sum::<f64>() / k);
            freedom.push((count - 1.0 + precision[i] * noise).max(1e-12));
        }
        let pooled = squares.iter().sum::<f64>() / freedom.iter().sum::<f64>();
        let each = squares.iter().zip(&freedom).zip(floors(data, &fitter.options.categories));
        Self {
            ratios: each
                .map(|((squares, m), floor)| (squares / m).max(floor * pooled).max(1e-14))
                .collect(),
            // Outputs of one simulator are correlated, so k of them count as √k.
            errors: freedom.iter().map(|m| 2.0 / (m * k.sqrt())).collect(),
        }
    }

    /// What [`crate::emulator::NoiseFunction::learn`] is given. Variances are coded.
    pub fn table(&self, fitted: &Fitted) -> Matrix {
        let (process, signal) = (&fitted.process, super::mean(&fitted.likelihood.signals));
        let (data, noise) = (&process.data, &process.system.parts.noise);
        Matrix::from_fn(data.size(), 4 + data.outputs(), |i, column| match column {
            0 => data.counts[i],
            1 => signal * self.ratios[i],
            2 => 2.0 / self.errors[i],
            3 => signal * noise[i] * data.counts[i],
            _ => noise[i] * process.alpha(column - 4)[i],
        })
    }

    fn responses(&self, logs: &[f64]) -> Vec<f64> {
        logs.iter()
            .zip(&self.ratios)
            .map(|(log, ratio)| log + (ratio / log.exp() - 1.0).min(CLIP))
            .collect()
    }

    /// New h and the second process that gives it, after a few steps on that process's parameters.
    pub fn smoothed(
        &self,
        smoother: &mut Smoother,
        data: &Data,
        mut logs: Vec<f64>,
        is_first: bool,
        steps: usize,
    ) -> Result<(Vec<f64>, Process)> {
        if is_first {
            let second =
                smoother.smooth(&data.sites, &self.responses(&logs), &self.errors, 0)?.process;
            logs = self.scored(second, logs).0;
        }
        let second =
            smoother.smooth(&data.sites, &self.responses(&logs), &self.errors, steps)?.process;
        Ok(self.scored(second, logs))
    }

    /// Scoring steps until h settles. They change only the responses, so they share one factor.
    fn scored(&self, mut second: Process, mut logs: Vec<f64>) -> (Vec<f64>, Process) {
        for _ in 0..SCORING_STEPS {
            let data = Data::unreplicated(second.data.sites.clone(), &self.responses(&logs));
            second = Process::new(Arc::new(data), second.ratios, second.system);
            let mut largest: f64 = 0.0;
            for (log, target) in logs.iter_mut().zip(second.site_means(0)) {
                largest = largest.max((target - *log).abs());
                // Upward steps overshoot, as they are linear in what should be a logarithm.
                *log += if target > *log { (target - *log).ln_1p() } else { target - *log };
            }
            if largest < 0.01 {
                break;
            }
        }
        (second.site_means(0), second)
    }
}

/// Each site's floor. An output that rests on its limit, as a count does on 0, has no variance
/// there and plenty close by. No smooth h can follow that, and one that tries is overconfident.
fn floors(data: &Data, categories: &[Category]) -> Vec<f64> {
    let (n, k) = (data.size(), data.outputs());
    let mut is_pinned = vec![true; n];
    for j in 0..k {
        let means = data.means.col(j);
        let limits = [f64::min, f64::max].map(|pick| means.iter().copied().fold(f64::NAN, pick));
        // Means of equal replicates differ by rounding.
        let is_at = |limit: f64, mean: f64| (mean - limit).abs() < 1e-12;
        let is_shared = |&limit: &f64| means.iter().filter(|&&mean| is_at(limit, mean)).count() > 1;
        let shared: Vec<f64> = limits.into_iter().filter(is_shared).collect();
        for i in 0..n {
            is_pinned[i] &= shared.iter().any(|&limit| is_at(limit, means[i]));
        }
    }
    if !is_pinned.contains(&true) || !is_pinned.contains(&false) {
        return vec![FLOOR; n];
    }
    let free = data.sites.pick_rows((0..n).filter(|&i| !is_pinned[i])).transposed();
    let reach = 2.0 * (n as f64).powf(-1.0 / data.inputs() as f64);
    let floor = |i: usize| {
        let (site, categorical) = (data.sites.row(i), || categories.iter().map(|each| each.input));
        let others = 0..if is_pinned[i] { free.cols() } else { 0 };
        let gaps = others.map(|other| squared_gap(categorical(), &site, free.col(other)));
        FLOOR.max(PINNED_FLOOR * (-gaps.fold(f64::INFINITY, f64::min) / (reach * reach)).exp())
    };
    threads::map((0..n).collect(), n > 1000, floor)
}

//! Predictions. Variances are ratios, to be multiplied by each output's variance scale.

use super::Emulator;
use crate::context::Context;
use crate::solver::Moments;
use crate::{Matrix, Result, threads};

/// Points are taken this many at a time, so that memory does not grow as points × n.
const BLOCK: usize = 256;
/// An approximation's points cost more each, so fewer of them are worth a thread.
const SPARSE_BLOCK: usize = 48;

pub struct Prediction {
    /// m × k.
    pub means: Matrix,
    pub latent: Vec<f64>,
    pub noise: Vec<f64>,
}

/// Each is m × d.
pub struct Gradients {
    /// One for each output.
    pub means: Vec<Matrix>,
    pub latent: Matrix,
    pub noise: Matrix,
}

/// Of each site's mean, from the other sites.
pub struct LeaveOneOut {
    pub means: Matrix,
    pub latent: Vec<f64>,
    /// The noise of the site's mean, λ / a, with the nugget.
    pub noise: Vec<f64>,
}

impl Emulator {
    /// The columns that `job` gives for each block of points, stacked. It must give `columns` of them.
    pub(super) fn in_blocks(
        &self,
        points: &Matrix,
        columns: usize,
        context: &Context,
        job: impl Fn(&Matrix) -> Result<Vec<Matrix>> + Sync,
    ) -> Result<Matrix> {
        let mut all = Matrix::zeros(points.rows(), columns);
        let is_native = self.process.system.parts.is_native();
        let block = if self.process.system.solver.approximates() { SPARSE_BLOCK } else { BLOCK };
        for batch in threads::blocks(points.rows(), block).chunks(64) {
            let results = threads::map(batch.to_vec(), is_native, |rows| {
                context.check()?;
                job(&points.pick_rows(rows))
            });
            for (rows, parts) in batch.iter().zip(results) {
                let parts = parts?;
                let pieces = parts.iter().flat_map(|part| (0..part.cols()).map(|j| part.col(j)));
                pieces
                    .enumerate()
                    .for_each(|(j, piece)| all.col_mut(j)[rows.clone()].copy_from_slice(piece));
            }
        }
        Ok(all)
    }

    /// The local factor on the latent variance at each point, and the gradient of its logarithm.
    pub fn inflation(&self, points: &Matrix) -> (Vec<f64>, Matrix) {
        self.record.inflation.at(self.process.covariance(), points)
    }

    /// The means alone, m × k, which cost much less than variances.
    pub fn predict_means(&self, points: &Matrix, context: &Context) -> Result<Matrix> {
        self.in_blocks(points, self.process.data.outputs(), context, |block| {
            Ok(vec![self.process.means(block)?])
        })
    }

    /// λ at any number of points.
    pub fn noise_ratios(&self, points: &Matrix, context: &Context) -> Result<Vec<f64>> {
        let of_block = |block: &Matrix| Ok(vec![Matrix::column(&self.noise.ratios(block)?)]);
        Ok(self.in_blocks(points, 1, context, of_block)?.col(0).to_vec())
    }

    pub fn predict(&self, points: &Matrix, context: &Context) -> Result<Prediction> {
        let k = self.process.data.outputs();
        let all = self.in_blocks(points, k + 2, context, |block| {
            let Moments { means, variances } = self.process.moments(block)?;
            Ok(vec![means, Matrix::column(&variances), Matrix::column(&self.noise.ratios(block)?)])
        })?;
        let widened = all.col(k).iter().zip(self.inflation(points).0);
        let latent = widened.map(|(raw, factor)| raw * self.record.widening * factor).collect();
        Ok(Prediction {
            means: all.resized(points.rows(), k),
            latent,
            noise: all.col(k + 1).to_vec(),
        })
    }

    pub fn gradients(&self, points: &Matrix, context: &Context) -> Result<Gradients> {
        let (system, d, k) = (&self.process.system, points.cols(), self.process.data.outputs());
        let all = self.in_blocks(points, (k + 2) * d, context, |block| {
            let mut parts =
                (0..k).map(|j| self.process.mean_gradient(block, j)).collect::<Result<Vec<_>>>()?;
            let of_variance = system.variance_gradient(block)?;
            let (ratios, of_log) = self.noise.evaluate(block, true)?;
            let (factors, of_log_factor) = self.inflation(block);
            let variances = match self.record.inflation.is_flat() {
                true => vec![0.0; block.rows()],
                false => self.process.moments(block)?.variances,
            };
            parts.push(Matrix::from_fn(block.rows(), d, |j, l| {
                let slope = of_variance[(j, l)] + variances[j] * of_log_factor[(j, l)];
                self.record.widening * factors[j] * slope
            }));
            parts.push(Matrix::from_fn(block.rows(), d, |j, l| {
                of_log.as_ref().map_or(0.0, |slope| ratios[j] * slope[(j, l)])
            }));
            Ok(parts)
        })?;
        let part =
            |position: usize| Matrix::from_fn(points.rows(), d, |j, l| all[(j, position * d + l)]);
        Ok(Gradients { means: (0..k).map(part).collect(), latent: part(k), noise: part(k + 1) })
    }

    /// Latent covariances between two sets of points, or within one.
    pub fn covariance(&self, a: &Matrix, b: Option<&Matrix>, context: &Context) -> Result<Matrix> {
        let raw = self.process.system.covariance(a, b, context)?;
        let roots = |points| self.inflation(points).0.iter().map(|w| w.sqrt()).collect::<Vec<_>>();
        let (of_rows, of_columns) = (roots(a), roots(b.unwrap_or(a)));
        let mut covariance = Matrix::from_fn(raw.rows(), raw.cols(), |i, j| {
            self.record.widening * (of_rows[i] * of_columns[j]) * raw[(i, j)]
        });
        if b.is_none() {
            // To the last bit what `predict` says, and so never negative.
            let variances = self.predict(a, context)?.latent;
            variances.iter().enumerate().for_each(|(i, variance)| covariance[(i, i)] = *variance);
        }
        Ok(covariance)
    }

    /// Some sites, each predicted as a new point would be but without its own runs. Where a solver
    /// gives predictions more neighbours than its likelihood has, this is sharper than the next.
    pub fn held_out(&self, sites: &[usize], context: &Context) -> Result<LeaveOneOut> {
        let (process, k) = (&self.process, self.process.data.outputs());
        let positions = Matrix::from_fn(sites.len(), 1, |j, _| sites[j] as f64);
        let all = self.in_blocks(&positions, k + 1, context, |block| {
            let found =
                process.held_out(&block.col(0).iter().map(|&i| i as usize).collect::<Vec<_>>())?;
            Ok(vec![found.means, Matrix::column(&found.variances)])
        })?;
        let points = process.data.sites.pick_rows(sites.iter().copied());
        let factors = self.record.inflation.without_own(process.covariance(), &points);
        let widened = all.col(k).iter().zip(factors).map(|(raw, w)| raw * w * self.record.widening);
        let noise = sites.iter().map(|&i| process.system.excess(i)).collect();
        Ok(LeaveOneOut { means: all.resized(sites.len(), k), latent: widened.collect(), noise })
    }

    /// In closed form, with the trend estimated anew and all other parameters held. The local
    /// inflation is left out, since it was drawn from these very residuals.
    pub fn leave_one_out(&self) -> LeaveOneOut {
        let (system, data) = (&self.process.system, &self.process.data);
        let (precision, alpha) =
            (system.factor.precision_diagonal(), system.factor.regress(&data.means).0.coefficients);
        let noise: Vec<f64> = (0..data.size()).map(|i| system.excess(i)).collect();
        let latent = precision
            .iter()
            .zip(&noise)
            .map(|(p, noise)| (1.0 / p - noise).max(0.0) * self.record.widening);
        LeaveOneOut {
            means: Matrix::from_fn(data.size(), data.outputs(), |i, j| {
                data.means[(i, j)] - alpha[(i, j)] / precision[i]
            }),
            latent: latent.collect(),
            noise,
        }
    }
}

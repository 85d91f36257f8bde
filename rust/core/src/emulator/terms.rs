//! The part of a prediction that one term of a sum of kernels makes.

use std::sync::Arc;

use super::Emulator;
use crate::context::Context;
use crate::kernel::{Covariance, Kernel, Scales};
use crate::nearby::sample;
use crate::solver::Moments;
use crate::{Matrix, Result};

const REFERENCE_SITES: usize = 200;

/// The covariance of a term at a point, less its average over some sites, with the whole process.
/// The runs cannot tell a term's level from the trend's, so only its departures are well known.
struct Centred {
    term: Arc<dyn Kernel>,
    scale: f64,
    /// As the kernel sees them. There may be none.
    reference: Matrix,
}

impl Centred {
    /// The average of the term between each point and the reference sites.
    fn averages(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        if self.reference.rows() == 0 {
            return Ok(vec![0.0; points.rows()]);
        }
        let values = self.term.between(scales, &self.reference, points)?;
        Ok((0..points.rows())
            .map(|j| values.col(j).iter().sum::<f64>() / values.rows() as f64)
            .collect())
    }
}

impl Kernel for Centred {
    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()> {
        self.term.fill(scales, sites, points, out)?;
        let averages = self.averages(scales, sites)?;
        for column in out.columns_mut() {
            column
                .iter_mut()
                .zip(&averages)
                .for_each(|(x, average)| *x = self.scale * (*x - average));
        }
        Ok(())
    }

    fn has_unit_diagonal(&self) -> bool {
        false
    }

    fn diagonal(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        let own = self.averages(scales, &self.reference)?;
        let own = own.iter().sum::<f64>() / own.len().max(1) as f64;
        let pairs =
            self.term.diagonal(scales, points)?.into_iter().zip(self.averages(scales, points)?);
        Ok(pairs.map(|(value, average)| self.scale * (value - 2.0 * average + own)).collect())
    }

    fn is_native(&self) -> bool {
        self.term.is_native()
    }
}

impl Emulator {
    /// The posterior of one term. Without categories, its average over the sites is taken off.
    pub fn term(&self, position: usize, points: &Matrix, context: &Context) -> Result<Moments> {
        let (process, mut covariance) = (&self.process, self.process.covariance().clone());
        // The levels' own means belong to no term.
        let odds =
            covariance.categories.iter_mut().filter_map(|each| each.offset.take()).map(f64::exp);
        let scale = 1.0 / (1.0 + odds.sum::<f64>());
        let count = if covariance.categories.is_empty() { REFERENCE_SITES } else { 0 };
        let reference = process.data.sites.pick_rows(sample(process.data.size(), count));
        let (term, reference) =
            (covariance.kernel.term(position)?, covariance.warped(&reference).into_owned());
        let covariance =
            Covariance { kernel: Arc::new(Centred { term, scale, reference }), ..covariance };
        let k = process.data.outputs();
        let all = self.in_blocks(points, k + 1, context, |block| {
            let Moments { means, variances } = process.term_moments(&covariance, block)?;
            Ok(vec![means, Matrix::column(&variances)])
        })?;
        let variances = all.col(k).iter().map(|raw| raw * self.record.widening).collect();
        Ok(Moments { means: all.resized(points.rows(), k), variances })
    }
}

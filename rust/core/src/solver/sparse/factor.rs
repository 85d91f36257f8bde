//! The approximation behind the interface that every solver has.

use std::sync::Arc;

use emulant_dense::dot;

use super::solves::Approximation;
use crate::context::Context;
use crate::kernel::Covariance;
use crate::solver::{
    Assembly, Factor, Moments, Nugget, SavedPlan, Solution, TraceWeights, Traces, Uncertainty,
};
use crate::{Error, Matrix, Result};

impl Factor for Approximation {
    fn log_determinant(&self, restricted: bool) -> f64 {
        let of_trend = if restricted { self.of_trend.log_determinant() } else { 0.0 };
        self.remainder.log_determinant() + self.posterior.log_determinant() + of_trend
    }

    fn regress(&self, values: &Matrix) -> (Solution, Vec<f64>) {
        let (split, beta) = self.detrended(values);
        let coefficients = self.remainder.unwhiten(&split.white).transposed().stacked(&beta);
        let workings = split.rest.transposed().stacked(&split.smooth).transposed();
        (Solution { coefficients, workings }, split.squares())
    }

    fn traces(
        self: Arc<Self>,
        parts: &Assembly,
        _: &Nugget,
        weights: TraceWeights,
        context: &Context,
    ) -> Result<Traces> {
        Approximation::traces(&self, parts, weights, context)
    }

    fn derivative_products(
        &self,
        parts: &Assembly,
        vector: &[f64],
        context: &Context,
    ) -> Result<Matrix> {
        Approximation::derivative_products(self, parts, vector, context)
    }

    fn solve(&self, rhs: &mut Matrix) -> Vec<f64> {
        let solved = self.regress(rhs).0.coefficients;
        let forms = (0..rhs.cols()).map(|j| dot(rhs.col(j), solved.col(j))).collect();
        *rhs = solved;
        forms
    }

    fn kriging(&self, parts: &Assembly, points: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        self.kriging_at(parts, points)
    }

    fn means(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Matrix> {
        self.means_at(parts, solution, points)
    }

    fn variances(&self, parts: &Assembly, points: &Matrix) -> Result<Vec<f64>> {
        self.variances_at(parts, points)
    }

    fn moments(&self, parts: &Assembly, solution: &Solution, points: &Matrix) -> Result<Moments> {
        self.moments_at(parts, solution, points)
    }

    fn term_moments(
        &self,
        parts: &Assembly,
        term: &Covariance,
        solution: &Solution,
        points: &Matrix,
    ) -> Result<Moments> {
        self.term_at(parts, term, solution, points)
    }

    fn uncertainty(&self, parts: &Assembly, points: &Matrix, group: usize) -> Result<Uncertainty> {
        self.uncertainty_at(parts, points, group)
    }

    fn mean_gradient(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
        output: usize,
    ) -> Result<Matrix> {
        self.gradient_at(parts, Some((solution, output)), points)
    }

    fn variance_gradient(&self, parts: &Assembly, points: &Matrix) -> Result<Matrix> {
        self.gradient_at(parts, None, points)
    }

    fn precision_diagonal(&self) -> Vec<f64> {
        self.restricted_diagonal().to_vec()
    }

    fn held_out(
        &self,
        parts: &Assembly,
        solution: &Solution,
        sites: &[usize],
        values: &Matrix,
    ) -> Result<Moments> {
        Approximation::held_out(self, parts, solution, sites, values)
    }

    fn updated(
        &self,
        parts: &Assembly,
        new: &Assembly,
        _: f64,
        context: &Context,
    ) -> Result<Option<Arc<dyn Factor>>> {
        match self.changed(parts, new, context) {
            Err(Error::Singular) => Ok(None),
            outcome => Ok(outcome?.map(|factor| Arc::new(factor) as Arc<dyn Factor>)),
        }
    }

    fn plan(&self, parts: &Assembly) -> Result<Option<SavedPlan>> {
        Ok(Some(self.plan.saved(self.neighbours(parts)?)))
    }
}

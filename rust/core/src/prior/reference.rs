//! The reference prior of Berger, De Oliveira and Sansó (2001): √|I| for the restricted
//! likelihood's information I about the log signal variance, log lengthscales and log noise ratio.
//!
//! I_ab = tr(D_a P D_b P) with D the derivatives of K, plus N − n where both a and b scale the
//! within-site terms.

use emulant_dense::{self as dense, Triangle, add_scaled, dot, product};
use serde::Deserialize;

use super::{Prior, Situation};
use crate::kernel::Placed;
use crate::process::Slope;
use crate::solver::{Capability, Solver};
use crate::{Error, Matrix, Result, differences};

/// How messages refer to this prior.
const NAME: &str = "The reference prior";

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Reference {
    /// Whether the density is of ℓ and η themselves, not of their logs.
    pub of_range: bool,
}

impl Prior for Reference {
    fn log_density(&self, at: &Situation, mut slope: Option<&mut Slope>) -> Result<f64> {
        let information = Information::at(at)?;
        let (mut value, inverse) = half_log_determinant_and_inverse(&information.matrix)?;
        if let Some(slope) = slope.as_deref_mut() {
            information.add_slope(at, &inverse, slope)?;
        }
        if self.of_range {
            let (noisy, groups) = (at.process.ratios.is_some(), groups(at));
            value -= groups.iter().map(|inputs| at.lengthscales()[inputs[0]].ln()).sum::<f64>();
            value -= if noisy { at.noise_ratio().ln() } else { 0.0 };
            if let Some(slope) = slope {
                groups.iter().for_each(|inputs| slope.covariance[inputs[0]] -= 1.0);
                slope.add_to_level(-1.0);
            }
        }
        Ok(value)
    }

    fn check_solver(&self, solver: &dyn Solver) -> Result<()> {
        solver.require(Capability::Inverse, NAME)
    }
}

/// The inputs that each lengthscale serves.
fn groups(at: &Situation) -> Vec<Vec<usize>> {
    let inputs = 0..at.lengthscales().len();
    if at.shared { vec![inputs.collect()] } else { inputs.map(|l| vec![l]).collect() }
}

/// Directions are the lengthscales, then the noise ratio if any, and last the signal variance.
struct Information {
    precision: Matrix,
    /// P D for each direction.
    products: Vec<Matrix>,
    matrix: Matrix,
}

impl Information {
    fn at(at: &Situation) -> Result<Self> {
        let (system, n) = (&at.process.system, at.process.data.size());
        let (precision, lengthscales) = (system.inverse(NAME)?.resized(n, n), groups(at).len());
        let mut products = vec![Matrix::zeros(n, n); lengthscales];
        system.parts.placed.derivatives(&mut |position, derivative| {
            if position < at.lengthscales().len() {
                let sum = products[position % lengthscales].view_mut();
                dense::add_product(sum, 1.0, precision.view(), derivative.view());
            }
        })?;
        if at.process.ratios.is_some() {
            products.push(Matrix::from_fn(n, n, |i, j| precision[(i, j)] * system.parts.noise[j]));
        }
        // P K = 1 − K⁻¹H(HᵀK⁻¹H)⁻¹Hᵀ acts as the identity beside any other P.
        products.push(Matrix::from_fn(n, n, |i, j| f64::from(i == j)));
        let (count, within) = (products.len(), at.process.freedom(false) - n as f64);
        let mut matrix = Matrix::zeros(count, count);
        for (b, right) in products.iter().map(Matrix::transposed).enumerate() {
            for a in b..count {
                let trace: f64 = (0..n).map(|j| dot(products[a].col(j), right.col(j))).sum();
                matrix[(a, b)] = trace + if b >= lengthscales { within } else { 0.0 };
            }
        }
        matrix[(count - 1, count - 1)] = at.process.freedom(true);
        Ok(Self { precision, products, matrix })
    }

    /// With G_a = Σ_b I⁻¹_ab P D_b P, the derivative in θ is Σ_a tr(G_a ∂D_a − P D_a G_a ∂K).
    /// Only ∂D_a is taken by differences, with G_a held, so K's conditioning does not enter.
    fn add_slope(&self, at: &Situation, inverse: &Matrix, slope: &mut Slope) -> Result<()> {
        let (parts, n, groups) = (&at.process.system.parts, self.precision.rows(), groups(at));
        let mut weights = Matrix::zeros(n, n);
        // For the signal variance, ∂D = ∂K and P D G = G, so its two terms cancel.
        for a in 0..self.products.len() - 1 {
            let mut blend = Matrix::zeros(n, n);
            for (b, term) in self.products.iter().enumerate() {
                (0..n).for_each(|j| add_scaled(blend.col_mut(j), inverse[(a, b)], term.col(j)));
            }
            let blend = product(blend.view(), self.precision.view());
            dense::add_product(weights.view_mut(), -1.0, self.products[a].view(), blend.view());
            match groups.get(a) {
                Some(inputs) => add_scaled(
                    &mut slope.covariance,
                    1.0,
                    second_derivatives(&parts.placed, inputs, &blend)?.col(0),
                ),
                None => (0..n).for_each(|i| slope.log_ratios[i] += blend[(i, i)] * parts.noise[i]),
            }
        }
        let weights = Matrix::from_fn(n, n, |i, j| 0.5 * (weights[(i, j)] + weights[(j, i)]));
        add_scaled(&mut slope.covariance, 1.0, &parts.placed.contract(&weights)?);
        (0..n).for_each(|i| slope.log_ratios[i] += weights[(i, i)] * parts.noise[i]);
        Ok(())
    }
}

/// tr(W ∂D/∂θ) for every θ, where D is C's derivative in the log lengthscale of `inputs`.
fn second_derivatives(placed: &Placed, inputs: &[usize], weights: &Matrix) -> Result<Matrix> {
    // A kernel that differences its own values needs a longer step on top of that.
    let stretch = if placed.covariance.kernel.family().is_some() { 10.0 } else { 300.0 };
    differences::of_matrix(|step| {
        let mut covariance = placed.covariance.clone();
        inputs.iter().for_each(|&l| covariance.scales.lengthscales[l] *= (stretch * step).exp());
        let placed = covariance.place(&placed.sites);
        let traces: Vec<f64> =
            placed.contract(weights)?.iter().map(|trace| trace / stretch).collect();
        Ok(Matrix::column(&traces))
    })
}

/// Of a matrix in its lower triangle. The ridge lets too few sites still give a density.
fn half_log_determinant_and_inverse(matrix: &Matrix) -> Result<(f64, Matrix)> {
    let (mut root, count) = (matrix.clone(), matrix.rows());
    (0..count).for_each(|a| root[(a, a)] += 1e-12 * root[(a, a)] + 1e-200);
    let root = Triangle::factor(root).map_err(|_| Error::Singular)?;
    Ok((0.5 * root.log_determinant(), root.inverse()))
}

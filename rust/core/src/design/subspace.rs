//! The active-subspace matrix: the posterior mean of the average of ∇f ∇fᵀ (Wycoff, Binois and
//! Wild, 2021), with each input measured in widths of the box.

use emulant_dense::{add_product, add_scaled, dot};

use super::integrals::{Side, closed_axis};
use super::{Domain, Units};
use crate::context::Context;
use crate::emulator::Emulator;
use crate::kernel::Family;
use crate::process::Process;
use crate::solver::Capability;
use crate::{Matrix, Result, differences, threads};

const POINTS: usize = 2048;

/// A step for differencing the process that is short beside every lengthscale. The error is of
/// its first order under Matérn 3/2, and of its second under smoother kernels.
pub fn difference_step(process: &Process) -> f64 {
    let covariance = process.covariance();
    let is_rough =
        matches!(covariance.kernel.family(), Some(Family::Matern32 | Family::RadialMatern32));
    let shortest = covariance.shortest().into_iter().fold(1.0, f64::min);
    shortest * if is_rough { 3e-4 } else { 1e-2 }
}

/// d × d, summed over outputs with `weights`; each output's variance scale is applied here.
pub fn gradient_products(
    emulator: &Emulator,
    units: &Units,
    domain: &Domain,
    weights: &[f64],
    context: &Context,
) -> Result<Matrix> {
    let variance = dot(&emulator.variance_scales(), weights) * emulator.record.widening;
    let closed = match units.transformed.is_empty() {
        true => closed_form(&emulator.process, domain, weights, variance, context)?,
        false => None,
    };
    let matrix =
        closed.map_or_else(|| by_quadrature(emulator, units, domain, weights, context), Ok)?;
    Ok(Matrix::from_fn(matrix.rows(), matrix.cols(), |i, j| {
        0.5 * (matrix[(i, j)] + matrix[(j, i)]) * domain.width(i) * domain.width(j)
    }))
}

/// Entry (i, j) is Σ_ab (α αᵀ − ν A)_ab · average of ∂_i k_a ∂_j k_b, plus the prior's share.
/// It is None if there is no closed form, the solver does not offer A, or rounding would swamp it.
fn closed_form(
    process: &Process,
    domain: &Domain,
    weights: &[f64],
    variance: f64,
    context: &Context,
) -> Result<Option<Matrix>> {
    let (placed, n, d) = (&process.system.parts.placed, process.data.size(), process.data.inputs());
    let roughness = match placed.covariance.kernel.family() {
        Some(Family::Gaussian) => 1.0,
        Some(Family::Matern52) => 5.0 / 3.0,
        Some(Family::Matern32) => 3.0,
        _ => return Ok(None),
    };
    let axes = |side| {
        (0..d).map(|l| closed_axis(placed, l, domain.bounds[l], side)).collect::<Option<Vec<_>>>()
    };
    let applies = domain.reference.is_none()
        && placed.covariance.categories.is_empty()
        && process.system.solver.offers(Capability::Inverse)
        && process.system.parts.trend.monomials().is_some_and(|trend| trend.is_flat());
    let (Some(values), Some(slopes), true) = (axes(Side::Value), axes(Side::Slope), applies) else {
        return Ok(None);
    };

    let inverse = process.system.inverse("The closed form of the active subspace")?;
    let (mut matrix, mut size) = (Matrix::zeros(d, d), 0.0);
    for columns in threads::blocks(n, 16) {
        context.check()?;
        let tables = (0..d).map(|l| {
            let positions = &placed.sites.col(l)[columns.clone()];
            let pairs = [
                (&values, Side::Value),
                (&slopes, Side::Value),
                (&values, Side::Slope),
                (&slopes, Side::Slope),
            ];
            pairs.iter().map(|(axes, side)| Ok(axes[l].overlaps(positions, *side)?.sites)).collect()
        });
        let tables: Vec<Vec<Matrix>> = tables.collect::<Result<_>>()?;
        for (j, b) in columns.enumerate() {
            let mut shares: Vec<f64> =
                inverse.col(b)[..n].iter().map(|entry| -variance * entry).collect();
            weights.iter().enumerate().for_each(|(k, weight)| {
                add_scaled(&mut shares, weight * process.alpha(k)[b], process.alpha(k))
            });
            size += shares[b].abs() + variance * inverse[(b, b)];
            tables.iter().for_each(|table| {
                shares.iter_mut().zip(table[0].col(j)).for_each(|(share, value)| *share *= value)
            });
            let relative = |kind: usize| {
                Matrix::from_fn(n, d, |a, l| {
                    tables[l][kind][(a, j)] / tables[l][0][(a, j)].max(1e-300)
                })
            };
            let (left, right, both) = (relative(1), relative(2), relative(3));
            let left = Matrix::from_fn(n, d, |a, l| shares[a] * left[(a, l)]);
            add_product(matrix.view_mut(), 1.0, left.view().transpose(), right.view());
            (0..d).for_each(|l| {
                matrix[(l, l)] += dot(&shares, both.col(l)) - dot(left.col(l), right.col(l))
            });
        }
    }
    let priors: Vec<f64> =
        placed.covariance.scales.lengthscales.iter().map(|x| roughness / (x * x)).collect();
    (0..d).for_each(|l| matrix[(l, l)] += variance * priors[l]);
    let trace: f64 = (0..d).map(|l| matrix[(l, l)]).sum();
    Ok((f64::EPSILON * size * priors.iter().sum::<f64>() < 1e-6 * trace).then_some(matrix))
}

/// A transform multiplies an output's gradient by its slope, and so each point's weight by its gain.
fn by_quadrature(
    emulator: &Emulator,
    units: &Units,
    domain: &Domain,
    weights: &[f64],
    context: &Context,
) -> Result<Matrix> {
    let process = &emulator.process;
    let ((points, shares), d, step) =
        (domain.quadrature(POINTS), process.data.inputs(), difference_step(process));
    let mut gains = Matrix::zeros(points.rows(), units.transformed.len());
    if gains.cols() > 0 {
        units.gains(emulator, &points, context, |z, output, gain| gains[(z, output)] = gain)?;
    }
    let (mut matrix, mut of_variance) = (Matrix::zeros(d, d), vec![0.0; points.rows()]);
    for (output, (weight, scale)) in weights.iter().zip(emulator.variance_scales()).enumerate() {
        context.check()?;
        let gain = |z: usize| if gains.cols() > 0 { gains[(z, output)] } else { 1.0 };
        let shares: Vec<f64> = (0..points.rows()).map(|z| shares[z] * gain(z)).collect();
        let gradient = process.mean_gradient(&points, output)?;
        let weighted = Matrix::from_fn(points.rows(), d, |z, l| shares[z] * gradient[(z, l)]);
        add_product(matrix.view_mut(), *weight, weighted.view().transpose(), gradient.view());
        add_scaled(&mut of_variance, weight * scale * emulator.record.widening, &shares);
    }
    for rows in threads::blocks(points.rows(), (64 / d).max(1)) {
        context.check()?;
        let stencil = differences::stencil(&points.pick_rows(rows.clone()), step);
        let system = &process.system;
        let mut covariance =
            system.between(&system.uncertainty(&stencil, 2 * d)?, None, context)?;
        covariance.mirror_lower();
        for (z, share) in of_variance[rows].iter().enumerate() {
            for (i, j) in (0..d).flat_map(|i| (0..d).map(move |j| (i, j))) {
                let (a, b) = (2 * (z * d + i), 2 * (z * d + j));
                let second = covariance[(a, b)] - covariance[(a + 1, b)] - covariance[(a, b + 1)]
                    + covariance[(a + 1, b + 1)];
                matrix[(i, j)] += share * second / (4.0 * step * step);
            }
        }
    }
    Ok(matrix)
}

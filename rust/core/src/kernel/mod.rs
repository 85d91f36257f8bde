//! Correlation functions.

pub mod category;
mod composite;
mod covariance;
mod linear;
mod mixed;
mod native;
mod profile;
mod sweep;
pub mod warp;

use std::sync::Arc;

pub use category::Category;
pub use composite::{Composite, Slots, Structure, Term};
pub use covariance::{Covariance, Placed};
use emulant_dense::dot;
pub use linear::Linear;
pub use native::Native;
pub use profile::Family;
use serde::{Deserialize, Serialize};

use crate::{Error, Matrix, Result, differences, threads};

/// A kernel's parameters, all positive.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scales {
    pub lengthscales: Vec<f64>,
    /// Any further parameters of the kernel's own.
    pub shape: Vec<f64>,
}

impl Scales {
    pub fn count(&self) -> usize {
        self.lengthscales.len() + self.shape.len()
    }

    /// A copy with `step` added to the log of one parameter.
    pub(crate) fn stretched(&self, position: usize, step: f64) -> Self {
        let mut scales = self.clone();
        let all = scales.lengthscales.iter_mut().chain(&mut scales.shape);
        all.skip(position).take(1).for_each(|value| *value *= step.exp());
        scales
    }
}

/// The weights w of a sum over pairs of sites.
#[derive(Clone, Copy)]
pub enum Weights<'a> {
    /// w_ij from a matrix where i > j, and 0 elsewhere.
    BelowDiagonal(&'a Matrix),
    /// The same where i ≥ j.
    Lower(&'a Matrix),
    /// w_ij = v_i.
    Vector(&'a [f64]),
    /// w_ij from a matrix.
    Whole(&'a Matrix),
}

impl<'a> Weights<'a> {
    /// The first site that counts for site j, and the weights from there on.
    fn of_site(self, j: usize) -> (usize, &'a [f64]) {
        match self {
            Self::BelowDiagonal(matrix) => (j + 1, &matrix.col(j)[j + 1..]),
            Self::Lower(matrix) => (j, &matrix.col(j)[j..]),
            Self::Vector(vector) => (0, vector),
            Self::Whole(matrix) => (0, matrix.col(j)),
        }
    }

    fn is_lower(self) -> bool {
        matches!(self, Self::BelowDiagonal(_) | Self::Lower(_))
    }

    /// The weights of the same pairs, from another matrix.
    fn replaced(self, matrix: &Matrix) -> Weights<'_> {
        match self {
            Self::BelowDiagonal(_) => Weights::BelowDiagonal(matrix),
            Self::Lower(_) => Weights::Lower(matrix),
            Self::Vector(_) | Self::Whole(_) => Weights::Whole(matrix),
        }
    }
}

/// Receives one derivative of C after another, with its position among the parameters.
pub type Visitor<'a> = &'a mut dyn FnMut(usize, &Matrix);

/// A sum of products. Each factor is a function of one input, which it comes with.
pub type Products = Vec<Vec<(usize, Matrix)>>;

/// A covariance function, up to a factor. Only `fill` is required, if it is 1 at zero distance.
pub trait Kernel: Send + Sync {
    /// Write k(site i, point j) into the top rows of `out`.
    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()>;

    /// Write at least the lower triangle of C.
    fn fill_lower(&self, scales: &Scales, sites: &Matrix, out: &mut Matrix) -> Result<()> {
        self.fill(scales, sites, sites, out)
    }

    fn between(&self, scales: &Scales, sites: &Matrix, points: &Matrix) -> Result<Matrix> {
        let mut out = Matrix::zeros(sites.rows(), points.rows());
        self.fill(scales, sites, points, &mut out)?;
        Ok(out)
    }

    fn has_unit_diagonal(&self) -> bool {
        true
    }

    /// k(x, x) at each point.
    fn diagonal(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        numerical_diagonal(self, scales, points)
    }

    /// The derivative of C in the log of each parameter.
    fn derivatives(&self, scales: &Scales, sites: &Matrix, visit: Visitor) -> Result<()> {
        numerical_derivatives(self, scales, sites, visit)
    }

    /// Σ_i w_ij ∂C_ij/∂θ in row j, for θ the log of each parameter and then, with `tangents`
    /// (n × d), a movement of the sites along each of its columns.
    fn sums(
        &self,
        scales: &Scales,
        sites: &Matrix,
        tangents: Option<&Matrix>,
        weights: Weights,
    ) -> Result<Matrix> {
        let n = sites.rows();
        let mut sums = Matrix::zeros(n, scales.count() + tangents.map_or(0, Matrix::cols));
        let mut add = |position: usize, derivative: &Matrix| {
            for j in 0..n {
                let (first, weights) = weights.of_site(j);
                sums[(j, position)] = dot(weights, &derivative.col(j)[first..]);
            }
        };
        self.derivatives(scales, sites, &mut add)?;
        for (l, tangents) in
            tangents.iter().flat_map(|all| (0..all.cols()).map(move |l| (l, all.col(l))))
        {
            let derivative = differences::of_matrix(|step| {
                let mut moved = sites.clone();
                emulant_dense::add_scaled(moved.col_mut(l), step, tangents);
                self.between(scales, &moved, &moved)
            })?;
            add(scales.count() + l, &derivative);
        }
        Ok(sums)
    }

    /// Σ_i w_ij ∇k(site i, point j) in row j, with w the top rows of `weights`.
    fn point_gradient(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        weights: &Matrix,
    ) -> Result<Matrix> {
        let per_point = 2 * points.cols();
        differences::at_points(points, |stencil| {
            let values = self.between(scales, sites, stencil)?;
            Ok((0..stencil.rows())
                .map(|j| dot(values.col(j), weights.col(j / per_point)))
                .collect())
        })
    }

    /// Averages over a box, if the kernel knows them: of k(site i, x) k(x, point j) in row i and
    /// column j, and of k(x, point j) in a last row.
    fn integrals(
        &self,
        _: &Scales,
        _sites: &Matrix,
        _points: &Matrix,
        _box: &[(f64, f64)],
    ) -> Result<Option<Matrix>> {
        Ok(None)
    }

    /// The kernel as a sum of products over inputs, if it is one. Each factor is between the
    /// sites, as rows, and the column of `positions` for its input.
    fn along_axes(
        &self,
        scales: &Scales,
        sites: &Matrix,
        positions: &Matrix,
    ) -> Result<Option<Products>> {
        if sites.cols() == 1 {
            return Ok(Some(vec![vec![(0, self.between(scales, sites, positions)?)]]));
        }
        let along = |l: usize| {
            let scales = Scales { lengthscales: vec![scales.lengthscales[l]], shape: vec![] };
            Ok((
                l,
                self.between(&scales, &sites.pick_columns(&[l]), &positions.pick_columns(&[l]))?,
            ))
        };
        let is_product = self.family().is_some_and(Family::is_product);
        is_product
            .then(|| Ok(vec![(0..sites.cols()).map(along).collect::<Result<_>>()?]))
            .transpose()
    }

    /// Whether it runs within the core, so that it is quick and any thread may call it.
    fn is_native(&self) -> bool {
        self.family().is_some()
    }

    /// Whether parameters that were read from a file are enough for it.
    fn accepts(&self, scales: &Scales) -> bool {
        scales.shape.is_empty() || self.family().is_none()
    }

    /// For each input, the shortest lengthscale that any term has in it.
    fn shortest(&self, scales: &Scales) -> Vec<f64> {
        scales.lengthscales.clone()
    }

    /// One term of a sum, with its share.
    fn term(&self, _position: usize) -> Result<Arc<dyn Kernel>> {
        Err(Error::Input("The kernel is not a sum.".into()))
    }

    /// The built-in stationary family, for kernels that have one.
    fn family(&self) -> Option<Family> {
        None
    }
}

/// The fallback of [`Kernel::diagonal`], from the matrices of a few points at a time.
pub fn numerical_diagonal<K: Kernel + ?Sized>(
    kernel: &K,
    scales: &Scales,
    points: &Matrix,
) -> Result<Vec<f64>> {
    if kernel.has_unit_diagonal() {
        return Ok(vec![1.0; points.rows()]);
    }
    let mut diagonal = Vec::new();
    for some in threads::blocks(points.rows(), 64).into_iter().map(|rows| points.pick_rows(rows)) {
        let matrix = kernel.between(scales, &some, &some)?;
        diagonal.extend((0..some.rows()).map(|j| matrix[(j, j)]));
    }
    Ok(diagonal)
}

/// The fallback of [`Kernel::derivatives`].
pub fn numerical_derivatives<K: Kernel + ?Sized>(
    kernel: &K,
    scales: &Scales,
    sites: &Matrix,
    visit: Visitor,
) -> Result<()> {
    for position in 0..scales.count() {
        let stretched = |step| kernel.between(&scales.stretched(position, step), sites, sites);
        visit(position, &differences::of_matrix(stretched)?);
    }
    Ok(())
}

//! The kernel of a plane: 1 + Σ_l (x_l − ½)(x′_l − ½) / ℓ_l².

use emulant_dense::{add_product, dot};

use super::{Kernel, Products, Scales, Visitor};
use crate::trend::Monomials;
use crate::{Matrix, Result};

pub struct Linear;

fn scaled(scales: &Scales, points: &Matrix) -> Matrix {
    let lengthscales = &scales.lengthscales;
    Matrix::from_fn(points.rows(), points.cols(), |j, l| {
        (points[(j, l)] - Monomials::CENTRE) / lengthscales[l]
    })
}

impl Kernel for Linear {
    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()> {
        (0..points.rows()).for_each(|j| out.col_mut(j)[..sites.rows()].fill(1.0));
        let (top, points) = (out.view_mut().subrows_mut(0, sites.rows()), scaled(scales, points));
        add_product(top, 1.0, scaled(scales, sites).view(), points.view().transpose());
        Ok(())
    }

    fn has_unit_diagonal(&self) -> bool {
        false
    }

    fn diagonal(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        let columns = scaled(scales, points).transposed();
        Ok((0..points.rows()).map(|j| 1.0 + dot(columns.col(j), columns.col(j))).collect())
    }

    fn derivatives(&self, scales: &Scales, sites: &Matrix, visit: Visitor) -> Result<()> {
        let (x, n) = (scaled(scales, sites), sites.rows());
        (0..x.cols())
            .for_each(|l| visit(l, &Matrix::from_fn(n, n, |i, j| -2.0 * x[(i, l)] * x[(j, l)])));
        Ok(())
    }

    fn point_gradient(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        weights: &Matrix,
    ) -> Result<Matrix> {
        let x = scaled(scales, sites);
        Ok(Matrix::from_fn(points.rows(), points.cols(), |j, l| {
            dot(x.col(l), weights.col(j)) / scales.lengthscales[l]
        }))
    }

    fn is_native(&self) -> bool {
        true
    }

    fn along_axes(
        &self,
        scales: &Scales,
        sites: &Matrix,
        positions: &Matrix,
    ) -> Result<Option<Products>> {
        let (x, z) = (scaled(scales, sites), scaled(scales, positions));
        let along =
            |l: usize| vec![(l, Matrix::from_fn(x.rows(), z.rows(), |i, j| x[(i, l)] * z[(j, l)]))];
        Ok(Some((0..x.cols()).map(along).chain([vec![]]).collect()))
    }
}

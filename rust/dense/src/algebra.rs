//! Products and eigenvalues.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{evd, matmul};
use faer::{Accum, Par};

use crate::{Matrix, View, ViewMut, threads};

/// Threads pay only above some millions of multiplications, or for a matrix beyond the cache.
fn parallelism(a: View, b: View) -> Par {
    let is_large =
        a.nrows() * a.ncols() * b.ncols() > 12_000_000 || a.nrows() * a.ncols() > 400_000;
    let count = if is_large { threads::count() } else { 1 };
    if count > 1 { Par::rayon(count) } else { Par::Seq }
}

/// `out += scale · a · b`.
pub fn add_product(out: ViewMut, scale: f64, a: View, b: View) {
    matmul::matmul(out, Accum::Add, a, b, scale, parallelism(a, b));
}

/// The same in the lower triangle of a square alone, at half the cost.
pub fn add_lower_product(out: ViewMut, scale: f64, a: View, b: View) {
    let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, Accum::Add, a, whole, b, whole, scale, parallelism(a, b));
}

/// The lower triangle of `a`, without its diagonal, times `b`.
pub fn below_diagonal_product(a: View, b: View) -> Matrix {
    let (lower, whole) = (BlockStructure::StrictTriangularLower, BlockStructure::Rectangular);
    let mut out = Matrix::zeros(a.nrows(), b.ncols());
    let strips = threads::blocks(b.ncols(), 192);
    let (mut rest, mut shares) = (out.view_mut(), Vec::new());
    for strip in strips {
        let own;
        (own, rest) = rest.split_at_col_mut(strip.len());
        shares.push((own, b.subcols(strip.start, strip.len())));
    }
    threads::map(shares, true, |(own, b)| {
        triangular::matmul(own, whole, Accum::Add, a, lower, b, whole, 1.0, Par::Seq);
    });
    out
}

pub fn product(a: View, b: View) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), b.ncols());
    add_product(out.view_mut(), 1.0, a, b);
    out
}

/// From the lower triangle: eigenvalues in rising order, with their vectors as columns.
pub fn eigen(symmetric: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    let (n, par, defaults) = (symmetric.rows(), Par::Seq, Default::default());
    let request =
        evd::self_adjoint_evd_scratch::<f64>(n, evd::ComputeEigenvectors::Yes, par, defaults);
    let (mut values, mut vectors) = (Matrix::zeros(n, 1), Matrix::zeros(n, n));
    evd::self_adjoint_evd(
        symmetric.view(),
        values.view_mut().col_mut(0).as_diagonal_mut(),
        Some(vectors.view_mut()),
        par,
        MemStack::new(&mut MemBuffer::new(request)),
        defaults,
    )
    .ok()?;
    Some((values.col(0).to_vec(), vectors))
}

/// Summed in eight strands, which vectorises and fixes the order.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut strands = [0.0; 8];
    for (x, y) in a_blocks.iter().zip(b_blocks) {
        (0..8).for_each(|lane| strands[lane] += x[lane] * y[lane]);
    }
    strands.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum::<f64>()
}

//! Products, triangular solves and factorisations. A triangular or symmetric argument is read from
//! its lower triangle alone.

use std::cell::Cell;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{evd, matmul, triangular_inverse, triangular_solve};
use faer::{Accum, Par};

use crate::{Matrix, View, ViewMut};

thread_local! {
    static SERIAL: Cell<bool> = const { Cell::new(false) };
}

/// Run `job` on this thread alone, as its siblings keep the others busy.
pub fn serially<T>(job: impl FnOnce() -> T) -> T {
    let before = SERIAL.replace(true);
    let result = job();
    SERIAL.set(before);
    result
}

/// The threads of the pool that the caller runs in. Outside a pool there is one: rayon's global
/// pool would hang a forked child.
pub fn threads() -> usize {
    rayon::current_thread_index()
        .filter(|_| !SERIAL.get())
        .map_or(1, |_| rayon::current_num_threads())
}

/// Threads pay only above some millions of multiplications.
fn parallelism(multiplications: usize) -> Par {
    match threads() {
        count if count > 1 && multiplications > 12_000_000 => Par::rayon(count),
        _ => Par::Seq,
    }
}

/// `out += scale · a · b`.
pub fn add_product(out: ViewMut, scale: f64, a: View, b: View) {
    let par = parallelism(a.nrows() * a.ncols() * b.ncols());
    matmul::matmul(out, Accum::Add, a, b, scale, par);
}

pub fn product(a: View, b: View) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), b.ncols());
    add_product(out.view_mut(), 1.0, a, b);
    out
}

/// The lower triangle of `out += scale · a · b`.
pub fn add_lower_product(out: ViewMut, scale: f64, a: View, b: View) {
    let par = parallelism(a.nrows() * a.ncols() * b.ncols() / 2);
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, Accum::Add, a, full, b, full, scale, par);
}

/// `rhs ← L⁻¹ rhs`.
pub fn solve_lower(lower: View, rhs: ViewMut) {
    let par = parallelism(lower.nrows().pow(2) * rhs.ncols() / 2);
    triangular_solve::solve_lower_triangular_in_place(lower, rhs, par);
}

/// `rhs ← L⁻ᵀ rhs`.
pub fn solve_transposed(lower: View, rhs: ViewMut) {
    let par = parallelism(lower.nrows().pow(2) * rhs.ncols() / 2);
    triangular_solve::solve_upper_triangular_in_place(lower.transpose(), rhs, par);
}

/// Replace a symmetric matrix by its Cholesky factor; false if it is not positive definite.
pub fn cholesky(matrix: &mut Matrix) -> bool {
    let (n, defaults) = (matrix.rows(), Default::default());
    let par = parallelism(n.pow(3) / 6);
    let mut scratch = MemBuffer::new(llt::cholesky_in_place_scratch::<f64>(n, par, defaults));
    let stack = MemStack::new(&mut scratch);
    llt::cholesky_in_place(matrix.view_mut(), Default::default(), par, stack, defaults).is_ok()
        && (0..n).all(|i| matrix[(i, i)].is_finite())
}

/// `out ← L⁻¹`, in the lower triangle.
pub fn invert_lower(out: &mut Matrix, lower: &Matrix) {
    let par = parallelism(lower.rows().pow(3) / 6);
    triangular_inverse::invert_lower_triangular(out.view_mut(), lower.view(), par);
}

/// Replace the factor L by the lower triangle of (L Lᵀ)⁻¹.
pub fn invert_factored(factor: &mut Matrix, scratch: &mut Matrix) {
    invert_lower(scratch, factor);
    let par = parallelism(factor.rows().pow(3) / 6);
    let (lower, upper) = (BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
    let (out, root) = (factor.view_mut(), scratch.view());
    triangular::matmul(out, lower, Accum::Replace, root.transpose(), upper, root, lower, 1.0, par);
}

/// Eigenvalues in rising order, with their vectors as columns.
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

/// `out += scale · x`.
#[inline]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    out.iter_mut().zip(x).for_each(|(sum, x)| *sum += scale * x);
}

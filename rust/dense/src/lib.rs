//! Dense matrices, their factorisations, and the threads and instruction sets that run them.
//!
//! The algebra is free of generics, so that faer is compiled once, here, and the numerics rebuild
//! in seconds. Products and eigenvalues are faer's. The Cholesky factor is our own: it is the cost
//! of every fit, and shares its work among threads without waiting.

pub mod simd;
pub mod threads;

mod algebra;
mod matrix;
mod panel;
mod triangle;

pub use algebra::{add_lower_product, add_product, below_diagonal_product, dot, eigen, product};
pub use matrix::{Matrix, View, ViewMut, add_scaled};
pub use triangle::Triangle;

//! Dense matrices and their factorisations.
//!
//! Every function is free of generics, so that faer is compiled once, here, and the numerics
//! rebuild in seconds.

mod algebra;
mod matrix;

pub use algebra::*;
pub use matrix::{Matrix, View, ViewMut};

//! The numerics of emulant, in coded units: inputs on the unit cube, outputs standardised.
//!
//! | Symbol | Shape | Meaning |
//! |---|---|---|
//! | N, n, d, k, q | | runs, sites, inputs, outputs, trend columns |
//! | a, ȳ, S | n, n × k, n × k | replicates, means and within-site sums of squares |
//! | C | n × n | correlations of the sites |
//! | ν | k | signal variances |
//! | λ | n | noise variance over signal variance, called the ratio |
//! | K | n × n | C + diag(λ / a) + nugget, so that the covariance of ȳ is ν K |
//! | H | n × q | trend columns |
//! | P | n × n | K⁻¹ − K⁻¹H(HᵀK⁻¹H)⁻¹HᵀK⁻¹ |
//! | α, β | n × k, q × k | P ȳ, and the trend's coefficients |
//! | φ(x) | n + q | features of a point: its correlations with the sites, then its trend row |
//! | A | (n + q)² | the inverse of [[K, H], [Hᵀ, 0]]; the latent variance is ν (1 − φᵀAφ) |
//!
//! Points are the rows of a [`Matrix`].
//!
//! The modules of a fit build on each other in this order: `kernel` and `trend`, `nearby`, `solver`,
//! `process`, `prior`, `fit`, `emulator`, and last `noise` and `design`.

// Index loops mirror the formulas, where several arrays share one index.
#![allow(clippy::needless_range_loop)]

pub mod context;
pub mod data;
pub mod design;
pub mod emulator;
pub mod error;
pub mod fit;
pub mod kernel;
pub mod noise;
pub mod optimize;
pub mod output;
pub mod prior;
pub mod process;
pub mod simd;
pub mod simulate;
pub mod solver;
pub mod trend;

mod differences;
mod nearby;
#[cfg(test)]
mod samples;
mod sampling;
mod special;

pub use emulant_dense::{Matrix, threads};
pub use error::{Error, Result};

//! A Gaussian process at given hyperparameters: its posterior and its likelihood.

mod likelihood;
mod posterior;
mod slope;
#[cfg(test)]
mod tests;

pub use likelihood::{Likelihood, Scaling};
pub use posterior::Process;
pub use slope::Slope;

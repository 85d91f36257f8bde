//! Estimating hyperparameters: the posterior as a problem for an optimizer.

mod bounds;
mod curvature;
mod fitter;
mod layout;
mod noise_term;
mod objective;
mod safeguards;
mod search;
#[cfg(test)]
mod tests;

pub use bounds::{Bounds, Range};
pub use fitter::{Fitter, Options};
pub use layout::Parameters;
pub use noise_term::{Levels, NoiseTerm, Pattern, PullBack};
pub use objective::{Fitted, Objective};

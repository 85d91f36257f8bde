//! Sequential design: which runs to make next.

mod belief;
pub mod criteria;
mod domain;
mod integrals;
mod lookahead;
mod search;
mod subspace;
#[cfg(test)]
mod tests;

pub use belief::{Belief, Probe, Units};
pub use domain::{Domain, Feasible};
pub use lookahead::{Choice, Horizon, Planned, Planner};
pub use search::Effort;
pub use subspace::gradient_products;

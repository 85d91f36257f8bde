//! Sequential design: which runs to make next.

mod allocation;
mod belief;
pub mod criteria;
mod domain;
mod integrals;
mod lookahead;
mod projected;
mod search;
mod subspace;
#[cfg(test)]
mod tests;
mod units;

pub use belief::{Belief, Probe};
pub use domain::{Domain, Feasible, Projection};
pub use lookahead::{Choice, Horizon, Planned, Planner};
pub use search::Effort;
pub use subspace::gradient_products;
pub use units::{OutputUnits, Units};

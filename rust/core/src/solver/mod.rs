//! The linear algebra of a process, behind one interface.
//!
//! A [`Solver`] turns an [`Assembly`] into a [`Factor`]. The rest of the crate holds the three
//! together as a [`System`], and does not know how K is stored or whether it is approximated.

mod assembly;
mod dense;
#[cfg(test)]
pub(crate) mod elimination;
mod fidelity;
mod interface;
mod nugget;
mod sparse;
mod system;
#[cfg(test)]
mod tests;
mod uncertainty;

pub use assembly::Assembly;
pub use dense::Dense;
pub use fidelity::{Fidelity, SavedPlan};
pub use interface::{Capability, Factor, Moments, Solution, Solver, TraceWeights, Traces};
pub use nugget::{Conditioning, Nugget};
pub use sparse::Sparse;
pub use system::System;
pub use uncertainty::Uncertainty;

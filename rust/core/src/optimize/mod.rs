//! Minimising within a box.

mod clustering;
mod descent;
mod lbfgs;
mod multistart;
mod problem;

pub use clustering::Clustering;
pub use descent::descend;
pub use lbfgs::Lbfgs;
pub use multistart::Multistart;
pub use problem::{Coordinate, Detail, Evaluation, Minimum, Optimizer, Problem, Settings, Stop};

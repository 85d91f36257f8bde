//! A Gaussian process at given parameters: its factor, likelihood and predictions.

mod factor;
mod likelihood;
mod nugget;
mod posterior;
mod system;
mod trend;

pub use factor::Factor;
pub use likelihood::{Likelihood, Scaling};
pub use nugget::{Conditioning, Nugget};
pub use posterior::Process;
pub use system::{Assembly, System};
pub use trend::{Monomials, Trend};

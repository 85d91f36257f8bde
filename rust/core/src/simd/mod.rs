//! Vector code, chosen at run time.

mod lanes;

pub use emulant_dense::simd::{arch, available, name};
pub(crate) use lanes::Lanes;

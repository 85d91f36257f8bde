//! The scale on which an output is modelled, and the way back to the user's units.
//!
//! | Symbol | Meaning |
//! |---|---|
//! | y, z | a run's output in the user's units, and on the modelled scale |
//! | f, ε | the latent process and the noise, so that z = f + ε |
//! | h | the increasing map from z to y, cut off at the output's limits |
//! | m(f) | the mean of a run given f, which is the average of h(f + ε) over ε |

mod censored;
mod moments;
mod root;
mod scale;
mod table;
#[cfg(test)]
mod tests;

pub use scale::{OutputScale, Spread, Transform};

//! A stochastic susceptible-infected-recovered epidemic.

use rand::Rng;

use crate::sampling::generator;

const POPULATION: f64 = 2000.0;

/// The newly infected, over 800. Only the order of events matters, so their times are not drawn.
pub fn epidemic(susceptible: u32, infected: u32, seed: u64) -> f64 {
    let mut rng = generator(seed);
    let (mut left, mut ill) = (susceptible, u64::from(infected));
    while ill > 0 && left > 0 {
        // Infection at rate 0.5 S I / population races recovery at rate 0.5 I.
        if rng.random::<f64>() * (f64::from(left) + POPULATION) < f64::from(left) {
            (left, ill) = (left - 1, ill + 1);
        } else {
            ill -= 1;
        }
    }
    f64::from(susceptible - left) / 800.0
}

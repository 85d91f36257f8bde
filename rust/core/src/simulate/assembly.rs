//! An assemble-to-order inventory of eight items and five products.

use std::collections::VecDeque;

use rand::Rng;
use rand_distr::{Exp1, StandardNormal};

use crate::sampling::generator;

const MAKING_TIMES: [f64; 8] = [0.15, 0.40, 0.25, 0.15, 0.25, 0.08, 0.13, 0.40];
/// Each product's rate of orders, and the items that it needs, counted from 0.
const PRODUCTS: [(f64, &[usize]); 5] = [
    (3.6, &[0, 3, 5, 6]),
    (3.0, &[0, 4, 5, 6]),
    (2.4, &[1, 3, 5]),
    (1.8, &[2, 3, 5, 7]),
    (1.2, &[2, 4, 5, 6]),
];
/// An order is lost without one of these first items; the others are sold if there.
const KEY_ITEMS: usize = 6;
const HOLDING_COST: f64 = 2.0;
const WARM_UP: f64 = 20.0;
const END: f64 = WARM_UP + 1000.0;

/// Profit per unit of time, at these target stocks.
pub fn assemble_to_order(stocks: [u32; 8], seed: u64) -> f64 {
    let mut rng = generator(seed);
    let total_rate: f64 = PRODUCTS.iter().map(|(rate, _)| rate).sum();
    // When each replacement on order will arrive.
    let mut due: [VecDeque<f64>; 8] = Default::default();
    // Charge for full shelves throughout, and refund the time that each sold unit is away.
    let mut profit =
        -HOLDING_COST * (END - WARM_UP) * stocks.iter().copied().map(f64::from).sum::<f64>();
    let mut now = rng.sample::<f64, _>(Exp1) / total_rate;
    while now < END {
        let mut draw = rng.random::<f64>() * total_rate;
        let product = PRODUCTS.iter().find(|(rate, _)| {
            draw -= rate;
            draw < 0.0
        });
        let items = product.unwrap_or(&PRODUCTS[0]).1;
        for &item in items {
            while due[item].front().is_some_and(|time| *time <= now) {
                due[item].pop_front();
            }
        }
        let in_stock: [bool; 8] =
            std::array::from_fn(|item| due[item].len() < stocks[item] as usize);
        if items.iter().all(|&item| item >= KEY_ITEMS || in_stock[item]) {
            for &item in items.iter().filter(|&&item| in_stock[item]) {
                let making =
                    MAKING_TIMES[item] * (1.0 + 0.15 * rng.sample::<f64, _>(StandardNormal));
                let ready = due[item].back().copied().unwrap_or(now) + making.max(0.0);
                due[item].push_back(ready);
                profit += HOLDING_COST * (ready.min(END) - now.max(WARM_UP)).max(0.0);
                profit += if now >= WARM_UP { item as f64 + 1.0 } else { 0.0 };
            }
        }
        now += rng.sample::<f64, _>(Exp1) / total_rate;
    }
    profit / (END - WARM_UP)
}

//! Seeded, well-spread points on the unit cube.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::Matrix;

/// A named generator, whose stream is the same on every platform.
pub type Generator = rand_pcg::Pcg64Mcg;

pub fn generator(seed: u64) -> Generator {
    Generator::seed_from_u64(seed)
}

pub fn latin_hypercube(count: usize, inputs: usize, rng: &mut Generator) -> Matrix {
    let mut points =
        Matrix::from_fn(count, inputs, |i, _| (i as f64 + rng.random::<f64>()) / count as f64);
    (0..inputs).for_each(|l| points.col_mut(l).shuffle(rng));
    points
}

/// The Latin hypercube, of several, whose closest points are farthest apart.
pub fn maximin_hypercube(count: usize, inputs: usize, rng: &mut Generator) -> Matrix {
    let tries = (20_000_000 / (count * count * inputs).max(1)).clamp(1, 20);
    if tries == 1 {
        return latin_hypercube(count, inputs, rng);
    }
    let scored = (0..tries).map(|_| {
        let points = latin_hypercube(count, inputs, rng).transposed();
        let pairs = (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
        let gaps = pairs.map(|(i, j)| squared_distance(points.col(i), points.col(j)));
        (gaps.fold(f64::INFINITY, f64::min), points)
    });
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or_else(|| Matrix::zeros(count, inputs), |(_, points)| points.transposed())
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| (x - y) * (x - y)).sum()
}

/// Positions of `values` from the least to the greatest, with NaN last.
pub fn rising_order(values: &[f64]) -> Vec<usize> {
    let key = |i: usize| if values[i].is_nan() { f64::INFINITY } else { values[i] };
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
    order
}

/// The Halton sequence with seeded permutations of its digits, which keeps it even in many inputs.
pub fn halton(count: usize, inputs: usize, rng: &mut Generator) -> Matrix {
    let mut points = Matrix::zeros(count, inputs);
    let primes = (2usize..).filter(|&n| (2..=n.isqrt()).all(|divisor| n % divisor != 0));
    for (column, base) in points.columns_mut().into_iter().zip(primes) {
        let mut place = 1;
        while place < count {
            let mut digits: Vec<usize> = (0..base).collect();
            digits.shuffle(rng);
            let unit = 1.0 / (place * base) as f64;
            column
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x += unit * digits[i / place % base] as f64);
            place *= base;
        }
        column.iter_mut().for_each(|x| *x += 0.5 / place as f64);
    }
    points
}

//! The loops that fits and predictions spend their time in, on one thread.

use std::sync::Arc;
use std::time::Duration;

use criterion::{BatchSize, BenchmarkId, Criterion, criterion_group, criterion_main};
use emulant_core::Matrix;
use emulant_core::kernel::{Covariance, Family, Native, Placed, Scales};
use emulant_dense::Triangle;

const INPUTS: usize = 8;
const SITES: usize = 1000;

/// Sites of an additive recurrence, which needs no seed.
fn placed(family: Family, sites: usize) -> Placed {
    let points =
        Matrix::from_fn(sites, INPUTS, |i, l| (i as f64 * (l as f64 + 2.5).sqrt()).fract());
    let scales = Scales { lengthscales: vec![0.5; INPUTS], shape: vec![] };
    Covariance { kernel: Arc::new(Native::new(family)), scales, warp: vec![] }.place(&points)
}

fn correlations(placed: &Placed) -> Matrix {
    let mut matrix = Matrix::zeros(placed.size(), placed.size());
    placed.fill_lower(&mut matrix).unwrap();
    matrix
}

fn kernels(criterion: &mut Criterion) {
    use Family::*;
    let mut group = criterion.benchmark_group("kernel");
    for family in [Matern12, Matern32, Matern52, Gaussian, RadialMatern52] {
        let (placed, name) = (placed(family, SITES), format!("{family:?}"));
        let mut matrix = correlations(&placed);
        group.bench_function(BenchmarkId::new("build", &name), |bencher| {
            bencher.iter(|| placed.fill_lower(&mut matrix))
        });
        group.bench_function(BenchmarkId::new("gradient", &name), |bencher| {
            bencher.iter(|| placed.contract(&matrix))
        });
    }
}

fn algebra(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("algebra");
    for n in [100, SITES] {
        let matrix = correlations(&placed(Family::Matern52, n));
        let (factor, mut inverse) = (Triangle::factor(matrix.clone()).unwrap(), matrix.clone());
        group.bench_function(BenchmarkId::new("factor", n), |bencher| {
            bencher.iter_batched(|| matrix.clone(), Triangle::factor, BatchSize::PerIteration)
        });
        group.bench_function(BenchmarkId::new("invert", n), |bencher| {
            bencher.iter(|| factor.invert_into(&mut inverse, &Matrix::zeros(n, 0)))
        });
        group.bench_function(BenchmarkId::new("solve 256", n), |bencher| {
            let solve = |columns: &mut Matrix| factor.solve(columns, 0);
            bencher.iter_batched_ref(|| matrix.resized(n, 256), solve, BatchSize::PerIteration)
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).measurement_time(Duration::from_secs(2));
    targets = kernels, algebra
}
criterion_main!(benches);

//! The loops that build a correlation matrix and its gradient, on one thread.

use std::sync::Arc;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use emulant_core::Matrix;
use emulant_core::kernel::{Covariance, Family, Native, Placed, Scales};

const INPUTS: usize = 8;
const SITES: usize = 1000;

/// Sites of an additive recurrence, which needs no seed.
fn placed(family: Family, sites: usize) -> Placed {
    let points =
        Matrix::from_fn(sites, INPUTS, |i, l| (i as f64 * (l as f64 + 2.5).sqrt()).fract());
    let scales = Scales { lengthscales: vec![0.5; INPUTS], shape: vec![] };
    Covariance::new(Arc::new(Native::new(family)), scales, vec![]).place(&points)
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

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).measurement_time(Duration::from_secs(2));
    targets = kernels
}
criterion_main!(benches);

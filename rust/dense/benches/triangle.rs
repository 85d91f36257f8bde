//! Our Cholesky factor, solves and inverse beside faer's, on the same storage and thread pool.
//!
//! Rows on one thread report processor time, which other work on the machine disturbs least. Rows
//! on two threads report elapsed time, so they need two idle cores.

use std::hint::black_box;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use emulant_dense::{Matrix, Triangle, threads};
use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, inverse, solve};

const SIZES: [usize; 4] = [50, 200, 1000, 2000];
/// A likelihood solves for one column, a design search for a few, and a prediction for a block.
const COLUMNS: [usize; 3] = [1, 8, 256];

/// Changes its argument in place. The argument is restored between calls, off the clock.
type Job<'a> = &'a mut (dyn FnMut(&mut Matrix) + Send);

struct Race<'a> {
    criterion: &'a mut Criterion,
    size: usize,
    threads: usize,
}

impl Race<'_> {
    fn run<const N: usize>(&mut self, work: &str, input: &Matrix, jobs: [(&str, Job); N]) {
        let Self { size, threads, .. } = *self;
        let (pool, mut scratch) = (threads::pool(threads).unwrap(), input.clone());
        let mut group = self.criterion.benchmark_group(format!("{work}, n {size}, {threads} thr"));
        group.sampling_mode(SamplingMode::Flat);
        for (name, job) in jobs {
            let mut time_once = || {
                (0..input.cols()).for_each(|j| scratch.col_mut(j).copy_from_slice(input.col(j)));
                if threads == 1 {
                    let start = ThreadTime::now();
                    job(black_box(&mut scratch));
                    start.elapsed()
                } else {
                    let start = Instant::now();
                    job(black_box(&mut scratch));
                    start.elapsed()
                }
            };
            group.bench_function(name, |bencher| {
                bencher.iter_custom(|count| pool.install(|| (0..count).map(|_| time_once()).sum()))
            });
        }
    }
}

fn race_all(mut race: Race) {
    let (n, par) = (race.size, if race.threads > 1 { Par::rayon(race.threads) } else { Par::Seq });
    let place = |i: usize| (i as f64 * 0.618).fract();
    let matrix =
        Matrix::from_fn(n, n, |i, j| (-(place(i) - place(j)).abs()).exp() + f64::from(i == j));
    let factor_by_faer = |matrix: &mut Matrix| {
        let mut memory =
            MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(n, par, Default::default()));
        let (lower, stack) = (matrix.view_mut(), MemStack::new(&mut memory));
        factor::cholesky_in_place(lower, Default::default(), par, stack, Default::default())
            .unwrap();
    };
    let ours = &mut |matrix: &mut Matrix| {
        let taken = std::mem::replace(matrix, Matrix::zeros(0, 0));
        *matrix = Triangle::factor(taken).unwrap().into_storage();
    };
    // Our solves and inverse read Lᵀ from the upper triangle, which faer does not fill.
    let mirrored = &mut |matrix: &mut Matrix| {
        factor_by_faer(matrix);
        matrix.mirror_lower();
    };
    let faer = &mut |matrix: &mut Matrix| factor_by_faer(matrix);
    race.run("factor", &matrix, [("ours", ours), ("faer", faer), ("faer mirrored", mirrored)]);

    let (triangle, mut lower) = (Triangle::factor(matrix.clone()).unwrap(), matrix.clone());
    factor_by_faer(&mut lower);
    let mut memory = MemBuffer::new(inverse::inverse_scratch::<f64>(n, par));
    for columns in COLUMNS {
        let ours = &mut |rhs: &mut Matrix| {
            triangle.solve(rhs, 0);
            triangle.solve_transposed(rhs, 0);
        };
        let faer = &mut |rhs: &mut Matrix| {
            solve::solve_in_place(lower.view(), rhs.view_mut(), par, MemStack::new(&mut memory))
        };
        let rhs = Matrix::from_fn(n, columns, |i, j| ((i * j) as f64).cos());
        race.run(&format!("solve {columns}"), &rhs, [("ours", ours), ("faer", faer)]);
    }

    let no_vectors = Matrix::zeros(n, 0);
    let ours = &mut |out: &mut Matrix| triangle.invert_into(out, &no_vectors);
    let faer = &mut |out: &mut Matrix| {
        inverse::inverse(out.view_mut(), lower.view(), par, MemStack::new(&mut memory))
    };
    race.run("inverse", &matrix, [("ours", ours), ("faer", faer)]);
}

fn against_faer(criterion: &mut Criterion) {
    for (threads, size) in [1, 2].into_iter().flat_map(|count| SIZES.map(|size| (count, size))) {
        race_all(Race { criterion, size, threads });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(20))
        .measurement_time(Duration::from_millis(100));
    targets = against_faer
}
criterion_main!(benches);

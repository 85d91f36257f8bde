//! Small problems and assertions that the unit tests share.

use std::sync::Arc;

use crate::Matrix;
use crate::context::Context;
use crate::data::Data;
use crate::fit::{Fitter, Options, Range};
use crate::kernel::{
    Category, Composite, Covariance, Family, Linear, Native, Scales, Slots, Structure, Term,
};
use crate::noise::{Joint, Link};
use crate::optimize::Multistart;
use crate::prior::Flat;
use crate::sampling::{generator, latin_hypercube};
use crate::solver::elimination::Elimination;
use crate::solver::{Assembly, Dense, Fidelity, Solver, Sparse, System};
use crate::trend::Monomials;

/// The dense solver, and one that shares no algebra with it.
pub fn solvers() -> [Arc<dyn Solver>; 2] {
    [Arc::new(Dense), Arc::new(Elimination)]
}

/// The sparse solver with so many inducing points and neighbours.
pub fn sparse(inducing: usize, neighbours: Option<usize>) -> Arc<dyn Solver> {
    Arc::new(Sparse::new(Fidelity { inducing, inducing_if_rough: inducing, neighbours }))
}

/// Points in two inputs.
pub fn points(count: usize, seed: u64) -> Matrix {
    latin_hypercube(count, 2, &mut generator(seed))
}

/// Sites with two to four runs each, whose noise grows along the first input.
pub fn data(size: usize, outputs: usize) -> Data {
    let sites = points(size, 1);
    let counts: Vec<f64> = (0..size).map(|i| (2 + i % 3) as f64).collect();
    let deviation = |i: usize| 0.05 + 0.5 * sites[(i, 0)];
    let means = Matrix::from_fn(size, outputs, |i, j| {
        let error = deviation(i) * ((i * i + j) as f64).sin() / counts[i].sqrt();
        (5.0 * sites[(i, 0)] + j as f64).sin() + (4.0 * sites[(i, 1)]).cos() + error
    });
    let squares = Matrix::from_fn(size, outputs, |i, j| {
        (counts[i] - 1.0) * deviation(i).powi(2) * (1.0 + 0.6 * ((3 * i + j) as f64).cos())
    });
    Data::new(sites, counts, means, squares).unwrap()
}

/// An unordered and an ordered category, as inputs 2 and 3, with every parameter that they can have.
pub fn categories() -> Vec<Category> {
    let values = |count: usize| (0..count).map(|i| 0.4 * (1.0 + 2.0 * i as f64).sin()).collect();
    let category = |input: usize, levels: usize, ordered: bool| Category {
        input,
        levels,
        ordered,
        stretches: values(levels - usize::from(ordered)),
        places: values(2 * levels),
        doubts: vec![0.1; levels],
        spread: 0.7,
        offset: Some(-0.5 * input as f64),
    };
    vec![category(2, 4, false), category(3, 5, true)]
}

/// As `data`, with columns for the `categories`.
pub fn mixed_data(size: usize) -> Data {
    let plain = data(size, 1);
    let sites = Matrix::from_fn(size, 4, |i, l| match l {
        2 => (i % 4) as f64 / 3.0,
        3 => (i % 5) as f64 / 4.0,
        _ => plain.sites[(i, l)],
    });
    Data { sites, ..plain }
}

/// λ for `size` sites.
pub fn ratios(size: usize) -> Vec<f64> {
    (0..size).map(|i| 0.02 + 0.03 * (i % 4) as f64).collect()
}

/// A Matérn kernel in up to four inputs, of which two are warped.
pub fn plain_covariance(inputs: usize) -> Covariance {
    let lengthscales = [0.3, 0.5, 1.2, 0.9][..inputs].to_vec();
    let (kernel, warp) = (Native::new(Family::Matern52), [0.8, -0.5, 0.0, 0.0][..inputs].to_vec());
    Covariance::new(Arc::new(kernel), Scales { lengthscales, shape: vec![] }, warp)
}

/// (Matérn in the first input + a line in both) × Gaussian in the second + a rougher Matérn in both.
pub fn composite() -> Covariance {
    let structure = Structure {
        leaves: [
            (vec![0], vec![0]),
            (vec![0, 1], vec![2, 3]),
            (vec![1], vec![1]),
            (vec![0, 1], vec![4, 4]),
        ]
        .map(|(inputs, lengthscales)| Slots { inputs, lengthscales, shape: vec![] })
        .into(),
        sums: vec![vec![None, Some(5)], vec![None, Some(6)]],
        terms: [
            (vec![0, 2], vec![(0, 0), (1, 0)]),
            (vec![1, 2], vec![(0, 1), (1, 0)]),
            (vec![3], vec![(1, 1)]),
        ]
        .map(|(leaves, parts)| Term { leaves, parts })
        .into(),
    };
    let native = |family| Arc::new(Native::new(family)) as _;
    let kernels = vec![
        native(Family::Matern52),
        Arc::new(Linear) as _,
        native(Family::Gaussian),
        native(Family::Matern32),
    ];
    let scales = Scales { lengthscales: vec![0.3, 0.5], shape: vec![0.8, 1.3, 0.2, 0.6, 0.1] };
    Covariance::new(Arc::new(Composite::new(structure, kernels)), scales, vec![0.8, -0.5])
}

/// The plain kernel and a trend of two columns, at the sites of `data` or of `mixed_data`.
pub fn assembly(data: &Data) -> Assembly {
    let mut covariance = plain_covariance(data.inputs());
    if data.inputs() > 2 {
        covariance.categories = categories();
    }
    let trend = Arc::new(Monomials(vec![vec![], vec![0]]));
    Assembly::of(data, &covariance, trend, Some(&ratios(data.size()))).unwrap()
}

pub fn system(solver: &Arc<dyn Solver>, data: &Data) -> System {
    System::new(solver, assembly(data), None, &Context::default()).unwrap()
}

/// A restricted-likelihood fit of one output at 24 sites.
pub fn fitter(solver: &Arc<dyn Solver>) -> Fitter {
    Fitter {
        data: Arc::new(data(24, 1)),
        kernel: Arc::new(Native::new(Family::Matern52)),
        trend: Arc::new(Monomials::constant()),
        prior: Arc::new(Flat),
        optimizer: Arc::new(Multistart { starts: 1, iterations: 100 }),
        solver: solver.clone(),
        options: Options { restricted: true, ..Options::default() },
        context: Arc::default(),
    }
}

/// Joint noise that takes few steps, so that rounding cannot grow into a different fit.
pub fn joint() -> Joint {
    let (smoothing, scale) = (Range::default(), Range::default());
    Joint { link: Link::Linked, smoothing, scale, iterations: 3, fall_back: false }
}

/// The entries of a matrix, column after column.
pub fn entries(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.cols()).flat_map(|j| matrix.col(j).to_vec()).collect()
}

/// The tolerance is relative to the largest of the `wanted` values.
#[track_caller]
pub fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    let largest = wanted.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let agree = found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance * largest);
    assert!(found.len() == wanted.len() && agree, "found {found:?}\nwanted {wanted:?}");
}

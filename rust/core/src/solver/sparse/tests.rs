//! The sparse solver against the dense one where it is exact, and against itself where it is not.

use std::sync::Arc;

use emulant_dense::{dot, product};

use crate::context::Context;
use crate::data::Data;
use crate::kernel::{Category, Covariance};
use crate::samples::{
    assembly, assert_close, composite, data, entries, mixed_data, points, solvers, sparse, system,
};
use crate::solver::{Assembly, Dense, Moments, Solver, System, TraceWeights};
use crate::{Matrix, differences, threads};

const SITES: usize = 150;

fn targets(data: &Data, count: usize) -> Matrix {
    let numeric = points(count, 7);
    Matrix::from_fn(
        count,
        data.inputs(),
        |j, l| if l < 2 { numeric[(j, l)] } else { data.sites[(j, l)] },
    )
}

/// Everything that a system can be asked.
fn answers(system: &System, data: &Data) -> Vec<Vec<f64>> {
    let (System { parts, factor, .. }, context) = (system, &Context::default());
    let (at, (solution, squares)) = (&targets(data, 7), factor.regress(&data.means));
    let Moments { means, variances } = factor.moments(parts, &solution, at).unwrap();
    let (vectors, pair) = (points(data.size(), 2), points(data.size(), 3));
    let pair = Some((pair.col(0), pair.col(1)));
    let weights = TraceWeights { restricted: true, vectors: &vectors, share: 0.5, pair };
    let traces = system.clone().into_traces(weights, context).unwrap();
    let mut rhs = points(data.size() + 2, 4);
    vec![
        [false, true].map(|restricted| factor.log_determinant(restricted)).into(),
        squares,
        entries(&solution.coefficients),
        factor.solve(&mut rhs),
        entries(&rhs),
        factor.precision_diagonal(),
        traces.covariance,
        traces.noise,
        entries(&factor.derivative_products(parts, vectors.col(0), context).unwrap()),
        entries(&means),
        variances,
        entries(&system.kriging(at).unwrap().0.resized(data.size(), 7)),
        entries(&system.covariance(at, None, context).unwrap()),
        entries(&system.covariance(at, Some(&targets(data, 3)), context).unwrap()),
        entries(&factor.mean_gradient(parts, &solution, at, 0).unwrap()),
        entries(&system.variance_gradient(at).unwrap()),
    ]
}

#[track_caller]
fn assert_alike(a: &System, b: &System, data: &Data, tolerance: f64) {
    let pairs = answers(a, data).into_iter().zip(answers(b, data));
    pairs.for_each(|(found, wanted)| assert_close(&found, &wanted, tolerance));
}

fn dense() -> Arc<dyn Solver> {
    Arc::new(Dense)
}

#[test]
fn with_every_site_as_a_neighbour_it_is_the_dense_solver() {
    for data in [data(SITES, 2), mixed_data(SITES)] {
        for inducing in [0, 1, 40] {
            let exact = system(&sparse(inducing, Some(SITES)), &data);
            assert_alike(&exact, &system(&dense(), &data), &data, 1e-8);
        }
    }
}

#[test]
fn so_it_is_under_a_sum_of_kernels_whose_diagonal_varies() {
    let (data, at) = (data(SITES, 1), &points(5, 3));
    let parts = Assembly { placed: composite().place(&data.sites), ..assembly(&data) };
    let [sparse, dense, textbook] = [sparse(20, Some(SITES)), dense(), solvers()[1].clone()]
        .map(|solver| System::new(&solver, parts.clone(), None, &Context::default()).unwrap());
    assert_alike(&sparse, &dense, &data, 1e-8);
    assert_alike(&textbook, &dense, &data, 1e-5);
    let term = Covariance { kernel: composite().kernel.term(1).unwrap(), ..composite() };
    let [found, wanted] = [sparse, dense].map(|System { factor, .. }| {
        factor.term_moments(&parts, &term, &factor.regress(&data.means).0, at).unwrap()
    });
    assert_close(&entries(&found.means), &entries(&wanted.means), 1e-8);
    assert_close(&found.variances, &wanted.variances, 1e-8);
}

#[test]
fn holding_a_site_out_is_then_the_closed_form() {
    let data = data(SITES, 1);
    let [found, wanted] = [sparse(30, Some(SITES)), dense()].map(|solver| {
        let System { parts, factor, .. } = system(&solver, &data);
        let solution = factor.regress(&data.means).0;
        factor.held_out(&parts, &solution, &[3, 90], &data.means).unwrap()
    });
    assert_close(&entries(&found.means), &entries(&wanted.means), 1e-8);
    assert_close(&found.variances, &wanted.variances, 1e-8);
}

/// The assembly with one parameter of its covariance moved, or with the noise of site 5 moved.
fn moved(parts: &Assembly, position: usize, step: f64) -> Assembly {
    let (mut covariance, mut noise) = (parts.placed.covariance.clone(), parts.noise.clone());
    covariance.scales = covariance.scales.stretched(position, step);
    let of_categories = covariance.categories.iter_mut().flat_map(Category::parameters_mut);
    let later = covariance.warp.iter_mut().chain(of_categories).chain([&mut noise[5]]);
    let first = covariance.scales.count();
    (first..).zip(later).filter(|(at, _)| *at == position).for_each(|(_, value)| *value += step);
    Assembly { placed: covariance.place(&parts.placed.sites), noise, ..parts.clone() }
}

#[test]
fn the_derivatives_of_a_rough_approximation_are_those_of_its_own_likelihood() {
    let context = &Context::default();
    for (data, neighbours) in [(data(SITES, 1), 0), (mixed_data(SITES), 9)] {
        let parts = assembly(&data);
        let solver = sparse(12, Some(neighbours)).held_at(&parts, context).unwrap().unwrap();
        let of = |parts: Assembly| System::new(&solver, parts, None, context).unwrap();
        let system = of(parts.clone());
        let alpha = system.factor.regress(&data.means).0.coefficients.resized(SITES, 1);
        let mut changes = system.factor.derivative_products(&parts, alpha.col(0), context).unwrap();
        changes = changes.resized(SITES + 2, changes.cols());
        system.factor.solve(&mut changes);
        let weights = TraceWeights { restricted: true, vectors: &alpha, share: 1.0, pair: None };
        let traces = system.into_traces(weights, context).unwrap();
        for (position, &trace) in traces.covariance.iter().chain([&traces.noise[5]]).enumerate() {
            // The deviance, and then α, which changes by −P ∂K α.
            let slopes = differences::of_matrix(|step| {
                let factor = of(moved(&parts, position, step)).factor;
                let (solution, squares) = factor.regress(&data.means);
                let deviance = Matrix::column(&[factor.log_determinant(true) + squares[0]]);
                Ok(deviance.stacked(&solution.coefficients))
            });
            let slopes = entries(&slopes.unwrap());
            assert_close(&[trace, 1.0], &[slopes[0], 1.0], 1e-5);
            if position < changes.cols() {
                let found = changes.col(position).iter().map(|change| -change).chain([1.0]);
                assert_close(&found.collect::<Vec<_>>(), &[&slopes[1..], &[1.0]].concat(), 1e-5);
            }
        }
    }
}

#[test]
fn the_predictions_of_a_rough_approximation_agree_with_each_other() {
    let (data, context) = (data(400, 1), &Context::default());
    for neighbours in [0, 10, 40] {
        let (system, at) = (system(&sparse(15, Some(neighbours)), &data), &points(9, 5));
        let (System { parts, factor, .. }, solution) =
            (&system, system.factor.regress(&data.means).0);
        let Moments { means, variances } = factor.moments(parts, &solution, at).unwrap();
        let weights = system.kriging(at).unwrap().0;
        assert_close(
            product(weights.view().transpose(), data.means.view()).col(0),
            means.col(0),
            1e-9,
        );

        let covariance = system.covariance(at, None, context).unwrap();
        assert_close(&(0..9).map(|j| covariance[(j, j)]).collect::<Vec<_>>(), &variances, 1e-9);
        assert!(emulant_dense::eigen(&covariance).unwrap().0[0] > 0.0);
        let some = system.covariance(&at.pick_rows([2]), Some(at), context).unwrap();
        assert_close(&some.row(0), covariance.col(2), 1e-9);

        let of_mean = |at: &Matrix| Ok(factor.means(parts, &solution, at)?.col(0).to_vec());
        let found = factor.mean_gradient(parts, &solution, at, 0).unwrap();
        assert_close(
            &entries(&found),
            &entries(&differences::at_points(at, of_mean).unwrap()),
            1e-6,
        );
        let wanted = differences::at_points(at, |at| system.variances(at)).unwrap();
        assert_close(&entries(&system.variance_gradient(at).unwrap()), &entries(&wanted), 1e-6);

        let mut unit = Matrix::from_fn(402, 1, |i, _| f64::from(i == 17));
        assert_close(&factor.solve(&mut unit), &[factor.precision_diagonal()[17]], 1e-9);
    }
}

#[test]
fn left_to_itself_it_comes_close_to_the_dense_solver() {
    let (data, at) = (data(900, 1), &points(50, 5));
    // It stops once twice the neighbours would gain under 5%, or without noise about a sixth.
    for (noise, excess) in [(1.0, 0.05), (1e-6, 0.2)] {
        let [found, wanted] = [sparse(200, None), dense()].map(|solver| {
            let mut parts = assembly(&data);
            parts.noise.iter_mut().for_each(|ratio| *ratio *= noise);
            System::new(&solver, parts, None, &Context::default()).unwrap().variances(at).unwrap()
        });
        assert!(
            found.iter().zip(&wanted).all(|(a, b)| (a / b).ln().abs() < 0.4),
            "{found:?} {wanted:?}"
        );
        let gap = (dot(&found, &[1.0; 50]) / dot(&wanted, &[1.0; 50])).ln().abs();
        assert!(gap < excess, "{gap} with noise {noise}");
    }
}

#[test]
fn a_changed_system_is_the_one_that_its_saved_plan_makes() {
    let (context, all) = (&Context::default(), data(603, 1));
    let first = Assembly {
        noise: vec![0.02; 600],
        ..assembly(&Data::unreplicated(all.sites.resized(600, 2), &[0.0; 600]))
    };
    let (solver, more) = (sparse(20, Some(12)), all.sites.pick_rows(600..603));
    for changed in [1, 600] {
        let noise = (0..603).map(|i| if i < changed { 0.01 } else { 0.02 }).collect();
        let system = System::new(&solver, first.clone(), None, context).unwrap();
        let system = system.changed(&more, noise, context).unwrap();
        let plan = system.factor.plan(&system.parts).unwrap().unwrap();
        let again: Arc<dyn Solver> =
            Arc::new(super::Sparse::restored(plan, &system.parts).unwrap());
        let again =
            System::with_nugget(&again, system.parts.clone(), system.nugget.clone(), context);
        assert_alike(&system, &again.unwrap(), &all, 1e-9);
    }
}

#[test]
fn threads_change_no_bit() {
    let data = data(2500, 1);
    let all = || answers(&system(&sparse(48, Some(20)), &data), &data);
    assert!(all() == threads::pool(3).unwrap().install(all));
}

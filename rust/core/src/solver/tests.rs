//! What any exact solver must do, checked against the solver that uses textbook formulas.

use emulant_dense::{eigen, product};

use super::*;
use crate::context::Context;
use crate::samples::{assembly, assert_close, data, entries, points, solvers, system};
use crate::{Error, Matrix};

/// Checks that both solvers give the same answer to a question.
#[track_caller]
fn assert_agree(tolerance: f64, ask: impl Fn(System, &Solution) -> Vec<f64>) {
    let data = data(30, 2);
    let [dense, textbook] = solvers().map(|solver| {
        let system = system(&solver, &data);
        let solution = system.factor.regress(&data.means).0;
        ask(system, &solution)
    });
    assert_close(&dense, &textbook, tolerance);
}

/// K, in full.
fn whole(system: &System) -> Matrix {
    let mut matrix = system.parts.placed.with_points(system.sites(), 0).unwrap();
    (0..system.size()).for_each(|i| matrix[(i, i)] += system.excess(i));
    matrix
}

#[test]
fn the_terms_of_the_likelihood_agree() {
    assert_agree(1e-11, |system, _| [false, true].map(|r| system.factor.log_determinant(r)).into());
    assert_agree(1e-10, |system, _| system.factor.regress(&data(30, 2).means).1);
    assert_agree(1e-10, |_, solution| entries(&solution.coefficients));
    assert_agree(1e-10, |system, _| system.factor.precision_diagonal());
}

#[test]
fn traces_agree_with_finite_differences() {
    let (vectors, pair) = (points(30, 2), points(30, 3));
    for (restricted, share, has_pair) in [(true, 1.0, false), (false, 0.5, true)] {
        assert_agree(1e-6, |system, _| {
            let pair = has_pair.then(|| (pair.col(0), pair.col(1)));
            let weights = TraceWeights { restricted, vectors: &vectors, share, pair };
            let traces = system.into_traces(weights, &Context::default()).unwrap();
            [traces.covariance, traces.noise].concat()
        });
    }
    assert_agree(1e-6, |system, _| {
        entries(
            &system
                .factor
                .derivative_products(&system.parts, vectors.col(0), &Context::default())
                .unwrap(),
        )
    });
}

#[test]
fn predictions_and_their_gradients_agree() {
    let (at, other) = (&points(7, 2), &points(4, 3));
    assert_agree(1e-10, |System { parts, factor, .. }, solution| {
        let Moments { means, variances } = factor.moments(&parts, solution, at).unwrap();
        [entries(&means), entries(&factor.means(&parts, solution, at).unwrap()), variances].concat()
    });
    assert_agree(1e-10, |system, _| system.variances(at).unwrap());
    assert_agree(1e-10, |system, _| entries(&system.kriging(at).unwrap().0));
    for b in [None, Some(other)] {
        assert_agree(1e-10, |system, _| {
            entries(&system.covariance(at, b, &Context::default()).unwrap())
        });
    }
    assert_agree(1e-6, |system, _| entries(&system.variance_gradient(at).unwrap()));
    assert_agree(1e-6, |System { parts, factor, .. }, solution| {
        entries(&factor.mean_gradient(&parts, solution, at, 1).unwrap())
    });
    assert_agree(1e-6, |System { parts, factor, .. }, solution| {
        let (moments, gradient) = factor.inflated_mean_gradient(&parts, solution, at, 9.0).unwrap();
        [entries(&moments.means), moments.variances, entries(&gradient)].concat()
    });
}

/// The dense solver updates its factor for one new site, and starts afresh for six.
#[test]
fn a_changed_system_agrees_with_a_fresh_one() {
    for more in [0, 1, 6] {
        assert_agree(1e-10, |system, _| {
            let mut noise = [system.parts.noise.clone(), vec![0.04; more]].concat();
            noise[3] /= 2.0;
            let changed = system.changed(&points(more, 4), noise, &Context::default()).unwrap();
            let covariance = changed.covariance(&points(5, 2), None, &Context::default()).unwrap();
            [entries(&covariance), changed.factor.precision_diagonal()].concat()
        });
    }
}

#[test]
fn the_nugget_grows_until_the_matrix_can_be_factored() {
    let mut data = data(10, 1);
    data.sites = data.sites.pick_rows((0..10).map(|i| i.max(1)));
    for solver in solvers() {
        let with_noise = |noise: f64| {
            let parts = Assembly { noise: vec![noise; 10], ..assembly(&data) };
            System::new(&solver, parts, None, &Context::default())
        };
        assert_close(&[with_noise(-5e-12).unwrap().nugget.value], &[1e-11], 1e-9);
        assert!(matches!(with_noise(-0.1), Err(Error::Singular)));
    }
}

#[test]
fn releasing_a_shared_factor_leaves_its_clones_intact() {
    let ([dense, _], context) = (solvers(), Context::default());
    let kept = system(&dense, &data(30, 1));
    let before = kept.factor.precision_diagonal();
    kept.clone().release(&context);
    kept.changed(&points(0, 0), vec![1.0; 30], &context).unwrap();
    assert_eq!(kept.factor.precision_diagonal(), before);
}

#[test]
fn the_dense_inverse_is_that_of_the_bordered_matrix() {
    let system = system(&solvers()[0], &data(30, 1));
    let trend = &system.parts.trend_rows;
    let top = whole(&system).stacked(trend).transposed();
    let bordered = top.stacked(&trend.resized(2, 32));
    let found = product(system.inverse("A test").unwrap().view(), bordered.view());
    let identity = Matrix::from_fn(32, 32, |i, j| f64::from(i == j));
    assert_close(&entries(&found), &entries(&identity), 1e-10);
}

#[test]
fn the_bounding_nugget_meets_its_bound() {
    let system = System::new(&solvers()[0], assembly(&data(30, 1)), Some(4.0), &Context::default());
    let values = eigen(&whole(&system.unwrap())).unwrap().0;
    assert_close(&[(values[29] / values[0]).ln()], &[4.0], 1e-10);
}

#[test]
fn a_missing_capability_is_refused_with_the_reason() {
    let ([_, textbook], data) = (solvers(), data(10, 1));
    assert_eq!(
        system(&textbook, &data).inverse("This").unwrap_err().to_string(),
        "This needs the whole inverse of the sites' covariance, which the elimination solver does \
         not compute. Do without it, or use the dense solver."
    );
    let refused = System::new(&textbook, assembly(&data), Some(4.0), &Context::default());
    assert!(matches!(refused, Err(Error::Input(text)) if text.contains("condition number")));
}

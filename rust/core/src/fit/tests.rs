use std::sync::Arc;

use super::*;
use crate::noise::{Constant, NoiseModel};
use crate::optimize::{Detail, Problem};
use crate::prior::{Flat, Pooled, Reference};
use crate::samples::{assert_close, categories, data, entries, fitter, joint, mixed_data, solvers};
use crate::solver::Conditioning;
use crate::{Error, differences};

fn objective(fitter: &Fitter, noise: &dyn NoiseModel) -> Objective {
    Objective::new(fitter, noise.term(fitter).unwrap(), None).unwrap()
}

#[track_caller]
fn assert_gradient(objective: &Objective) {
    let point: Vec<f64> = objective.start().iter().map(|x| x + 0.1).collect();
    let value = |point: &[f64]| Ok(objective.evaluate(point, Detail::Value)?.value);
    let found = objective.evaluate(&point, Detail::Gradient).unwrap().gradient;
    assert_close(&found, &differences::of_scalar(&point, value).unwrap(), 1e-5);
}

#[test]
fn gradients_match_finite_differences_under_either_solver() {
    let free = Range::default();
    let all = [
        Options::default(),
        Options { restricted: true, widen: true, warp: vec![free; 2], ..Options::default() },
        Options { signal: Some(free), dof: Some(free), shared: true, ..Options::default() },
    ];
    for solver in solvers() {
        for options in all.clone() {
            let fitter = Fitter { options, data: Arc::new(data(20, 2)), ..fitter(&solver) };
            assert_gradient(&objective(&fitter, &Constant::default()));
        }
        assert_gradient(&objective(&fitter(&solver), &joint()));
    }
}

#[test]
fn gradients_match_finite_differences_where_they_need_a_capability() {
    let mut fitter = fitter(&solvers()[0]);
    fitter.prior = Arc::new(Reference { of_range: true });
    assert_gradient(&objective(&fitter, &Constant::default()));
    fitter.prior = Arc::new(Flat);
    fitter.options.conditioning = Conditioning { log_condition: Some(4.0), refinements: 0 };
    assert_gradient(&objective(&fitter, &Constant::default()));
}

#[test]
fn the_pooled_prior_has_the_gradient_of_its_density() {
    let mut fitter = fitter(&solvers()[0]);
    let starting = |start| Range { start: Some(start), ..Range::default() };
    fitter.prior = Arc::new(Pooled { typical: 0.3, spread: 0.4 });
    fitter.options.lengthscales = vec![starting(0.1), starting(0.9)];
    assert_gradient(&objective(&fitter, &Constant::default()));
}

#[test]
fn gradients_and_curvature_hold_with_categories() {
    let mut warp = vec![Range::default(); 4];
    warp[2..].fill(Range::fixed(0.0));
    let options =
        Options { restricted: true, warp, categories: categories(), ..Options::default() };
    let [dense, textbook] = solvers().map(|solver| {
        let data = Arc::new(mixed_data(24));
        let mut fitter = Fitter { options: options.clone(), data, ..fitter(&solver) };
        let constant = objective(&fitter, &Constant::default());
        assert_gradient(&constant);
        assert_gradient(&objective(&fitter, &joint()));
        fitter.prior = Arc::new(Pooled { typical: 0.3, spread: 0.4 });
        assert_gradient(&objective(&fitter, &Constant::default()));
        fitter.prior = Arc::new(Reference { of_range: false });
        if fitter.prior.check_solver(&*solver).is_ok() {
            assert_gradient(&objective(&fitter, &Constant::default()));
        }
        let found = constant.evaluate(&constant.start(), Detail::Curvature).unwrap();
        entries(&found.curvature.unwrap())
    });
    assert_close(&dense, &textbook, 1e-6);
}

#[test]
fn both_solvers_give_the_same_curvature() {
    let [dense, textbook] = solvers().map(|solver| {
        let objective = objective(&fitter(&solver), &Constant::default());
        let evaluation = objective.evaluate(&objective.start(), Detail::Curvature).unwrap();
        entries(&evaluation.curvature.unwrap())
    });
    assert_close(&dense, &textbook, 1e-6);
}

#[test]
fn the_reference_prior_is_refused_before_any_work_if_the_solver_has_no_inverse() {
    let fitter = Fitter { prior: Arc::new(Reference { of_range: false }), ..fitter(&solvers()[1]) };
    let refused = Constant::default().fit(&fitter, None);
    assert!(matches!(refused, Err(Error::Input(text)) if text.starts_with("The reference prior")));
    assert_eq!(fitter.context.evaluations(), 0);
}

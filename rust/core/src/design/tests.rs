use super::criteria::{Builtin, Criterion};
use super::*;
use crate::Matrix;
use crate::context::Context;
use crate::emulator::Emulator;
use crate::noise::{NoiseModel, Varying};
use crate::samples::{assert_close, entries, fitter, points, solvers};

static UNITS: Units = Units { offset: 0.0, scale: 1.0, variance: 1.0, transformed: Vec::new() };

fn unit_square() -> Domain {
    Domain {
        bounds: vec![(0.0, 1.0); 2],
        steps: vec![0.0; 2],
        levels: vec![vec![]; 2],
        candidates: None,
        reference: None,
        feasible: None,
        replicable: vec![true; 24],
        failed: Matrix::zeros(0, 2),
    }
}

fn emulators() -> [Emulator; 2] {
    solvers().map(|solver| Varying { rounds: 2 }.fit(&fitter(&solver), None).unwrap())
}

/// Without an inverse the IMSPE is averaged over reference points, so it agrees less closely.
#[test]
fn criteria_agree_under_either_solver_after_a_planned_run() {
    let (emulators, domain, context) = (emulators(), unit_square(), Context::default());
    let units = &UNITS;
    for (criterion, tolerance) in [
        (Builtin::Imspe, 1e-2),
        (Builtin::Icu { threshold: 0.3, points: 32 }, 1e-4),
        (Builtin::ActiveSubspace { points: 32 }, 1e-4),
    ] {
        let [dense, textbook] = emulators.each_ref().map(|emulator| {
            let belief = Belief::new(emulator, units, &domain.replicable, &context);
            let step = belief.step(belief.run_at(vec![0.4, 0.6], 0.0)).unwrap();
            let scorer = criterion.scorer(&belief, &domain).unwrap().after(&belief, &step).unwrap();
            let belief = belief.after(&step).unwrap();
            let scores = scorer.score(&belief, points(5, 2), true).unwrap();
            [scores.values, entries(&scores.gradient.unwrap()), scorer.replicates(&belief).unwrap()]
        });
        dense.iter().zip(&textbook).for_each(|(a, b)| assert_close(a, b, tolerance));
    }
}

#[test]
fn the_active_subspace_falls_back_on_quadrature_without_an_inverse() {
    let [closed_form, by_quadrature] = emulators().map(|emulator| {
        entries(
            &gradient_products(&emulator, &UNITS, &unit_square(), &[1.0], &Context::default())
                .unwrap(),
        )
    });
    assert_close(&by_quadrature, &closed_form, 1e-2);
}

use super::criteria::{Builtin, Criterion};
use super::*;
use crate::Matrix;
use crate::context::Context;
use crate::emulator::Emulator;
use crate::noise::{NoiseModel, Varying};
use crate::samples::{assert_close, entries, fitter, points, solvers, sparse};

static UNITS: Units = Units { offset: 0.0, scale: 1.0, variance: 1.0, transformed: Vec::new() };

fn unit_square() -> Domain {
    Domain {
        bounds: vec![(0.0, 1.0); 2],
        steps: vec![0.0; 2],
        levels: vec![vec![]; 2],
        candidates: None,
        reference: None,
        feasible: None,
        projection: None,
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
fn criteria_agree_without_features_after_planned_runs() {
    let (dense, domain, context) = (&emulators()[0], unit_square(), &Context::default());
    let (data, ratios) = (dense.process.data.clone(), dense.process.ratios.clone().unwrap());
    let exact = dense.conditioned(data, &ratios, &sparse(6, Some(100)), context).unwrap();
    for (criterion, tolerance) in [
        (Builtin::Imspe, 1e-2),
        (Builtin::Icu { threshold: 0.3, points: 32 }, 1e-6),
        (Builtin::ActiveSubspace { points: 32 }, 1e-4),
    ] {
        let [wanted, found] = [dense, &exact].map(|emulator| {
            let mut belief = Belief::new(emulator, &UNITS, &domain.replicable, context);
            let mut scorer = criterion.scorer(&belief, &domain).unwrap();
            for point in [vec![0.4, 0.6], belief.system.sites().row(3), vec![0.45, 0.6]] {
                let step = belief.step(belief.run_at(point, 0.0)).unwrap();
                scorer = scorer.after(&belief, &step).unwrap();
                belief = belief.after(&step).unwrap();
            }
            let shares = allocation::shares(&belief, &*scorer, &domain).unwrap();
            let values = scorer.values(&belief, &points(5, 2)).unwrap();
            [values, scorer.replicates(&belief).unwrap(), shares]
        });
        (0..2).for_each(|part| assert_close(&found[part], &wanted[part], tolerance));
        assert_close(&found[2], &wanted[2], 2e-2);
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

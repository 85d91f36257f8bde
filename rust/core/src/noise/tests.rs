use std::sync::Arc;

use super::*;
use crate::data::Data;
use crate::emulator::Saved;
use crate::samples::{assert_close, entries, fitter, joint, points, ratios, solvers};

/// Everything that an emulator says about a few points and about its own sites.
fn answers(emulator: &Emulator, fitter: &Fitter) -> Vec<Vec<f64>> {
    let (at, context) = (&points(5, 2), &fitter.context);
    let (prediction, left_out) = (emulator.predict(at, context).unwrap(), emulator.leave_one_out());
    let gradients = emulator.gradients(at, context).unwrap();
    vec![
        vec![emulator.log_likelihood(true), emulator.record.evidence],
        entries(&prediction.means),
        prediction.latent,
        prediction.noise,
        entries(&gradients.means[0]),
        entries(&gradients.latent),
        entries(&gradients.noise),
        entries(&emulator.covariance(at, None, context).unwrap()),
        entries(&left_out.means),
        left_out.latent,
    ]
}

/// The data with one more site, which has a single run.
fn grown(data: &Data) -> Data {
    let more = Data::unreplicated(points(1, 3), &[0.4]);
    Data {
        sites: data.sites.stacked(&more.sites),
        counts: [data.counts.clone(), more.counts].concat(),
        means: data.means.stacked(&more.means),
        squares: data.squares.stacked(&more.squares),
    }
}

#[test]
fn every_noise_model_fits_restores_updates_and_refits_alike_under_either_solver() {
    let known = Known { variances: ratios(24) };
    let models: [(&dyn NoiseModel, bool); 6] = [
        (&NoNoise, true),
        (&Constant::default(), true),
        (&Varying { rounds: 3 }, true),
        (&joint(), true),
        (&Empirical, true),
        // Its variances are for the first sites only, so it cannot be fitted to more.
        (&known, false),
    ];
    for (model, can_refit) in models {
        let [dense, textbook] = solvers().map(|solver| {
            let mut fitter = fitter(&solver);
            let first = model.fit(&fitter, None).unwrap();
            let Fitter { data, kernel, trend, context, .. } = fitter.clone();
            fitter.data = Arc::new(grown(&data));
            let restored =
                Saved::of(&first).unwrap().restore(data, kernel, trend, None, &solver, &context);
            let updated = restored.unwrap().updated(fitter.data.clone(), None, &context).unwrap();
            let refitted = can_refit.then(|| model.fit(&fitter, Some(&first)).unwrap());
            let mut all = Vec::new();
            for emulator in [first, updated].iter().chain(&refitted) {
                let second = emulator.noise.as_smooth().map(|smooth| &*smooth.process);
                let mut processes = second.into_iter().chain([&emulator.process]);
                assert!(processes.all(|process| process.system.solver.name() == solver.name()));
                all.extend(answers(emulator, &fitter));
            }
            all
        });
        dense.iter().zip(&textbook).for_each(|(found, wanted)| assert_close(found, wanted, 1e-4));
    }
}

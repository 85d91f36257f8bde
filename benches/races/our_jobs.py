"""emulant's side of each race. Every job runs in a fresh process, and returns plain data."""

import functools
import tempfile
import warnings
from typing import Any

import numpy as np

import emulant
from benches.races import data
from benches.races.measure import Result, borehole_fits
from benches.shared_data import load
from benches.timing import median_time, timed
from emulant.simulators import Sir

warnings.simplefilter("ignore", emulant.EmulantWarning)

INTERPOLATING = {"kernel": "matern52", "noise": "none", "warp": False}


def likelihood(sites: int) -> Result:
    from emulant.model.likelihood import likelihood_function

    objective = likelihood_function(
        *data.noisy_borehole(sites), kernel="matern52", noise="constant"
    )
    rng, start = np.random.default_rng(0), np.asarray(objective.start)
    # A new point each time, so that nothing is answered from the previous call.
    seconds, _ = median_time(lambda: objective(start + rng.normal(0, 0.01, start.shape)))
    return {"seconds": seconds}


def published_fit(name: str, sites: int | None, options: dict[str, Any]) -> Result:
    train, test = data.published(name, sites)
    seconds, model = median_time(lambda: emulant.fit(*train, **options))
    return {"seconds": seconds, "score": model.evaluate(*test).score}


def borehole(sites: int, designs: int, predict: bool) -> Result:
    def fit(X: Any, y: Any) -> Any:
        model = emulant.fit(X, y, **INTERPOLATING)

        def predictor(X_new: Any) -> Any:
            predicted = model.predict(X_new)
            return predicted.mean, predicted.variance

        return predictor

    return borehole_fits(fit, sites, designs, predict)


def suggestion(sites: int | None, options: dict[str, Any], rival: list[float]) -> Result:
    """One IMSPE suggestion on ATO, and the fall in IMSPE from it and from the rival's choice."""
    train, _ = data.published("ato", sites)
    model = emulant.fit(*train, space=data.unit_cube(8), **options)
    # A copy for each call, since a model may keep the integrals that its first search computed.
    copies = []
    seconds, chosen = median_time(
        lambda: emulant.suggest(copies.pop(), criterion="imspe", horizon=0),
        prepare=lambda: copies.append(_reloaded(model)),
    )
    after = emulant.criterion_values(model, np.array([chosen.X[0], rival]))
    gain, rival_gain = 1 - after / model.imspe()
    return {"seconds": seconds, "gain": gain, "rival_gain": rival_gain}


def _reloaded(model: emulant.Model) -> emulant.Model:
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/model.emulant")
        return emulant.load(f"{folder}/model.emulant")


def sir_design(budget: int) -> Result:
    """Medians over five seeds."""

    def grow(seed: int) -> emulant.Model:
        simulator = Sir(coded=True)
        options = {"horizon": "adapt", "initial": 10, "kernel": "matern52", "warp": False}
        study = emulant.Study(simulator.inputs, seed=seed, **options)
        study.run(simulator, budget=budget)
        return study.model

    grown = [timed(functools.partial(grow, seed)) for seed in range(5)]
    figures = [(t, model.evaluate(*load("sir_test")).score, model.n_sites) for t, model in grown]
    seconds, score, sites = np.median(figures, axis=0).tolist()
    return {"seconds": seconds, "score": score, "sites": int(sites)}

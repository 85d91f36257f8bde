"""One seeded sequential design of each kind that `benches.studies` repeats, and how it ended."""

import warnings
from typing import Any

import numpy as np

import emulant
from benches.peers import relative_rmse
from benches.shared_data import ATO_OFFSET, ATO_SCALE, load
from benches.suite.problems import latin_hypercube
from benches.timing import timed
from emulant import simulators
from emulant.data.arrays import Array
from emulant.data.space import Space

warnings.simplefilter("ignore", emulant.EmulantWarning)

Figures = dict[str, float]

PLAIN_FIT = {"kernel": "matern52", "warp": False}  # quick enough for a comparison over 120 seeds
CONTOUR_LEVEL = 50.0
_GRID = np.linspace(0, 1, 1001)[:, None]


def _grown(simulator: Any, seed: int, budget: int, **options: Any) -> emulant.Study:
    study = emulant.Study(simulator.inputs, seed=seed, **options)
    study.run(simulator, budget=budget)
    return study


def _simulated(simulator: Any, X: Array, rng: np.random.Generator) -> Array:
    space = Space(simulator.inputs)
    return np.array([simulator(space.row(x), rng) for x in X])


def _fitted(simulator: Any, X: Array, seed: int, **options: Any) -> emulant.Model:
    y = _simulated(simulator, X, np.random.default_rng(seed))
    return emulant.fit(X, y, space=simulator.inputs, **options)


def sir(seed: int, budget: int, ratio: float | None) -> Figures:
    """IMSPE with the adaptive horizon, or with one that aims at a ratio of sites to runs."""
    test = load("sir_test")
    horizon = "adapt" if ratio is None else emulant.Target(ratio)
    simulator = simulators.Sir(coded=True)
    seconds, model = timed(
        lambda: _grown(simulator, seed, budget, horizon=horizon, initial=10).model
    )
    return {"score": model.evaluate(*test).score, "sites": model.n_sites, "seconds": seconds}


def one_input(seed: int, budget: int) -> Figures:
    simulator = simulators.Forrester()
    study = _grown(simulator, seed, budget, horizon="adapt", initial=10, **PLAIN_FIT)
    even = _fitted(simulator, np.linspace(0, 1, budget)[:, None], seed, **PLAIN_FIT)
    truth = simulator.mean(_GRID)
    is_noisy = simulator.noise_sd(study.X) > np.median(simulator.noise_sd(_GRID))
    return {
        "rmse": relative_rmse(truth, study.model.predict(_GRID).mean),
        "even_rmse": relative_rmse(truth, even.predict(_GRID).mean),
        "noisy_share": float(is_noisy.mean()),
    }


def optimum(seed: int, budget: int, name: str, maximize: bool) -> Figures:
    simulator = simulators.emulant_simulators()[name]()
    criterion = {"name": "ei", "maximize": maximize}
    study = _grown(
        simulator, seed, budget, criterion=criterion, horizon=5, initial=10, replicates=3
    )
    found = np.ravel(study.model.optimum(maximize=maximize).x)
    truth = simulator.mean(_GRID)
    best = truth.argmax() if maximize else truth.argmin()
    regret = abs(simulator.mean(found)[0] - truth[best])
    return {"distance": abs(found[0] - _GRID[best, 0]), "regret": regret}


def contour(seed: int, budget: int, name: str | None) -> Figures:
    """The share of the box put on the wrong side, by a criterion or by a space-filling design."""
    simulator = simulators.Branin(noise=5.0)
    space = Space(simulator.inputs)
    if name is None:
        model = _fitted(simulator, emulant.initial_design(space, budget, seed=seed), seed)
    else:
        criterion = {"name": name, "threshold": CONTOUR_LEVEL}
        model = _grown(simulator, seed, budget, criterion=criterion, horizon=0, initial=20).model
    X = space.from_unit(latin_hypercube(np.random.default_rng(0), 20_000, 2))
    is_wrong = (model.predict(X).mean > CONTOUR_LEVEL) != (simulator.mean(X) > CONTOUR_LEVEL)
    return {"wrong": float(is_wrong.mean())}


class _Ridge:
    """A function of ten inputs that varies along one random direction only."""

    def __init__(self, seed: int) -> None:
        direction = np.random.default_rng(seed).standard_normal(10)
        self.direction = direction / np.linalg.norm(direction)
        self.inputs = {f"x{position}": (-1.0, 1.0) for position in range(1, 11)}

    def __call__(self, inputs: dict[str, float], rng: np.random.Generator) -> float:
        along = self.direction @ [inputs[name] for name in self.inputs]
        return float(np.sin(along) + 0.5 * along**2)


def ridge(seed: int, budget: int, is_sequential: bool) -> Figures:
    simulator = _Ridge(seed)
    if is_sequential:
        options = {"criterion": "active_subspace", "horizon": -1, "initial": budget // 2}
        model = _grown(simulator, seed, budget, **options).model
    else:
        X = emulant.initial_design(simulator.inputs, budget, seed=seed)
        model = emulant.fit(X, _simulated(simulator, X, np.random.default_rng(seed)))
    return {"cosine": abs(emulant.active_subspace(model).directions[:, 0] @ simulator.direction)}


class _StandardisedAto(simulators.Ato):
    def __call__(self, inputs: Any, rng: np.random.Generator) -> float:
        return (super().__call__(inputs, rng) - ATO_OFFSET) / ATO_SCALE


def ato(seed: int, budget: int, sites: int) -> Figures:
    """Five runs at each first site; scored on fresh runs at the test file's sites, on its scale."""
    X_test, simulator = load("ato_test").X, _StandardisedAto()
    options = {"horizon": "adapt", "initial": sites, "replicates": 5}
    seconds, study = timed(lambda: _grown(simulator, seed, budget, **options))
    y_test = _simulated(simulator, X_test, np.random.default_rng([seed, 1]))
    scores = study.model.evaluate(X_test, y_test)
    return {
        "seconds": seconds,
        "sites": study.model.n_sites,
        "score": scores.score,
        "rmse": scores.rmse,
        "coverage": scores.coverage,
    }

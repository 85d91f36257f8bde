"""The peers' side of each race. Every job runs in a fresh process, and returns plain data."""

import importlib
import warnings
from typing import Any

import numpy as np

import emulant
from benches.peers import PEERS, hetgpy_model, hetgpy_predictor, score
from benches.races import data
from benches.races.measure import Result, borehole_fits
from benches.shared_data import Runs, load
from benches.timing import median_time, peak_megabytes, timed
from emulant.simulators import Sir

warnings.simplefilter("ignore")

_COLD_FIT_EVERY = 25  # as in the loops of the hetGP package's paper


def _positive_definite(size: int) -> Any:
    X = data.borehole(size).X
    return np.asfortranarray(X @ X.T + np.eye(size))


def factor_and_invert(sites: int) -> Result:
    """LAPACK in place; restoring the matrix is not timed."""
    from scipy.linalg.lapack import dpotrf, dpotri

    matrix = _positive_definite(sites)
    scratch = matrix.copy(order="F")

    def work() -> None:
        factor, _ = dpotrf(scratch, lower=True, clean=False, overwrite_a=True)
        dpotri(factor, lower=True, overwrite_c=True)

    return {"seconds": median_time(work, prepare=lambda: np.copyto(scratch, matrix))[0]}


def triangular_solve(sites: int) -> Result:
    from scipy.linalg.blas import dtrsm

    factor = np.asfortranarray(np.linalg.cholesky(_positive_definite(sites)))
    scratch = np.empty((sites, data.PREDICTIONS), order="F")
    seconds, _ = median_time(
        lambda: dtrsm(1.0, factor, scratch, lower=True, overwrite_b=True),
        prepare=lambda: scratch.fill(1.0),
    )
    return {"seconds": seconds}


def borehole(peer: str, sites: int, designs: int, predict: bool) -> Result:
    importlib.import_module(PEERS[peer].module)
    return borehole_fits(
        lambda X, y: PEERS[peer].fit(X, y, False, "matern52"), sites, designs, predict
    )


def _hetgpy_score(model: Any, test: Runs) -> float:
    sites, site = np.unique(test.X, axis=0, return_inverse=True)
    mean, variance = hetgpy_predictor(model)(sites)
    return score(test.y, mean[site], variance[site])


def published_fit(name: str, sites: int | None) -> Result:
    importlib.import_module("hetgpy")
    train, test = data.published(name, sites)
    seconds, model = median_time(lambda: hetgpy_model(*train), patience=0.8)
    return {"seconds": seconds, "score": _hetgpy_score(model, test)}


def ato_probe(sites: int | None) -> Result:
    """A few likelihoods at the size of the ATO fit: enough to tell the better thread setting."""
    from hetgpy import homGP

    train, _ = data.published("ato", sites)
    return {"seconds": timed(lambda: homGP().mle(*train, covtype="Matern5_2", maxit=2))[0]}


def ato_fit_and_suggestion(sites: int | None) -> Result:
    """Each once, since they take minutes."""
    from hetgpy.IMSE import IMSPE_optim

    train, test = data.published("ato", sites)
    seconds, model = timed(lambda: hetgpy_model(*train))
    result = {"seconds": seconds, "peak_mb": peak_megabytes(), "score": _hetgpy_score(model, test)}
    seconds, chosen = timed(lambda: IMSPE_optim(model, h=0, seed=0))
    x = np.ravel(chosen["par"]).tolist()
    return {**result, "suggestion": {"seconds": seconds, "peak_mb": peak_megabytes(), "x": x}}


def sir_design(budget: int) -> Result:
    """Warm updates can end overconfident, so the score is the better of theirs and a cold fit's."""
    importlib.import_module("hetgpy.IMSE")
    seconds, (model, runs) = timed(lambda: _grow_sir_design(budget))
    test = load("sir_test")
    best = max(_hetgpy_score(fitted, test) for fitted in (model, hetgpy_model(*runs)))
    return {"seconds": seconds, "score": best, "sites": len(model.X0)}


def _adaptive_horizon(model: Any, rng: np.random.Generator) -> int:
    """The paper's rule: the replicates that a random site lacks, under the best allocation.

    hetGPy 1.0.6 has this as `horizon`, which raises TypeError.
    """
    from hetgpy.IMSE import allocate_mult

    best = allocate_mult(model, N=int(model.mult.sum()))
    return int(rng.choice(np.maximum(best - model.mult, 0)))


def _grow_sir_design(budget: int) -> tuple[Any, Runs]:
    """Adaptive horizon, a warm update after each run, and a cold fit kept when it is likelier."""
    from hetgpy.IMSE import IMSPE_optim

    simulator, rng = Sir(coded=True), np.random.default_rng(0)

    def simulate(rows: Any) -> Any:
        return np.array([simulator(dict(zip(simulator.inputs, x, strict=True)), rng) for x in rows])

    X = emulant.initial_design(simulator.inputs, 10, seed=0)
    y = simulate(X)
    model = hetgpy_model(X, y)
    for step in range(1, budget - len(y) + 1):
        chosen = IMSPE_optim(model, h=_adaptive_horizon(model, rng), seed=step)
        X_new = np.clip(np.reshape(chosen["par"], (1, -1)), 0, 1)
        y_new = simulate(X_new)
        X, y = np.concatenate([X, X_new]), np.concatenate([y, y_new])
        model.update(X_new, y_new, ginit=1.01 * model.g)
        if step % _COLD_FIT_EVERY == 0:
            model = max(model, hetgpy_model(X, y), key=lambda fitted: fitted.ll)
    return model, Runs(X, y)

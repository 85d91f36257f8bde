"""How emulant and the peers fare on one draw, measured in one way for all."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import emulant
from benches.peers import relative_rmse, score
from benches.suite import cache
from benches.suite.problems import PROBLEMS, Draw, Problem
from emulant.data.arrays import Array

_NORMAL_QUANTILE = 1.959964
_CHANGES_OF_UNIT = ((1e-9, 1e-9), (1e9, -1e9), (1.0, 1e9))  # scale and shift


@dataclass(frozen=True)
class Outcome:
    """The measures of one fit; `failure` says why there are none."""

    score: float = np.nan
    rmse: float = np.nan
    coverage: float = np.nan
    failure: str = ""


def _measure(draw: Draw, mean: Array, variance: Array, interval: tuple[Array, Array]) -> Outcome:
    if not np.isfinite(mean).all():
        return Outcome(failure="predicted NaN")
    covered = (interval[0] <= draw.y_test) & (draw.y_test <= interval[1])
    rmse = relative_rmse(draw.truth, mean)
    return Outcome(score(draw.y_test, mean, variance), rmse, float(covered.mean()))


def of_peers(problem: Problem, number: int) -> dict[str, Outcome]:
    """The outcome of each peer with each kernel, from the cache, by both names with a space."""
    draw, outcomes = problem.draw(number), {}
    for entrant in cache.entrants(problem):
        stored, peer = cache.read(cache.path_of(problem, number, draw, *entrant)), " ".join(entrant)
        if stored is None or "failure" in stored:
            outcomes[peer] = Outcome(failure=str(stored["failure"]) if stored else "not run")
            continue
        mean, variance = stored["mean"], stored["variance"]
        half = _NORMAL_QUANTILE * np.sqrt(np.maximum(variance, 0))
        interval = mean - half, mean + half
        outcomes[peer] = _measure(draw, mean, variance, interval)
    return outcomes


def of_all(position: int, number: int, options: dict[str, Any]) -> dict[str, Outcome]:
    """Every package's outcome on a draw of the problem at this position in the suite."""
    problem = PROBLEMS[position]
    return {"emulant": _of_emulant(problem.draw(number), options), **of_peers(problem, number)}


def _of_emulant(draw: Draw, options: dict[str, Any]) -> Outcome:
    try:
        model = _fit(draw.X, draw.y, options)
    except emulant.EmulantError as error:
        return Outcome(failure=str(error))
    predicted = model.predict(draw.X_test)
    return _measure(draw, predicted.mean, predicted.variance, predicted.interval(0.95))


def instability(position: int, options: dict[str, Any]) -> list[float]:
    """The most that a predicted mean or sd moves, in sds of the output, on a problem's first draw:
    with the rows shuffled, and under each change of unit. Last comes the move from the rounding
    that the last of these does to the data, without its shift."""
    draw = PROBLEMS[position].draw(0)

    def predictions(rows: Any, scale: float, shift: float, lost: float = 0.0) -> Array:
        X, y = (part[rows] * scale + shift + lost - lost for part in (draw.X, draw.y))
        model = _fit(X, y, options)
        predicted = model.predict(draw.X_test[:500] * scale + shift)
        return np.array([predicted.mean - shift, np.sqrt(predicted.variance)]) / scale

    in_order = np.arange(len(draw.y))
    variants = [predictions(np.random.default_rng(0).permutation(in_order), 1.0, 0.0)]
    variants += [predictions(in_order, *change) for change in _CHANGES_OF_UNIT]
    variants.append(predictions(in_order, 1.0, 0.0, lost=_CHANGES_OF_UNIT[-1][1]))
    plain = predictions(in_order, 1.0, 0.0)
    return [float(np.abs(variant - plain).max() / draw.y.std()) for variant in variants]


def _fit(X: Array, y: Array, options: dict[str, Any]) -> emulant.Model:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emulant.EmulantWarning)
        return emulant.fit(X, y, **options)

"""Detail that a fit took for noise, because its sites or its starts were too coarse to show it."""

import math

import numpy as np

from emulant.data.arrays import Array
from emulant.data.geometry import embedded, nearest_others
from emulant.model.selection.trial import Trial

_FEWEST_SITES = 40
_SIGNIFICANT = 4.0  # in standard errors of a correlation
_LEAST_CORRELATION = 0.08  # among very many sites, any approximation leaves a significant one


def missed_lengthscales(trial: Trial) -> list[float] | None:
    """Short lengthscales to start again from, if neighbouring sites have like residuals.

    Under a sound fit they do not: a left-out residual is, if anything, unlike its neighbour's.
    """
    problem, n = trial.problem, trial.problem.size
    if trial.is_exact or n < _FEWEST_SITES:
        return None
    held = trial.held_out
    scores = np.clip(held.errors[:, 0] / np.sqrt(held.latent + held.noise)[:, 0], -3, 3)
    scores = (scores - scores.mean()) / max(scores.std(), 1e-30)
    sites = trial.core.warped(problem.data[0])
    found, starts = False, list(trial.facts["lengthscales"])
    for position, column in enumerate(sites.T):
        if 2 * len(np.unique(column)) < n or position in problem.coding.categories:
            continue
        # Ties are shuffled, since the sites come in order of their outputs.
        shuffled = np.random.default_rng(0).permutation(n)
        along = scores[shuffled[np.argsort(column[shuffled], kind="stable")]]
        if _is_marked(_correlation(along, 1), n):
            lags = (2**power for power in range(1, n.bit_length() - 1))
            lag = next((x for x in lags if _correlation(along, x) < _correlation(along, 1) / 2), n)
            found, starts[position] = True, min(starts[position], 1.5 * lag / n)
    if not found and sites.shape[1] > 1:
        asked, neighbours, gaps = nearest_others(embedded(sites, problem.coding.is_categorical))
        if _is_marked(np.mean(scores[asked] * scores[neighbours]), min(len(asked), n / 2)):
            longest = np.where(problem.coding.is_categorical, np.inf, 3 * np.median(gaps))
            return [float(each) for each in np.minimum(starts, longest)]
    return starts if found else None


def _is_marked(correlation: float, pairs: float) -> bool:
    return correlation > max(_SIGNIFICANT / math.sqrt(pairs), _LEAST_CORRELATION)


def _correlation(values: Array, lag: int) -> float:
    return float(np.mean(values[lag:] * values[:-lag]))

"""Finding the few runs that are far out of line with all the others."""

from dataclasses import replace

import numpy as np

from emulant.data.arrays import Array, Indices, Mask
from emulant.data.geometry import embedded
from emulant.model.problem import Problem
from emulant.model.selection.trial import Trial, tried
from emulant.model.selection.validation import left_out
from emulant.noise import Constant

_FEWEST_RUNS, _MOST_RUNS, _MOST_OUTPUTS = 15, 200_000, 20
_MANY_SITES = 10_000
_MOST_SHARE = 0.125
_MOST_ROUNDS = 6
_SUSPECT, _CORRUPT = 5.0, 6.0  # in robust standard deviations of the residuals
_VISIBLE = 0.1  # a smaller residual, in robust sds of the output, is never suspect
# The factor by which corrupted runs must lie beyond all others. Heavy tails leave no such gap, and
# the tail of skewed noise, which carries part of its mean, seldom leaves the widest of these.
_GAP_TO_DISCOUNT, _GAP_TO_WARN, _GAP_ON_A_SKEWED_SIDE = 1.5, 2.5, 5.0
_FIRST_GAP = 1.3  # the gap is narrower while the corrupted runs still bend the model
_AGREEMENT = 0.3  # a run may lie this share of its residual outside its neighbours' range
_SKEWED = 0.5


def has_no_suspects(final: Trial) -> bool:
    """Whether a fit to many single runs leaves none far out, which spares a closer look.

    Among so many, no pattern of noise can bend to one run and hide it.
    """
    problem = final.problem
    if not final.is_sparse or problem.size < _MANY_SITES or problem.runs.counts.max() > 1:
        return False
    return bool(final.held_out.squared_scores.max() * len(problem.columns) < _CORRUPT**2)


def corrupted_runs(problem: Problem, pilot: Trial, is_asked: bool) -> Indices:
    """The positions among the problem's single runs of those that seem corrupted.

    The worst runs are set aside and the model is fitted again, until the rest show no more. That
    way one wild run can neither hide another nor throw suspicion on its neighbours.
    """
    singles, none = problem.singles, np.zeros(0, np.intp)
    if singles is None or not _FEWEST_RUNS <= len(singles.sites) <= _MOST_RUNS:
        return none
    if len(problem.outputs) > _MOST_OUTPUTS or not problem.can_leave_out:
        return none
    is_aside, trial = np.zeros(len(singles.sites), bool), pilot
    for _ in range(_MOST_ROUNDS):
        scores, is_visible, residuals = _scores(problem, trial, is_aside)
        sizes = abs(scores) * (is_visible & ~is_aside)
        if sizes.max() < _SUSPECT:
            break
        ranked = -np.sort(-abs(scores))[: int(_MOST_SHARE * len(scores)) + 1]
        if not np.any((ranked[:-1] > _FIRST_GAP * ranked[1:]) & (ranked[:-1] > _SUSPECT - 1)):
            return none
        is_aside = is_aside | (sizes > max(_SUSPECT, sizes.max() / 2))
        clean = problem.without(is_aside)
        if is_aside.mean() > _MOST_SHARE or not clean.coding.scales.any():
            return none
        subset = clean.subset(pilot.problem.size, _MOST_OUTPUTS)
        trial = tried(subset, replace(pilot.choice, noise=Constant()), trial)
    else:
        return none
    found = _beyond_a_gap(scores, is_visible, _GAP_TO_DISCOUNT if is_asked else _GAP_TO_WARN)
    return none if _have_company(problem, found, residuals) else found


def _scores(problem: Problem, trial: Trial, is_aside: Mask) -> tuple[Array, Mask, Array]:
    """Each run's worst residual in robust sds, whether that is large at all, and its residuals."""
    clean = problem.without(is_aside)
    singles, kept, core = problem.singles, clean.singles, trial.core
    assert singles is not None and kept is not None
    if len(trial.problem.data[0]) != clean.size or not np.array_equal(
        trial.problem.data[1], clean.data[1]
    ):
        clean = replace(clean, coding=trial.problem.coding)
        core = core.conditioned(clean.data, None, clean.solver, clean.pool(0.3))
    means, variances = np.empty((2, len(is_aside), len(clean.columns)))
    z = (trial.held_out if core is trial.core else left_out(clean, core)).modelled
    means[~is_aside], variances[~is_aside] = z.mean[kept.sites], (z.latent + z.noise)[kept.sites]
    if is_aside.any():
        coded, latent, noise = core.predict(problem.data[0][singles.sites[is_aside]], 0)
        means[is_aside] = clean.coding.offsets[clean.columns] + clean.units * coded
        variances[is_aside] = np.outer(latent + noise, core.scales()[1] * clean.units**2)
    values = problem.scales.forward(singles.values)[:, clean.columns]
    scores = (values - means) / np.sqrt(variances)
    centre = np.median(scores[~is_aside], axis=0)
    spread = 1.4826 * np.median(abs(scores[~is_aside] - centre), axis=0)
    # Once runs are set aside, the model's own variance is fit to judge them by.
    scores = (scores - centre) / np.maximum(spread, 1.0 if is_aside.any() else 1e-3)
    width = np.median(abs(values - np.median(values, axis=0)), axis=0)
    scores[:, width == 0] = 0  # most runs are equal, so the rest are rare events
    worst = np.arange(len(scores)), abs(scores).argmax(axis=1)
    return scores[worst], (abs(values - means) > _VISIBLE * 1.4826 * width)[worst], values - means


def _beyond_a_gap(scores: Array, is_visible: Mask, gap: float) -> Indices:
    """The most runs that lie beyond all the others by the factor `gap`."""
    order = np.argsort(-abs(scores))
    sizes = abs(scores[order])
    for count in range(min(int(_MOST_SHARE * len(scores)), int(np.sum(sizes > _CORRUPT))), 0, -1):
        found, rest = order[:count], scores[order[count:]]
        skewness = np.mean((rest - rest.mean()) ** 3) / max(rest.std() ** 3, 1e-300)
        is_tail = np.all(np.sign(scores[found]) * skewness > _SKEWED)
        if sizes[count - 1] > (_GAP_ON_A_SKEWED_SIDE if is_tail else gap) * sizes[count]:
            return np.sort(found[is_visible[found]])
    return order[:0]


def _have_company(problem: Problem, found: Indices, residuals: Array) -> bool:
    """Whether most of these runs lie within their neighbours' range, as those by a jump do."""
    singles, inputs = problem.single_runs, len(problem.coding.inputs)
    sites = embedded(problem.data[0], problem.coding.is_categorical)
    values, agreeing = problem.scales.forward(singles.values)[:, problem.columns], 0
    for run in found:
        gaps = np.square(sites - sites[singles.sites[run]]).sum(axis=1)[singles.sites]
        gaps[run] = np.inf
        count = min(2 * inputs + 2, len(gaps) - 2)
        output = abs(residuals[run]).argmax()
        close = values[gaps <= np.partition(gaps, count - 1)[count - 1], output]
        beyond = max(close.min() - values[run, output], values[run, output] - close.max())
        agreeing += beyond < _AGREEMENT * abs(residuals[run, output])
    return bool(agreeing > len(found) / 2)

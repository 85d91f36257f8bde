"""Which outputs are enough alike to share a process.

A few outputs are each fitted alone, and offer their hyperparameters to the rest. Outputs leave the
common group for such an offer where both the evidence and their left-out errors favour it.
"""

import copy
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulant.data.arrays import Array, Indices, Mask
from emulant.data.coding import Coding
from emulant.model.categories import first_models
from emulant.model.hyperparameters import Choice
from emulant.model.outputs.groups import Group, with_columns
from emulant.model.problem import Problem
from emulant.model.process import Process
from emulant.model.selection.trial import Trial, tried
from emulant.model.state import State
from emulant.noise import Constant, differing_replicates

_TRIAL_SITES, _TRIAL_OUTPUTS, _FEWEST_SITES = 200, 64, 8
_FEW_OUTPUTS, _PROBES = 24, 6  # up to so many outputs are each fitted alone; of more, so many are
_REFITTED_OUTPUTS = 3
_HANDICAP = 4.0  # the log odds against one more group
# An output's left-out error must halve, and fall by a large amount in its sds. Among a few outputs,
# the amount need only be noticeable, or else the share only slight. Less may be overfitting.
_NOTICEABLE, _LARGE, _LEAST_SHARE = 0.002, 0.03, 0.1


def grouped(problem: Problem) -> list[Indices]:
    """The positions of the outputs of each group. Constant outputs join the largest."""
    varying, outputs = np.flatnonzero(problem.coding.scales > 0), len(problem.outputs)
    if len(varying) < 2:
        return [np.arange(outputs)]
    # Replicates that are identical in some outputs and differ in others settle the first split.
    is_noisy = np.isin(
        varying,
        problem.coding.outputs[differing_replicates(problem.runs, problem.coding).any(axis=0)],
    )
    kinds = [varying[is_noisy == kind] for kind in (False, True)]
    groups = [group for kind in kinds if len(kind) for group in _by_evidence(problem, kind)]
    largest = max(range(len(groups)), key=lambda position: len(groups[position]))
    groups[largest] = np.union1d(groups[largest], np.flatnonzero(problem.coding.scales == 0))
    return sorted(groups, key=min)


def split_if_better(group: Group, fit_group: Callable[[Indices], Group]) -> list[Group]:
    """A few outputs without noisy replicates, each alone if that halves the error of any.

    The offers have a plain kernel and no transform. A smooth output can gain far more from its own
    choice of those than from its own lengthscales, and only a full fit shows that.
    """
    state = group.state
    is_small = 1 < len(group.columns) <= _REFITTED_OUTPUTS and state.coding.scales.all()
    is_cheap = _FEWEST_SITES <= len(state.order) <= _TRIAL_SITES
    if not (is_small and is_cheap) or differing_replicates(state.runs, state.coding).any():
        return [group]
    if (errors := _left_out_errors(state)).max() < _NOTICEABLE:
        return [group]
    alone = [fit_group(column) for column in group.columns[:, None]]
    falls = errors - np.concatenate([_left_out_errors(each.state) for each in alone])
    return alone if (falls > np.maximum(_NOTICEABLE, errors / 2)).any() else [group]


def _left_out_errors(state: State) -> Array:
    seen = state.runs.means
    errors = Process(state).leave_one_out(in_full=False).mean - seen
    return np.asarray(np.sqrt(np.mean(errors**2, axis=0)) / np.maximum(seen.std(axis=0), 1e-300))


def _narrowed(problem: Problem, columns: Indices) -> Problem:
    """Some outputs alone, each coded as it is among all of them."""
    coding = Coding(
        problem.coding.space, problem.coding.offsets[columns], problem.coding.scales[columns]
    )
    return dataclasses.replace(
        problem, runs=with_columns(problem.runs, columns), coding=coding, singles=None
    )


@dataclass(frozen=True)
class _Offer:
    """A fit's hyperparameters, as they would serve each of the outputs of `everyone`."""

    trial: Trial
    everyone: Problem

    @cached_property
    def log_likelihoods(self) -> Array:
        """With each output's own signal variance, and up to a constant."""
        core, (_, _, means, squares) = self.trial.core, self.everyone.data
        value, count = core.log_likelihood(self.trial.facts["restricted"])
        signals = core.scales()[0]
        sums = core.sums_of_squares(means) + (1 / core.ratios()) @ squares
        shared = value / len(signals) + 0.5 * count * np.mean(np.log(signals))
        return np.asarray(shared - 0.5 * count * np.log(np.maximum(sums / count, 1e-300)))

    @property
    def price(self) -> float:
        """What the evidence charges for these hyperparameters."""
        value = self.trial.core.log_likelihood(self.trial.facts["restricted"])[0]
        return _HANDICAP + max(0.0, float(value - self.trial.facts["evidence"]))

    @cached_property
    def errors(self) -> Array:
        """Each output's root mean squared left-out error, in its sds."""
        everyone, pool = self.everyone, self.everyone.pool(1.0)
        core = self.trial.core.conditioned(everyone.data, None, everyone.solver, pool)
        return np.asarray(
            np.sqrt(np.mean((core.leave_one_out(pool)[0] - everyone.data[2]) ** 2, axis=0))
        )


def _by_evidence(whole: Problem, columns: Indices) -> list[Indices]:
    if len(columns) < 2 or whole.size < _FEWEST_SITES or not whole.can_leave_out:
        return [columns]
    options = copy.copy(whole.options)
    options.process, options.degrees_of_freedom = "gaussian", None
    everyone = _narrowed(dataclasses.replace(whole, options=options), columns)
    everyone = everyone.subset(
        _TRIAL_SITES if whole.size > 1.5 * _TRIAL_SITES else whole.size, len(columns)
    )
    if not everyone.has_noisy_replicates:
        everyone = everyone.unreplicated()
    choice = Choice(options.kernels[0], Constant(), warp=False, levels=first_models(everyone))
    common = _Offer(tried(everyone.subset(everyone.size, _TRIAL_OUTPUTS), choice), everyone)
    is_few = len(columns) <= _FEW_OUTPUTS
    if common.errors.max() < (_NOTICEABLE if is_few else _LARGE):
        return [columns]
    ranks = (
        np.linspace(0, len(columns) - 1, len(columns) if is_few else _PROBES).round().astype(int)
    )
    probed = np.argsort(common.errors)[ranks]
    alone = (_narrowed(everyone, np.array([j])) for j in probed)
    offers = [_Offer(tried(each, choice, common.trial, search=True), everyone) for each in alone]
    if not is_few:  # to weigh an offer for thousands costs more than to fit it
        pairs = zip(offers, common.errors[probed], strict=True)
        offers = [x for x, error in pairs if _Offer(x.trial, x.trial.problem).errors[0] < error / 2]
    return [columns[members] for members in _taken(common, offers, is_few)]


def _taken(common: _Offer, offers: list[_Offer], is_few: bool) -> list[Mask]:
    """Take the best offer that pays its price, and go on until none does."""
    held, errors = common.log_likelihoods.copy(), common.errors.copy()
    homes = np.zeros(len(held), int)

    def movers(offer: _Offer) -> Mask:
        fall = errors - offer.errors
        is_nearer = fall > np.maximum(_NOTICEABLE if is_few else _LARGE, errors / 2)
        is_nearer |= is_few & (fall > np.maximum(_LARGE, _LEAST_SHARE * errors))
        return np.asarray((offer.log_likelihoods > held) & is_nearer)

    def worth(offer: _Offer) -> float:
        gains = (offer.log_likelihoods - held)[movers(offer)]
        # Being correlated, k outputs count as √k.
        return float(gains.sum()) / math.sqrt(max(len(gains), 1)) - offer.price

    for home in range(1, len(offers) + 1):
        best = max(offers, key=worth)
        if worth(best) <= 0:
            break
        moving = movers(best)
        homes[moving], held[moving] = home, best.log_likelihoods[moving]
        errors[moving] = best.errors[moving]
    return [homes == home for home in np.unique(homes)]

"""Cross-validation of a fitted candidate, with its hyperparameters held."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulant import _core
from emulant.data.arrays import Array, Indices
from emulant.data.scales import OutputScales, Spread
from emulant.model.distribution import Distribution
from emulant.model.problem import Problem
from emulant.model.solver import DENSE

_MOST_RUNS = 20_000  # errors in the user's units are measured on no more runs than this
# A rival's squared error may be so many times the incumbent's, or more if chance could explain it.
_WORSE, _FAR_WORSE = 1.5, 2.5
_NEGLIGIBLE_BIAS = 0.06  # as a share of the distance from the average run to the nearer extreme
_WORSE_CRPS, _CRPS_QUANTILES = 1.05, 21
_CLEARLY_BETTER, _CLEARLY_HIGHER = 0.97, 0.15  # a ratio of squared errors, and a gain in score
_WORSE_IF_TRANSFORMED = 1.15
_FEW_TIES = 0.01
_MOST_IN_A_FOLD = 256  # sparse predictions cost more than the factor that they come from


class RunErrors(NamedTuple):
    """Held-out errors and their predicted variances, in sds of each output."""

    errors: Array
    latent: Array
    noise: Array
    scores: Array
    """The standardised errors on the modelled scales."""
    values: Array
    """The runs themselves."""
    crps: Array

    @property
    def rests_on_a_limit(self) -> bool:
        """Whether more than a few runs share an output's least or greatest value."""
        ties = (
            np.sum(self.values == end, axis=0) for end in (self.values.min(0), self.values.max(0))
        )
        return bool(max(each.max() for each in ties) > max(2, _FEW_TIES * len(self.values)))

    @property
    def headroom(self) -> Array:
        """How far each output's average lies from its nearer extreme."""
        mean = self.values.mean(axis=0)
        return np.asarray(
            np.minimum(mean - self.values.min(axis=0), self.values.max(axis=0) - mean)
        )

    @property
    def losses(self) -> Array:
        """A few runs dominate the squared errors, so the predicted ones get an equal say."""
        return self.errors**2 + self.latent

    @property
    def score(self) -> float:
        """The score that `Model.evaluate` reports, up to a constant."""
        variances = np.maximum(self.latent + self.noise, 1e-100)
        return float(np.mean(-(self.errors**2) / variances - np.log(variances)))


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Coded predictions of the sites in `rows`. A site may be held out in more than one fold."""

    problem: Problem
    rows: Indices
    folds: Indices
    """For each row, the input whose levels were held out; or -1, if the site was left out alone."""
    means: Array
    latent: Array
    noise: Array
    """The noise variance of the site's mean."""

    @cached_property
    def errors(self) -> Array:
        return np.asarray(self.problem.data[2][self.rows] - self.means)

    @cached_property
    def squared_scores(self) -> Array:
        """Each row's squared error over its predicted variance, averaged over outputs."""
        return np.asarray(np.mean(self.errors**2 / (self.latent + self.noise), axis=1))

    def mean_log_density(self, widening: float) -> float:
        """Of a site's coded outputs, up to a constant, once the `widening` is taken out."""
        variances = self.latent / widening + self.noise
        return -0.5 * float(np.sum(self.errors**2 / variances + np.log(variances))) / len(self.rows)

    @cached_property
    def modelled(self) -> Spread:
        """The predictions on the modelled scales, with the noise of one run."""
        problem = self.problem
        units, offsets = problem.units, problem.coding.offsets[problem.columns]
        noise = self.noise * problem.runs.counts[self.rows, None]
        return Spread(offsets + units * self.means, self.latent * units**2, noise * units**2)

    @cached_property
    def runs(self) -> RunErrors:
        """How single runs, or else the sites' means, are predicted in the user's units."""
        problem, singles = self.problem, self.problem.singles
        if singles is None:
            scores = self.errors / np.sqrt(self.latent + self.noise)
            z, values = Spread(self.means, self.latent, self.noise), problem.data[2][self.rows]
            crps = Distribution(z, OutputScales(), None).crps(values)
            return RunErrors(self.errors, self.latent, self.noise, scores, values, crps)
        values, rows = singles.values[:, problem.columns], singles.sites
        if self.folds[0] >= 0:  # only a model without noise has folds, so one run serves a site
            of_site = np.empty(problem.size, np.intp)
            of_site[singles.sites] = np.arange(len(rows))
            values, rows = values[of_site[self.rows]], np.arange(len(self.rows))
        elif len(rows) > _MOST_RUNS:
            ranks = (np.arange(_MOST_RUNS) + 0.5) * len(rows) / _MOST_RUNS
            picked = np.argsort(values[:, 0])[ranks.astype(np.intp)]
            values, rows = values[picked], rows[picked]
        scales, spreads = problem.column_scales, np.maximum(values.std(axis=0), 1e-150)
        at_sites = self.modelled
        y, z = (Spread(*(x[rows] for x in each)) for each in (scales.moments(at_sites), at_sites))

        def in_sds(sizes: Array) -> Array:
            return np.asarray(np.clip(sizes, -1e30 * spreads, 1e30 * spreads) / spreads)

        scores = (scales.forward(values) - z.mean) / np.sqrt(z.latent + z.noise)
        latent, noise = (in_sds(np.sqrt(each)) ** 2 for each in (y.latent, y.noise))
        crps = in_sds(Distribution(z, scales, None).crps(values, _CRPS_QUANTILES))
        return RunErrors(in_sds(values - y.mean), latent, noise, scores, values / spreads, crps)

    def is_no_worse_than(self, incumbent: "HeldOut", overwhelms: bool) -> bool:
        """Whether the runs are predicted about as well as by the incumbent, in the user's units.

        Evidence rewards a model for fitting the quiet runs closely, even if it misses the others.
        """
        ours, theirs = self.runs, incumbent.runs
        if ours.errors.shape == theirs.errors.shape:
            if _exceeds(ours.losses, theirs.losses, _WORSE, 1) or _exceeds(
                ours.losses, theirs.losses, _FAR_WORSE, 0
            ):
                return False
            is_rescaled = self.problem.scales.has_transform > incumbent.problem.scales.has_transform
            doubt = 2 * overwhelms  # standard errors; such outputs have a few huge runs
            if is_rescaled and _exceeds(ours.losses, theirs.losses, _WORSE_IF_TRANSFORMED, doubt):
                return False
            if _exceeds(ours.crps, theirs.crps, _WORSE_CRPS, 2):
                return False
        # A pile of equal runs has no density, so it leaves the evidence for a scale in doubt.
        is_in_doubt = self.problem.scales != incumbent.problem.scales and ours.rests_on_a_limit
        is_nearer = ours.losses.mean() < _CLEARLY_BETTER * theirs.losses.mean()
        if is_in_doubt and ours.score < theirs.score + _CLEARLY_HIGHER and not is_nearer:
            return False
        if self.folds[0] >= 0:
            return True
        # Skewed scores show that the model is wrong about the noise, so its mean gets less trust.
        centred = ours.scores - ours.scores.mean(axis=0)
        skewness = np.mean(centred**3, axis=0) / np.maximum(centred.std(axis=0), 1e-30) ** 3
        by_chance = (
            3 * theirs.errors.std(axis=0) / math.sqrt(len(theirs.errors)) / (1 + skewness**2)
        )
        allowed = (
            np.max(
                [
                    by_chance,
                    1.2 * abs(theirs.errors.mean(axis=0)),
                    _NEGLIGIBLE_BIAS * ours.headroom,
                ],
                axis=0,
            )
            + 1e-12
        )
        return bool(np.mean(abs(ours.errors.mean(axis=0)) / allowed) <= 1)


def _exceeds(ours: Array, theirs: Array, factor: float, standard_errors: float) -> bool:
    """Whether paired losses are higher by this factor, and by so many standard errors."""
    excess = np.mean(ours - theirs, axis=1)
    is_clear = excess.mean() > standard_errors * excess.std() / math.sqrt(len(excess))
    return bool(is_clear and ours.mean() > factor * theirs.mean())


def held_out(problem: Problem, core: _core.Emulator, is_exact: bool) -> HeldOut:
    """Leave out each site alone, or for an interpolator on a grid, whole levels of an input."""
    variances, folds = core.scales()[1], problem.level_folds if is_exact else []
    if not folds:
        return left_out(problem, core)
    parts = []
    for position, is_held in folds:
        rest = tuple(each[~is_held] for each in problem.data)
        pool, rows = problem.pool(1.0), np.flatnonzero(is_held)
        solver = problem.options.solver.for_search(len(rest[1]))
        without = core.conditioned((rest[0], rest[1], rest[2], rest[3]), None, solver, pool)
        if solver != DENSE:
            rows = rows[:: 1 + len(rows) // _MOST_IN_A_FOLD]
        means, latent, _ = without.predict(problem.data[0][rows], pool)
        parts.append((rows, np.full(len(rows), position), means, np.outer(latent, variances)))
    rows, inputs, means, latent = map(np.concatenate, zip(*parts, strict=True))
    nugget = np.broadcast_to(1e-15 * problem.size * variances, latent.shape)
    return HeldOut(problem, rows, inputs, means, latent, nugget)


def left_out(problem: Problem, core: _core.Emulator) -> HeldOut:
    """Leave out each site alone, in closed form."""
    variances, n = core.scales()[1], problem.size
    means, latent, noise = core.leave_one_out(problem.pool(0.3))
    spreads = np.outer(latent, variances), np.outer(noise, variances)
    return HeldOut(problem, np.arange(n), np.full(n, -1), means, *spreads)

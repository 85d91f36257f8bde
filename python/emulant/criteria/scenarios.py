"""Scenarios of what is true at the sites that may be best, and of what pending runs will give.

With noise, nobody knows the best value so far. Averaging over joint draws of it is the noisy
expected improvement of Letham, Karrer, Ottoni and Bakshy (2019). Without noise or pending runs
there is one scenario, which is the runs themselves.
"""

from __future__ import annotations  # so that numpy.random loads on first use

from dataclasses import dataclass, replace

import numpy as np

from emulant.criteria.normal import log_chance_between
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Indices, Mask
from emulant.data.pareto import front_rows
from emulant.data.space import Space
from emulant.model import Latent, Model, predictor_of

_MOST_CONTENDERS, _CONTESTS = 40, 32
_LEAST_SD = 1e-7  # in sds of the output; a smaller one is rounding
# A scenario leaves a noisy site this share of doubt, beside the doubt that it settles. Settling
# all of it would make every replicate worthless.
_DOUBT_KEPT = 0.25


class Scenarios:
    """Outputs are those of `aims.names`, each on its modelled scale, and are independent.

    `doubt` scales the objectives' departures from their means.
    """

    def __init__(
        self,
        model: Model,
        aims: Aims,
        space: Space,
        pending: Array,
        count: int,
        rng: np.random.Generator,
        doubt: float,
    ) -> None:
        predictor, names = predictor_of(model), model.output_names
        self.outputs = [predictor.latent(names.index(name)) for name in aims.names]
        self.aims = _on_modelled_scales(aims, self.outputs)
        sites = predictor.runs_by_site().sites
        order = np.lexsort(sites.T)  # so that the order of the runs has no say
        self.taken = np.vstack([sites[order], pending])
        """Every site, and then every pending run."""
        each = [_at_sites(output, sites[order], order) for output in self.outputs]
        self.means, sds = np.transpose(each, (1, 2, 0))
        """The mean of each output at each site."""
        rows = np.flatnonzero(space.holds_runs(sites[order]))
        self.contenders = rows[_contenders(self.aims, self.means[rows], sds[rows], rng)]
        pending = pending[space.holds_runs(pending)]
        anchors = np.vstack([self.taken[self.contenders], pending])
        is_pending = np.arange(len(anchors)) >= len(self.contenders)
        self._parts, columns = [], []
        for j, (output, means) in enumerate(zip(self.outputs, self.means.T, strict=True)):
            is_open = (is_pending | (not output.is_exact)) & (not output.is_constant)
            part = _Conditioned.of(output, anchors[is_open], count, rng)
            self._parts.append(part := replace(part, doubt=doubt) if j < len(aims.signs) else part)
            column = np.zeros((len(part.normals), len(anchors)))
            column[:, ~is_pending] = means[self.contenders]
            if len(pending) or is_open.any():
                is_asked = is_open | is_pending
                column[:, is_asked] = part.at(anchors[is_asked])[0]
            columns.append(column)
        values = np.stack(np.broadcast_arrays(*columns), axis=-1)
        self.costs = self.aims.costs(values)
        """(scenarios, anchors, objectives), at the contending sites and the pending runs."""
        self.is_feasible: Mask = np.asarray((self.aims.excess(values) <= 0).all(axis=2))

    def at(self, X: Array) -> tuple[list[Array], list[Array]]:
        """For each output, its mean in each scenario at each row of X, and its sd at each row."""
        means, sds = zip(*(part.at(X) for part in self._parts), strict=True)
        return list(means), list(sds)

    @property
    def ceilings(self) -> Array:
        """The greatest cost that a constraint allows each objective, which may be infinite."""
        return np.asarray(self.aims.costs(self.aims.limits).max(axis=0))

    def log_chance(self, means: list[Array], sds: list[Array], of_ceilings: bool) -> Array:
        """The log of the chance of meeting every limit, or all but the `ceilings`."""
        total = np.zeros((1, len(sds[0])))
        for j, (low, high) in enumerate(self.aims.limits.T.tolist()):
            if j < len(self.aims.signs) and not of_ceilings:
                low, high = (low, np.inf) if self.aims.signs[j] > 0 else (-np.inf, high)
            # An output that has never varied gives no hint of where it might.
            if (low > -np.inf or high < np.inf) and not self.outputs[j].is_constant:
                total = total + log_chance_between(low, high, means[j], sds[j])
        return total


@dataclass(frozen=True)
class _Conditioned:
    """One output, given that its values at the anchors are the mean plus a root times `normals`."""

    output: Latent
    anchors: Array
    whitening: Array
    normals: Array
    doubt: float = 1.0

    @classmethod
    def of(
        cls, output: Latent, anchors: Array, count: int, rng: np.random.Generator
    ) -> _Conditioned:
        if not len(anchors):
            return cls(output, anchors, np.zeros((0, 0)), np.zeros((1, 0)))
        covariance = output.covariance(anchors)
        covariance += np.diag(np.diag(covariance) * (0 if output.is_exact else _DOUBT_KEPT))
        values, vectors = np.linalg.eigh(covariance)
        is_kept = values > (10 * _LEAST_SD * output.spread) ** 2 + 1e-10 * values[-1]
        whitening = vectors[:, is_kept] / np.sqrt(values[is_kept]) @ vectors[:, is_kept].T
        return cls(output, anchors, whitening, _stratified(count, len(anchors), rng))

    def at(self, X: Array) -> tuple[Array, Array]:
        mean, variance, _ = self.output.at(X)
        means = mean[None]
        if len(self.anchors):
            loadings = self.whitening @ self.output.covariance(self.anchors, X)
            means = mean + self.doubt * self.normals @ loadings
            variance = variance - (loadings**2).sum(axis=0)
        least = _LEAST_SD * (self.output.spread or 1)
        return means, np.sqrt(np.maximum(self.doubt**2 * variance, least**2))


def _stratified(count: int, columns: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube of standard normal values, in opposite pairs."""
    from scipy import special

    half = special.ndtri((np.arange(count // 2) + 0.5) / count)
    shape = (len(half), columns)
    draws = rng.permuted(np.tile(half[:, None], columns), axis=0) * rng.choice([-1, 1], shape)
    return np.vstack([draws, -draws])


def _on_modelled_scales(aims: Aims, outputs: list[Latent]) -> Aims:
    by_name = dict(zip(aims.names, outputs, strict=True))
    return aims.rescaled(lambda name, limit: by_name[name].level_of(limit))


def _at_sites(output: Latent, sites: Array, order: Indices) -> tuple[Array, Array]:
    if output.is_exact:
        return output.site_means[order], np.zeros(len(sites))
    mean, variance, _ = output.at(sites)
    return mean, np.sqrt(np.maximum(variance, 0))


def _contenders(aims: Aims, means: Array, sds: Array, rng: np.random.Generator) -> Indices:
    """The sites that are feasible and undominated by their means, and others that may well be."""

    def winners(values: Array) -> Indices:
        rows = np.flatnonzero((aims.excess(values) <= 0).all(axis=1))
        return rows[front_rows(aims.costs(values[rows]))] if len(aims.signs) else rows[:1]

    sure = winners(means)
    if not sds.any():
        return sure
    wins = np.zeros(len(means))
    for _ in range(_CONTESTS):
        wins[winners(means + sds * rng.standard_normal(means.shape))] += 1
    likeliest = np.argsort(-wins, kind="stable")[:_MOST_CONTENDERS]
    return np.union1d(sure, likeliest[wins[likeliest] > 0])

"""The part of a space that is not ruled out: its share, and uniform points within it."""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Callable

import numpy as np

from emulant.analysis.distributions import Marginals
from emulant.analysis.sampling.mixture import Mixture
from emulant.analysis.sampling.particles import Particles, normal_scores
from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.errors import InputError

_MOST_LISTED = 50_000
_MOST_MOVES = 10
# A search goes on at least until the first share, and at most until the second.
_SEARCHED_SHARE, _LEAST_SHARE = 1e-9, 1e-40
_POINTS_FOR_EACH = 8


class Remainder:
    """Where `implausibility` is at most `cutoff`, by subset simulation with `count` points."""

    def __init__(
        self,
        implausibility: Callable[[Array], Array],
        space: Space,
        cutoff: float,
        seed: int,
        count: int = 2000,
    ) -> None:
        self._implausibility, self._space, self._cutoff = implausibility, space, cutoff
        self._uniform, self._particles = Marginals(space, None, "space"), None
        if (sites := space.finite_sites(_MOST_LISTED)) is not None:
            X, values = sites, implausibility(sites)
            self.share = float(np.mean(values <= cutoff)) if len(sites) else 0.0
        else:
            space.require_untied("History matching")
            self._particles, self.share = self._search(count, np.random.default_rng(seed))
            X, values = self._rows(self._particles.Z), self._particles.values
        if not len(X):
            raise InputError("The feasibility function accepts no site that was tried. Check it.")
        self.points = X[values <= cutoff]
        """Numbered rows, uniform over what is left. Some may be repeated."""
        self.best = X[np.argmin(values)]
        """The least implausible point that was found."""

    def spread(self, count: int, seed: int, avoid: Array | None = None) -> Array:
        """Up to `count` distinct points that are evenly spread over what is left."""
        rng, points = np.random.default_rng(seed), self.points
        if self._particles is not None and 0 < len(points) < _POINTS_FOR_EACH * count:
            Z, values = self._particles.Z, self._particles.values
            more = Particles(Z.copy(), values.copy(), self._evaluate, 3 * _MOST_MOVES, rng)
            more.confine(self._cutoff, _POINTS_FOR_EACH * count)
            points = self._rows(more.Z)
        taken = set(map(tuple, [] if avoid is None else avoid.tolist()))
        points = np.unique(points, axis=0)
        points = rng.permutation(points[[tuple(row) not in taken for row in points.tolist()]])
        if len(points) <= count:
            return points
        return np.asarray(rng.permutation(points[_stratified(self._space.to_unit(points), count)]))

    def _search(self, count: int, rng: np.random.Generator) -> tuple[Particles, float]:
        Z = normal_scores(4 * count, len(self._uniform.varying), rng)
        is_feasible = self._space.allows(self._rows(Z))
        if not is_feasible.any():
            raise InputError("The feasibility function accepts no site that was tried. Check it.")
        Z = Z[is_feasible]
        particles = Particles(
            Z, self._implausibility(self._rows(Z)), self._evaluate, _MOST_MOVES, rng
        )
        if (is_left := particles.values <= self._cutoff).sum() >= count:
            return particles, float(is_left.mean())

        def is_hopeless(share: float) -> bool:
            least = particles.values.min()
            has_settled = np.ptp(particles.values) < 0.2 * (least - self._cutoff)
            return share < _LEAST_SHARE or (share < _SEARCHED_SHARE and has_settled)

        share, is_reached = particles.narrow(self._cutoff, is_hopeless, count)
        if not is_reached:
            return particles, share * float(np.mean(particles.values <= self._cutoff))
        # Importance sampling measures the share better than the product over levels, if it works.
        Z = (mixture := Mixture.fitted(particles.Z)).draw(4 * count, rng)
        logs = np.where(self._evaluate(Z) <= self._cutoff, mixture.log_prior_ratio(Z), -np.inf)
        weights = np.exp(logs)
        if weights.sum() ** 2 > count / 10 * (weights @ weights) > 0:
            share = float(weights.mean() / is_feasible.mean())
        return particles, min(share, 1.0)

    def _rows(self, Z: Array) -> Array:
        return self._uniform.at_scores(Z, self._uniform.varying)

    def _evaluate(self, Z: Array) -> Array:
        X = self._rows(Z)
        return np.where(self._space.allows(X), self._implausibility(X), np.inf)


def _stratified(U: Array, count: int) -> list[int]:
    """One row from each of `count` cells that hold equally many.

    Unlike choosing each point far from the rest, this does not crowd the edges, and it gives
    separate pieces their due shares. Within a cell, a row far from those so far is preferred.
    """
    U = (U - U[0]) / np.where(np.ptp(U, axis=0) > 0, U.std(axis=0), 1)
    chosen: list[int] = []
    cells = [(np.arange(len(U)), count)]
    while cells:
        rows, wanted = cells.pop()
        if wanted > 1:
            rows = rows[np.argsort(U[rows, np.argmax(U[rows].var(axis=0))], kind="stable")]
            half = wanted // 2
            cut = len(rows) * half // wanted
            cells += [(rows[:cut], half), (rows[cut:], wanted - half)]
            continue
        rows = np.sort(rows)[:3]  # the rows are in random order
        gaps = np.square(U[rows, None] - U[chosen[-200:]]).sum(axis=2).min(axis=1, initial=np.inf)
        chosen.append(int(rows[np.argmax(gaps)]))
    return chosen

"""Learning where runs fail: a Gaussian-process classifier, fitted by expectation propagation.

The method is that of Rasmussen and Williams (2006), section 3.6, with a probit link. Its few
candidate kernels are fitted side by side, and the one that best predicts left-out runs is kept.
"""

import itertools

import numpy as np

from emulant.data.arrays import Array
from emulant.data.space import Space

_MOST_SITES = 160
_SWEEPS, _DAMPING = 12, 0.6
# Lengthscales are in diagonals of the box. A large amplitude draws a sharp edge, and a small one
# suits failures that come by chance.
_CANDIDATES = [(2.0, 0.5), *itertools.product((0.8, 0.3), (4.0, 40.0)), (0.1, 4.0)]
_AGAINST_A_PATTERN = 1.5  # in log odds
_BOLDEST, _STEEPNESS, _LOG_RANGE = 0.75, 3000.0, 30.0
# Distances, in ranges: that within which a run would fail again, the finest at which an edge is
# sought, and the finest that the kernels resolve.
_SAME_SITE, _FINEST, _RESOLVED = 1e-4, 1e-3, 0.05
_WARINESS = 4.0  # a near failure counts as so many successes


class Failures:
    """The chance that a run succeeds, from the numbered sites where runs did and did not."""

    def __init__(self, space: Space, succeeded: Array, failed: Array) -> None:
        self._space, self._failed = space, space.to_unit(failed)
        self._sites, self._labels = self._most_telling(space.to_unit(succeeded), self._failed)
        gaps = self._gaps(self._sites, self._sites)
        priors = np.array([_covariance(gaps, *candidate) for candidate in _CANDIDATES])
        weights, inverses, scores = _propagated(priors, self._labels)
        best = int(np.argmax(scores - _AGAINST_A_PATTERN * (np.arange(len(scores)) > 0)))
        self._kernel, self._weights, self._inverse = (
            _CANDIDATES[best],
            weights[best],
            inverses[best],
        )
        self._variance, self._has_pattern = priors[best, 0, 0], best > 0
        self._usual = float(np.median(self.log_chance(succeeded)))

    def log_chance(self, X: Array) -> Array:
        """The log of the chance that a run at each row succeeds."""
        from scipy import special

        between = _covariance(self._gaps(self._space.to_unit(X), self._sites), *self._kernel)
        variances = self._variance - ((between @ self._inverse) * between).sum(axis=1)
        return np.asarray(special.log_ndtr(between @ self._weights / np.sqrt(1 + abs(variances))))

    def weighed(self, scores: Array, X: Array) -> Array:
        """The log of a criterion at each row, times the chance that a run there succeeds.

        No result ever corrects the model where runs fail, so it may promise any gain there. The
        chance alone would not offset that. So the weight falls steeply once failure is likely, and
        faster than the log of any gain, which is held back as it falls.
        """
        U = self._space.to_unit(X)
        logs = self.log_chance(X) - self._usual
        to_failures = self._squares(U, self._failed)
        if self._has_pattern:
            logs = np.minimum(logs, self._log_local_share(U, to_failures))
        shortfall = np.maximum(np.log(_BOLDEST) - logs, 0)
        has_failed = to_failures.min(axis=1) < _SAME_SITE**2
        held_back = _LOG_RANGE * np.arcsinh(scores / _LOG_RANGE)
        return np.where(has_failed, -np.inf, held_back + logs - _STEEPNESS * shortfall**2)

    def includes(self, rows: list[Array]) -> bool:
        """Whether a run has failed at any of these rows."""
        return bool(
            self._squares(self._space.to_unit(np.array(rows)), self._failed).min() < _SAME_SITE**2
        )

    def _log_local_share(self, U: Array, to_failures: Array) -> Array:
        """The share of successes among very near runs, weighted by inverse distance.

        A search that presses against the edge soon asks for finer detail than any kernel has.
        """
        to_successes = self._squares(U, self._sites[self._labels > 0])
        good, bad = (
            ((each + _FINEST**2) ** -2).sum(axis=1) for each in (to_successes, to_failures)
        )
        return np.asarray(-np.log1p(_WARINESS * bad / (good + _RESOLVED**-4)))

    def _squares(self, U: Array, sites: Array) -> Array:
        return np.asarray(np.sum(self._gaps(U, sites) ** 2, axis=2))

    def _gaps(self, U: Array, sites: Array) -> Array:
        """(points, sites, inputs) that vary. Any two levels are half a range apart."""
        gaps = abs(U[:, None] - sites)
        gaps = np.where(self._space.is_categorical, 0.5 * (gaps > 1e-3), gaps)
        return gaps[..., self._space.high > self._space.low]

    def _most_telling(self, succeeded: Array, failed: Array) -> tuple[Array, Array]:
        """The sites with their labels. Of too many, those near a failure are likelier to stay."""
        sites = np.vstack([succeeded, failed])
        labels = np.repeat([1.0, -1.0], [len(succeeded), len(failed)])
        order = np.lexsort(sites.T)
        sites, labels = sites[order], labels[order]
        if len(sites) > _MOST_SITES:
            nearest = np.min([self._space.squared_distances(sites, x) for x in failed], axis=0)
            priority = np.random.default_rng(0).exponential(size=len(sites))
            kept = np.argsort(priority * (nearest + np.median(nearest) + 1e-12))[:_MOST_SITES]
            sites, labels = sites[kept], labels[kept]
        return sites, labels


def _covariance(gaps: Array, lengthscale: float, amplitude: float) -> Array:
    """Half is additive, as runs often fail beyond some value of a single input."""

    def matern(distances: Array) -> Array:
        r = np.sqrt(5) * distances / lengthscale
        return np.asarray((1 + r + r * r / 3) * np.exp(-r))

    joint = matern(np.sqrt(np.mean(gaps**2, axis=2)))
    return np.asarray(1 + amplitude**2 * (joint + matern(gaps).mean(axis=2)) / 2)


def _propagated(priors: Array, labels: Array) -> tuple[Array, Array, Array]:
    """For each prior covariance: weights and a matrix to predict with, and a left-out log score."""
    from scipy import special

    precisions, shifts = np.zeros(priors.shape[:2]), np.zeros(priors.shape[:2])
    for sweep in range(_SWEEPS + 1):
        roots = np.sqrt(precisions)
        outer = roots[:, :, None] * roots[:, None]
        inverses = outer * np.linalg.inv(np.eye(len(labels)) + outer * priors)
        explained = priors @ inverses
        weights = shifts - np.einsum("cji,cj->ci", explained, shifts)
        means = np.einsum("cij,cj->ci", priors, weights)
        variances = np.maximum(
            np.einsum("cii->ci", priors) - (explained * priors).sum(axis=2), 1e-9
        )
        # Each site's cavity is its posterior without its own label.
        cavity = 1 / np.maximum(1 / variances - precisions, 1e-9)
        centres = cavity * (means / variances - shifts)
        z = labels * centres / np.sqrt(1 + cavity)
        logs = special.log_ndtr(z)
        if sweep < _SWEEPS:
            hazards = np.exp(-0.5 * z * z - logs) / np.sqrt(2 * np.pi)
            tilted_means = centres + labels * cavity * hazards / np.sqrt(1 + cavity)
            tilted = cavity * np.maximum(1 - cavity * hazards * (z + hazards) / (1 + cavity), 1e-9)
            precisions += _DAMPING * (np.maximum(1 / tilted - 1 / cavity, 0) - precisions)
            shifts += _DAMPING * (tilted_means / tilted - centres / cavity - shifts)
    return weights, inverses, logs.sum(axis=1)

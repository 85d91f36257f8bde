"""A mixture of Student-t distributions that is fitted to particles, and proposes new ones."""

from __future__ import annotations  # so that numpy.random loads on first use

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulant.data.arrays import Array, Indices, Mask

_DOF = 20.0
_MOST_SPLITS = 4
_EM_STEPS = 4
# A wider copy of the whole sample, and the prior, keep every ratio of densities bounded.
_WIDE_SHARE, _PRIOR_SHARE = 0.03, 0.01


@dataclass(frozen=True)
class Mixture:
    """K components in d dimensions."""

    weights: Array
    means: Array
    """(K, d)."""
    roots: Array
    """(K, d, d): the lower Cholesky factor of each scale matrix."""

    @classmethod
    def fitted(cls, Z: Array, *, finely: bool = False) -> Mixture:
        """Split the particles into clusters as far as pays, and refine those by EM.

        `finely` gives skewed clusters several overlapping components, where the rows allow it.
        """
        # Resampling repeats particles, which gives them weight but tells nothing of their spread.
        Z, repeats = np.unique(Z, axis=0, return_counts=True)
        (count, d), weights = Z.shape, repeats / repeats.mean()
        clusters = _clusters(Z, np.arange(count), _MOST_SPLITS)[0]
        for _ in range(2 * finely):
            clusters = [half for rows in clusters for half in _halves(Z, rows, 100 + 4 * d * d)]
        shares = np.array([np.isin(np.arange(count), rows) for rows in clusters]) * weights
        mixture = cls._of_shares(Z, shares)
        for _ in range(_EM_STEPS * (len(clusters) > 1) * (1 + finely)):
            logs = mixture._log_terms(Z, is_normal=True)
            shares = np.exp(logs - _log_sum(logs)) * weights
            mixture = cls._of_shares(
                Z, shares[shares.sum(axis=1) >= min(d + 2, count / len(shares) / 2)]
            )
        whole = cls._of_shares(Z, weights[None])
        prior = cls(np.ones(1), np.zeros((1, d)), np.eye(d)[None])
        wide, stretched = cls(whole.weights, whole.means, 1.5 * whole.roots), 0.1 if finely else 0.3
        return cls.joined(
            [mixture, mixture._stretched(), wide, prior],
            [1 - stretched, stretched, _WIDE_SHARE, _PRIOR_SHARE],
        )

    def _stretched(self) -> Mixture:
        """Wider along each direction that has been narrowed, up to the prior's own width.

        Beyond a limit the prior falls exponentially, far more slowly than a fitted normal does.
        Particles that were not led into that tail would be ever more crowded at the limit.
        """
        axes, sds, _ = np.linalg.svd(self.roots)
        narrowed = np.maximum(np.sum(sds < 0.7, axis=1, keepdims=True), 1)
        sds = np.maximum(np.minimum(sds * (1 + 1.5 / narrowed**0.6), 1), sds)
        roots = np.swapaxes(
            np.asarray(np.linalg.qr(np.swapaxes(axes * sds[:, None], 1, 2), "r")), 1, 2
        )
        signs = np.sign(np.diagonal(roots, axis1=1, axis2=2))
        return Mixture(self.weights, self.means, roots * signs[:, None])

    @classmethod
    def joined(cls, parts: list[Mixture], shares: list[float]) -> Mixture:
        """A mixture of mixtures."""
        weights = np.concatenate(
            [x.weights * share for x, share in zip(parts, shares, strict=True)]
        )
        means, roots = np.vstack([x.means for x in parts]), np.vstack([x.roots for x in parts])
        return cls(weights / weights.sum(), means, roots)

    def log_prior_ratio(self, Z: Array) -> Array:
        """The log of the standard normal density over this one, at each row."""
        prior = -0.5 * (np.square(Z).sum(axis=1) + Z.shape[1] * math.log(2 * math.pi))
        blocks = np.array_split(Z, 1 + Z.size * len(self.weights) // 2_000_000)
        return np.asarray(prior - np.concatenate([_log_sum(self._log_terms(x)) for x in blocks]))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws."""
        which = rng.choice(len(self.weights), count, p=self.weights)
        sizes = np.sqrt((_DOF - 2) / rng.chisquare(_DOF, count))
        return np.asarray(self.means[which] + sizes[:, None] * self._steps(which, rng))

    def nearby(self, Z: Array, lengths: Array, rng: np.random.Generator) -> Array:
        """A move from each row that leaves this distribution unchanged; lengths are at most 1.

        It draws the row's component and its scale as a normal mixture, and then makes a
        preconditioned Crank–Nicolson step within that normal distribution.
        """
        terms = self._log_terms(Z)
        which = np.argmax(terms + rng.gumbel(size=terms.shape), axis=0)
        squares = self._squares(Z)[which, np.arange(len(Z))]
        sizes = np.sqrt((_DOF - 2 + squares) / rng.chisquare(_DOF + Z.shape[1], len(Z)))
        kept = np.sqrt(1 - lengths**2)[:, None] * (Z - self.means[which])
        steps = (lengths * sizes)[:, None] * self._steps(which, rng)
        return np.asarray(self.means[which] + kept + steps)

    @classmethod
    def _of_shares(cls, Z: Array, shares: Array) -> Mixture:
        means, covariances = zip(*(_moments(Z, each) for each in shares), strict=True)
        totals = shares.sum(axis=1)
        return cls(totals / totals.sum(), np.array(means), np.linalg.cholesky(covariances))

    @cached_property
    def _whiteners(self) -> Array:
        return np.asarray(np.linalg.inv(self.roots).transpose(0, 2, 1), float)

    @cached_property
    def _log_heights(self) -> Array:
        diagonals = np.diagonal(self.roots, axis1=1, axis2=2)
        return np.asarray(np.log(self.weights) - np.log(diagonals).sum(axis=1))[:, None]

    def _squares(self, Z: Array) -> Array:
        """Squared Mahalanobis distances, (K, rows)."""
        whitened = (Z - self.means[:, None]) @ self._whiteners
        return np.asarray(np.einsum("kij,kij->ki", whitened, whitened))

    def _log_terms(self, Z: Array, *, is_normal: bool = False) -> Array:
        if is_normal:
            return self._log_heights - self._squares(Z) / 2
        d = Z.shape[1]
        constant = math.lgamma((_DOF + d) / 2) - math.lgamma(_DOF / 2)
        constant -= d / 2 * math.log((_DOF - 2) * math.pi)
        tails = (_DOF + d) / 2 * np.log1p(self._squares(Z) / (_DOF - 2))
        return np.asarray(self._log_heights + constant - tails)

    def _steps(self, which: Indices, rng: np.random.Generator) -> Array:
        steps = rng.standard_normal((len(which), self.means.shape[1]))
        for each in np.unique(which):
            steps[which == each] = steps[which == each] @ self.roots[each].T
        return steps


def _log_sum(terms: Array) -> Array:
    peak = terms.max(axis=0)
    return np.asarray(peak + np.log(np.exp(terms - peak).sum(axis=0)))


def _moments(Z: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and a covariance that is positive definite, however few the rows."""
    total, d = weights.sum(), Z.shape[1]
    mean = weights @ Z / total
    covariance = (Z - mean).T * weights @ (Z - mean) / max(total - 1, 1)
    diagonal = np.diag(covariance) * (1e-10 + (d / total) ** 4 if total > d else 1.0)
    return mean, covariance + np.diag(diagonal + (1e-24 if total > 1.5 else 1e-4))


def _clusters(Z: Array, rows: Indices, depth: int) -> tuple[list[Indices], float]:
    """The best clusters of these rows, and their cost by the Bayesian information criterion.

    A split is followed even where it does not pay by itself, as the first of four modes in a line.
    """
    own, d = _cost(Z[rows], len(Z)), Z.shape[1]
    fewest = 4 * d + 12
    if not depth or len(rows) < 2 * fewest:
        return [rows], own
    sides = [
        side for side in _splits(Z[rows]) if fewest / 2 <= side.sum() <= len(rows) - fewest / 2
    ]
    if not sides:
        return [rows], own
    best = min(sides, key=lambda x: _cost(Z[rows[x]], len(Z)) + _cost(Z[rows[~x]], len(Z)))
    (first, cost), (second, other) = (_clusters(Z, rows[x], depth - 1) for x in (best, ~best))
    return (first + second, cost + other) if cost + other < own else ([rows], own)


def _halves(Z: Array, rows: Indices, fewest: int) -> list[Indices]:
    if len(rows) < 2 * fewest:
        return [rows]
    side = min(_splits(Z[rows]), key=lambda x: abs(x.mean() - 0.5))
    return [rows[side], rows[~side]] if 0.1 < side.mean() < 0.9 else [rows]


def _cost(Z: Array, total: int) -> float:
    count, d = Z.shape
    spread = np.linalg.slogdet(_moments(Z, np.ones(count))[1])[1] / 2
    # Components overlap, so the price of naming one is less than hard clusters make it.
    naming = -0.8 * math.log(count / total)
    return float(count * (spread + naming) + (d + 1) * (d + 2) / 8 * math.log(total))


def _splits(Z: Array) -> list[Mask]:
    """Cuts across the widest direction, and across the input that looks most like two modes."""
    centred = Z - Z.mean(axis=0)
    widest = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    scores = centred / np.maximum(centred.std(axis=0), 1e-300)
    bimodality = (np.mean(scores**3, axis=0) ** 2 + 1) / np.maximum(np.mean(scores**4, axis=0), 1)
    return [_two_means(widest), _two_means(scores[:, np.argmax(bimodality)])]


def _two_means(values: Array) -> Mask:
    """The cut of centred values that leaves the least variance within its two sides."""
    ordered, below = np.sort(values), np.arange(1, len(values))
    gains = np.cumsum(ordered)[:-1] ** 2 / (below * (len(values) - below))
    return np.asarray(values <= ordered[np.argmax(gains)])

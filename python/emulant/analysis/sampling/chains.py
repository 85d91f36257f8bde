"""Markov chains that start from particles, and the diagnostics of their convergence.

R-hat and the effective size follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Draws
are arrays (chains, draws, quantities).
"""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Callable

import numpy as np

from emulant.analysis.sampling.mixture import Mixture
from emulant.analysis.sampling.particles import Evaluate, Particles
from emulant.data.arrays import Array

_USABLE_PROPOSAL = 0.02
_MOST_AT_ONCE = 50_000


class Chains:
    """Metropolis–Hastings chains on the posterior, which start from refined particles.

    Most steps are independent proposals from a mixture. They are evaluated in one batch, and carry
    a chain from one mode to another, so the chains themselves settle the modes' proportions. The
    other steps are local, and free a chain from places that the mixture seldom proposes.

    If the particles had only an approximate likelihood, it serves to make good proposals, and the
    `exact` one accepts or refuses each. So the chains' distribution is exact.
    """

    def __init__(self, particles: Particles, count: int, exact: Evaluate | None = None) -> None:
        self._evaluate, self._exact, self._rng = particles.evaluate, exact, particles.rng
        self._known, self._tuning = np.vstack(particles.latest), particles.tuning
        self._mixture = Mixture.fitted(self._known, finely=True)
        self._local_share = 0.12 if particles.efficiency > _USABLE_PROPOSAL else 0.7
        self.moves_in_a_step = (
            1.0 if exact is None else min(2 / max(particles.efficiency, 0.01), 10)
        )
        # Rejection sampling under this log weight passes about one proposal in `moves_in_a_step`.
        self._ceiling = np.quantile(particles.log_weights, 1 - 0.2 / self.moves_in_a_step)
        self._Z = particles.Z[self._rng.choice(len(particles.Z), count, replace=False)]
        self._weights = self._weigh(self._Z)
        self._errors = self._error(self._Z, self._weights)
        self.draws = np.zeros((count, 0, self._Z.shape[1]))

    def restart(self, approximate: Callable[[Array], Evaluate]) -> None:
        """Treat the draws so far as a warm-up: fit the mixture to them too, and drop them.

        `approximate` gives a likelihood that is good near the first of some rows. It is given the
        draws from the longest held down, since a chain sticks where the last one was too low.
        """
        drawn = self._rng.permutation(self.draws.reshape(-1, self._Z.shape[1]))
        self._known = np.vstack([self._known, drawn[: len(self._known)]])
        self._mixture, self.draws = Mixture.fitted(self._known, finely=True), self.draws[:, :0]
        if self._exact is not None:
            rows, firsts, counts = np.unique(drawn, axis=0, return_index=True, return_counts=True)
            self._evaluate = approximate(rows[np.lexsort([firsts, -counts])])
        self._weights = self._weigh(self._Z)
        self._errors = self._error(self._Z, self._weights)

    def extend(self, steps: int) -> None:
        """Add so many draws to each chain."""
        count, d = self._Z.shape
        is_local = self._rng.random(steps) < self._local_share
        Z, weights = self._independent(int((~is_local).sum()) * count)
        errors = self._error(Z, weights)
        ready = zip(
            Z.reshape(-1, count, d), *(x.reshape(-1, count) for x in (weights, errors)), strict=True
        )
        draws = np.empty((count, steps, d))
        for step in range(steps):
            if is_local[step]:
                Z, weights, errors = self._walked()
                gains = errors - self._errors
            else:
                Z, weights, errors = next(ready)
                gains = self._excess(weights) - self._excess(self._weights) + errors - self._errors
            is_taken = gains > -self._rng.exponential(size=count)
            for own, new in ((self._Z, Z), (self._weights, weights), (self._errors, errors)):
                own[is_taken] = new[is_taken]
            draws[:, step] = self._Z
        self.draws = np.concatenate([self.draws, draws], axis=1)

    def _independent(self, count: int) -> tuple[Array, Array]:
        """Proposals and their log weights. An approximate likelihood weeds out the poor ones."""
        Z, weights = self._Z[:0], np.zeros(0)
        while len(Z) < count:
            size = min(int((count - len(Z)) * self.moves_in_a_step) + 1, _MOST_AT_ONCE)
            drawn = self._mixture.draw(size, self._rng)
            own = self._weigh(drawn)
            if self._exact is not None:
                is_kept = own - self._ceiling > -self._rng.exponential(size=size)
                drawn, own = drawn[is_kept], own[is_kept]
            Z, weights = np.vstack([Z, drawn]), np.append(weights, own)
        return Z[:count], weights[:count]

    def _excess(self, weights: Array) -> Array:
        """The part of a log weight that the weeding has not accounted for (Tierney, 1994)."""
        return weights if self._exact is None else np.maximum(weights, self._ceiling)

    def _walked(self) -> tuple[Array, Array, Array]:
        """Where local moves under the particles' likelihood lead each chain."""
        rng, Z, weights = self._rng, self._Z.copy(), self._weights.copy()
        # Where a proposal or the approximation is far too low, only short moves get accepted.
        shares = np.minimum(np.exp(rng.uniform(-2.5, 1.0, len(Z))), 1.0)
        for _ in range(round(self.moves_in_a_step)):
            proposed = self._mixture.nearby(Z, shares * self._tuning.lengths(len(Z), rng), rng)
            own = self._weigh(proposed)
            is_taken = own - weights > -rng.exponential(size=len(Z))
            Z[is_taken], weights[is_taken] = proposed[is_taken], own[is_taken]
        errors, has_moved = self._errors.copy(), weights != self._weights
        errors[has_moved] = self._error(Z[has_moved], weights[has_moved])
        return Z, weights, errors

    def _weigh(self, Z: Array) -> Array:
        return self._evaluate(Z) + self._mixture.log_prior_ratio(Z)

    def _error(self, Z: Array, weights: Array) -> Array:
        """The exact log likelihood less the approximate one."""
        if self._exact is None or not len(Z):
            return np.zeros(len(Z))
        return self._exact(Z) + self._mixture.log_prior_ratio(Z) - weights


def r_hat(draws: Array) -> Array:
    """The larger of the rank-normalised split R-hat of the draws, and that of their spread."""
    halves = _halves(draws)
    folded = abs(halves - np.median(halves, axis=(0, 1)))
    ratios = [_variance_ratio(_normalised(each)) for each in (halves, folded)]
    return np.sqrt(np.maximum(*ratios))


def effective_size(draws: Array) -> Array:
    """How many independent draws would estimate the bulk of each quantity as well."""
    scores = _normalised(_halves(draws))
    chains, length, _ = scores.shape
    spectra = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariances = np.fft.irfft(abs(spectra) ** 2, axis=1)[:, :length].mean(axis=0) / length
    within = covariances[0] * length / (length - 1)
    pooled = covariances[0] + scores.mean(axis=1).var(axis=0, ddof=1)
    is_constant = pooled < 1e-20
    correlations = 1 - (within - covariances) / np.where(is_constant, 1, pooled)
    correlations[0] = 1
    # Geyer's estimate sums pairs of lags while they are positive, and never lets them rise.
    pairs = correlations[: length // 2 * 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    total = chains * length
    return np.asarray(total / np.where(is_constant, 1, np.maximum(time, 1 / np.log10(total))))


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normalised(draws: Array) -> Array:
    from scipy import special, stats

    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return np.asarray(special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4))).reshape(draws.shape)


def _variance_ratio(draws: Array) -> Array:
    """It is 1 for a quantity that never varies, as a category does once it is certain."""
    length = draws.shape[1]
    within, between = draws.var(axis=1, ddof=1).mean(axis=0), draws.mean(axis=1).var(axis=0, ddof=1)
    ratios = (length - 1) / length + between / np.maximum(within, 1e-20)
    return np.where(within + between < 1e-20, 1.0, ratios)

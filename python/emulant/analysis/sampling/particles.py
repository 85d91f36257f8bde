"""Sequential Monte Carlo: particles that are led from the prior to a posterior or into a region."""

from __future__ import annotations  # so that numpy.random loads on first use

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulant.analysis.sampling.mixture import Mixture
from emulant.data.arrays import Array, Mask

Evaluate = Callable[[Array], Array]
"""Gives one number for each row of scores."""

_KEPT_BY_TEMPERING, _KEPT_BY_A_LEVEL = 0.5, 0.25
_BEST_ACCEPTANCE = 0.3
_MOST_STAGES = 200


@dataclass
class Tuning:
    """How Metropolis–Hastings moves are made: as independent draws, or as steps of some length."""

    length: float = 0.7
    independent_share: float = 0.7
    forgetting: float = 1.0
    """The share of its position that a particle forgot in the last move."""

    def lengths(self, count: int, rng: np.random.Generator) -> Array:
        """Lengths vary, since no single one suits every part of a distribution."""
        return np.minimum(self.length * np.exp(rng.uniform(-0.7, 0.7, count)), 1.0)

    def learn(self, of_draws: float, of_steps: float) -> None:
        """Adapt to two rates of acceptance."""
        by_step = of_steps * (1 - math.sqrt(1 - self.length**2))
        share = self.independent_share
        self.length = min(max(self.length * math.exp(2 * (of_steps - _BEST_ACCEPTANCE)), 1e-3), 0.9)
        self.independent_share = min(max(of_draws / (of_draws + by_step + 1e-9), 0.2), 0.8)
        self.forgetting = share * of_draws + (1 - share) * by_step


class Particles:
    """Points with equal weights, and the value of `evaluate` at each."""

    def __init__(
        self, Z: Array, values: Array, evaluate: Evaluate, most_moves: int, rng: np.random.Generator
    ) -> None:
        self.Z, self.values, self.evaluate, self.rng = Z, values, evaluate, rng
        self.tuning, self._most_moves = Tuning(), most_moves
        self.mixtures: list[Mixture] = []
        """The proposal of each stage so far."""
        self.efficiency, self.log_weights = 0.0, np.array([-1e300])
        """The effective share of the last importance sample, and its finite log weights."""
        self.latest = [Z]
        """Samples from the present distribution, such as the particles after their last moves."""

    def advance(
        self, weights: Array, log_factor: Evaluate, count: int | None = None, mixing: float = 1.0
    ) -> None:
        """Resample by `weights`, and then move under the prior times exp(log_factor(value)).

        Moves go on until the shares of their positions that particles forgot add up to `mixing`.
        """
        count = count or len(self.Z)
        ends = np.cumsum(weights)
        rows = np.searchsorted(
            ends, (np.arange(count) + self.rng.random()) / count * ends[-1], "right"
        )
        rows = np.minimum(rows, np.flatnonzero(weights)[-1])
        self.Z, self.values = self.Z[rows], self.values[rows]
        # A mixture that has seen a particle is too sure of its place, which would narrow them all.
        # So each half moves under the other's, with the copies of one particle kept together.
        half = np.unique(self.Z, axis=0, return_inverse=True)[1].ravel()
        is_first = self.rng.permutation(half.max() + 1)[half] % 2 == 0
        halves = [is_first, ~is_first] if half.max() else [is_first]
        mixtures = [Mixture.fitted(self.Z[rows]) for rows in halves[::-1]]
        self.mixtures.append(Mixture.joined(mixtures, [1.0] * len(mixtures)))
        forgotten, self.latest = 0.0, []
        for _ in range(self._most_moves):
            self._move(list(zip(halves, mixtures, strict=True)), log_factor)
            self.latest = [*self.latest[-2:], self.Z.copy()]
            forgotten += self.tuning.forgetting
            if forgotten > mixing:
                break

    def temper(self, refresh: Callable[[Array], Evaluate] | None = None) -> None:
        """Raise the power of the likelihood, whose logarithms the values are, from 0 to 1.

        If it is only approximate, `refresh` gives one that is good near the present particles.
        """
        power = 0.0
        while power < 1:
            change = np.zeros(len(self.Z))
            if refresh is not None and power > 0:
                former = self.values
                self.use(refresh(self.Z))
                change = power * (self.values - former)
                change = np.minimum(change, np.quantile(change, 0.9))  # moves will do the rest
            step = 1 - power
            if len(self.mixtures) < _MOST_STAGES:
                step = largest_step(self.values, step)
            power = 1.0 if step >= 1 - power else power + step
            logs = step * self.values + change
            self.advance(np.exp(logs - logs.max()), functools.partial(np.multiply, power))

    def use(self, evaluate: Evaluate) -> None:
        """Replace the function whose values the particles hold."""
        self.evaluate, self.values = evaluate, evaluate(self.Z)

    def refine(self, count: int) -> None:
        """Add an importance sample of the posterior to `latest`.

        Tempering can leave a mode with too few particles, and so with too narrow a proposal.
        Importance weights show that at once, where moves would take long to.
        """
        mixture = Mixture.fitted(np.vstack(self.latest), finely=True)
        values = self.evaluate(Z := mixture.draw(count, self.rng))
        logs = values + mixture.log_prior_ratio(Z)
        if not np.isfinite(logs).any():
            return
        weights = np.exp(logs - logs.max())
        self.efficiency = float(weights.sum() ** 2 / (weights @ weights) / count)
        self.log_weights = logs[np.isfinite(logs)]
        weights = np.minimum(weights, weights.mean() * math.sqrt(count) / 3)
        size = int(min(count, 4 * weights.sum() ** 2 / (weights @ weights)))
        rows = self.rng.choice(count, size, p=weights / weights.sum())
        self.latest = [*self.latest[-3:], Z[rows]]
        replaced = self.rng.permutation(len(self.Z))[: size // 2]
        self.Z[replaced], self.values[replaced] = (
            Z[rows[: len(replaced)]],
            values[rows[: len(replaced)]],
        )

    def narrow(
        self, goal: float, is_hopeless: Callable[[float], bool], count: int | None = None
    ) -> tuple[float, bool]:
        """Lower a limit on the values, level by level, to `goal` (subset simulation).

        Return the share of the prior that is below the last limit, and whether that is the goal.
        """
        share = 1.0
        while not is_hopeless(share):
            level = max(goal, float(np.quantile(self.values, _KEPT_BY_A_LEVEL, method="lower")))
            if level > goal and level >= self.values.max():  # ties, as among a few levels
                level = float(np.nextafter(level, -np.inf))
            is_kept = self.values <= level
            if not is_kept.any():
                break
            share *= float(is_kept.mean())
            self.confine(level, count)
            if level <= goal:
                return share, True
        return share, False

    def confine(self, level: float, count: int | None = None) -> None:
        """Keep to the values that are at most `level`, with `count` particles from here on."""
        weights = (self.values <= level).astype(float)
        self.advance(weights, lambda values: np.where(values <= level, 0, -np.inf), count, 1.6)

    def _move(self, parts: list[tuple[Mask, Mixture]], log_factor: Evaluate) -> None:
        rng, count = self.rng, len(self.Z)
        is_draw = rng.permutation(count) < self.tuning.independent_share * count
        proposed, gains = np.empty_like(self.Z), np.empty(count)
        for rows, mixture in parts:
            new = mixture.nearby(old := self.Z[rows], self.tuning.lengths(len(old), rng), rng)
            new[is_draw[rows]] = mixture.draw(int(is_draw[rows].sum()), rng)
            # Both kinds of move are reversible under the mixture, so one ratio serves for both.
            proposed[rows], gains[rows] = (
                new,
                mixture.log_prior_ratio(new) - mixture.log_prior_ratio(old),
            )
        values = self.evaluate(proposed)
        gains += log_factor(values) - log_factor(self.values)
        is_taken = gains > -rng.exponential(size=count)
        self.Z[is_taken], self.values[is_taken] = proposed[is_taken], values[is_taken]
        self.tuning.learn(is_taken[is_draw].mean(), is_taken[~is_draw].mean())


def normal_scores(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Quasi-random draws from the prior."""
    from scipy import special
    from scipy.stats import qmc

    unit = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count]
    return np.asarray(special.ndtri(unit + 2.0**-31))  # the middle of its cell, and so never 0


def largest_step(logs: Array, most: float, kept: float = _KEPT_BY_TEMPERING) -> float:
    """The rise in power that leaves this share of the possible particles as an effective sample."""
    logs = logs[np.isfinite(logs)] - logs.max()

    def is_safe(step: float) -> bool:
        weights = np.exp(step * logs)
        return bool(weights.sum() ** 2 >= kept * len(logs) * (weights @ weights))

    if is_safe(most):
        return most
    low, high = -700.0, math.log(most)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if is_safe(math.exp(middle)) else (low, middle)
    return math.exp(low)

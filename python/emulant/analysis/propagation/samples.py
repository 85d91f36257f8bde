"""Samples of the inputs, with draws of the function there: one of the bulk, and one of a tail."""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulant.analysis.function_draws import FunctionDraws, Marginal, interval_of, marginals_at
from emulant.analysis.propagation.inputs import UncertainInputs
from emulant.analysis.sampling.mixture import Mixture
from emulant.analysis.sampling.particles import Particles, normal_scores
from emulant.data.arrays import Array
from emulant.model import Model

Statistic = Callable[[Array, Array], Array]
"""Gives a figure for each row of values, from the weights of their columns, which average 1."""

LEAST_CHANCE = 1e-12

_BATCHES = 8
_DRAWS = 200
_PARTICLES = 1000


@dataclass
class Sample:
    """Points in independent batches of equal size, and their importance weights."""

    X: Array
    weights: Array
    noise_scores: Array | None
    draws: FunctionDraws
    is_exhaustive: bool = False
    """Whether the points are all that the inputs can be, so that there is no Monte Carlo error."""

    def values(self, output: int) -> Array:
        """(1 + draws, points)."""
        return self.draws.of(output, self.noise_scores, guarded=True)

    def estimate(
        self, values: Array, statistic: Statistic, level: float, centre: Callable[[Array], float]
    ) -> tuple[float, float, float]:
        """The `centre` of a statistic over the draws of the function, and its interval."""
        plain, *rest = statistic(values, self.weights)
        drawn, batches = np.array(rest), np.zeros(2)
        if not self.is_exhaustive:
            parts = np.array_split(np.arange(values.shape[1]), _BATCHES)
            batches = np.array([statistic(values[:4, x], self.weights[x]).mean() for x in parts])
        value, (low, high) = float(centre(drawn)), interval_of(plain, drawn, batches, level)
        return value, min(float(low), value), max(float(high), value)


def _size(model: Model) -> int:
    return 2**14 if len(model.output_names) <= 20 else 2**11


def bulk_sample(model: Model, inputs: UncertainInputs, has_noise: bool, seed: int) -> Sample:
    """Scrambled Sobol points. A small sample of the user's is used whole."""
    rng, size, rows = np.random.default_rng(seed), _size(model), len(inputs.rows)
    Z = np.vstack([normal_scores(size // _BATCHES, inputs.size, rng) for _ in range(_BATCHES)])
    is_exhaustive = rows <= 2 * size and not len(inputs.varying) and not has_noise
    X = inputs.with_rows(np.zeros((rows, 0))) if is_exhaustive else inputs.at(Z, 0)
    draws = FunctionDraws(model, X, _DRAWS, seed)
    return Sample(X, np.ones(len(X)), Z[:, -1] if has_noise else None, draws, is_exhaustive)


def tail_sample(
    model: Model,
    inputs: UncertainInputs,
    has_noise: bool,
    seed: int,
    output: int,
    side: int,
    limit: float,
    chance: float,
) -> Sample | None:
    """An importance sample of where `side` times an output passes `limit`, or has this `chance`.

    Subset simulation finds the tail, with the emulator's error as one more uncertain input. The
    result is None if the limit's chance is less than `LEAST_CHANCE`.
    """
    rng = np.random.default_rng([seed, output, side + 1])

    def shortfall(Z: Array) -> Array:
        marginal = Marginal(*marginals_at(model, inputs.at(Z, output))[output][1:])
        return -side * marginal.at(Z[:, -1], Z[:, -2] if has_noise else None)

    Z = normal_scores(_PARTICLES + 50 * inputs.size, inputs.size + 1, rng)
    particles = Particles(Z, shortfall(Z), shortfall, 6, rng)
    # An output that rests on a bound meets that limit without passing it.
    goal = float(np.nextafter(-limit, -np.inf))
    _, is_reached = particles.narrow(goal, lambda share: share < max(chance / 2, LEAST_CHANCE))
    if not is_reached and not chance:
        return None
    d = inputs.size
    prior = Mixture(np.ones(1), np.zeros((1, d + 1)), np.eye(d + 1)[None])
    # Earlier levels cover the draws of the function under which the tail is larger.
    levels = [Mixture.fitted(particles.Z), *particles.mixtures[::-1][:4]]
    joint = Mixture.joined([prior, *levels], [0.1, *(0.6 ** np.arange(len(levels)))])
    proposal = Mixture(joint.weights, joint.means[:, :d], joint.roots[:, :d, :d])
    Z = proposal.draw(_size(model), rng)
    X, weights = inputs.at(Z, output), np.exp(proposal.log_prior_ratio(Z))
    return Sample(
        X, weights, Z[:, -1] if has_noise else None, FunctionDraws(model, X, _DRAWS, seed)
    )

"""Sampling a feasible region that is too small to hit by chance, from points known to be in it."""

from __future__ import annotations  # so that numpy.random loads on first use

import numpy as np

from emulant.data.arrays import Array
from emulant.data.space import Space

_STEPS = 30
_NUDGES = (-3.0, -0.3)  # the common logarithms of the least and greatest nudge, in ranges


def points_within(space: Space, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` distinct allowed points, spread about evenly. Some of `known` may be outside.

    Without linear constraints to sample from, or an allowed point to start at, none is found.
    """
    found = space.sampled_within_linear(count, rng) if space.linear else known[:0]
    if 2 * len(found) >= count or space.feasible is None:
        return found
    starts = np.unique(np.vstack([found, known[space.contains(known)]]), axis=0)
    return np.unique(_walked(space, starts, count, rng), axis=0) if len(starts) else starts


def _walked(space: Space, starts: Array, count: int, rng: np.random.Generator) -> Array:
    """Metropolis chains whose steps are differences of other chains (ter Braak, 2006).

    Such steps take the region's own size and shape. Nudges of one input spread the chains at first.
    """
    X = starts[rng.permutation(max(count, len(starts)))[:count] % len(starts)]
    shape, levels = X.shape, space.is_categorical
    least_nudges = (space.is_integer | levels) / np.maximum(space.high - space.low, 1)
    for step in range(_STEPS):
        U = space.to_unit(X)
        if step % 2:
            moves = (rng.permutation(U) - rng.permutation(U)) * rng.random((count, 1)) ** 2
        else:
            sizes = np.maximum(10 ** rng.uniform(*_NUDGES, (count, 1)), least_nudges)
            is_nudged = rng.integers(shape[1], size=(count, 1)) == np.arange(shape[1])
            moves = is_nudged * sizes * rng.standard_normal(shape)
        rows = np.flatnonzero((abs(U + moves - 0.5) <= 0.5)[:, space.high > space.low].all(axis=1))
        proposed = space.settled(space.numbered(space.from_unit((U + moves)[rows])))
        is_allowed = space.allows(proposed)
        X[rows[is_allowed]] = proposed[is_allowed]
    return X

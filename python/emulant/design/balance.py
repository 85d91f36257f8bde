"""Giving the levels of each categorical input equal shares of a design."""

from __future__ import annotations  # so that numpy.random loads on first use

import numpy as np

from emulant.data.arrays import Array
from emulant.data.space import Space

_MOST_TRIES = 200  # sites that are offered a level before it is given up as out of reach


def balanced(design: Array, space: Space, rng: np.random.Generator) -> Array:
    """The design with sites moved from common levels to rare ones, wherever that is allowed."""
    if not space.categories:
        return design
    taken = set(map(tuple, design.tolist()))
    listed = space.numbered_candidates
    candidates = None if listed is None else set(map(tuple, listed.tolist()))

    def move(row: int, column: int, level: int) -> bool:
        site = design[row].copy()
        site[column] = level
        key = tuple(site.tolist())
        is_free = key not in taken and (candidates is None or key in candidates)
        if not (is_free and space.allows(site[None])[0]):
            return False
        taken.symmetric_difference_update([key, tuple(design[row].tolist())])
        design[row] = site
        return True

    for column in np.flatnonzero(space.is_categorical).tolist():
        is_open = np.ones(int(space.high[column]) + 1, bool)
        while is_open.any():
            levels = design[:, column].astype(np.intp)
            counts = np.bincount(levels, minlength=len(is_open))
            rare = int(np.argmin(np.where(is_open, counts, np.inf)))
            rows = rng.permutation(np.flatnonzero(counts[levels] > counts[rare] + 1))
            rows = rows[np.argsort(-counts[levels[rows]], kind="stable")][:_MOST_TRIES]
            is_open[rare] = any(move(row, column, rare) for row in rows.tolist())
    return design

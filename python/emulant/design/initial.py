"""Space-filling designs: where to run before there is a model to ask."""

from __future__ import annotations  # so that numpy.random loads on first use

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Rows, whole_number
from emulant.data.space import Space
from emulant.data.walk import points_within
from emulant.data.wording import counted
from emulant.design.balance import balanced
from emulant.errors import InputError, unknown_name

_MOST_LISTED = 20_000  # a grid up to this size is listed rather than sampled
_MOST_DRAWS = 2**17  # points offered to a feasibility function, beyond those wanted
_MOST_SWAPPED = 2_000  # swapping keeps a matrix of all pairs
_MOST_VALUES = 10**8


def initial_design(
    space: Any, sites: int, method: str = "maximin", replicates: int = 1, seed: int = 0
) -> Rows:
    """Spread the first runs evenly over a space, before there is a model.

    The levels of a categorical input get equal shares of the sites, as nearly as the space allows.

    Args:
        space: The inputs, as a `Space` or as the dict that one takes.
        sites: The number of distinct sites.
        method: "maximin" for a Latin hypercube whose closest sites are pushed apart, or "sobol"
            for a scrambled Sobol sequence.
        replicates: How many times each site is repeated.
        seed: Equal arguments give equal designs.

    Returns:
        A row for each run, with a column for each input.

    Examples:
        >>> emulant.initial_design({"rate": (0, 1), "load": (5, 9)}, 6, replicates=2).shape
        (12, 2)
    """
    space = Space.of(space)
    sites = whole_number(sites, "sites", 1)
    replicates = whole_number(replicates, "replicates", 1)
    if sites * replicates * len(space.names) > _MOST_VALUES:
        raise InputError(f"A design of {sites * replicates:,} runs is too large; ask for fewer.")
    design = spread_sites(space, sites, method, whole_number(seed, "seed", 0))
    if len(design) < sites:
        raise InputError(
            f"The space has only {counted(len(design), 'allowed site')} to be found, not {sites}. "
            "Ask for fewer sites and more replicates, or widen the space."
        )
    rows: Rows = space.labelled(np.repeat(design, replicates, axis=0))
    return rows


def check_method(method: object) -> str:
    """`method`, if it names a design."""
    if not isinstance(method, str) or method not in _METHODS:
        raise unknown_name("initial design", method, _METHODS)
    return method


def spread_sites(space: Space, sites: int, method: str, seed: int) -> Array:
    """Up to `sites` distinct sites: fewer where the space holds no more."""
    build = _METHODS[check_method(method)]
    if np.all(space.low == space.high):
        only: Array = space.low[None]
        return only[space.allows(only)]
    rng = np.random.default_rng(seed)
    design = build(space, sites, rng)
    design = np.vstack([design, fill_gaps(space, design, sites - len(design), rng)])
    return balanced(design, space, rng)


def fill_gaps(space: Space, taken: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` new sites, each as far as possible from `taken` and from those before it."""
    if count == 0:
        return taken[:0]
    pool = space.finite_sites(max(_MOST_LISTED, 4 * (len(taken) + count)))
    if pool is None:
        pool = _allowed_points(space, 1000 + 10 * count, taken, rng)
    if not len(pool):
        return pool
    pool = rng.permutation(pool)
    coded = space.to_unit(pool)
    gaps = np.full(len(pool), np.inf)
    for site in space.to_unit(taken):
        gaps = np.minimum(gaps, space.squared_distances(coded, site))
    chosen: list[int] = []
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, space.squared_distances(coded, coded[chosen[-1]]))
    return pool[chosen]


def _maximin(space: Space, sites: int, rng: np.random.Generator) -> Array:
    if space.numbered_candidates is not None:
        # No hypercube fits a list, so all the sites are chosen by filling gaps.
        return space.numbered_candidates[:0]
    # One offset a column keeps each input's values evenly spaced.
    offsets = rng.uniform(0.25, 0.75, _free(space))
    cells = np.column_stack([rng.permutation(sites) for _ in offsets])
    design = _place(space, (cells + offsets) / sites)
    if len(offsets) > 1 and 2 < sites <= _MOST_SWAPPED:
        _push_apart(design, space, rng)
    design = _distinct(design)
    return design[space.allows(design)]


def _sobol(space: Space, sites: int, rng: np.random.Generator) -> Array:
    from scipy.stats import qmc

    sequence = qmc.Sobol(_free(space), rng=rng)
    if (candidates := space.numbered_candidates) is None:
        return _allowed_points(space, sites, np.empty((0, len(space.names))), rng, sequence.random)
    candidates = candidates[space.allows(candidates, were_run=True)]
    coded = space.to_unit(candidates)
    sites = min(sites, len(candidates))
    chosen: list[int] = []
    for target in space.to_unit(_place(space, sequence.random(_power_of_two(sites))[:sites])):
        distances = space.squared_distances(coded, target)
        distances[chosen] = np.inf
        chosen.append(int(distances.argmin()))
    return candidates[chosen]


_METHODS = {"maximin": _maximin, "sobol": _sobol}


def _push_apart(design: Array, space: Space, rng: np.random.Generator) -> None:
    """Swap values within columns, which keeps the hypercube, while that eases the crowding."""
    coded = space.to_unit(design)
    sites = len(coded)
    columns = np.flatnonzero(space.high > space.low)
    squared = np.array([space.squared_distances(coded, site) for site in coded])
    np.fill_diagonal(squared, np.inf)
    crowding = _repulsion(squared).sum(axis=1)
    for _ in range(min(20 * sites, 3000)):
        contenders = rng.integers(sites, size=1 + sites // 4)
        site = contenders[crowding[contenders].argmax()]
        column = columns[rng.integers(len(columns))]
        values = coded[:, column]
        partners = (site + rng.integers(1, sites, size=8)) % sites
        gaps = (values[[site, *partners], None] - values) ** 2
        gaps = (gaps > 0).astype(float) if space.is_categorical[column] else gaps
        change = gaps[1:] - gaps[0]
        change[np.arange(len(partners)), partners] = 0  # the swapped pair stays as far apart
        own, theirs = squared[site] + change, squared[partners] - change
        theirs[:, site] = squared[partners, site]
        before = _repulsion(squared[site]) + _repulsion(squared[partners])
        gains = (before - _repulsion(own) - _repulsion(theirs)).sum(axis=1)
        best = gains.argmax()
        if gains[best] <= 0:
            continue
        pair = [site, partners[best]]
        for matrix in (design, coded):
            matrix[pair, column] = matrix[pair[::-1], column]
        crowding -= _repulsion(squared[pair]).sum(axis=0)
        squared[pair] = own[best], theirs[best]
        squared[:, pair] = squared[pair].T
        crowding += _repulsion(squared[pair]).sum(axis=0)
        crowding[pair] = _repulsion(squared[pair]).sum(axis=1)


def _repulsion(squared: Array) -> Array:
    """Distance to the power -16, so that the closest pairs dominate a sum; finite at zero."""
    strength = 1 / (squared + 1e-4)
    for _ in range(3):
        strength *= strength
    return strength


def _allowed_points(
    space: Space,
    count: int,
    known: Array,
    rng: np.random.Generator,
    draw: Callable[[int], Array] | None = None,
) -> Array:
    """The first `count` distinct feasible points of a stream, which by default is random.

    If the stream seldom hits the feasible region, that is sampled from within instead.
    """
    found, drawn = known[:0], 0
    while len(found) < count and drawn < (8 * count if space.linear else _MOST_DRAWS + count):
        # Doubling keeps the total at a power of two, where Sobol points are balanced.
        size = drawn or _power_of_two(count)
        points = _place(space, draw(size) if draw else rng.random((size, _free(space))))
        drawn += len(points)
        found = _distinct(np.vstack([found, points[space.allows(points)]]))
    if len(found) < count and space.is_constrained:
        within = points_within(space, np.vstack([known, found]), max(2 * count, 256), rng)
        found = _distinct(np.vstack([found, rng.permutation(within)]))
    return found[:count]


def _place(space: Space, points: Array) -> Array:
    """Sites for points in the cube of the free inputs; each integer level gets an equal share."""
    unit = np.zeros((len(points), len(space.names)))
    unit[:, space.high > space.low] = points
    return space.sample(unit)


def _distinct(sites: Array) -> Array:
    return sites[np.sort(np.unique(sites, axis=0, return_index=True)[1])]


def _free(space: Space) -> int:
    return int(np.sum(space.high > space.low))


def _power_of_two(least: int) -> int:
    return 1 << math.ceil(math.log2(max(least, 1)))

"""Finding a second basin to search, once the best run has stopped improving.

Expected improvement on a converged optimum gives up on a basin whose runs so far are mediocre,
though its floor may be lower. So such a basin is searched alone, where its own best run is the one
to beat. Basins are told apart by the hills between them in the predicted mean.
"""

from collections.abc import Callable

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.space import Categorical, Fixed, Input, Integer, Real, Space

_MOST_CONTENDERS, _NEIGHBOURS = 300, 3
_ALONG = np.linspace(0, 1, 7)[:, None]
_LEAST_REACH, _MOST_REACH = 0.05, 0.25  # from a basin's best run to the edge of its box, in ranges


def second_basin(
    space: Space, X: Array, costs: Array, bar: float, predicted: Callable[[Array], Array]
) -> Space | None:
    """A box around the best run below `bar` that leads a basin which is not yet exhausted.

    `X` has the results in their order, and then any pending or failed runs. `costs` are infinite
    for the runs that cannot be best.
    """
    is_continuous = (space.high > space.low) & ~space.is_integer & ~space.is_categorical
    if space.candidates is not None or not is_continuous.any():
        return None
    U, order = space.to_unit(X), np.argsort(costs, kind="stable")
    for rank, row in enumerate(order[1:_MOST_CONTENDERS], 1):
        if not costs[row] < bar:
            break
        gaps = abs(U - U[row])
        is_alike = ~gaps[:, space.is_categorical].any(axis=1)
        distances = np.where(is_alike, gaps.max(axis=1), np.inf)
        better = order[:rank][is_alike[order[:rank]]]
        reach = min(_MOST_REACH, distances[better].min(initial=np.inf) / 2)
        tries = np.sum(distances[row + 1 :] <= reach * 1.001)
        if reach < _LEAST_REACH or tries >= 1 + is_continuous.sum():
            continue
        nearest = better[np.argsort(distances[better])[:_NEIGHBOURS]]
        if _is_cut_off(space, U, row, nearest, predicted):
            return _box(space, U[row], reach)
    return None


def _is_cut_off(
    space: Space, U: Array, row: int, better: Indices, predicted: Callable[[Array], Array]
) -> bool:
    """Whether the cost rises on the way from this run to each of the better ones."""
    paths = (predicted(space.from_unit(U[row] + _ALONG * (U[x] - U[row]))) for x in better)
    return all(path[1:].max() > path[0] for path in paths)


def _box(space: Space, centre: Array, reach: float) -> Space:
    shifts = np.outer([-reach, reach], ~space.is_categorical)
    lows, highs = space.from_unit(np.clip(centre + shifts, 0, 1)).tolist()

    def narrowed(kind: Input, low: float, high: float) -> Input:
        if kind.labels:
            return Categorical([low])
        if low == high:
            return Fixed(low)
        return Integer(int(low), int(high)) if kind.is_integer else Real(low, high, kind.is_log)

    kinds = map(narrowed, space.inputs.values(), lows, highs)
    return space.with_inputs(dict(zip(space.names, kinds, strict=True)))

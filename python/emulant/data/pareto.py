"""Pareto fronts and their hypervolume. Each row is a point, and each column a cost to minimise."""

import numpy as np

from emulant.data.arrays import Array, Indices

_REFERENCE_MARGIN = 0.25


def front_rows(costs: Array) -> Indices:
    """The rows that no other row dominates, by rising first cost. Of equal rows, one is kept."""
    left, front = np.lexsort(costs.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(costs[left] < costs[left[0]]).any(axis=1)]
    return np.array(front, np.intp)


def reference_point(front: Array, costs: Array) -> Array:
    """A little beyond the front's worst cost in each column. `costs` lend a lone point a scale."""
    spans = np.ptp(front, axis=0)
    spans = np.where(spans > 0, spans, np.ptp(costs, axis=0))
    return np.asarray(front.max(axis=0) + _REFERENCE_MARGIN * np.where(spans > 0, spans, 1.0))


def open_boxes(front: Array, reference: Array) -> tuple[Array, Indices, Indices]:
    """Disjoint boxes that fill what the front does not dominate, below the reference point.

    The result is a table of coordinates, whose first row is minus infinity and whose last is the
    reference point, and then each box's lower and upper corners as rows of that table.
    """
    front = front[(front < reference).all(axis=1)]
    front = front[np.argsort(front[:, 0], kind="stable")]
    count, k = front.shape
    table = np.vstack([np.full(k, -np.inf), np.sort(front, axis=0), reference])
    boxes = [([0] * k, [count + 1] * k)]
    finished: list[tuple[list[int], list[int]]] = []
    ranks = 1 + np.argsort(np.argsort(front, axis=0, kind="stable"), axis=0, kind="stable")
    for point in ranks.tolist():
        before, boxes = boxes, []
        for lower, upper in before:
            if any(map(int.__ge__, point, upper)):
                boxes.append((lower, upper))
                continue
            # What the point dominates is cut away, a slice along each cost at a time. No later
            # point reaches the slice along the first cost.
            for j, rank in enumerate(point):
                if rank > lower[j]:
                    (boxes if j else finished).append((lower, [*upper[:j], rank, *upper[j + 1 :]]))
                    lower = [*lower[:j], rank, *lower[j + 1 :]]
    lowers, uppers = np.array([*finished, *boxes], np.intp).transpose(1, 0, 2)
    return table, lowers, uppers


def hypervolume(costs: Array, reference: Array) -> float:
    """The volume that the points dominate, up to the reference point."""
    costs = costs[(costs < reference).all(axis=1)]
    if not len(costs):
        return 0.0
    table, lowers, uppers = open_boxes(costs[front_rows(costs)], reference)
    table[0], columns = table[1], np.arange(len(reference))
    left_open = (table[uppers, columns] - table[lowers, columns]).prod(axis=1).sum()
    return float((reference - table[0]).prod() - left_open)

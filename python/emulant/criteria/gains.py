"""What a feasible run would gain in each scenario. Each gain is a log, (scenarios, points)."""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from emulant.criteria.normal import improvement, log_improvement
from emulant.criteria.scenarios import Scenarios
from emulant.data.arrays import Array
from emulant.data.pareto import front_rows, open_boxes, reference_point
from emulant.data.space import Space
from emulant.data.walk import points_within

Gain: TypeAlias = Callable[[list[Array], list[Array]], Array]
"""From the means and the sds that `Scenarios.at` gives."""

_PROBES = 1024
_MOST_CELLS = 2**21
# Boxes multiply with the objectives, so a larger front than this is thinned.
_LARGEST_FRONTS = {2: 400, 3: 100, 4: 30, 5: 14}


def over_the_best(scenarios: Scenarios) -> Gain:
    """The expected improvement of one objective on the best feasible value."""
    costs = np.where(scenarios.is_feasible, scenarios.costs[..., 0], np.inf)
    best = costs.min(axis=1, initial=scenarios.ceilings[0])
    best, sign = np.where(np.isfinite(best), best, 0.0)[:, None], scenarios.aims.signs[0]
    return lambda means, sds: np.log(sds[0]) + log_improvement((best - sign * means[0]) / sds[0])


def in_hypervolume(scenarios: Scenarios, space: Space, rng: np.random.Generator) -> Gain:
    """The expected hypervolume improvement, as a sum over boxes of products over objectives.

    That is exact for independent objectives (Yang, Emmerich, Deutz and Bäck, 2019).
    """
    signs = scenarios.aims.signs
    reference = _reference(scenarios, _probes(scenarios.taken, space, rng))
    each = []
    for costs, is_feasible in zip(scenarios.costs, scenarios.is_feasible, strict=True):
        front = costs[is_feasible][front_rows(costs[is_feasible])]
        stride = -(-len(front) // _LARGEST_FRONTS.get(len(signs), 8))
        each.append(open_boxes(front[:: max(stride, 1)], reference))
    # One table holds every scenario's coordinates, and one list every scenario's boxes.
    table = np.vstack([own for own, _, _ in each])
    sizes = [len(own) for own, _, _ in each]
    owners, firsts = np.repeat(np.arange(len(each)), sizes), np.cumsum([0, *sizes[:-1]])
    lowers, uppers = (
        np.vstack([x[at] + first for x, first in zip(each, firsts, strict=True)]) for at in (1, 2)
    )
    box_starts = np.cumsum([0, *(len(own) for _, own, _ in each[:-1])])
    units = [output.spread or 1.0 for output in scenarios.outputs[: len(signs)]]

    def of_block(means: list[Array], sds: list[Array], points: slice) -> Array:
        volumes: Array | float = 1.0
        for j, (sign, unit) in enumerate(zip(signs, units, strict=True)):
            mean, sd = sign * means[j][:, points], sds[j][points]
            z = np.maximum(
                (table[:, j, None] - (mean[owners] if len(mean) > 1 else mean)) / sd, -40
            )
            below = improvement(z) * (sd / unit)
            volumes = volumes * (below[uppers[:, j]] - below[lowers[:, j]])
        return np.asarray(np.add.reduceat(volumes, box_starts))

    def gain(means: list[Array], sds: list[Array]) -> Array:
        step = max(_MOST_CELLS // len(lowers), 1)
        blocks = [slice(start, start + step) for start in range(0, max(len(sds[0]), 1), step)]
        volumes = np.hstack([of_block(means, sds, points) for points in blocks])
        return np.asarray(np.log(np.maximum(volumes, 1e-300)) + np.log(units).sum())

    return gain


def _reference(scenarios: Scenarios, probes: Array) -> Array:
    """An objective's own limit where it has one, and otherwise a little beyond the front.

    Predictions count towards that front. The runs alone may cover one end of it, and a reference
    point beside them would let them spread only by small steps.
    """
    aims, costs = scenarios.aims, scenarios.aims.costs(scenarios.means)
    likely = costs[scenarios.contenders] if len(scenarios.contenders) else costs
    predicted = np.column_stack([output.at(probes)[0] for output in scenarios.outputs])
    likely = np.vstack([likely, aims.costs(predicted[(aims.excess(predicted) <= 0).all(axis=1)])])
    beyond = reference_point(likely[front_rows(likely)], costs)
    return np.where(np.isfinite(scenarios.ceilings), scenarios.ceilings, beyond)


def _probes(taken: Array, space: Space, rng: np.random.Generator) -> Array:
    """Points from all over the part of the space that may be run."""
    probes = space.finite_sites(_PROBES)
    if probes is None and space.is_constrained:
        probes = np.vstack([space.feasible_sample, points_within(space, taken, _PROBES // 4, rng)])
    if probes is None or not len(probes):
        probes = space.sample(rng.random((_PROBES, len(space.names))))
    return rng.permutation(probes)[:_PROBES]


def in_coverage(taken: Array, space: Space, rng: np.random.Generator) -> Callable[[Array], Array]:
    """How far a run would lower the mean squared distance from the space to its nearest site.

    The point furthest from all sites is a corner of the box. This prefers a gap that is inside it.
    """
    probes = space.to_unit(_probes(taken, space, rng))

    def squares(X: Array) -> Array:
        return np.array([space.squared_distances(probes, point) for point in space.to_unit(X)])

    nearest = squares(taken).min(axis=0)
    return lambda X: np.log(
        np.maximum(nearest - squares(X).reshape(-1, len(probes)), 0).mean(axis=1) + 1e-300
    )

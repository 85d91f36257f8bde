"""Starting values for a kernel's own parameters, whose likelihood may have many narrow peaks.

A period is the usual case: no descent finds it from more than a few percent away.
"""

import dataclasses
import itertools
import json
import math
from typing import Any

import numpy as np

from emulant import _core
from emulant.interfaces import Kernel
from emulant.model.adapters import to_json
from emulant.model.kernel_layout import KernelLayout, Leaf

_STEPS, _MOST_STEPS = 300, 1500  # along one parameter, and along all of them together
_REACH = math.log(30)  # from the start, on a side that has no bound
_SHORTENINGS = (0.0, math.log(10))  # of the kernel's lengthscales, since a period must show in them


def _is_worth_scanning(layout: KernelLayout, leaf: Leaf) -> bool:
    """A lone kernel's usual scalar parameters start where its author says, and need no more."""
    follows_ranges = type(leaf.kernel).parameters_for is not Kernel.parameters_for
    has_vector = any(each.entry is not None for each in leaf.parameters)
    return bool(leaf.parameters) and (layout.is_composite or follows_ranges or has_vector)


def scanned(request: Any, layout: KernelLayout) -> Any:
    """The request with each such parameter started at the best point of a grid along it."""
    leaves = [leaf for leaf in layout.leaves if _is_worth_scanning(layout, leaf)]
    if not leaves:
        return request
    options = json.loads(request.options)
    ranges = options["lengthscales"] + options["shape"]
    # The objective has a coordinate for each slot that is free, and one for shared lengthscales.
    followers = range(1, len(options["lengthscales"])) if options["shared"] else range(0)
    free = [
        at
        for at, x in enumerate(ranges)
        if x.get("lower", 0) != x.get("upper") and at not in followers
    ]
    scans = [(leaf, slot) for leaf in leaves for slot in leaf.shape if slot in free]
    if not scans:
        return request
    objective = _core.posterior(request)
    best = objective.start
    for leaf, slot in scans:
        at, own = free.index(slot), [free.index(x) for x in set(leaf.lengthscales) if x in free]
        low = objective.lower[at] if "lower" in ranges[slot] else best[at] - _REACH
        high = objective.upper[at] if "upper" in ranges[slot] else best[at] + _REACH
        grid = np.linspace(low, high, max(min(_STEPS, _MOST_STEPS // len(scans)), 20))
        points = [best]
        for value, shortening in itertools.product(grid, _SHORTENINGS):
            points.append(point := best.copy())
            point[at], point[own] = value, objective.start[own] - shortening
        best = min(np.clip(points, objective.lower, objective.upper), key=objective.value)
    for slot, value, before in zip(free, best, objective.start, strict=False):
        if value != before:
            ranges[slot]["start"] = math.exp(value)
    return dataclasses.replace(request, options=to_json(options))

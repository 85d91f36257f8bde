"""Changes to parsed JSON, chosen by the fuzzer. Random bytes would seldom get past a checksum."""

import copy
import math
from collections.abc import Iterator
from typing import Any

from atheris import FuzzedDataProvider

NUMBERS = [0, 1, -1, 2, 3, 0.5, 29.0, 1001, 2**31, 2**63, 10**400, math.inf, math.nan]
NUMBERS += [
    sign * 10.0**power for sign in (1, -1) for power in (-320, -199, -30, 15, 150, 199, 308)
]
OTHERS = [None, True, False, "", "\ud800", "os:system", [], [[]], {}, {"function": True}]


def number(old: float, choose: FuzzedDataProvider) -> float:
    """A number at some edge, or the old one at another scale."""
    if choose.ConsumeBool() or not abs(old) < 1e200:
        return choose.PickValueInList(NUMBERS)
    return old * 10.0 ** choose.ConsumeIntInRange(-20, 20)


def edit(document: Any, choose: FuzzedDataProvider, donors: list[tuple[Any, Any]]) -> None:
    """Change, drop or repeat one value in `document`, or take that of its key from `donors`."""
    places = list(places_in(document))
    if not places:
        return
    parent, key = choose.PickValueInList(places)
    old, action = parent[key], choose.ConsumeIntInRange(0, 7)
    if action == 0:
        del parent[key]
    elif action == 1 and isinstance(parent, list):
        parent.insert(key, copy.deepcopy(old))
    elif action == 2:
        parent[key] = copy.deepcopy(choose.PickValueInList(OTHERS + NUMBERS))
    elif action > 3 and type(old) in (int, float):
        parent[key] = number(old, choose)
    else:
        alike = [each[key] for each, name in donors if name == key]
        parent[key] = copy.deepcopy(choose.PickValueInList(alike or OTHERS))


def places_in(value: Any) -> Iterator[tuple[Any, Any]]:
    """Each container and key; of a long list of numbers only the first few."""
    if isinstance(value, dict | list):
        is_plain = isinstance(value, list) and not any(isinstance(x, dict) for x in value)
        keys = value if isinstance(value, dict) else range(len(value))[: 2 if is_plain else None]
        for key in keys:
            yield value, key
            yield from places_in(value[key])

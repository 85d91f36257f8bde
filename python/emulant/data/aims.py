"""What an optimisation asks of the results: which to minimise or maximise, and their limits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, is_number
from emulant.errors import InputError, unknown_name

_LIMITS = "as in {'stress': (None, 200)}, or in TOML { stress = { high = 200 } }"


@dataclass(frozen=True)
class Aims:
    """The objectives and the constraints on results. A limit that is not set is infinite."""

    minimize: Names = ()
    maximize: Names = ()
    constraints: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, minimize: Any = None, maximize: Any = None, constraints: Any = None) -> "Aims":
        """Check the options of these names, as a user gives them."""
        if not isinstance(constraints, Mapping | None):
            raise InputError(
                f"constraints gives limits by name, {_LIMITS}; not {constraints!r:.60}."
            )
        limits = {_name("constraints", k): _limits(k, x) for k, x in (constraints or {}).items()}
        aims = cls(_names("minimize", minimize), _names("maximize", maximize), limits)
        for name in {name for name in aims.objectives if aims.objectives.count(name) > 1}:
            raise InputError(f"{name!r} is named twice among the objectives. Name it once.")
        return aims

    @classmethod
    def towards(cls, goal: str, names: Names) -> "Aims":
        """The aims of a criterion whose goal is "minimum" or "maximum". Other goals have none."""
        return cls(names if goal == "minimum" else (), names if goal == "maximum" else ())

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def objectives(self) -> Names:
        """Those to minimise, and then those to maximise."""
        return (*self.minimize, *self.maximize)

    @cached_property
    def names(self) -> Names:
        """The objectives, and then the other results that have limits."""
        return tuple(dict.fromkeys([*self.objectives, *self.constraints]))

    @cached_property
    def signs(self) -> Array:
        """The factor that turns each objective into a cost."""
        return np.array([1.0] * len(self.minimize) + [-1.0] * len(self.maximize))

    @cached_property
    def limits(self) -> Array:
        """The lower limit for each of `names` in one row, and the upper in another."""
        return np.array([self.constraints.get(x, (-math.inf, math.inf)) for x in self.names]).T

    def costs(self, values: Array) -> Array:
        """The objectives as costs, from values of `names` along the last axis."""
        return values[..., : len(self.signs)] * self.signs

    def excess(self, values: Array) -> Array:
        """How far each value of `names` lies beyond its limits. It is negative within them."""
        return np.asarray(np.maximum(self.limits[0] - values, values - self.limits[1]))

    def rescaled(self, level_of: Callable[[str, float], float]) -> "Aims":
        """The same aims for results on other scales, given a rising map of each result's values."""
        ends = self.constraints.items()
        limits = {name: (level_of(name, low), level_of(name, high)) for name, (low, high) in ends}
        return Aims(self.minimize, self.maximize, limits)

    def require_among(self, known: Names, what: str) -> None:
        """Refuse a name that is none of the `known` results or outputs."""
        for name in self.names:
            if name not in known:
                raise unknown_name(what, name, known[:50])

    def limit_in_words(self, name: str) -> str:
        """One constraint, as in 'stress at most 200'."""
        low, high = self.constraints[name]
        if math.isfinite(low) and math.isfinite(high):
            return f"{name} from {low:g} to {high:g}"
        return f"{name} at least {low:g}" if math.isfinite(low) else f"{name} at most {high:g}"

    def describe(self) -> dict[str, Any]:
        """The plain data from which `of` makes these aims again."""
        limits = {
            name: {key: x for key, x in zip(("low", "high"), ends, strict=True) if math.isfinite(x)}
            for name, ends in self.constraints.items()
        }
        parts = {"minimize": list(self.minimize), "maximize": list(self.maximize)}
        return {key: each for key, each in (parts | {"constraints": limits}).items() if each}


def _names(option: str, given: Any) -> Names:
    names = given if isinstance(given, list | tuple) else () if given is None else (given,)
    return tuple(_name(option, name) for name in names)


def _name(option: str, name: Any) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"{option} takes the names of results, such as 'cost', not {name!r:.60}.")
    return name


def _limits(name: str, given: Any) -> tuple[float, float]:
    if isinstance(given, Mapping):
        for key in given.keys() - {"low", "high"}:
            raise unknown_name(f"key in the constraint on {name}", key, ("low", "high"))
        given = given.get("low"), given.get("high")
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError(
            f"The constraint on {name} must give its low and high limits, {_LIMITS}; not "
            f"{given!r:.60}."
        )
    ends = []
    for end, default in zip(given, (-math.inf, math.inf), strict=True):
        if not (end is None or is_number(end) or (isinstance(end, float) and end == default)):
            raise InputError(f"A limit on {name} must be a finite number or None, not {end!r:.60}.")
        ends.append(default if end is None else float(end))
    low, high = ends
    if not low < high or (math.isinf(low) and math.isinf(high)):
        raise InputError(
            f"The constraint on {name} runs from {low:g} to {high:g}. Give at least one limit, "
            "with the low one below the high one; to aim at one value, allow a range around it."
        )
    return low, high

"""The kinds of input. Each owns its checking, coding, sampling, snapping and saved form."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from emulant.data.arrays import Array, is_number
from emulant.errors import InputError, unknown_name


class Input(ABC):
    """One column of a design. Methods take and return arrays of that column's values."""

    kind: ClassVar[str]
    """The input's `type` in a model file, a journal or a TOML file."""
    unit: str

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @property
    def is_log(self) -> bool:
        """Whether the input is modelled and searched on the log scale."""
        return False

    @property
    def is_integer(self) -> bool:
        """Whether a search must move the input in steps of 1."""
        return False

    @property
    def level_count(self) -> float:
        """How many values the input can take, which is infinite if it is continuous."""
        return math.inf

    def levels(self) -> Array:
        """Every value of an input that takes finitely many."""
        return self.bounds[0] + np.arange(self.level_count, dtype=float)

    def fault_in_runs(self, values: Array) -> str | None:
        """Why a model cannot take runs at these values, as the end of a sentence, or None."""
        return None

    def fault_in_points(self, values: Array) -> str | None:
        """Why these values cannot be coded, as the end of a sentence, or None."""
        return None

    def on_scale(self, values: Array) -> Array:
        """The values on the scale in which distances are measured."""
        return values

    def off_scale(self, values: Array) -> Array:
        """The inverse of `on_scale`."""
        return values

    def snap(self, values: Array) -> Array:
        """The nearest values that the input allows."""
        return np.minimum(np.maximum(values, self.bounds[0]), self.bounds[1])

    def sample(self, shares: Array) -> Array:
        """The quantiles, at these shares from 0 to 1, of a uniform draw of the input."""
        low, high = self.on_scale(np.array(self.bounds, float))
        return self.snap(self.off_scale(low + shares * (high - low)))

    def typed(self, value: float) -> float:
        """One value as a simulator receives it."""
        return value

    def describe(self) -> dict[str, Any]:
        """The plain data from which `input_from_table` makes this input again."""
        return {"type": self.kind, **vars(self)}

    def with_unit(self, unit: str) -> "Input":
        """The same input, measured in this unit."""
        return input_from_table(self.describe() | {"unit": unit})


@dataclass(frozen=True)
class Real(Input):
    """A continuous input. With `log`, it is modelled and searched on the log scale."""

    kind: ClassVar[str] = "real"
    low: float
    high: float
    log: bool = False
    unit: str = ""

    def __post_init__(self) -> None:
        _check_range(self.low, self.high)
        _check_unit(self.unit)
        if not isinstance(self.log, bool | np.bool_):
            raise InputError(f"log must be true or false, not {self.log!r}.")
        if self.log and self.low <= 0:
            raise InputError(f"A log-scaled input needs low > 0, not {self.low!r}.")
        object.__setattr__(self, "low", float(self.low))
        object.__setattr__(self, "high", float(self.high))
        object.__setattr__(self, "log", bool(self.log))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def is_log(self) -> bool:
        return self.log

    def fault_in_points(self, values: Array) -> str | None:
        for row in np.flatnonzero(values <= 0)[:1] if self.log else ():
            return f"is log-scaled, so it must be positive; row {row} has {values[row]:g}."
        return None

    def fault_in_runs(self, values: Array) -> str | None:
        return self.fault_in_points(values)

    def on_scale(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def off_scale(self, values: Array) -> Array:
        return np.exp(values) if self.log else values


@dataclass(frozen=True)
class Integer(Input):
    """An input that takes the whole numbers from `low` to `high`, both included."""

    kind: ClassVar[str] = "integer"
    low: int
    high: int
    unit: str = ""

    def __post_init__(self) -> None:
        _check_range(self.low, self.high)
        _check_unit(self.unit)
        if self.low != int(self.low) or self.high != int(self.high):
            raise InputError(f"Integer needs whole numbers, not ({self.low!r}, {self.high!r}).")
        object.__setattr__(self, "low", int(self.low))
        object.__setattr__(self, "high", int(self.high))

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.low), float(self.high)

    @property
    def is_integer(self) -> bool:
        return True

    @property
    def level_count(self) -> float:
        return float(self.high) - self.low + 1

    def snap(self, values: Array) -> Array:
        return super().snap(np.round(values))

    def sample(self, shares: Array) -> Array:
        # Rounding would give the two end values only half a share each.
        return self.snap(self.bounds[0] + np.floor(shares * self.level_count))

    def typed(self, value: float) -> float:
        return int(value) if value.is_integer() else value


@dataclass(frozen=True)
class Fixed(Input):
    """An input that is held at one value."""

    kind: ClassVar[str] = "fixed"
    value: float
    unit: str = ""

    def __post_init__(self) -> None:
        _check_unit(self.unit)
        if not is_number(self.value):
            raise InputError(f"A fixed input needs a finite number, not {self.value!r}.")
        object.__setattr__(self, "value", np.asarray(self.value).item())

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.value), float(self.value)

    @property
    def level_count(self) -> float:
        return 1

    def fault_in_runs(self, values: Array) -> str | None:
        for row in np.flatnonzero(values != self.bounds[0])[:1]:
            return (
                f"is fixed at {self.value:g}, but row {row} has {values[row]:g}. Give it a range "
                "in the fit; `suggest` can fix it."
            )
        return None

    def typed(self, value: float) -> float:
        return int(value) if isinstance(self.value, int) and value.is_integer() else value


_KINDS: dict[str, Any] = {kind.kind: kind for kind in (Real, Integer, Fixed)}


def input_from_shorthand(given: Any) -> Input | None:
    """An input itself, a `Real` for a pair of bounds, a `Fixed` for a number, or else None."""
    if isinstance(given, Input):
        return given
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        return Real(*given)
    return Fixed(given) if is_number(given) else None


def input_from_table(table: Mapping[str, Any]) -> Input:
    """The input that a table describes, in a TOML file or as `Input.describe` wrote it."""
    given = dict(table)
    name = given.pop("type", None) or ("fixed" if "value" in given else "real")
    if name not in _KINDS:
        raise unknown_name("type", name, _KINDS)
    fields = {each.name: each.default for each in dataclasses.fields(_KINDS[name])}
    if "log" not in fields and given.pop("log", False):
        raise InputError(f"Only a real input can have log = true, and this one is {name}.")
    needed = {field for field, default in fields.items() if default is dataclasses.MISSING}
    if not needed <= set(given) <= set(fields):
        raise InputError("Give both low and high, or for a fixed input only value.")
    made: Input = _KINDS[name](**given)
    return made


def _check_range(low: Any, high: Any) -> None:
    if not (is_number(low) and is_number(high) and low < high):
        raise InputError(
            f"A range needs finite numbers with low < high, not ({low!r}, {high!r}). "
            "Use Fixed for an input that does not vary."
        )
    if not math.isfinite(float(high) - float(low)):
        raise InputError(f"The range ({low:g}, {high:g}) is too wide for double precision.")


def _check_unit(unit: Any) -> None:
    if not isinstance(unit, str):
        raise InputError(f"A unit is text, such as 'kg', not {unit!r}.")

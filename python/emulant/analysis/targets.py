"""What was measured of an output, and the check that a simulator has come anywhere near it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, is_number
from emulant.errors import InputError, unknown_name
from emulant.model import Model


@dataclass(frozen=True)
class Observed:
    """A measured value with its error, as a target of `history_match` or for `calibrate`.

    Args:
        value: The value that was measured.
        sd: The standard deviation of its error.

    Examples:
        >>> targets = {"ill": emulant.Observed(169, sd=8.45)}
    """

    value: float
    sd: float = 0.0

    def __post_init__(self) -> None:
        if not is_number(self.value):
            raise InputError(f"An observed value is a finite number, not {self.value!r}.")
        if not is_number(self.sd) or self.sd < 0:
            raise InputError(f"An observed value's sd is a number from 0 up, not {self.sd!r}.")


@dataclass(frozen=True)
class TargetRange:
    """A target in one form: a range, which may be one point, and the sd of its position."""

    low: float
    high: float
    sd: float = 0.0
    discrepancy: float = 0.0

    @classmethod
    def of(cls, given: Any) -> "TargetRange":
        """From a range whose ends may be None, an `Observed`, a number, or a table of keys."""
        if isinstance(given, cls):
            return given
        if isinstance(given, Observed):
            given = vars(given)
        elif is_number(given):
            given = {"value": given}
        elif isinstance(given, tuple | list | np.ndarray) and np.shape(given) == (2,):
            given = {"low": given[0], "high": given[1]}
        if not isinstance(given, Mapping):
            raise InputError(f"give (low, high) or Observed(value, sd=...), not {given!r:.60}.")
        for key in given:
            if key not in (keys := ("value", "low", "high", "sd", "discrepancy")):
                raise unknown_name("key", key, keys)
        ends = {"low": -math.inf, "high": math.inf}
        stated = {k: x for k, x in given.items() if x is not None and x != ends.get(k)}
        for key, number in stated.items():
            if not is_number(number) or (key in ("sd", "discrepancy") and number < 0):
                raise InputError(f"its {key} cannot be {number!r:.60}.")
        if ("value" in stated) == bool(stated.keys() & ends):
            raise InputError("it is empty. Give it either a value, or a low or a high end.")
        low, high = (float(stated.get(key, stated.get("value", ends[key]))) for key in ends)
        if low > high:
            raise InputError(f"its low end {low:g} is above its high end {high:g}.")
        return cls(low, high, float(stated.get("sd", 0)), float(stated.get("discrepancy", 0)))

    @property
    def variance(self) -> float:
        return self.sd**2 + self.discrepancy**2

    def distance(self, y: Array) -> Array:
        """How far values lie beyond the nearer end."""
        return np.maximum(np.maximum(self.low - y, y - self.high), 0)

    def describe(self) -> dict[str, float]:
        """The table of keys from which `of` makes this target again."""
        ends = (
            {"value": self.low} if self.low == self.high else {"low": self.low, "high": self.high}
        )
        spreads = {key: sd for key in ("sd", "discrepancy") if (sd := getattr(self, key))}
        return {key: x for key, x in ends.items() if math.isfinite(x)} | spreads

    def __str__(self) -> str:
        place = f"{self.low:.6g} to {self.high:.6g}"
        if self.low == self.high:
            place = f"{self.low:.6g}"
        elif math.isinf(self.high - self.low):
            place = f"at least {self.low:.6g}" if self.high > 1e308 else f"at most {self.high:.6g}"
        return place + f" with sd {math.sqrt(self.variance):.3g}" * (self.variance > 0)


def checked_targets(given: Any, outputs: Names | None = None) -> dict[str, TargetRange]:
    """A user's targets by output. Any name will do if the `outputs` are not known yet."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "targets gives a range or an observation for at least one output by name, as in "
            f"{{'ill': (150, 190)}}, not {given!r:.60}."
        )
    targets = {}
    for name, target in given.items():
        if outputs is not None and name not in outputs:
            raise unknown_name("output in targets", name, outputs[:60])
        try:
            targets[name] = TargetRange.of(target)
        except InputError as error:
            raise InputError(f"The target for {name!r}: {error}") from None
    return targets


def simulated_range(model: Model) -> tuple[Array, Array]:
    """The least and the greatest value that any run gave, for each output."""
    runs = model.means if model.y is None else model.y
    runs = runs.reshape(len(runs), -1)
    return runs.min(axis=0), runs.max(axis=0)


def beyond_the_runs(model: Model, targets: Mapping[str, TargetRange], noun: str) -> list[str]:
    """A sentence for each target that is more than three of its sds from every run's output."""
    low, high = simulated_range(model)
    sentences = []
    for name, target in targets.items():
        at = model.output_names.index(name)
        if max(target.low - high[at], low[at] - target.high) > 3 * math.sqrt(target.variance):
            sentences.append(
                f"The {noun} {name}, {TargetRange(target.low, target.high)}, is outside anything "
                f"simulated: the runs gave {low[at]:.6g} to {high[at]:.6g}. Check its units, or "
                "widen the inputs' ranges."
            )
    return sentences

"""The flags that say what values each input takes."""

import fnmatch
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from emulant.cli.flags import flag_group, panel
from emulant.cli.parts import split_setting
from emulant.data.arrays import Array, Names
from emulant.data.space import Fixed, Input, Integer, Real, Space
from emulant.data.tables.table import folded
from emulant.errors import InputError, unknown_name

_inputs = panel("Inputs (by name, list or wildcard; each flag may be repeated)")


@dataclass(frozen=True)
class Ranges:
    """Changes to a space. Its fields are the flags."""

    bounds: Annotated[
        list[str] | None,
        _inputs("An input's range. Default: that of the runs.", metavar="NAME=LOW:HIGH"),
    ] = None
    integer: Annotated[
        list[str] | None, _inputs("Inputs that are whole numbers; '*' for all.", metavar="NAMES")
    ] = None
    log: Annotated[list[str] | None, _inputs("Inputs on a log scale.", metavar="NAMES")] = None

    def applied_to(
        self, space: Space, fixed: Sequence[str] = (), reach: Array | None = None
    ) -> dict[str, Input]:
        """The inputs of `space`, widened to the rows of `reach`, then changed as the flags say."""
        names = space.names
        corners = np.vstack([space.low, space.high, space.low if reach is None else reach])
        limits = {name: (min(c), max(c)) for name, c in zip(names, corners.T, strict=True)}
        # A wildcard passes over the categorical inputs.
        for name in sorted(self.mentioned(names) & set(space.categories) & self._named()):
            raise InputError(
                f"{name!r} is categorical, so --bounds, --integer and --log cannot apply to it. "
                "Name only numeric inputs in those flags; --levels lists a category's levels."
            )
        for name, text in assignments("--bounds", self.bounds, names, "NAME=LOW:HIGH"):
            limits[name] = _range(name, text)
        for name, text in assignments("--fix", fixed, names, "NAME=VALUE"):
            if name not in space.categories:
                limits[name] = (_number("--fix", name, text),) * 2
        whole, logged = chosen(self.integer, names), chosen(self.log, names)
        inputs: dict[str, Input] = {}
        for name, given in space.inputs.items():
            is_integer = name in whole or given.is_integer
            is_log = name in logged or given.is_log
            try:
                inputs[name] = (
                    given if given.labels else _input(*limits[name], is_integer, is_log, given.unit)
                )
            except InputError as error:
                raise InputError(f"Input {name!r}: {error}") from None
        return inputs

    def _named(self) -> set[str]:
        patterns = [each.partition("=")[0] for each in self.bounds or ()]
        patterns += [*(self.integer or ()), *(self.log or ())]
        return {*patterns, *(part.strip() for each in patterns for part in each.split(","))}

    def mentioned(self, names: Names) -> set[str]:
        """The inputs that any flag speaks of."""
        bounded = {name for name, _ in assignments("--bounds", self.bounds, names, "NAME=LOW:HIGH")}
        return bounded | {*chosen(self.integer, names), *chosen(self.log, names)}


range_flags = flag_group("ranges", Ranges)


def with_units(inputs: dict[str, Input], units: dict[str, str]) -> dict[str, Input]:
    """The same inputs, carrying these units."""
    return {name: given.with_unit(units.get(name, given.unit)) for name, given in inputs.items()}


def chosen(patterns: Sequence[str] | None, names: Names) -> list[str]:
    """The names that these names, lists and wildcards stand for."""
    found = []
    for pattern in patterns or ():
        for each in [pattern] if pattern in names else map(str.strip, pattern.split(",")):
            matches = (
                [name for name in names if name == each]
                or [name for name in names if folded(name) == folded(each)]
                or [name for name in names if fnmatch.fnmatchcase(name.lower(), each.lower())]
            )
            if not matches:
                raise unknown_name("input", each, names)
            found += matches
    return found


def assignments(
    flag: str, settings: Sequence[str] | None, names: Names, form: str
) -> Iterator[tuple[str, str]]:
    """Each input that a NAME=TEXT setting names, with its text."""
    for setting in settings or ():
        pattern, text = split_setting(flag, setting, form)
        for name in chosen([pattern], names):
            yield name, text


def _number(flag: str, name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} for {name!r} needs a finite number, not {text!r}.")
    return value


def _range(name: str, text: str) -> tuple[float, float]:
    ends = text.split(":" if ":" in text else ",")
    if len(ends) != 2:
        raise InputError(f"--bounds for {name!r} takes LOW:HIGH, not {text!r}.")
    low, high = (_number("--bounds", name, end) for end in ends)
    if low > high:
        raise InputError(f"--bounds for {name!r} has {low:g} above {high:g}. Give LOW:HIGH.")
    return low, high


def _input(low: float, high: float, is_integer: bool, is_log: bool, unit: str) -> Input:
    if not is_integer:
        return Real(low, high, is_log, unit) if low < high else Fixed(float(low), unit)
    if is_log:
        raise InputError("it cannot be both --integer and --log. Choose one.")
    first, last = math.ceil(low), math.floor(high)
    if first > last:
        raise InputError(f"it is an integer, but none lies from {low:g} to {high:g}.")
    return Integer(first, last, unit) if first < last else Fixed(first, unit)

"""What the user asks of each output: its transform, and the bounds on its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Names, is_number
from emulant.errors import InputError, unknown_name
from emulant.model.transform_plugins import (
    PluginTransform,
    checked_transform,
    is_one_transform,
    scales_of,
)

TRANSFORMS = ("auto", "none", "log", "sqrt", "logit", "shifted_log", "shifted_logit")
CONVENTIONAL_TOPS = (1.0, 100.0)  # of a fraction and of a percentage
Bounds: TypeAlias = tuple[float | None, float | None]

_ROUNDING = 1e-9  # a run may pass a bound by this share of the output's range


class _Unasked(str):
    """Reads as "auto", but can be told from an "auto" that the user wrote."""


UNASKED = _Unasked("auto")
"""The default of `transform` and of `outputs`. It chooses if the call leaves the model open."""


class OutputRequest(NamedTuple):
    """The options for one output."""

    transform: str
    low: float | None
    high: float | None

    def logit_ends(self, y: Array) -> tuple[float, float] | None:
        """The stated bounds, with those of a fraction or a percentage for any that are missing."""
        low = 0.0 if self.low is None else self.low
        tops = [top for top in CONVENTIONAL_TOPS if y.max() <= top and low == 0]
        high = self.high if self.high is not None else next(iter(tops), None)
        return None if high is None or y.min() < low else (low, high)


@dataclass(frozen=True)
class OutputOptions:
    """The checked `transform` and `output_bounds`. Each is for all outputs, or a dict by name."""

    transform: str | dict[str, str]
    bounds: Bounds | dict[str, Bounds]
    usual: str
    """The transform of an output that a dict does not name."""

    @classmethod
    def of(cls, transform: Any, bounds: Any, usual: str) -> "OutputOptions":
        """Check what a user gave."""
        if isinstance(transform, Mapping) and not is_one_transform(transform):
            transform = {str(name): checked_transform(each) for name, each in transform.items()}
        else:
            is_asked = transform is not UNASKED and transform is not None
            transform = checked_transform(transform) if is_asked else usual
        if isinstance(bounds, Mapping) and not (bounds and _are_ends(bounds)):
            bounds = {str(name): _checked_bounds(each) for name, each in bounds.items()}
            return cls(transform, bounds, usual)
        return cls(transform, _checked_bounds(bounds), usual)

    @classmethod
    def by_name(cls, outputs: Names, requests: list[OutputRequest], usual: str) -> "OutputOptions":
        """The options that make these requests."""
        if len(set(requests)) == 1:
            return cls(requests[0].transform, (requests[0].low, requests[0].high), usual)
        pairs = list(zip(outputs, requests, strict=True))
        bounds = {name: (each.low, each.high) for name, each in pairs}
        return cls({name: each.transform for name, each in pairs}, bounds, usual)

    @property
    def named_transforms(self) -> set[str]:
        """The transforms that are asked for by name, other than none."""
        asked = self.transform.values() if isinstance(self.transform, dict) else [self.transform]
        return set(asked) - {"auto", "none"}

    def requests(self, outputs: Names) -> list[OutputRequest]:
        """The options for each output."""
        transform, bounds = self.transform, self.bounds
        if not isinstance(transform, dict) and not isinstance(bounds, dict):
            return [OutputRequest(transform, *bounds)] * len(outputs)
        for option, given in (("transform", transform), ("output_bounds", bounds)):
            for name in set(given) - set(outputs) if isinstance(given, dict) else ():
                raise unknown_name(f"output in {option}", name, outputs[:50])
        return [
            OutputRequest(
                transform.get(name, self.usual) if isinstance(transform, dict) else transform,
                *(bounds.get(name, (None, None)) if isinstance(bounds, dict) else bounds),
            )
            for name in outputs
        ]

    def reconciled(self, outputs: Names, y: Array) -> tuple["OutputOptions", list[str]]:
        """Options that these runs do not contradict, and a sentence for each contradiction."""
        requests, conflicts = self.requests(outputs), []
        open_requests = [OutputRequest(name, None, None) for name in TRANSFORMS if name != "logit"]
        if set(requests) <= set(open_requests):
            return self, []
        kept = list(requests)
        for j, (name, (transform, low, high)) in enumerate(zip(outputs, requests, strict=True)):
            least, most = float(y[:, j].min()), float(y[:, j].max())
            slack = _ROUNDING * (most - least)
            if low is not None and least < low:
                if least < low - slack:
                    conflicts.append(_beyond(name, y[:, j], int(y[:, j].argmin()), "lower", low))
                low = least if least >= low - slack else None
            if high is not None and most > high:
                if most > high + slack:
                    conflicts.append(_beyond(name, y[:, j], int(y[:, j].argmax()), "upper", high))
                high = most if most <= high + slack else None
            kept[j] = OutputRequest(transform, low, high)
            has_lost_an_end = kept[j].count(None) > requests[j].count(None)
            if transform == "logit" and (has_lost_an_end or kept[j].logit_ends(y[:, j]) is None):
                kept[j] = OutputRequest("auto", low, high)
                conflicts.append(
                    f"The logit of {name!r} needs two output_bounds that hold all its runs, which "
                    f"lie from {least:g} to {most:g}."
                )
            if (
                isinstance(transform, PluginTransform)
                and most > least
                and not scales_of(transform, y[:, j], low, high)
            ):
                kept[j] = OutputRequest("auto", low, high)
                conflicts.append(
                    f"The transform {transform} is not defined, increasing and undone by its "
                    f"inverse over all the runs of {name!r}, which lie from {least:g} to {most:g}."
                )
        if kept == requests:
            return self, []
        return OutputOptions.by_name(outputs, kept, self.usual), conflicts


def _beyond(name: str, values: Array, row: int, side: str, bound: float) -> str:
    return (
        f"Row {row} (counting from 0) has {name} = {values[row]:g}, which is beyond its {side} "
        f"bound of {bound:g}."
    )


def _are_ends(table: Mapping[str, Any]) -> bool:
    return (
        set(table) <= {"low", "high"}
        and all(np.ndim(x) == 0 for x in table.values())
        and not any(isinstance(each, Mapping) for each in table.values())
    )


def _checked_bounds(given: Any) -> Bounds:
    """A pair, or the table with `low` and `high` that a TOML file holds. Infinity is no bound."""
    ends = (None, None) if given is None else given
    if isinstance(given, Mapping) and _are_ends(given):
        ends = given.get("low"), given.get("high")
    if isinstance(ends, tuple | list | np.ndarray) and np.shape(np.array(ends, object)) == (2,):
        pairs = zip(ends, (-np.inf, np.inf), strict=True)
        low, high = (None if end == unbounded else end for end, unbounded in pairs)
        stated = [end for end in (low, high) if end is not None]
        if all(map(is_number, stated)) and (len(stated) < 2 or stated[0] < stated[1]):
            return None if low is None else float(low), None if high is None else float(high)
    raise InputError(
        "output_bounds must be (low, high) with low < high, such as (0, 100), and None for a side "
        f"that has no bound; or a dict of such pairs by output. It is {given!r}."
    )

"""The inputs of a simulator, and where in them runs may be made."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Mask, Names, as_points, is_number
from emulant.errors import InputError

_SAMPLE_POINTS = 2048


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


@dataclass(frozen=True)
class Real:
    """A continuous input; with `log`, modelled and searched on the log scale."""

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


@dataclass(frozen=True)
class Integer:
    """An input that takes the whole numbers from `low` to `high`, both included."""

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


@dataclass(frozen=True)
class Fixed:
    """An input that is held at one value."""

    value: float
    unit: str = ""

    def __post_init__(self) -> None:
        _check_unit(self.unit)
        if not is_number(self.value):
            raise InputError(f"A fixed input needs a finite number, not {self.value!r}.")
        object.__setattr__(self, "value", np.asarray(self.value).item())


Input: TypeAlias = Real | Integer | Fixed
_INPUT_TYPES: dict[str, type[Input]] = {"real": Real, "integer": Integer, "fixed": Fixed}


def default_names(stem: str, count: int) -> Names:
    """x1, x2, ... for columns that came without names."""
    return tuple(f"{stem}{position + 1}" for position in range(count))


class Space:
    """Named inputs, optionally narrowed to a finite set of `candidates` or a `feasible` region.

    `feasible` takes a dict of one run's inputs and says whether that run may be made.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any] | Sequence[Any],
        *,
        candidates: Any = None,
        feasible: Callable[[dict[str, float]], bool] | None = None,
    ) -> None:
        self.is_named = isinstance(inputs, Mapping)
        if isinstance(inputs, list | tuple | np.ndarray):
            inputs = dict(zip(default_names("x", len(inputs)), inputs, strict=True))
        if not isinstance(inputs, Mapping) or not inputs:
            raise InputError("A space needs at least one input, as in {'rate': (0.1, 2.0)}.")
        if feasible is not None and not callable(feasible):
            raise InputError("feasible must be a function from a dict of inputs to True or False.")
        self.inputs = {str(name): _as_input(name, given) for name, given in inputs.items()}
        self.names: Names = tuple(self.inputs)
        self.feasible = feasible
        each = self.inputs.values()
        self.low = np.array([i.value if isinstance(i, Fixed) else i.low for i in each], float)
        self.high = np.array([i.value if isinstance(i, Fixed) else i.high for i in each], float)
        self.is_log = np.array([isinstance(i, Real) and i.log for i in each])
        self.is_integer = np.array([isinstance(i, Integer) for i in each])
        self._whole_names = [name for name, given in self.inputs.items() if _is_whole(given)]
        self.candidates = None if candidates is None else self._checked_candidates(candidates)

    @classmethod
    def of(cls, space: Any) -> "Space":
        """`space` itself, or the space of these inputs."""
        return space if isinstance(space, Space) else cls(space)

    @classmethod
    def around(cls, X: Array, names: Names) -> "Space":
        """The smallest box that holds the rows of `X`."""
        ranges = zip(names, X.min(axis=0), X.max(axis=0), strict=True)
        return cls({name: (low, high) if low < high else low for name, low, high in ranges})

    def to_unit(self, X: Array) -> Array:
        """Rows in the unit cube; a fixed input maps to 0."""
        low, high = self.on_scale(np.array([self.low, self.high]))
        return np.asarray((self.on_scale(X) - low) / np.where(high > low, high - low, math.inf))

    def from_unit(self, U: Array) -> Array:
        """The inverse of `to_unit`, with integer inputs rounded."""
        low, high = self.on_scale(np.array([self.low, self.high]))
        X = low + np.asarray(U, float) * (high - low)
        X[..., self.is_log] = np.exp(X[..., self.is_log])
        return self.snap(X)

    def snap(self, X: Array) -> Array:
        """The nearest points of the box and its integer grid."""
        return np.clip(np.where(self.is_integer, np.round(X), X), self.low, self.high)

    def on_scale(self, X: Array) -> Array:
        """`X` with the logarithm taken of the log-scaled inputs."""
        X = np.asarray(X, float)
        if not self.is_log.any():
            return X
        refused = np.argwhere(np.atleast_2d((X <= 0) & self.is_log))
        if len(refused):
            row, column = refused[0]
            raise InputError(
                f"Input {self.names[column]!r} is log-scaled, so it must be positive; "
                f"row {row} has {np.atleast_2d(X)[row, column]:g}."
            )
        return np.log(X, out=X.copy(), where=self.is_log)

    def row(self, x: Array) -> dict[str, float]:
        """One run's inputs by name, with ints where the input is whole."""
        values = dict(zip(self.names, np.asarray(x, float).tolist(), strict=True))
        return values | {n: int(values[n]) for n in self._whole_names if values[n].is_integer()}

    def allows(self, X: Array) -> Mask:
        """Which rows the feasibility function accepts."""
        if self.feasible is None:
            return np.ones(len(X), bool)
        return np.array([bool(self.feasible(self.row(x))) for x in X], bool)

    @cached_property
    def feasible_sample(self) -> Array:
        """Quasi-random points that the feasibility function accepts, to average over."""
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self.names), rng=0)
        found: list[Array] = []
        while sum(map(len, found)) < _SAMPLE_POINTS // 4 and len(found) < 32:
            points = self.from_unit(sequence.random(_SAMPLE_POINTS))
            found.append(points[self.allows(points)])
        return np.concatenate(found)

    def finite_sites(self, most: int) -> Array | None:
        """Every feasible site, for a candidate set or a grid of at most `most` points."""
        sites = self.candidates
        if sites is None:
            sizes = self.high - self.low + 1
            if np.any(~self.is_integer & (self.high > self.low)) or math.prod(sizes) > most:
                return None
            axes = [low + np.arange(size) for low, size in zip(self.low, sizes, strict=True)]
            sites = np.stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")], axis=1)
        return sites[self.allows(sites)]

    def describe(self) -> dict[str, dict[str, Any]]:
        """The inputs as plain data, for `from_description`."""
        return {
            name: {"type": type(given).__name__.lower(), **dataclasses.asdict(given)}
            for name, given in self.inputs.items()
        }

    @classmethod
    def from_description(cls, description: Mapping[str, Mapping[str, Any]]) -> "Space":
        """The space that `describe` described."""
        inputs = {}
        for name, fields in description.items():
            arguments = dict(fields)
            inputs[name] = _INPUT_TYPES[arguments.pop("type")](**arguments)
        return cls(inputs)

    def __repr__(self) -> str:
        return f"Space({self.inputs!r})"

    def _checked_candidates(self, candidates: Any) -> Array:
        rows = as_points(candidates, "candidates", self.names, by_name=self.is_named)
        if not len(rows):
            raise InputError("candidates is empty; give at least one site, or leave it out.")
        outside = np.argwhere(self.snap(rows) != rows)
        if len(outside):
            row, column = outside[0]
            name = self.names[column]
            raise InputError(
                f"Candidate {row} has {name} = {rows[row, column]:g}, which {self.inputs[name]} "
                "does not allow. Widen that input or drop the candidate."
            )
        return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]


def _is_whole(given: Input) -> bool:
    return isinstance(given, Integer) or (isinstance(given, Fixed) and isinstance(given.value, int))


def _as_input(name: str, given: Any) -> Input:
    try:
        if isinstance(given, Real | Integer | Fixed):
            return given
        if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
            return Real(*given)
        if is_number(given):
            return Fixed(given)
    except InputError as error:
        raise InputError(f"Input {name!r}: {error}") from None
    raise InputError(
        f"Input {name!r} must be (low, high), Real, Integer, Fixed or a number, not {given!r}."
    )

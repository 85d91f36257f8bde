"""The kinds of input. Each owns its checking, coding, sampling, snapping and saved form."""

import dataclasses
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from emulant.data.arrays import Array, Indices, Rows, is_number
from emulant.data.labels import MOST_LEVELS, Label, as_label, label_text, loosely, quoted
from emulant.data.wording import joined
from emulant.errors import InputError, unknown_name


class Input(ABC):
    """One column of a design. Methods take and return arrays of that column's values.

    Those values are always numbers. A categorical input numbers its levels from 0.
    """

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

    @property
    def labels(self) -> tuple[Label, ...]:
        """What users call the values 0, 1, 2, ...; empty if they use the numbers themselves."""
        return ()

    def numbered(self, column: Any, where: str) -> Array:
        """The values of a column as users give it. `where` begins the message for a bad cell."""
        return np.asarray(column, float)

    def labelled(self, values: Array) -> Rows:
        """The inverse of `numbered`."""
        return values

    def numbered_as(self, other: "Input", ranks: Indices) -> "Input":
        """This input with the numbering of a model's, which sorts its levels by `ranks`."""
        if other.labels:
            raise InputError(
                f"it is categorical in the model, so give a list of its levels: "
                f"{quoted(other.labels)}."
            )
        return self

    def from_unit(self, shares: Array) -> Array:
        """The allowed values at these shares of the way along the input's scale."""
        return Input.sample(self, shares)

    def text(self, value: float, digits: int = 6) -> str:
        """One value, for a sentence."""
        return f"{value:.{digits}g}"

    def extent(self, values: Any) -> str:
        """The range of some values, or the levels among them, for a sentence."""
        if self.labels:
            return joined([self.text(level) for level in sorted(set(values))])
        return f"{self.text(min(values), 4)} to {self.text(max(values), 4)}"

    def grid(self) -> Array:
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

    def holds(self, value: Any) -> bool:
        """Whether a value, as a simulator receives it, is one of the labels or within bounds."""
        return bool(
            value in self.labels if self.labels else self.bounds[0] <= value <= self.bounds[1]
        )

    def typed(self, value: float) -> Any:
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
    """A continuous input.

    Args:
        low: The least value.
        high: The greatest value.
        log: Whether to model and search the input on the log scale, which needs `low` above 0.
        unit: The unit that plots and reports show.

    Examples:
        >>> space = emulant.Space({"dose": emulant.Real(0.1, 100, log=True, unit="mg")})
    """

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
    """An input that takes whole numbers.

    Args:
        low: The least value, which is included.
        high: The greatest value, which is included.
        unit: The unit that plots and reports show.

    Examples:
        >>> space = emulant.Space({"staff": emulant.Integer(1, 8)})
    """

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
    """An input that is held constant.

    Args:
        value: The number at which it is held.
        unit: The unit that plots and reports show.

    Examples:
        >>> space = emulant.Space({"rate": (0, 1), "gravity": emulant.Fixed(9.81, unit="m/s²")})
    """

    kind: ClassVar[str] = "fixed"
    value: float
    unit: str = ""

    def __post_init__(self) -> None:
        _check_unit(self.unit)
        if not is_number(self.value):
            raise InputError(
                f"A fixed input needs a finite number, not {self.value!r}."
                + " To hold a category at one level, give a list of that level alone."
                * isinstance(self.value, str | bool)
            )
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
                "in the fit; `suggest` can still hold it constant."
            )
        return None

    def typed(self, value: float) -> float:
        return int(value) if isinstance(self.value, int) and value.is_integer() else value


@dataclass(frozen=True)
class Categorical(Input):
    """An input that takes one of a list of levels.

    Args:
        levels: The labels of the levels, which are text, booleans or numbers.
        ordered: Whether neighbours in the list are taken to be the most alike.
        unit: The unit that plots and reports show.
        correlation: How the correlation between levels is modelled. "shared" is one value for every
            pair, "distances" gives each level its own distance from the others, and "latent" learns
            a position in a plane for each. "auto" chooses by the evidence.
        own_means: Whether each level also has a mean of its own: True, False, or "auto" to choose
            by the evidence.

    Examples:
        >>> space = emulant.Space({"alloy": emulant.Categorical(["steel", "brass"])})
    """

    kind: ClassVar[str] = "categorical"
    levels: Sequence[Any]
    ordered: bool = False
    unit: str = ""
    correlation: str = "auto"
    own_means: bool | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        _check_unit(self.unit)
        object.__setattr__(self, "levels", _checked_levels(self.levels))
        if not isinstance(self.ordered, bool | np.bool_):
            raise InputError(f"ordered must be true or false, not {self.ordered!r}.")
        object.__setattr__(self, "ordered", bool(self.ordered))
        if self.correlation not in (forms := ("auto", "shared", "distances", "latent")):
            raise unknown_name("correlation between levels", self.correlation, forms)
        if not isinstance(self.own_means, bool) and self.own_means != "auto":
            raise InputError(f"own_means must be 'auto', true or false, not {self.own_means!r}.")

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, len(self.levels) - 1.0

    @property
    def level_count(self) -> float:
        return len(self.levels)

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(self.levels)

    @cached_property
    def _numbers(self) -> dict[Label, int]:
        return {label: number for number, label in enumerate(self.labels)}

    def number_of(self, value: Any) -> int | None:
        """The number of a label, or None. True and "true" stand for each other."""
        label = as_label(value)
        if label is None or label in self._numbers:
            return None if label is None else self._numbers[label]
        alike = (each for each in self.labels if bool in (type(each), type(label)))
        return next((self._numbers[x] for x in alike if loosely(x) == loosely(label)), None)

    def refusal(self, value: Any) -> str:
        """Why a value is no level, as the end of a sentence, with the remedy."""
        label, known = as_label(value), f"The levels are {quoted(self.labels)}."
        if label is None:
            return f"is missing, or is no label. {known} Fill it in, or drop the row."
        for twin in (each for each in self.labels if loosely(each) == loosely(label)):
            return f"is not a level. Did you mean {twin!r}? {known}"
        return f"is not a level. {known} Use one of them, or fit again with this level declared."

    def numbered(self, column: Any, where: str) -> Array:
        cells = np.array(column, object)
        values = cells.ravel().tolist()
        try:
            return np.array([self._numbers[x] for x in values], float).reshape(cells.shape)
        except (KeyError, TypeError):
            numbers = [self.number_of(x) for x in values]
        if None in numbers:
            value = values[row := numbers.index(None)]
            raise InputError(f"{where}, row {row}: {value!r:.60} {self.refusal(value)}")
        return np.array(numbers, float).reshape(cells.shape)

    def labelled(self, values: Array) -> Rows:
        return np.asarray(np.array(self.labels, object)[values.astype(np.intp)], object)

    def numbered_as(self, other: Input, ranks: Indices) -> Input:
        if not isinstance(other, Categorical):
            raise InputError("it is numeric in the model, so give its range, or candidates.")
        numbers = other.numbered(self.labels, "its list of levels").astype(np.intp)
        numbers = numbers[np.argsort(numbers if other.ordered else ranks[numbers])]
        return _SomeLevels(other.levels, other.ordered, allowed=tuple(numbers.tolist()))

    def fault_in_runs(self, values: Array) -> str | None:
        for row in np.flatnonzero(self.snap(values) != values)[:1]:
            return f"has no level with the number {values[row]:g}."
        return None

    def on_scale(self, values: Array) -> Array:
        return values / max(len(self.levels) - 1, 1)

    def off_scale(self, values: Array) -> Array:
        return np.clip(np.round(values * (len(self.levels) - 1)), 0, len(self.levels) - 1)

    def snap(self, values: Array) -> Array:
        return super().snap(np.round(values))

    def sample(self, shares: Array) -> Array:
        taken = self.grid()
        return np.asarray(taken[np.clip(shares * len(taken), 0, len(taken) - 1).astype(np.intp)])

    def from_unit(self, shares: Array) -> Array:
        return self.sample(shares)

    def typed(self, value: float) -> Any:
        return self.levels[int(value)]

    def text(self, value: float, digits: int = 6) -> str:
        return label_text(self.typed(value))

    def describe(self) -> dict[str, Any]:
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(Categorical)}
        return {"type": self.kind, **fields, "levels": list(self.levels)}


@dataclass(frozen=True)
class _SomeLevels(Categorical):
    """The levels that a search may use, under a model's numbering and in the order to try them."""

    allowed: tuple[int, ...] = ()

    @property
    def bounds(self) -> tuple[float, float]:
        return float(min(self.allowed)), float(max(self.allowed))

    @property
    def level_count(self) -> float:
        return len(self.allowed)

    def grid(self) -> Array:
        return np.array(self.allowed, float)

    def snap(self, values: Array) -> Array:
        values = np.round(values)
        return np.where(np.isin(values, self.allowed), values, self.allowed[0])


_KINDS: dict[str, Any] = {kind.kind: kind for kind in (Real, Integer, Fixed, Categorical)}


def input_from_shorthand(given: Any) -> Input | None:
    """An input itself, or the one that a shorthand stands for, or else None.

    Two bounds are a `Real`, a number is `Fixed`, and a list of text or booleans is `Categorical`.
    """
    if isinstance(given, Input):
        return given
    is_list = isinstance(given, tuple | list | np.ndarray) and np.iterable(given) and len(given)
    if is_list and all(isinstance(each, str | bool | np.bool_) for each in given):
        if len(given) == 2 and all(_reads_as_number(each) for each in given):
            raise InputError(
                f"{list(given)!r} may be a range or two labels. Write a range without quotes, and "
                "declare labels that look like numbers as categorical."
            )
        return Categorical(given)
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        return Real(*given)
    return Fixed(given) if is_number(given) else None


def input_from_table(table: Mapping[str, Any]) -> Input:
    """The input that a table describes, in a TOML file or as `Input.describe` wrote it."""
    given = dict(table)
    usual = "categorical" if "levels" in given else "fixed" if "value" in given else "real"
    name = given.pop("type", None) or usual
    if name not in _KINDS:
        raise unknown_name("type", name, _KINDS)
    fields = {each.name: each.default for each in dataclasses.fields(_KINDS[name])}
    if "log" not in fields and given.pop("log", False):
        raise InputError(f"Only a real input can have log = true, and this one is {name}.")
    needed = {field for field, default in fields.items() if default is dataclasses.MISSING}
    if not needed <= set(given) <= set(fields):
        raise InputError(
            "Give both low and high, or for a fixed input only value, or for a categorical one "
            "only levels and its options."
        )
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


def _reads_as_number(label: Any) -> bool:
    try:
        return isinstance(label, str) and math.isfinite(float(label))
    except ValueError:
        return False


def _checked_levels(given: Any) -> tuple[Label, ...]:
    is_unordered = isinstance(given, set | frozenset | Mapping)
    if isinstance(given, str | bytes) or is_unordered or not np.iterable(given):
        raise InputError(f"Levels go in a list, such as ['steel', 'brass'], not {given!r:.60}.")
    levels: dict[str, Label] = {}
    for value in itertools.islice(given, MOST_LEVELS + 1):
        if (label := as_label(value)) is None:
            raise InputError(
                f"A level is one line of text, a boolean or a finite number, not {value!r:.60}."
            )
        if label_text(label) in levels or label in levels.values():
            raise InputError(f"The level {label!r:.60} is listed twice. List each level once.")
        levels[label_text(label)] = label
    if not 1 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"A categorical input has from 1 to {MOST_LEVELS:,} levels, and this has "
            + ("more. Merge the rare ones, or describe each by numbers." if levels else "none.")
        )
    return tuple(levels.values())


def _check_unit(unit: Any) -> None:
    if not isinstance(unit, str):
        raise InputError(f"A unit is text, such as 'kg', not {unit!r}.")

"""The result of one run: its named values, or the cause of its failure.

Whatever a simulator or a user gives is turned into a `Result` here. The rest of the study sees only
named values, so a new way to give a result is one more constructor.
"""

import math
import socket
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from emulant.data.arrays import Names
from emulant.data.tables.table import listed
from emulant.errors import InputError

Values: TypeAlias = Mapping[str, float]

_MOST_CAUSE_CHARACTERS = 4000


class Place(NamedTuple):
    """Where an attempt was made. Only a worker of a cluster has an address and a name."""

    host: str = ""
    address: str = ""
    name: str = ""

    def __str__(self) -> str:
        """The place for a message, which is empty if it is simply this machine."""
        if not self.address:
            return "" if self.host == socket.gethostname() else self.host
        name = self.address if self.name == self.address else f"{self.name} ({self.address})"
        return f"worker {name} on {self.host}"


@dataclass(frozen=True)
class Result:
    """What came of one attempt at a run."""

    values: Values = field(default_factory=dict)
    """Finite numbers by name. A failed run has none."""
    cause: str = ""
    """Why the run failed: a line of summary, and then any detail."""
    seconds: float | None = None
    place: Place = field(default=Place(), compare=False)
    is_workers_fault: bool = False
    """Whether the run failed for a reason other than its inputs, such as a missing program."""

    @property
    def has_failed(self) -> bool:
        return not self.values

    @classmethod
    def of(cls, values: Values, responses: Names) -> "Result":
        """Accept named values. The run has failed unless each of `responses` has a finite one."""
        if missing := [name for name in responses if name not in values]:
            return cls.failure(f"returned no value for {listed(missing)}{_instead(values)}")
        if not all(math.isfinite(values[name]) for name in responses):
            return cls.failure(f"returned {shown(values)}")
        return cls({name: value for name, value in values.items() if math.isfinite(value)})

    @classmethod
    def returned(cls, returned: object, responses: Names) -> "Result":
        """Interpret what a simulator returned: values by name, or the responses in their order."""
        values = _as_values(returned, responses)
        if values is None:
            return cls.failure(f"returned {returned!r:.80}, which is not {_wanted(responses)}")
        return cls.of(values, responses)

    @classmethod
    def told(cls, told: object, responses: Names) -> "Result":
        """Interpret what a user told. The user can correct a mistake, so it raises InputError."""
        values = _as_values(told, responses)
        if values is None:
            raise InputError(
                f"A result is {_wanted(responses)}, not {told!r:.80}. Use fail() if none came."
            )
        if missing := [name for name in responses if name not in values]:
            raise InputError(f"The result has no number for {listed(missing)}{_instead(values)}")
        return cls.of(values, responses)

    @classmethod
    def failure(cls, cause: str, *, is_workers_fault: bool = False) -> "Result":
        """Describe a failed run. The cause is shortened, and made safe to write as UTF-8."""
        return cls(
            cause=_writable(cause[:_MOST_CAUSE_CHARACTERS]), is_workers_fault=is_workers_fault
        )

    @classmethod
    def raised(cls, error: BaseException) -> "Result":
        """Describe a run that raised `error`, with the innermost frames below the caller's own."""
        summary = traceback.format_exception_only(error)[-1].strip()[:1000]
        frames = traceback.format_tb(error.__traceback__)[1:][-5:]
        cause = "\n".join([summary, "".join(frames)]).strip()
        return cls.failure(cause, is_workers_fault=isinstance(error, ImportError))


def shown(values: Values) -> str:
    """Write values with every digit, for a message. A single value needs no name."""
    if len(values) == 1:
        return repr(*values.values())
    return ", ".join(f"{name} = {value!r}" for name, value in values.items())


def _wanted(responses: Names) -> str:
    return "one number" if len(responses) == 1 else f"a number for each of {listed(responses)}"


def _instead(values: Values) -> str:
    """What did come back is spelled out, so that a misspelt response loses no run."""
    given = ", ".join(f"{name} = {value!r}" for name, value in values.items())
    return (
        f"\nIt gave {given}. Check the names of the results that are asked for." if values else ""
    )


def _writable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _as_values(given: Any, responses: Names) -> Values | None:
    """Return the numbers in `given` by name, or None if it has no such form."""
    given = given._asdict() if hasattr(given, "_asdict") else given
    is_series = hasattr(given, "items") and responses[0] in getattr(given, "index", ())
    if isinstance(given, Mapping) or is_series:
        pairs = ((_writable(str(name)), _as_number(value)) for name, value in given.items())
        return {name: value for name, value in pairs if name and value is not None}
    if (single := _as_number(given)) is not None:
        is_whole = len(responses) == 1 or not math.isfinite(single)  # NaN fails the whole run
        return dict.fromkeys(responses, single) if is_whole else None
    if isinstance(given, list | tuple | np.ndarray) and np.iterable(given):
        numbers = [number for number in map(_as_number, given) if number is not None]
        if len(numbers) == len(given) == len(responses):
            return dict(zip(responses, numbers, strict=True))
    return None


def _as_number(value: object) -> float | None:
    """Return `value` as a float if it is one real number, whether bare or in an array."""
    if np.ma.is_masked(value):
        return math.nan
    try:
        single = np.asarray(value).item()
        return None if isinstance(single, str | bytes) else float(single)
    except (OverflowError, TypeError, ValueError):
        return None

"""The result of one run: its named values, or the cause of its failure.

Whatever a simulator or a user gives is turned into a `Result` here. The rest of the study sees only
named values, so a new way to give a result is one more constructor.
"""

import math
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from emulant.data.arrays import Names
from emulant.errors import InputError

Values: TypeAlias = Mapping[str, float]

_MOST_CAUSE_CHARACTERS = 4000


@dataclass(frozen=True)
class Result:
    """What came of one attempt at a run."""

    values: Values = field(default_factory=dict)
    """Finite numbers by name. A failed run has none."""
    cause: str = ""
    """Why the run failed: a line of summary, and then any detail."""
    seconds: float | None = None

    @property
    def has_failed(self) -> bool:
        return not self.values

    @classmethod
    def of(cls, values: Values, responses: Names) -> "Result":
        """Accept named values. The run has failed unless each of `responses` has a finite one."""
        if missing := [name for name in responses if name not in values]:
            return cls.failure(f"returned no value for {', '.join(missing)}")
        if not all(math.isfinite(values[name]) for name in responses):
            return cls.failure(f"returned {shown(values)}")
        return cls({name: value for name, value in values.items() if math.isfinite(value)})

    @classmethod
    def returned(cls, returned: object, responses: Names) -> "Result":
        """Interpret what a simulator returned. One number is the value of the first response."""
        value = _as_number(returned)
        if value is None:
            return cls.failure(f"returned {returned!r:.80}, which is not one number")
        return cls.of({responses[0]: value}, responses)

    @classmethod
    def told(cls, value: object, responses: Names) -> "Result":
        """Interpret what a user told. The user can correct a mistake, so it raises InputError."""
        if _as_number(value) is None:
            raise InputError(f"A result is one number, not {value!r:.80}. Use fail() if none came.")
        return cls.returned(value, responses)

    @classmethod
    def failure(cls, cause: str) -> "Result":
        """Describe a failed run. The cause is shortened, and made safe to write as UTF-8."""
        return cls(cause=cause[:_MOST_CAUSE_CHARACTERS].encode(errors="replace").decode())

    @classmethod
    def raised(cls, error: BaseException) -> "Result":
        """Describe a run that raised `error`, with the innermost frames below the caller's own."""
        summary = traceback.format_exception_only(error)[-1].strip()[:1000]
        frames = traceback.format_tb(error.__traceback__)[1:][-5:]
        return cls.failure("\n".join([summary, "".join(frames)]).strip())


def shown(values: Values) -> str:
    """Write values with every digit, for a message. A single value needs no name."""
    if len(values) == 1:
        return repr(*values.values())
    return ", ".join(f"{name} = {value!r}" for name, value in values.items())


def _as_number(value: object) -> float | None:
    """Return `value` as a float if it is one real number, whether bare or in an array."""
    if np.ma.is_masked(value):
        return math.nan
    try:
        single = np.asarray(value).item()
        return None if isinstance(single, str | bytes) else float(single)
    except (OverflowError, TypeError, ValueError):
        return None

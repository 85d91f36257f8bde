"""The limits on a call of `Study.run`, and the reasons for which it stops."""

import enum
from dataclasses import dataclass
from typing import Any

from emulant.data.arrays import is_number, whole_number
from emulant.data.migrations import Document
from emulant.errors import InputError
from emulant.study.durations import as_seconds


class Stop(enum.Enum):
    """Why a study stopped making runs. The value of each member is a sentence.

    Examples:
        >>> emulant.study.Stop.BUDGET.value
        'The budget of runs is spent.'
    """

    BUDGET = "The budget of runs is spent."
    TIME = "The time limit was reached."
    IMSPE = "The target IMSPE was reached."
    NOTHING_LEFT = "No input can meet the targets."
    EXHAUSTED = "The space holds no site that is worth another run."


@dataclass(frozen=True)
class Limits:
    """When to stop, and how to treat runs that go wrong."""

    budget: int | None
    time_limit: float | None
    target_imspe: float | None
    timeout: float | None
    retries: int
    failures_in_a_row: int

    @classmethod
    def of(
        cls, budget: Any, time_limit: Any, imspe: Any, timeout: Any, retries: Any, failures: Any
    ) -> "Limits":
        """Check the arguments of `Study.run`."""
        if budget is None and time_limit is None and imspe is None:
            raise InputError("Say when to stop: give budget, time_limit or target_imspe.")
        if imspe is not None and not (is_number(imspe) and imspe > 0):
            raise InputError(f"target_imspe must be a positive number, not {imspe!r}.")
        return cls(
            None if budget is None else whole_number(budget, "budget", 1),
            None if time_limit is None else as_seconds(time_limit, "time_limit"),
            None if imspe is None else float(imspe),
            None if timeout is None else as_seconds(timeout, "timeout"),
            whole_number(retries, "retries", 0),
            whole_number(failures, "failures_in_a_row", 1),
        )

    def to_document(self) -> Document:
        """Return the limits as config.json shows them."""
        return {
            "budget": self.budget,
            "time_limit": self.time_limit,
            "target_imspe": self.target_imspe,
            "timeout": self.timeout,
            "retries": self.retries,
            "failures_in_a_row": self.failures_in_a_row,
        }

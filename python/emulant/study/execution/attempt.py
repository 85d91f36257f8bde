"""One call of a simulator, and what came of it."""

import math
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emulant.errors import InputError
from emulant.study.execution.command import Command, CommandError
from emulant.study.runs import Run

_MOST_CAUSE_CHARACTERS = 4000


@dataclass(frozen=True)
class Outcome:
    """A finite value, or the cause of there being none: a summary line, then any detail."""

    value: float | None = None
    cause: str = ""
    seconds: float | None = None

    @classmethod
    def of(cls, returned: Any, seconds: float | None = None) -> "Outcome":
        """The outcome of a run that gave `returned`."""
        value = _as_number(returned)
        if value is None:
            return cls.failure(f"returned {returned!r:.80}, which is not one number")
        return cls(value, "", seconds) if math.isfinite(value) else cls.failure(f"returned {value}")

    @classmethod
    def told(cls, value: Any) -> "Outcome":
        """As `of`, for a value from the user, who can mend what is no number."""
        if _as_number(value) is None:
            raise InputError(f"A result is one number, not {value!r:.80}. Use fail() if none came.")
        return cls.of(value)

    @classmethod
    def failure(cls, cause: str) -> "Outcome":
        """The outcome of a run that failed, in text that any file can hold."""
        return cls(None, cause[:_MOST_CAUSE_CHARACTERS].encode(errors="replace").decode())

    @classmethod
    def raised(cls, error: BaseException) -> "Outcome":
        """The outcome of a run that raised `error`, with the simulator's innermost frames."""
        summary = traceback.format_exception_only(error)[-1].strip()[:1000]
        frames = traceback.format_tb(error.__traceback__)[1:][-5:]
        return cls.failure("\n".join([summary, "".join(frames)]).strip())


@dataclass(frozen=True)
class Attempt:
    """A call that can be sent to another process."""

    simulator: Callable[..., Any] | Command
    run: Run
    folder: Path | None
    """Where a program runs."""

    def __call__(self) -> Outcome:
        began = time.perf_counter()
        try:
            if isinstance(self.simulator, Command):
                assert self.folder is not None
                returned = self.simulator.execute(self.run, self.folder)
            else:
                rng = np.random.default_rng(self.run.seed)
                returned = self.simulator(dict(self.run.inputs), rng)
        except CommandError as error:
            return Outcome.failure(str(error))
        except (Exception, SystemExit) as error:
            return Outcome.raised(error)
        return Outcome.of(returned, round(time.perf_counter() - began, 6))


def _as_number(value: Any) -> float | None:
    """`value` as a float, if it is one real number, bare or in an array."""
    if np.ma.is_masked(value):
        return math.nan
    try:
        single = np.asarray(value).item()
        return None if isinstance(single, str | bytes) else float(single)
    except (OverflowError, TypeError, ValueError):
        return None

"""The interface through which a study sees any simulator."""

from abc import ABC, abstractmethod
from pathlib import Path

from emulant.data.arrays import Names
from emulant.data.space import Space
from emulant.study.results import Result
from emulant.study.runs import Run


class Runnable(ABC):
    """A simulator that can check itself against a space, and turn a run into a result."""

    needs_own_process: bool = False
    """Whether runs must be made in a worker process, so that all that they start can be ended."""
    needs_folder: bool = False
    """Whether each run is given a folder of its own."""

    @abstractmethod
    def check_space(self, space: Space, *, is_local: bool) -> None:
        """Raise InputError unless it could make runs in `space`.

        `is_local` says that the runs will be made on this machine.
        """

    @abstractmethod
    def make_run(self, run: Run, responses: Names, folder: Path | None) -> Result:
        """Make one run that should give `responses`. A fault of the simulator is a failed run."""

    def check_responses(self, responses: Names) -> None:  # noqa: B027 - few can tell beforehand
        """Raise InputError if it is known that a run could not give these values."""

    def explain(self, cause: str, folder: Path | None) -> str:
        """Add what is known to the cause of a run that was cut off, and so could not report."""
        return cause

    def cautions(self, space: Space) -> list[str]:
        """Return warnings about likely mistakes that would not stop a run."""
        return []

    def load(self) -> None:  # noqa: B027 - most simulators have nothing to load
        """Import what a run needs, so that a worker does not count that against the timeout."""

"""What a study hands to a report, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emulant.data.labels import Label


@dataclass(frozen=True)
class History:
    """The runs that a criterion chose, in order; the four sequences have equal length."""

    runs: Sequence[int]
    """How many runs had been made when each was chosen."""
    values: Sequence[float]
    """The criterion's value at each choice."""
    horizons: Sequence[int]
    is_replicate: Sequence[bool]
    stop_reason: str = ""
    """Why the study ended, as a sentence."""


@dataclass(frozen=True)
class Failure:
    """A run that gave no result."""

    run: int
    inputs: Mapping[str, Label]
    cause: str
    attempts: int = 1


@dataclass(frozen=True)
class Curve:
    """One repetition of one strategy, scored on a test set as its runs grew."""

    strategy: str
    repetition: int
    runs: Sequence[int]
    score: Sequence[float]
    rmse: Sequence[float]
    sites: Sequence[int] = ()
    """Unique sites at each number of runs, if known."""

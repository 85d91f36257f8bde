"""What a study hands to a report, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emulant.data.labels import Label


@dataclass(frozen=True)
class History:
    """The runs that an acquisition function chose, in order. The sequences have equal lengths.

    Args:
        runs: How many runs had been made when each was chosen.
        values: The acquisition function's value at each choice.
        horizons: How many runs each choice looked ahead.
        is_replicate: Whether each choice repeated a site.
        stop_reason: Why the study ended, as a sentence.

    Examples:
        >>> history = emulant.report.History([10, 11], [0.4, 0.3], [0, 1], [False, True])
    """

    runs: Sequence[int]
    values: Sequence[float]
    horizons: Sequence[int]
    is_replicate: Sequence[bool]
    stop_reason: str = ""


@dataclass(frozen=True)
class Failure:
    """A run that gave no result.

    Args:
        run: The run's number.
        inputs: Its inputs, by name.
        cause: The error message, or the traceback.
        attempts: How many times it was tried.

    Examples:
        >>> failure = emulant.report.Failure(7, {"rate": 0.9}, "The solver did not converge.")
    """

    run: int
    inputs: Mapping[str, Label]
    cause: str
    attempts: int = 1


@dataclass(frozen=True)
class Curve:
    """One repetition of one strategy, scored on a test set as its runs grew.

    Args:
        strategy: The strategy's name.
        repetition: The repetition's number.
        runs: The numbers of runs at which it was scored, in rising order.
        score: The score at each of those.
        rmse: The root mean square error at each of those.
        sites: The number of distinct sites at each of those, if it is known.

    Examples:
        >>> curve = emulant.report.Curve("adaptive", 0, [10, 20], score=[1.0, 3.0], rmse=[0.5, 0.1])
    """

    strategy: str
    repetition: int
    runs: Sequence[int]
    score: Sequence[float]
    rmse: Sequence[float]
    sites: Sequence[int] = ()

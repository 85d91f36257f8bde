"""How far a running study has come, and how long it is likely to take."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """How far a study has come.

    Attributes:
        runs: The number of results so far.
        budget: The number of results at which the study stops, if there is one.
        sites: The number of distinct sites among the results.
        running: The number of runs that are under way.
        failed: The number of runs that have failed.
        seconds: The time since `Study.run` was called.
        seconds_left: An estimate of the time to the end, if one can be made.

    Examples:
        >>> seen = []
        >>> stop = emulant.Study({"x": (0, 1)}).run(lambda x, rng: x["x"], 3, progress=seen.append)
        >>> seen[-1].runs
        3
    """

    runs: int
    budget: int | None
    sites: int
    running: int
    failed: int
    seconds: float
    seconds_left: float | None


def seconds_left(
    seconds: float, made: int, remaining: int | None, time_limit: float | None
) -> float | None:
    """Estimate the time until the budget is spent at the pace so far, or the time limit is met."""
    estimates = [] if time_limit is None else [time_limit - seconds]
    if remaining is not None and made > 0:
        estimates.append(remaining * seconds / made)
    return max(min(estimates), 0.0) if estimates else None

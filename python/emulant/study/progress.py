"""How far a running study has come, and how long it is likely to take."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """How far a study has come."""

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

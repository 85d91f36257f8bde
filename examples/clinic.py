"""A clinic with one doctor, for contour.toml."""

import numpy as np


def mean_wait(inputs: dict[str, float], rng: np.random.Generator, patients: int = 1000) -> float:
    """The mean of the minutes that patients wait before they are seen."""
    gaps = rng.exponential(60 / inputs["arrivals"], patients)
    consultations = rng.gamma(4, inputs["consultation"] / 4, patients)
    backlog = np.cumsum(consultations - gaps)
    waits = backlog - np.minimum.accumulate(np.minimum(backlog, 0))
    return float(waits.mean())


def keeps_up(inputs: dict[str, float]) -> bool:
    """Whether the doctor is busy at most 85% of the time; beyond that the queue runs away."""
    return inputs["arrivals"] * inputs["consultation"] / 60 <= 0.85

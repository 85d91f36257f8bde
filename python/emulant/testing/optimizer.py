"""The rules for an optimizer."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.testing.fitting import check_in_a_fit
from emulant.testing.subject import Subject


class _Bowl:
    """A quadratic about `centre`, undefined where its first coordinate exceeds `edge`."""

    def __init__(self, centre: list[float], edge: float = np.inf) -> None:
        self.centre, self.edge, size = np.array(centre), edge, len(centre)
        self.lower, self.upper = np.full(size, -3.0), np.full(size, 2.0)
        self.start, self._weights = np.full(size, -2.0), 1.0 + np.arange(size)

    def __call__(self, point: Array) -> tuple[float, Array]:
        if point[0] > self.edge:
            return np.inf, np.zeros(len(point))
        gap = point - self.centre
        return float(self._weights @ gap**2), 2 * self._weights * gap

    def value(self, point: Array) -> float:
        return self(point)[0]


def check_optimizer(optimizer: Any) -> None:
    """Check that an optimizer keeps to its bounds, finds easy minima and can be saved.

    Args:
        optimizer: The part to check: its name, its class, an object, or a dict of its name and
            options.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_optimizer("lbfgs")
    """
    subject = Subject("optimizer", optimizer)
    bowls = {
        "in one parameter": _Bowl([0.7]),
        "in three parameters": _Bowl([0.5, -1.0, 1.2]),
        "with its minimum on a bound": _Bowl([0.5, 2.5]),
        "that is infinite in places": _Bowl([0.0, 1.0], edge=0.8),
    }
    for name, bowl in bowls.items():
        least = bowl.value(np.clip(bowl.centre, bowl.lower, bowl.upper))
        allowed = least + 0.01 * (bowl.value(bowl.start) - least)
        result = subject.part.minimize(bowl, np.random.default_rng(0))
        point = subject.values("minimize", result, bowl.start.shape)
        problem = f"on a quadratic {name}, it returns a point outside them"
        subject.require_close(point, np.clip(point, bowl.lower, bowl.upper), "bounds", problem)
        problem = f"on a quadratic {name}, it ends at {bowl.value(point):.3g}, not {least:.3g}."
        subject.require(bowl.value(point) <= allowed, "convergence", problem)
    check_in_a_fit(subject)

"""The rules for a transform."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.interfaces import Transform
from emulant.model import supplied
from emulant.testing.fitting import check_in_a_fit
from emulant.testing.subject import Subject


def check_transform(transform: Any, between: tuple[float, float] = (0.05, 0.9)) -> None:
    """Check that a transform rises, is undone by its inverse, has the right slope and can be saved.

    Args:
        transform: The part to check: its name, its class, an object, or a dict of its name and
            options.
        between: The least and the greatest output to try, which must lie within its domain.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_transform(emulant.transforms.Log())
    """
    subject = Subject("transform", transform)
    y = np.linspace(*between, 41)
    candidates = subject.part.candidates(y.copy())
    are_sound = isinstance(candidates, list | tuple) and all(
        isinstance(x, Transform) for x in candidates
    )
    subject.require(are_sound and candidates, "candidates", "it must return a list of transforms.")
    for each in candidates:
        _check_formula(subject, each, y)
    check_in_a_fit(subject, between=between)


def _check_formula(subject: Subject, part: Transform, y: Array) -> None:
    def forward(values: Array) -> Array:
        return subject.values("forward", part.forward(values), values.shape)

    def inverse(values: Array) -> Array:
        return subject.values("inverse", part.inverse(values), values.shape)

    subject.require_pointwise(forward, y)
    z = forward(y.copy())
    subject.require(np.all(np.diff(z) > 0), "order", "forward must increase.")
    subject.require_pointwise(inverse, z)
    subject.require_close(inverse(z.copy()), y, "the inverse", "it does not undo forward", 1e-7)
    if (given := part.log_slope(y.copy())) is not None:
        slopes = np.exp(subject.values("log_slope", given, y.shape))
        problem = "log_slope, which is the log of the derivative of forward,"
        span = float(np.ptp(y))
        subject.require_derivatives(
            slopes[None] * span, lambda at: forward(y + span * at), np.zeros(1), problem
        )
    is_usable = supplied(part, (y[0], y[-1])).admits(y)
    subject.require(
        is_usable, "its domain", "its slope must be finite and above 0 between the runs."
    )

"""The rules for a simulator."""

from typing import Any

import numpy as np

from emulant.data.space import Space
from emulant.errors import InputError
from emulant.testing.subject import Subject


def check_simulator(simulator: Any, runs: int = 3) -> None:
    """Check a simulator's inputs, its results, its use of the seed and its saved form.

    Args:
        simulator: The part to check: its name, its class, an object, or a dict of its name and
            options.
        runs: The number of random points to try, besides two corners of its space. The simulator is
            called 2 + 4 × `runs` times.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_simulator("forrester")
    """
    subject = Subject("simulator", simulator)
    try:
        space = subject.space = Space.of(getattr(subject.part, "inputs", None))
    except InputError as error:
        raise subject.failure("its inputs", str(error)) from None
    response = subject.part.response
    is_named = isinstance(response, str) and response and response not in space.names
    subject.require(is_named, "its response", "it needs a name that no input has.")

    def results(part: Any, X: Any) -> list[float]:
        made = (part(space.row(x), np.random.default_rng(seed)) for seed, x in enumerate(X))
        return [float(subject.values("__call__", result, ())) for result in made]

    results(subject.part, [space.low, space.high])
    points = subject.points(runs)
    subject.require_reproducible(lambda part: results(part, points))

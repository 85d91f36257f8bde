"""The interface of a simulator that can be named in an experiment file."""

from __future__ import annotations  # so that numpy.random loads on first use

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant.interfaces.part import Part


class Simulator(Part):
    """A function to emulate, with the inputs that it takes.

    Examples:
        >>> class Fall(emulant.Simulator):
        ...     inputs = {"height": (1.0, 50.0)}
        ...     def __call__(self, inputs, rng):
        ...         return (inputs["height"] / 4.9) ** 0.5
        >>> emulant.testing.check_simulator(Fall())
    """

    inputs: Mapping[str, Any]
    """As for `Space`."""
    response: str = "y"

    @abstractmethod
    def __call__(self, inputs: Mapping[str, Any], rng: np.random.Generator) -> float:
        """One run. All its randomness comes from `rng`."""

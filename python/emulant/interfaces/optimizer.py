"""The interface of an optimizer of hyperparameters, and of the objective that it is given."""

from __future__ import annotations  # so that numpy.random loads on first use

from abc import abstractmethod
from typing import Protocol

import numpy as np

from emulant.data.arrays import Array
from emulant.interfaces.part import Native, Part


class Objective(Protocol):
    """A function for an optimizer to minimise within finite bounds.

    It is infinite where it is not defined. Calling it gives its value and its gradient.

    Examples:
        >>> def better_end(objective: emulant.interfaces.Objective):
        ...     return min(objective.lower, objective.upper, key=objective.value)
    """

    @property
    def start(self) -> Array:
        """A sensible point to start from."""

    @property
    def lower(self) -> Array:
        """The lower bound of each parameter."""

    @property
    def upper(self) -> Array:
        """The upper bound of each parameter."""

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""

    def value(self, point: Array) -> float:
        """Compute the value alone, at about a third of the cost.

        Args:
            point: The parameters.

        Returns:
            The value.

        Examples:
            >>> at_the_start = lambda objective: objective.value(objective.start)
        """


class Optimizer(Part):
    """The search for a fit's parameters from nothing. Later steps of a fit use L-BFGS.

    Examples:
        >>> class Darts(emulant.Optimizer):
        ...     def minimize(self, objective, rng):
        ...         shape = (200, len(objective.start))
        ...         tries = rng.uniform(objective.lower, objective.upper, shape)
        ...         return min([objective.start, *tries], key=objective.value)
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1], optimizer=Darts())
    """

    may_use_subset: bool = False
    """Whether, on large data, it may search on some of the sites and leave the rest to L-BFGS."""

    @abstractmethod
    def minimize(self, objective: Objective, rng: np.random.Generator) -> Array:
        """Search for the minimum.

        Args:
            objective: The function, with its bounds and a starting point.
            rng: The source of any randomness.

        Returns:
            The best point that was found.
        """

    def native(self, sites: int) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            sites: The number of sites.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None

"""The interface of an acquisition function."""

from __future__ import annotations  # so that numpy.random loads on first use

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from emulant.data.aims import Aims
from emulant.data.arrays import Array, Rows
from emulant.data.space import Space
from emulant.interfaces.part import Native, Part

FittedModel: TypeAlias = Any
"""An `emulant.Model`. Models are built from parts, so this module cannot import that class."""

Scorer: TypeAlias = Callable[[Array], Array]
"""From rows of points to a score for each."""


class Criterion(Part):
    """An acquisition function: the worth of a run at a point. The search takes the highest.

    Examples:
        >>> class LowerBound(emulant.Criterion):
        ...     goal = "minimum"
        ...     def score(self, model, X):
        ...         found = model.predict(X)
        ...         return 2 * found.latent_sd - found.mean
        >>> emulant.testing.check_criterion(LowerBound())
    """

    goal: Literal["accuracy", "minimum", "maximum", "contour"] = "accuracy"
    threshold: float | None = None
    serves_many_outputs: bool = False
    """Whether it can be given a model of several outputs."""
    aims: Aims | None = None
    """The objectives and constraints that it is to serve, which `posed` sets."""
    is_log: bool = False
    """Whether a score is the log of a gain. The log of the chance that a run succeeds is added."""
    is_scale_free: bool = False
    """Whether it reads its limits from `aims` alone, and so suits results on any rising scale.

    A study then gives it a model that is made for searching, on scales that tame wild values.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "prepare" in vars(cls) and getattr(cls.score, "__isabstractmethod__", False):
            cls.score = _score_once_prepared  # type: ignore[method-assign]

    @abstractmethod
    def score(self, model: FittedModel, X: Array) -> Array:
        """Score runs at some points. A criterion that defines `prepare` may leave this out.

        Args:
            model: The emulator, which already counts pending and planned runs as made.
            X: The points, a row each.

        Returns:
            A score for each. Minus infinity rules a point out.
        """

    def prepare(self, model: FittedModel, space: Space, rng: np.random.Generator) -> Scorer:
        """Do the work that all points share. This is called once in the search for each run.

        Args:
            model: The emulator, which already counts pending and planned runs as made.
            space: The space that is searched.
            rng: The source of any randomness.

        Returns:
            A function that scores rows of points.
        """
        return lambda X: self.score(model, X)

    def prepare_beside(
        self, model: FittedModel, pending: Rows, space: Space, rng: np.random.Generator
    ) -> Scorer | None:
        """Prepare as `prepare` does, for a criterion that allows for pending runs by itself.

        Args:
            model: The emulator, which does not count those runs as made.
            pending: The pending and planned runs, a row each.
            space: The space that is searched.
            rng: The source of any randomness.

        Returns:
            A function that scores rows of points. By default it is None, and `prepare` is called.
        """
        return None

    def posed(self, aims: Aims) -> Criterion:
        """Take on the objectives and constraints of a study, or of a call of `suggest`.

        Args:
            aims: The objectives and constraints.

        Returns:
            The criterion that serves them. By default it is a copy whose `aims` are set.
        """
        part = copy.copy(self)
        part.aims = aims
        return part

    def with_doubt(self, factor: float) -> Criterion:
        """Weigh the objective's uncertainty differently. Only an `is_scale_free` one is asked.

        Args:
            factor: What to multiply its standard deviation by. A study gives less than 1 to refine
                its best run, and more to spread noisy runs.

        Returns:
            The criterion that does so. By default it is this one, unchanged.
        """
        return self

    def native(self, model: FittedModel) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            model: The emulator.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None


def _score_once_prepared(self: Criterion, model: FittedModel, X: Array) -> Array:
    return self.prepare(model, model.space, np.random.default_rng(0))(X)

"""The part under test, and the rules that hold for every kind."""

import copy
import json
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.errors import InputError, PluginError
from emulant.model import Adapter

# Unequal ranges, away from the unit cube, expose a part that confuses units or inputs.
_INPUTS = {"a": (-1.0, 3.0), "b": (10.0, 40.0)}
_STEP = 1e-5


class Subject:
    """A part, with the space and the random numbers that it is tried on."""

    def __init__(self, kind: str, spec: Any, space: Any = None) -> None:
        self.kind, self.part = kind, registry.create(kind, spec)
        self.space = Space.of(_INPUTS if space is None else space)
        self.rng = np.random.default_rng(0)

    def points(self, count: int) -> Array:
        """Random rows of the space."""
        return self.space.from_unit(self.rng.random((count, len(self.space.names))))

    def failure(self, rule: str, problem: str) -> AssertionError:
        """The error for a broken rule."""
        name = registry.name_of(self.kind, self.part)
        return AssertionError(f"The {self.kind} {name!r} fails the check of {rule}: {problem}")

    def require(self, holds: object, rule: str, problem: str) -> None:
        """As `assert`, which -O would remove."""
        if not holds:
            raise self.failure(rule, problem)

    def require_close(
        self, found: Any, expected: Any, rule: str, problem: str, tolerance: float = 1e-8
    ) -> None:
        """`tolerance` is a share of the largest finite value expected."""
        scale = np.max(np.abs(expected), where=np.isfinite(expected), initial=0.0)
        is_close = np.isclose(found, expected, rtol=0, atol=tolerance * scale + 1e-300)
        for position in np.argwhere(~np.atleast_1d(is_close))[:1]:
            one, other = (np.atleast_1d(x)[tuple(position)] for x in (found, expected))
            raise self.failure(rule, f"{problem} ({one:.9g} against {other:.9g}).")

    def require_derivatives(
        self, given: Array, function: Callable[[Array], Any], at: Array, problem: str
    ) -> None:
        """`given` has an entry along its first axis for each coordinate of `at`."""
        rounding = 1e-9 * (1 + np.max(np.abs(function(at))))
        for position, step in enumerate(_STEP * np.eye(len(at))):
            expected = (function(at + step) - function(at - step)) / (2 * _STEP)
            is_defined = np.isfinite(expected).all()  # not so at the edge of a prior's support
            if is_defined and np.max(np.abs(given[position] - expected)) > rounding:
                which = f"entry {position} of {problem} differs from central differences"
                self.require_close(given[position], expected, "derivatives", which, 1e-4)

    def values(
        self, method: str, result: Any, shape: tuple[int, ...], may_rule_out: bool = False
    ) -> Array:
        """A method's result, held to what a fit demands of it."""
        adapter = Adapter(self.part)
        adapter.kind = self.kind
        try:
            return adapter.checked(method, result, shape, may_rule_out)
        except PluginError as error:
            raise self.failure("values", str(error)) from None

    def require_pointwise(self, function: Callable[[Array], Array], X: Array) -> None:
        """The value for a row owes nothing to the other rows, which are left as they were."""
        given = X.copy()
        together = function(given)
        self.require(np.array_equal(given, X), "arguments", "it changes the array it is given.")
        apart = np.concatenate([function(rows.copy()) for rows in (X[:1], X[1:4], X[4:])])
        problem = "a row's value depends on the rows that come with it"
        self.require_close(apart, together, "independent rows", problem, 1e-6)

    def require_reproducible(self, behaviour: Callable[[Any], Any]) -> None:
        """The part behaves alike twice, when made again from its options, and when copied."""
        expected = behaviour(self.part)
        problem = "the same call gives another result; keep no state, and draw only from `rng`"
        self.require_close(behaviour(self.part), expected, "repeatability", problem)
        try:
            options = json.loads(json.dumps(registry.plain(self.part.given(), "this part")))
            rebuilt = behaviour(registry.create(self.kind, type(self.part), options))
        except (InputError, TypeError, AttributeError) as error:
            problem = f"it cannot be made again from its options as plain data. {error}"
            raise self.failure("its saved form", problem) from error
        problem = "made again from its constructor's arguments, it behaves differently"
        self.require_close(rebuilt, expected, "its saved form", problem)
        try:
            pickle.dumps(vars(self.part))  # not the class, which a test may define locally
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise self.failure("pickling", f"it cannot be sent to a worker. {error}") from error
        problem = "a copy behaves differently"
        self.require_close(behaviour(copy.deepcopy(self.part)), expected, "pickling", problem)

"""The inputs of a simulator, and where in them runs may be made."""

from __future__ import annotations  # so that numpy.random loads on first use

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Mask, Names, Readers, Rows, as_points
from emulant.data.inputs import (
    Categorical,
    Fixed,
    Input,
    Integer,
    Real,
    input_from_shorthand,
    input_from_table,
)
from emulant.data.linear import checked_texts
from emulant.data.polytope import TOLERANCE, polytope_of
from emulant.errors import InputError

__all__ = ["Categorical", "Fixed", "Input", "Integer", "Real", "Space", "default_names"]

_SAMPLE_POINTS = 2048
_ROUNDED = 3e-3  # how far a run from a table of few digits may miss an equality, in ranges


def default_names(stem: str, count: int) -> Names:
    """x1, x2, ... for columns that came without names."""
    return tuple(f"{stem}{position + 1}" for position in range(count))


class Space:
    """The inputs of a simulator, and the part of their ranges in which runs may be made.

    Users' rows hold the labels of categorical inputs, in arrays of objects. Inside the library a
    level is its position in the list, in arrays of floats. `labelled` and `numbered` convert them.

    Args:
        inputs: Each input by name, as `(low, high)`, a list of labels, a number to hold it at, or
            a `Real`, `Integer`, `Fixed` or `Categorical`. A list of ranges is named x1, x2, ...
        candidates: A table of the only sites that may be run.
        feasible: A function that takes a dict of one run's inputs, and says whether that run may
            be made.
        linear: Linear constraints on the inputs, each a comparison of two sums with `<=`, `>=` or
            `==`. The text is parsed and never evaluated. A name can be put in backticks.

    Examples:
        >>> shares = {"sand": (0, 1), "clay": (0, 1), "silt": (0, 1)}
        >>> soil = emulant.Space(shares, linear=["sand + clay + silt == 1", "clay <= 0.4"])
        >>> emulant.initial_design(soil, 3).sum(axis=1).round(9)
        array([1., 1., 1.])
    """

    def __init__(
        self,
        inputs: Mapping[str, Any] | Sequence[Any],
        *,
        candidates: Any = None,
        feasible: Callable[[dict[str, Any]], bool] | None = None,
        linear: str | Sequence[str] | None = None,
    ) -> None:
        self.is_named = isinstance(inputs, Mapping)
        if isinstance(inputs, list | tuple | np.ndarray):
            inputs = dict(zip(default_names("x", len(inputs)), inputs, strict=True))
        if not isinstance(inputs, Mapping) or not inputs:
            raise InputError("A space needs at least one input, as in {'rate': (0.1, 2.0)}.")
        if feasible is not None and not callable(feasible):
            raise InputError("feasible must be a function from a dict of inputs to True or False.")
        self.inputs = {str(name): _as_input(name, given) for name, given in inputs.items()}
        self.names: Names = tuple(self.inputs)
        self.feasible = feasible
        each = self.inputs.values()
        self.low, self.high = np.array([given.bounds for given in each], float).T.copy()
        self.is_log = np.array([given.is_log for given in each])
        self.is_integer = np.array([given.is_integer for given in each])
        self.is_categorical = np.array([bool(given.labels) for given in each])
        self.categories = {name: given for name, given in self.inputs.items() if given.labels}
        self._has_scales = bool(self.is_log.any() or self.categories)
        self.linear = checked_texts(linear)
        pairs = tuple(self.inputs.items())
        self.polytope = polytope_of(self.linear, pairs) if self.linear else None
        self.numbered_candidates = (
            None if candidates is None else self._checked_candidates(candidates)
        )

    @property
    def candidates(self) -> Rows | None:
        """The only sites that may be run, if they are listed."""
        sites = self.numbered_candidates
        return None if sites is None else self.labelled(sites)

    @property
    def is_constrained(self) -> bool:
        """Whether a feasibility function or a linear constraint rules out part of the box."""
        return self.feasible is not None or bool(self.linear)

    def with_inputs(self, inputs: Mapping[str, Any]) -> Space:
        """A space of these inputs, with the same candidates and constraints."""
        return Space(inputs, candidates=self.candidates, feasible=self.feasible, linear=self.linear)

    @classmethod
    def of(cls, space: Any) -> Space:
        """`space` itself, or the space of these inputs."""
        return space if isinstance(space, Space) else cls(space)

    @classmethod
    def around(cls, X: Array, names: Names, categories: Mapping[str, Input] | None = None) -> Space:
        """The smallest box that holds the rows of `X`, some of whose columns are `categories`."""
        ranges = zip(names, X.min(axis=0), X.max(axis=0), strict=True)
        box = {name: (low, high) if low < high else low for name, low, high in ranges}
        return cls(box | dict(categories or {}))

    def readers(self, names: Names | None = None) -> Readers:
        """What numbers the columns of labels, if the columns are `names` or else our own."""
        return readers_of(self.categories, names or self.names)

    def points(self, X: Any, what: str = "X") -> Array:
        """Rows as a user gives them, checked and numbered."""
        return as_points(X, what, self.names, by_name=self.is_named, readers=self.readers())

    def labelled(self, X: Array) -> Rows:
        """Numbered rows as users see them. Without a categorical input they are `X` itself."""
        if not self.categories:
            return X
        rows = X.astype(object)
        for position, given in enumerate(self.inputs.values()):
            if given.labels:
                rows[..., position] = given.labelled(X[..., position])[()]
        return rows

    def numbered(self, X: Any) -> Array:
        """The inverse of `labelled`. An array of plain numbers is taken to be numbered already."""
        if not self.categories or np.asarray(X).dtype.kind in "iuf":
            return np.asarray(X, float)
        return self.points(X).reshape(np.shape(X))

    def squared_distances(self, U: Array, point: Array) -> Array:
        """From rows of the unit cube to one point of it. Any two levels are 1 apart."""
        gaps = (U - point) ** 2
        if self.categories:
            gaps[:, self.is_categorical] = gaps[:, self.is_categorical] > 0
        return np.asarray(gaps.sum(axis=1))

    def to_unit(self, X: Array) -> Array:
        """Map points to the unit cube, on the log scale for the inputs that have it.

        Args:
            X: Points in the user's units, a row each.

        Returns:
            The coded points. A fixed input maps to 0.

        Examples:
            >>> emulant.Space({"load": (10, 20)}).to_unit(np.array([[15.0]]))
            array([[0.5]])
        """
        low, high = self.on_scale(np.array([self.low, self.high]))
        return np.asarray((self.on_scale(X) - low) / np.where(high > low, high - low, math.inf))

    def from_unit(self, U: Array) -> Rows:
        """Map points of the unit cube back to the user's units.

        Args:
            U: Coded points, a row each.

        Returns:
            The points, with integer inputs rounded, and with labels for levels.

        Examples:
            >>> emulant.Space({"load": (10, 20)}).from_unit(np.array([[0.5]]))
            array([[15.]])
        """
        if self.categories:
            return self.labelled(self._by_column(U, lambda given, shares: given.from_unit(shares)))
        low, high = self.on_scale(np.array([self.low, self.high]))
        return self.snap(self.off_scale(low + np.asarray(U, float) * (high - low)))

    def sample(self, U: Array) -> Array:
        """Uniform draws of the inputs, from uniform rows of the unit cube."""
        return self._by_column(U, lambda given, shares: given.sample(shares))

    def snap(self, X: Array) -> Array:
        """The nearest points of the box and its integer grid. Labels stay labels."""
        snapped = self._by_column(self.numbered(X), lambda given, values: given.snap(values))
        return snapped if np.asarray(X).dtype.kind in "iuf" else self.labelled(snapped)

    def on_scale(self, X: Array) -> Array:
        """`X` with the logarithm taken of the log-scaled inputs, and levels put from 0 to 1."""
        X = self.numbered(X)
        if not self._has_scales:
            return X
        self._refuse(X, lambda given, values: given.fault_in_points(values))
        return self._by_column(X, lambda given, values: given.on_scale(values))

    def off_scale(self, X: Array) -> Array:
        """The inverse of `on_scale`."""
        if not self._has_scales:
            return X
        return self._by_column(X, lambda given, values: given.off_scale(values))

    def check_runs(self, X: Array) -> None:
        """Refuse rows that a model over this space cannot take as runs."""
        self._refuse(X, lambda given, values: given.fault_in_runs(values))

    def row(self, x: Array) -> dict[str, Any]:
        """Name the inputs of one run, as a simulator takes them.

        Args:
            x: One row of a design.

        Returns:
            The inputs by name, with ints where an input is whole, and labels for levels.

        Examples:
            >>> emulant.Space({"staff": emulant.Integer(1, 9)}).row(np.array([4.0]))
            {'staff': 4}
        """
        pairs = zip(self.inputs.items(), self.numbered(x).tolist(), strict=True)
        return {name: given.typed(value) for (name, given), value in pairs}

    def texts(self, x: Array, digits: int = 6) -> dict[str, str]:
        """One run's inputs by name, written out for a sentence."""
        pairs = zip(self.inputs.items(), self.numbered(x).tolist(), strict=True)
        return {name: given.text(value, digits) for (name, given), value in pairs}

    def allows(self, X: Array, *, were_run: bool = False) -> Mask:
        """Which rows obey the linear constraints and the feasibility function.

        Rows that `were_run` may come from a table of few digits, so equalities allow for rounding.
        """
        if not self.is_constrained:
            return np.ones(len(X), bool)
        X, is_allowed = self.numbered(X), np.ones(len(X), bool)
        if self.polytope is not None and len(X):
            is_allowed = self.polytope.holds(X, _ROUNDED if were_run else TOLERANCE)
        if self.feasible is not None:
            is_allowed[is_allowed] = [bool(self.feasible(self.row(x))) for x in X[is_allowed]]
        return is_allowed

    def settled(self, X: Array, on_grid: bool = True) -> Array:
        """The nearest numbered rows that obey the linear constraints, where there are such."""
        return X if self.polytope is None else self.polytope.projected(X, on_grid)

    def sampled_within_linear(self, count: int, rng: np.random.Generator) -> Array:
        """Of `count` uniform points within the linear constraints, the distinct allowed ones."""
        X = self.sample(rng.random((count, len(self.names))))
        X = X if self.polytope is None else self.snap(self.polytope.sampled(X, rng))
        X = X[np.sort(np.unique(X, axis=0, return_index=True)[1])]
        return X[self.allows(X)]

    def require_untied(self, what: str, columns: Any = None) -> None:
        """Refuse a method that varies inputs independently, if an equality ties any of them."""
        tied = [] if self.polytope is None else self.polytope.tied.tolist()
        if names := [self.names[at] for at in tied if columns is None or at in columns]:
            raise InputError(
                f"{what} varies the inputs independently, but a linear equality ties "
                f"{', '.join(names)}. Leave one input of the equality out of the space, since the "
                "others determine it, and state its range as an inequality on those."
            )

    def contains(self, X: Array) -> Mask:
        """Which numbered rows are sites at which a run may be made."""
        is_held = np.asarray((self.snap(X) == X).all(axis=1))
        if self.numbered_candidates is not None:
            listed = set(map(tuple, self.numbered_candidates.tolist()))
            is_held &= np.array([tuple(row) in listed for row in X.tolist()], bool)
        is_held[is_held] = self.allows(X[is_held], were_run=self.numbered_candidates is not None)
        return is_held

    def holds_runs(self, X: Array) -> Mask:
        """Which numbered runs lie within the ranges and constraints, and so may be the best."""
        is_held = np.asarray((self.snap(X) == X).all(axis=1))
        is_held[is_held] = self.allows(X[is_held], were_run=True)
        return is_held

    @cached_property
    def feasible_sample(self) -> Array:
        """Points from all over the feasible region, to average over."""
        from scipy.stats import qmc

        if self.polytope is not None:
            return self.sampled_within_linear(_SAMPLE_POINTS, np.random.default_rng(0))
        sequence = qmc.Sobol(len(self.names), rng=0)
        found: list[Array] = []
        while sum(map(len, found)) < _SAMPLE_POINTS // 4 and len(found) < 32:
            points = self.numbered(self.from_unit(sequence.random(_SAMPLE_POINTS)))
            found.append(points[self.allows(points)])
        return np.concatenate(found)

    def finite_sites(self, most: int) -> Array | None:
        """Every feasible site, for a candidate set or a grid of at most `most` points."""
        sites = self.numbered_candidates
        if sites is None:
            if math.prod(given.level_count for given in self.inputs.values()) > most:
                return None
            axes = [given.grid() for given in self.inputs.values()]
            sites = np.stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")], axis=1)
        return sites[self.allows(sites, were_run=self.numbered_candidates is not None)]

    def describe(self) -> dict[str, dict[str, Any]]:
        """The inputs as plain data, for `from_description`."""
        return {name: given.describe() for name, given in self.inputs.items()}

    @classmethod
    def from_description(cls, description: Mapping[str, Mapping[str, Any]]) -> Space:
        """The space that `describe` described."""
        return cls({name: input_from_table(table) for name, table in description.items()})

    def aligned(self, names: Names) -> Space:
        """This space with its inputs in the order of `names`, or given them if it has none."""
        if self.names == names:
            return self
        if len(self.names) != len(names) or (self.is_named and set(self.names) != set(names)):
            raise InputError(
                f"The space has the inputs {', '.join(self.names)}, but the data have "
                f"{', '.join(names)}. Give the space one entry for each."
            )
        order = [self.names.index(name) for name in names] if self.is_named else range(len(names))
        inputs = {name: self.inputs[self.names[i]] for name, i in zip(names, order, strict=True)}
        candidates = None if self.candidates is None else self.candidates[:, order]
        linear = self.linear
        if self.polytope is not None and not self.is_named:
            linear = tuple(each.written(names) for each in self.polytope.relations)
        return Space(inputs, candidates=candidates, feasible=self.feasible, linear=linear)

    def numbered_as(self, other: Space, sites: Array) -> Space:
        """This space with its levels numbered as in a model's space, which has the same names.

        They are tried in the order in which the model's `sites` first have them. No search then
        depends on how the levels were listed.
        """
        if not self.categories and not other.categories:
            return self
        inputs = {}
        for column, (name, given) in zip(sites.T, self.inputs.items(), strict=True):
            model = other.inputs[name]
            order = np.append(column, model.grid()) if model.labels else column[:0]
            try:
                inputs[name] = given.numbered_as(model, np.unique(order, return_index=True)[1])
            except InputError as error:
                raise InputError(f"Input {name!r} of the space: {error}") from None
        return self.with_inputs(inputs)

    def __repr__(self) -> str:
        linear = f", linear={list(self.linear)!r}" if self.linear else ""
        return f"Space({self.inputs!r}{linear})"

    def _by_column(self, X: Array, method: Callable[[Input, Array], Array]) -> Array:
        X = np.asarray(X, float)
        mapped = np.empty(np.broadcast_shapes(X.shape, self.low.shape))
        X = np.broadcast_to(X, mapped.shape)
        for position, given in enumerate(self.inputs.values()):
            mapped[..., position] = method(given, X[..., position])
        return mapped

    def _refuse(self, X: Array, find_fault: Callable[[Input, Array], str | None]) -> None:
        for position, (name, given) in enumerate(self.inputs.items()):
            if fault := find_fault(given, np.ravel(X[..., position])):
                raise InputError(f"Input {name!r} {fault}")

    def _checked_candidates(self, candidates: Any) -> Array:
        rows = self.points(candidates, "candidates")
        if not len(rows):
            raise InputError("candidates is empty; give at least one site, or leave it out.")
        outside = np.argwhere(self.snap(rows) != rows)
        if len(outside):
            row, column = outside[0]
            name = self.names[column]
            raise InputError(
                f"Candidate {row} has {name} = {rows[row, column]:g}, which {self.inputs[name]} "
                "does not allow. Widen that input or drop the candidate."
            )
        return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]


def readers_of(categories: Mapping[str, Input], names: Names) -> Readers:
    """What numbers the labels in those of these columns that are categorical."""
    if not categories:
        return {}
    return {at: categories[name].numbered for at, name in enumerate(names) if name in categories}


def _as_input(name: str, given: Any) -> Input:
    try:
        made = input_from_shorthand(given)
    except InputError as error:
        raise InputError(f"Input {name!r}: {error}") from None
    if made is None:
        raise InputError(
            f"Input {name!r} must be (low, high), Real, Integer, Fixed, Categorical, a list of "
            f"text labels or a number, not {given!r}."
        )
    return made

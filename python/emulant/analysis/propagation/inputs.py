"""The uncertain inputs: independent distributions, the rows of a user's sample, or both."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant.analysis.columns import as_numbers, columns_of, known_columns
from emulant.analysis.distributions import Marginals
from emulant.data.arrays import Array
from emulant.data.inputs import Input
from emulant.data.wording import listed
from emulant.errors import InputError
from emulant.model import Model, predictor_of


class UncertainInputs:
    """A row of scores has one for each distribution, one that picks a row, and one for noise."""

    def __init__(self, model: Model, given: Any) -> None:
        space = model.space
        independent, sampled = _sorted_by_kind(given, model)
        self.marginals = Marginals(space, independent, "inputs")
        self.columns = [space.names.index(name) for name in sampled]
        self.rows = np.column_stack(list(sampled.values())) if sampled else np.zeros((1, 0))
        self.varying = np.setdiff1d(self.marginals.varying, self.columns)
        space.require_untied("Propagation, unless it is given a sample,", self.varying)
        self.size = len(self.varying) + 2
        self.unstated = [
            space.names[at] for at in self.varying if space.names[at] not in independent
        ]
        """The inputs that are taken to be uniform because nothing was said of them."""
        self._model = model
        self._sorted: dict[int, Array] = {}

    def at(self, Z: Array, output: int) -> Array:
        """Numbered rows. A sample is ordered by an output, so near scores give like results."""
        from scipy import special

        X = self.marginals.at_scores(Z, self.varying)
        if self.columns:
            picked = (special.ndtr(Z[:, len(self.varying)]) * len(self.rows)).astype(np.intp)
            X[:, self.columns] = self._sorted_by(output)[np.minimum(picked, len(self.rows) - 1)]
        return X

    def with_rows(self, Z: Array) -> Array:
        """Numbered rows that take those of the sample in turn."""
        X = self.marginals.at_scores(Z, self.varying)
        X[:, self.columns] = self.rows[np.arange(len(Z)) % len(self.rows)]
        return X

    def _sorted_by(self, output: int) -> Array:
        if output not in self._sorted:
            blocks = np.array_split(
                self.rows, 1 + len(self.rows) * len(self._model.output_names) // 10**6
            )
            means = []
            for block in blocks:
                X = self.marginals.at_scores(np.zeros((len(block), self.size)), self.varying)
                X[:, self.columns] = block
                means.append(predictor_of(self._model).rough_mean(X).reshape(len(X), -1)[:, output])
            self._sorted = {output: self.rows[np.argsort(np.concatenate(means), kind="stable")]}
        return self._sorted[output]


def _sorted_by_kind(given: Any, model: Model) -> tuple[dict[str, Any], dict[str, Array]]:
    """The inputs that have distributions, and the numbered columns of a sample."""
    space, is_mapping = model.space, isinstance(given, Mapping)
    given = given.columns if isinstance(getattr(given, "columns", None), Mapping) else given
    columns = {} if given is None else columns_of(given)
    if columns is None:
        if not isinstance(given, list | tuple | np.ndarray):
            raise InputError(
                "inputs is a dict of distributions by name, a table of sampled inputs, or a "
                f"posterior, not {given!r:.60}."
            )
        columns = dict(
            zip(space.names, space.labelled(space.points(given, "inputs")).T, strict=True)
        )
    named = known_columns(columns, space.names, "inputs", strict=is_mapping)
    if columns and not named:
        raise InputError(f"The sample names no input. The model has {listed(space.names)}.")
    is_column = {x: not is_mapping or _is_column(named[x], space.inputs[x]) for x in named}
    lengths = {name: len(named[name]) for name in named if is_column[name]}
    for name in named.keys() & space.categories.keys():  # a list of labels beside a sample
        is_column[name] |= isinstance(named[name], list) and len(named[name]) in lengths.values()
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        sizes = [f"{name} has {length}" for name, length in lengths.items()]
        raise InputError(f"The sample's columns need equal numbers of rows, but {listed(sizes)}.")
    sampled = {x: _numbered(named[x], space.inputs[x], x) for x in named if is_column[x]}
    return {name: each for name, each in named.items() if name not in sampled}, sampled


def _is_column(given: Any, kind: Input) -> bool:
    """Two plain numbers are a range, and a plain list of labels is a choice among them."""
    if isinstance(given, list | tuple):
        return not kind.labels and len(given) != 2
    return not isinstance(given, Mapping) and hasattr(given, "__array__") and np.ndim(given) == 1


def _numbered(column: Any, kind: Input, name: str) -> Array:
    what = f"The sample's column {name!r}"
    if kind.labels:
        return kind.numbered(list(column), what)
    values = as_numbers(column, what)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{what} is missing in row {row}. Fill it in, or drop the row.")
    if fault := kind.fault_in_points(values):
        raise InputError(f"{what} {fault}")
    return values

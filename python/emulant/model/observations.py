"""The observed runs: what users pass as X and y, checked and matched to names."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names, as_matrix, as_points
from emulant.data.frames import sites_and_categories, sites_in
from emulant.data.runs import Runs, Summary
from emulant.data.space import Input, Space, default_names, readers_of
from emulant.data.wording import counted
from emulant.errors import InputError
from emulant.noise import LEAST_VARIANCE

_LARGEST = 1e140  # squares of anything larger, or of its reciprocal, overflow
_KEPT_VALUES = 500_000  # single runs are kept up to this many numbers


@dataclass(frozen=True)
class Labels:
    """What the user said of the columns."""

    inputs: Names
    outputs: Names
    inputs_are_named: bool
    outputs_are_named: bool
    is_flat: bool
    """Whether y was one-dimensional, so that results are too."""
    space: Space | None
    categories: Mapping[str, Input] = dataclasses.field(default_factory=dict)
    """The categorical inputs, whether the space declared them or the data showed them."""
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The units of the outputs that have one, by name."""

    def box(self, sites: Array) -> Space:
        """The user's space, or else the box around these sites."""
        return self.space or Space.around(sites, self.inputs, self.categories)


def first_runs(
    X: Any,
    y: Any,
    space: Any,
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None,
) -> tuple[Runs, Labels]:
    """The runs of a new fit, not yet merged, and the names that came with them."""
    sites, outputs = _unpacked(X, y)
    space = None if space is None else Space.of(space)
    named = space.names if space and space.is_named and input_names is None else None
    categories: dict[int, Input] = {}
    if space is None:
        matrix, found, categories = sites_and_categories(sites, may_drop=input_names is None)
    else:
        matrix, found = sites_in(sites, space, None if input_names is None else _texts(input_names))
    values, found_outputs = as_matrix(outputs, "y")
    if not matrix.size or not values.size:
        raise InputError("There are no runs to fit: X and y need at least one row and one column.")
    inputs = _names(input_names, found or named, matrix.shape[1], "input", "x")
    if space is not None:
        space = space.aligned(inputs)
    single = ("y",) if values.shape[1] == 1 else None
    labels = Labels(
        inputs,
        _names(output_names, found_outputs or single, values.shape[1], "output", "y"),
        inputs_are_named=bool(input_names is not None or found or named),
        outputs_are_named=bool(output_names is not None or found_outputs),
        is_flat=values.shape[1] == 1,
        space=space,
        categories=space.categories if space else {inputs[i]: x for i, x in categories.items()},
    )
    return _runs(matrix, values, X, labels), labels


def more_runs(X: Any, y: Any, labels: Labels) -> Runs:
    """Runs for an existing model, with columns matched to its own."""
    sites, outputs = _unpacked(X, y)
    return _runs(points(sites, labels), responses(outputs, labels), X, labels)


def points(X: Any, labels: Labels, what: str = "X") -> Array:
    """Rows of inputs. Named columns are matched by name, if the model's came with names."""
    readers = readers_of(labels.categories, labels.inputs)
    return as_points(X, what, labels.inputs, by_name=labels.inputs_are_named, readers=readers)


def responses(y: Any, labels: Labels) -> Array:
    """Rows of outputs. A lone column may have any name."""
    is_lone = len(labels.outputs) == 1 and getattr(y, "shape", (0, 0))[1:] in ((), (1,))
    return as_points(y, "y", labels.outputs, by_name=labels.outputs_are_named and not is_lone)


def require_equal_rows(X: Array, y: Array) -> None:
    """Refuse inputs and outputs of different lengths."""
    if len(X) != len(y):
        raise InputError(
            f"X has {len(X)} rows but y has {len(y)}; give one row of each for every run. "
            f"Their shapes are {X.shape} and {y.shape}."
        )


def with_variances(runs: Runs, variances: Array | None) -> Runs:
    """Unmerged runs, weighted by their known variances."""
    if variances is None:
        return runs
    floor = LEAST_VARIANCE * (float(np.var(runs.means)) or float(np.max(variances)) or 1.0)
    variances = np.maximum(variances, floor)
    logs = -runs.counts * np.log(variances)
    return dataclasses.replace(runs, precisions=runs.counts / variances, log_precisions=logs)


def kept_rows(runs: Runs, always: bool = False) -> Array | None:
    """Each unmerged run as a row of inputs and outputs. A summary or a vast table has none."""
    is_large = runs.sites.size + runs.means.size > _KEPT_VALUES
    if (is_large and not always) or np.any(runs.counts > 1):
        return None
    return np.hstack([runs.sites, runs.means])


def _unpacked(X: Any, y: Any) -> tuple[Any, Any]:
    if isinstance(X, Summary) == (y is None):
        return (X.sites, X.means) if y is None else (X, y)
    raise InputError("Give inputs X and outputs y, or else a Summary alone.")


def _runs(sites: Array, values: Array, given: Any, labels: Labels) -> Runs:
    require_equal_rows(sites, values)
    for matrix, names in ((sites, labels.inputs), (values, labels.outputs)):
        sizes = np.maximum(matrix.max(axis=0, initial=0), -matrix.min(axis=0, initial=0))
        is_extreme = (sizes > _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST) & (len(sites) > 1))
        for column in np.flatnonzero(is_extreme)[:1]:
            raise InputError(
                f"Column {names[column]!r} has values of size {sizes[column]:g}, whose squares "
                "double precision cannot hold. Rescale it, or drop the run if it marks a failure."
            )
    if labels.space is not None:
        labels.space.check_runs(sites)
    if isinstance(given, Summary):
        counts, squares = given.spread(values.shape)
        if np.any(squares > _LARGEST**2):
            raise InputError(
                "The variances are too large for double precision. Rescale the output."
            )
        return Runs(sites, counts, values, squares)
    return Runs.single(sites, values)


def _texts(given: Any) -> Names:
    return tuple(map(str, given if np.iterable(given) and not isinstance(given, str) else [given]))


def _names(given: Any, found: Names | None, count: int, what: str, stem: str) -> Names:
    names = found or default_names(stem, count) if given is None else _texts(given)
    if len(names) != count or len(set(names)) != count:
        raise InputError(
            f"The data have {counted(count, what + ' column')}, so as many distinct names are "
            f"needed, not {', '.join(names[:20])}."
        )
    return names

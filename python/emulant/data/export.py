"""Results as pandas or polars data frames. Neither library is imported until a frame is wanted."""

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant.data.arrays import Names
from emulant.errors import InputError, unknown_name

_LIBRARIES = ("pandas", "polars")


def data_frame(
    library: str | None,
    columns: Mapping[str, Any],
    labels: Mapping[str, Any] | None = None,
    index: Any = None,
) -> Any:
    """Make a frame of these columns in `library`, or else in the first that is installed.

    `labels` name the rows. They become the index in pandas, and the first columns in polars, which
    has no index. `index` is a pandas index of the user's, which only pandas can keep.
    """
    if library not in (None, *_LIBRARIES):
        raise unknown_name("library", library, _LIBRARIES)
    usable = [x for x in _LIBRARIES if library in (None, x) and importlib.util.find_spec(x)]
    if not usable:
        raise InputError(
            f"A data frame needs {library or 'pandas or polars'}, which is not installed. "
            f"Install it with: pip install {library or 'pandas'}"
        )
    module = importlib.import_module(usable[0])
    columns = {name: _typed(column) for name, column in columns.items()}
    labels = {name: _typed(column) for name, column in (labels or {}).items()}
    if usable[0] == "polars":
        return module.DataFrame(side_by_side(labels, columns), strict=False)
    if labels:
        index = module.MultiIndex.from_arrays(list(labels.values()), names=list(labels))
        index = index if len(labels) > 1 else index.get_level_values(0)
    return module.DataFrame(columns, index=index)


def side_by_side(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Join two sets of columns. One of the first gains an underscore if its name is taken."""
    found: dict[str, Any] = {}
    for name, column in first.items():
        unused = name
        while unused in second or (unused != name and (unused in first or unused in found)):
            unused += "_"
        found[unused] = column
    return found | dict(second)


def for_each_output(columns: Mapping[str, Any], outputs: Names) -> dict[str, Any]:
    """Split columns that have a last axis over several outputs, with names such as drag_mean."""
    if len(outputs) <= 1:
        return dict(columns)
    return {
        f"{output}_{name}": column[:, position]
        for position, output in enumerate(outputs)
        for name, column in columns.items()
    }


def index_of(X: Any, inputs: Names, rows: int) -> Any:
    """Return the pandas index of the points that a user gave, or None if they have none."""
    if isinstance(X, Mapping):
        indexes = [X[name].index for name in inputs if hasattr(X.get(name), "iloc")]
        is_shared = indexes and all(each.equals(indexes[0]) for each in indexes)
        return indexes[0] if is_shared else None
    if not hasattr(X, "iloc"):
        return None
    if X.ndim == 1 and (len(X) != rows or set(inputs) <= set(X.index)):  # one row of a frame
        return X.to_frame().columns if rows == 1 else None
    return X.index


def _typed(column: Any) -> Any:
    """Rows with labels in them are arrays of objects, whose types a frame would not look into."""
    is_objects = isinstance(column, np.ndarray) and column.dtype == object
    return column.tolist() if is_objects else list(column) if isinstance(column, tuple) else column

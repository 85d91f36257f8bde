"""Reading the inputs of a fit from Python, where columns of labels become categorical inputs."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulant.data import labels
from emulant.data.arrays import Array, Names, as_columns, as_matrix
from emulant.data.inputs import Categorical, Input
from emulant.data.labels import Label, as_label
from emulant.data.space import Space, default_names
from emulant.errors import EmulantWarning, InputError

_DECLARE = "declare it in a space as emulant.Categorical([...])"


@dataclass(frozen=True)
class NumberedSites:
    """Rows whose labels a reader of tables has numbered already, with the inputs that it found."""

    X: Array
    categories: dict[int, Input]


def sites_in(X: Any, space: Space, names: Names | None) -> tuple[Array, Names | None]:
    """The numbered rows of X and its columns' names. `names` are the user's, if any."""
    wanted = space.names if space.is_named and names is None else None
    in_order = names if names and space.is_named else space.names
    return as_matrix(X, "X", wanted, space.readers(in_order))


def sites_and_categories(X: Any, may_drop: bool) -> tuple[Array, Names | None, dict[int, Input]]:
    """As `sites_in` without a space, with the categorical input that was found at each position.

    If `may_drop`, a named column of identifiers or notes is left out with a warning.
    """
    if isinstance(X, NumberedSites):
        return X.X, None, X.categories
    if isinstance(X, np.ndarray) and X.dtype.kind in "iuf":
        return *as_matrix(X, "X"), {}
    columns, names = as_columns(X, "X")
    declared = _declared(X)
    numeric = [each for each in columns if each.dtype.kind in "iuf"]
    if len(numeric) == len(columns) and not declared:
        return *as_matrix(dict(zip(names, columns, strict=True)) if names else X, "X"), {}
    kept: dict[str, NDArray[Any]] = {}
    found: dict[int, Input] = {}
    for position, name in enumerate(names or default_names("x", len(columns))):
        column, where = columns[position], f"Column {repr(name) if names else position} of X"
        values = _labels(column, where, position in declared, None if names else position)
        if values is not None and position not in declared:
            why = labels.why_no_input(name, values, len(column)) or _names_sites(values, numeric)
            if why and not (may_drop and names and len(kept) + len(columns) - position > 1):
                raise InputError(f"{where} {why}, so it is no input. Drop it, or {_DECLARE}.")
            if why:
                message = f"{where} {why}, so it is left out. To make it an input, {_DECLARE}."
                warnings.warn(message, EmulantWarning, stacklevel=4)
                continue
        if values is not None:
            found[len(kept)] = _categorical(values, where, *declared.get(position, ([], False)))
        kept[name] = column
    readers = {position: each.numbered for position, each in found.items()}
    return *as_matrix(kept if names else X, "X", None, readers), found


def has_labels(X: Any, space: Any) -> bool:
    """Whether a fit of X would have a categorical input, if X can be fitted at all."""
    if space is not None:
        return bool(Space.of(space).categories)
    if isinstance(X, np.ndarray) and X.dtype.kind in "iufc":
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EmulantWarning)  # the fit itself gives them
            return bool(sites_and_categories(X, may_drop=True)[2])
    except InputError:
        return False


def _declared(X: Any) -> dict[int, tuple[list[Any], bool]]:
    """The levels that a column's type lists, and whether they are ordered, by position."""
    types = getattr(X, "dtypes", [getattr(X, "dtype", None)])
    if isinstance(X, Mapping):
        types = [getattr(column, "dtype", None) for column in X.values()]
    found = {}
    for position, each in enumerate(types if np.iterable(types) else [types]):
        if type(each).__name__ in ("CategoricalDtype", "Enum"):
            found[position] = (list(each.categories), bool(getattr(each, "ordered", False)))
    return found


def _labels(
    column: NDArray[Any], where: str, is_declared: bool, position: int | None
) -> list[Label] | None:
    """The cells that are not missing, or None for a column of anything but labels.

    A column without a name is known by its `position`.
    """
    if column.ndim != 1 or (column.dtype.kind not in "bOUT" and not is_declared):
        return None
    cells = [" ".join(x.splitlines()) if isinstance(x, str) else x for x in column.tolist()]
    values = [label for label in map(as_label, cells) if label is not None]
    if is_declared and not values:
        raise InputError(f"{where} has no labels of text or numbers. Convert it with astype(str).")
    if is_declared or (values and all(isinstance(value, bool) for value in values)):
        return values
    if not any(isinstance(value, str) for value in values):
        return None
    if labels.is_mostly_numbers(values):
        for row, value in enumerate(cells):
            if isinstance(value, str) and not _is_number(value):
                whole, cell = (where, "") if position is None else ("X", f", column {position}")
                raise InputError(
                    f"{whole} must hold numbers only, but row {row}{cell} is {value[:40]!r}. "
                    f"Correct that cell or, if the column holds labels, {_DECLARE}."
                )
        return None
    return values


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _names_sites(values: list[Label], numeric: list[NDArray[Any]]) -> str | None:
    if not numeric or any(each.shape != (len(values),) for each in numeric):
        return None
    sites = zip(*(each.tolist() for each in numeric), strict=True)
    return "only names the sites" if labels.names_sites(values, sites) else None


def _categorical(values: list[Label], where: str, listed: list[Any], ordered: bool) -> Input:
    seen = set(values)
    levels = [each for each in map(as_label, listed) if each in seen] or labels.in_order(seen)
    labels.warn_of_twins(where, [each for each in levels if each is not None])
    try:
        return Categorical(levels, ordered)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None

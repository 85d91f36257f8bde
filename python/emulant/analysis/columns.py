"""Users' tables as columns by name, and values that are given for each output."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.data.tables.table import folded
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError, unknown_name


def columns_of(table: Any) -> dict[str, Any] | None:
    """The columns of a dict, a data frame or a structured array; None for anything else."""
    if isinstance(table, Mapping) or (hasattr(table, "iloc") and table.ndim == 1):
        return {str(name): column for name, column in table.items()}
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    return None if names is None else {str(name): np.asarray(table[name]) for name in names}


def known_columns(
    columns: Mapping[str, Any], valid: Names, what: str, *, strict: bool
) -> dict[str, Any]:
    """The columns that have `valid` names, under those spellings.

    Unless `strict`, one that is not like any missing name is passed over with a warning: a table
    often has columns of its own, but a misspelt one must not be lost.
    """
    spellings = {folded(name): name for name in valid}
    names = {x: x if x in valid else spellings.get(folded(x)) for x in columns}
    missing = [folded(name) for name in valid if name not in names.values()]
    others = [name for name, spelling in names.items() if spelling is None]
    for name in others:
        if strict or difflib.get_close_matches(folded(name), missing, cutoff=0.75):
            raise unknown_name(f"column in {what}", name, valid[:60])
    if others and len(others) < len(names):
        message = f"The model knows nothing of {listed(others)} in {what}, so that is passed over."
        warnings.warn(message, EmulantWarning, stacklevel=4)
    return {spelling: columns[name] for name, spelling in names.items() if spelling is not None}


def as_numbers(given: Any, what: str) -> Array:
    """A number or a column of them, with NaN where one is missing."""
    try:
        cells = np.atleast_1d(np.asarray(given, object))
        is_missing = [x is None or type(x).__name__ == "NAType" for x in cells.ravel()]
        numbers = np.where(np.reshape(is_missing, cells.shape), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold numbers, not {given!r:.60}.") from None
    if numbers.ndim > 1 or np.isinf(numbers).any():
        raise InputError(f"{what} must be one column of finite numbers.")
    return numbers


def by_output(given: Any, outputs: Sequence[str], valid: Names, what: str) -> dict[str, Any]:
    """An option for each of `outputs`, from a dict by name, a list in order, or one for all."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in valid:
                raise unknown_name(f"output in {what}", name, valid[:60])
        return {name: given.get(name) for name in outputs}
    if len(outputs) > 1 and np.ndim(given) == 1:
        if len(given) != len(outputs):
            raise InputError(
                f"{what} has {len(given)} values for the {len(outputs)} outputs {listed(outputs)}. "
                "Give one for all, or a dict by output."
            )
        return dict(zip(outputs, given, strict=True))
    return dict.fromkeys(outputs, given)

"""Turning whole columns into numbers, under a decimal mark that the file itself proves.

A column is kept as one string with a cell on each line: a fifth of the memory of a list of cells,
and one search covers all of it.
"""

import contextlib
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulant.data.arrays import Array
from emulant.data.tables.cells import is_missing, to_ascii, to_number

_EITHER_WAY = r"[-+]?[1-9]\d?\d?[{mark}]\d\d\d$"
_DOUBTFUL = re.compile("^" + _EITHER_WAY.format(mark=".,"), re.MULTILINE)
# Cells that are numbers under one decimal mark only.
_PROOF = {
    mark: re.compile(
        rf"^(?!{_EITHER_WAY.format(mark=mark)})[-+]?"
        rf"(?:[\d '{group}]*[{mark}]\d+(?:[eEdD][-+]?\d+)?|\d{{1,3}}(?:[{group}]\d\d\d){{2,}})$",
        re.MULTILINE,
    )
    for mark, group in (".,", ",.")
}


class DecimalMarks:
    """Finds the decimal mark of each column of one table."""

    def __init__(self, columns: Sequence[str], commas_likely: bool) -> None:
        self._columns = columns
        self._commas_likely = commas_likely
        self._has_commas = any("," in to_ascii(column) for column in columns)
        self._proven_anywhere: set[str] | None = None

    def of(self, column: str) -> str | re.Match[str]:
        """The column's decimal mark or, if it is in doubt, the first cell that depends on it."""
        column = to_ascii(column)
        if not (self._commas_likely or self._has_commas):
            return "."
        doubtful = _DOUBTFUL.search(column)
        if not doubtful and "," not in column:
            return "."
        own = _proven(column)
        if own:
            return min(own, key=own.__getitem__)  # cells with the other mark are then refused
        if not doubtful:
            return "."
        if self._proven_anywhere is None:
            self._proven_anywhere = {m for each in self._columns for m in _proven(to_ascii(each))}
        assumed = self._proven_anywhere or (set() if self._commas_likely else {"."})
        # Only a column's own cells or the user may make a mark a separator of thousands.
        used = {cell[-4] for cell in _DOUBTFUL.findall(column)}
        return used.pop() if used == assumed and len(used) == 1 else doubtful


def _proven(column: str) -> dict[str, int]:
    """The marks that some cell proves, each with the place of the first such cell."""
    if "," not in column and "." not in column:
        return {}
    found = {mark: proof.search(column) for mark, proof in _PROOF.items()}
    return {mark: match.start() for mark, match in found.items() if match}


def parse_column(
    column: str, decimal: str, missing: Sequence[str]
) -> tuple[Array, NDArray[np.bool_]]:
    """A column's values, NaN where it has none, and which of its cells are text."""
    values = _parse_plain(column, decimal)
    if values is None:
        cells = column.split("\n")
        spellings = {spelling.strip().casefold() for spelling in missing}
        parsed = {
            cell: np.nan
            if is_missing(cell) or cell.casefold() in spellings
            else to_number(cell, decimal)
            for cell in set(cells)
        }
        is_text = np.array([parsed[cell] is None for cell in cells])
        values = np.array([parsed[cell] for cell in cells], dtype=np.float64)
    else:
        is_text = np.zeros(len(values), bool)
    for spelling in missing:
        code = to_number(spelling, decimal)
        values[values == (to_number(spelling, ".") if code is None else code)] = np.nan
    return values, is_text


def _parse_plain(column: str, decimal: str) -> Array | None:
    """The quick way, for a column that holds nothing but ordinary numbers."""
    if decimal == ",":
        if "." in column:
            return None
        column = column.replace(",", ".")
    if column.isascii() and "_" not in column:  # Python alone reads 1_0 as ten
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, column.split("\n")), np.float64)
    return None

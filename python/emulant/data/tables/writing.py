"""Writing CSV that a spreadsheet opens as values, never as formulas."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

_FORMULA = re.compile(r"\s*'*[-=+@]|[\t\r]")
# Beside CSV's own needs: other readers' delimiters, and what would begin a comment.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#%!/`]|\s$| # ')


def format_csv(names: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Write a table as CSV that a spreadsheet opens as values, and never as formulas.

    Args:
        names: The names of the columns.
        rows: The cells of each row. Numbers keep every digit, and None and NaN are left empty.

    Returns:
        The text, with a header.

    Examples:
        >>> from emulant.data.tables import format_csv
        >>> print(format_csv(["rate", "wait"], [[0.5, 12]]), end="")
        rate,wait
        0.5,12
    """
    return format_rows([names]) + format_rows(rows)


def format_rows(rows: Iterable[Iterable[object]]) -> str:
    """Further rows for `format_csv`."""
    return "".join(",".join(map(_format_cell, row)) + "\n" for row in rows)


def _format_cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value).replace("\0", "")
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

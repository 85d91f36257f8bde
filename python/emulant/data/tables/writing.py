"""Writing CSV that a spreadsheet opens as values, never as formulas."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

_FORMULA = re.compile(r"\s*'*[-=+@]|[\t\r]")
# Beside CSV's own needs: other readers' delimiters, and what would begin a comment.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#%!/`]|\s$| # ')


def format_csv(names: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A header and rows. Numbers keep every digit; None and NaN are left empty."""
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

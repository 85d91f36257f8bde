"""Columns of labels in a table: finding their levels, and matching cells to known levels."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from emulant.data import labels
from emulant.data.arrays import Array
from emulant.data.inputs import Input
from emulant.data.labels import Label, label_text
from emulant.data.tables.cells import as_written, is_missing, is_text, to_number

_NOT_IN_A_NUMBER = re.compile(r"[^0-9\n.,eE+-]")


def _is_absent(cell: str, missing: Sequence[str]) -> bool:
    is_named = any(cell.casefold() == each.strip().casefold() for each in missing)
    return is_named or is_missing(cell)


def present_cells(column: str, missing: Sequence[str]) -> list[str]:
    """The cells that hold a label. "none" is one, and so is "-" in a column that has "+"."""
    cells = column.split("\n")
    distinct, named = set(cells), {each.strip().casefold() for each in missing}
    words = ({"none"} | ({"-"} if "+" in distinct else set())) - named
    kept = {
        x: as_written(x) for x in distinct if x.casefold() in words or not _is_absent(x, missing)
    }
    return [kept[cell] for cell in cells if cell in kept]


def text_cells(column: str, missing: Sequence[str]) -> list[str] | None:
    """The `present_cells` of a column of text, or None for one that was meant to hold numbers."""
    if not _NOT_IN_A_NUMBER.search(column) and re.search(r"\d", column[:100]):
        return None
    cells = present_cells(column, missing)
    texts = [cell for cell in cells if not is_missing(cell)]
    if not any(map(is_text, set(texts))) or labels.is_mostly_numbers(texts):
        return None
    return cells


def typed_labels(texts: Sequence[str]) -> list[Label]:
    """Labels as numbers if every one is then written just as it was, and otherwise as text."""
    numbers: list[Label] = []
    for text in texts:
        is_whole = re.fullmatch(r"-?[0-9]{1,15}", text)
        number = int(text) if is_whole else to_number(text, ".")
        if number is None or labels.as_label(number) is None or str(number) != text:
            return list(texts)
        numbers.append(number)
    return numbers if len(set(numbers)) == len(set(texts)) else list(texts)


def level_of(cell: str, category: Input) -> int | None:
    """The number of the level that a cell stands for, or None.

    A spreadsheet drops spaces, respells numbers and writes booleans in capitals, so those match.
    """
    texts, written = [label_text(each) for each in category.labels], as_written(cell)
    for spelling in (cell, written):
        if spelling in texts:
            return texts.index(spelling)
    alike = [at for at, text in enumerate(texts) if _plain(text) == _plain(written)]
    return alike[0] if len(alike) == 1 else None


def _plain(text: str) -> str | float:
    text = " ".join(unicodedata.normalize("NFC", text).split())
    if text.casefold() in ("true", "false"):
        return text.casefold()
    number = to_number(text, ".")
    return text if number is None else number


def parse_levels(column: str, category: Input, missing: Sequence[str]) -> tuple[Array, int | None]:
    """Each cell's level, NaN where it is missing, and the first row that holds any other text."""
    cells, found = column.split("\n"), {}
    for cell in dict.fromkeys(cells):
        level = level_of(cell, category)
        if level is None and not _is_absent(cell, missing):
            return np.zeros(0), cells.index(cell)
        found[cell] = np.nan if level is None else level
    return np.array([found[cell] for cell in cells], float), None

"""What one cell holds: a number in any of its spellings, a missing value, or text."""

import functools
import re
from collections.abc import Sequence

# A workbook's numbers are exact: this prefix keeps them out of all doubt about decimal marks.
EXACT = "="
SPREADSHEET_ERROR = r"#(?:N/?A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|NV|WERT!|ZAHL!|SPILL!|##+)"

_MISSING = re.compile(
    rf"|[-+]?nan(?:\(\w*\))?|na|n/a|n\.a\.|<na>|null|none|missing|[-–—.?]|--|{SPREADSHEET_ERROR}",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_TO_ASCII = str.maketrans(
    {
        **{chr(0xFEE0 + ord(plain)): plain for plain in "0123456789+-.,eE"},
        **dict.fromkeys("−–", "-"),
        **dict.fromkeys("\xa0\u2009\u202f", " "),
        "’": "'",
        **dict.fromkeys("\u200b\u200e\u200f"),
    }
)
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d+(?:[{mark}]\d{fraction})?|[{mark}]\d+){_EXPONENT}"
        rf"|[-+]?[1-9]\d?\d?([ '{group}])\d\d\d(?:\1\d\d\d)*(?:[{mark}]\d+)?",
        re.ASCII,
    )
    for mark, group, fraction in ((".", ",", "*"), (",", ".", "+"))
}
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d{3,})([-+][1-3]\d\d)", re.ASCII)
_EXACT = re.compile(rf"{EXACT}-?\d+(?:\.\d+)?(?:e[-+]\d+)?", re.ASCII)


def to_ascii(text: str) -> str:
    """`text` with typographic signs, spaces and full-width digits made plain."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell under this decimal mark, or None if it is no number."""
    cell = to_ascii(cell)
    if _FORMS[decimal].fullmatch(cell):
        digits = re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", cell)
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    if _EXACT.fullmatch(cell):
        return float(cell.removeprefix(EXACT))
    if _INFINITE.fullmatch(cell):
        return float("inf")
    bare = _BARE_EXPONENT.fullmatch(cell)
    return float(f"{bare[1]}e{bare[2]}") if bare else None


@functools.lru_cache(maxsize=4096)
def is_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if _FORMS["."].fullmatch(cell):
        return True
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual spellings of no value."""
    return _MISSING.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return not is_missing(cell) and not is_numeric(cell)


def whole_numbers(cells: Sequence[str]) -> list[int] | None:
    """The cells as integers, if all of them are written so."""
    if all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells):
        return [int(cell) for cell in cells]
    return None


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..."""
    first = 0 if cells and cells[0] == "0" else 1
    return all(cell == str(number) for number, cell in enumerate(cells, first))


def as_written(cell: str) -> str:
    """A cell's text, without the marks that protect it in a file."""
    if _EXACT.fullmatch(cell) or re.match(r"'+[-=+@]", cell):
        return cell[1:]
    return cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell

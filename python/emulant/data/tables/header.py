"""Telling titles, the header and units from the data, in the first rows of a table."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from emulant.data.tables.cells import is_numeric, is_text, whole_numbers
from emulant.data.tables.options import WHITESPACE, TableOptions
from emulant.data.tables.rows import Row
from emulant.errors import InputError

_PROFILE_CELLS = 20_000
_UNIT = re.compile(r"|-|\[.*\]|\(.*\)")


class EmptyTableError(InputError):
    """A table with at most a header."""


@dataclass(frozen=True)
class Head:
    """The top of a table, understood."""

    titles: list[Row]
    header: Row | None
    units: Row | None
    data: list[Row]
    width: int
    """How many cells a row of data usually has."""
    numeric: list[int]
    """The columns that mostly hold numbers."""


def read_head(
    sample: Sequence[Row], source: str, delimiter: str, options: TableOptions, has_numbers: bool
) -> Head:
    """Sort the first rows. A row that could be data is never passed over as a title."""
    rows = [row for row in sample if not row.is_comment]
    if rows and not has_numbers and not any(is_numeric(x) for row in rows for x in row.cells):
        # Nothing tells a title or a header from labels, so the first row is the header.
        first = int(options.header is not False)
        return Head([], rows[0] if first else None, None, rows[first:], len(rows[-1].cells), [])
    width, numeric = _profile(rows, source)
    start = next((at for at, row in enumerate(rows) if _is_data(row, numeric)), len(rows) - 1)
    if options.header is None and not options.units_row:
        header = _find_header(sample, rows, start, width, numeric, source)
    else:
        header = None if options.header is False else rows[0]
        if options.header is None and start >= 2:
            header = rows[start - 2]
    if header is None:
        above = rows[: 0 if options.header is False else start]
        titles = list(itertools.takewhile(lambda row: _is_title(row, numeric), above))
        return Head(titles, None, None, rows[len(titles) :], width, numeric)
    titles = [row for row in rows if row.line < header.line]
    data = [row for row in rows if row.line > header.line]
    units = None
    if data and (options.units_row or (options.units_row is None and _is_units(data[0]))):
        units, data = data[0], data[1:]
        if _is_data(units, numeric):
            raise InputError(f"{source}, line {units.line} holds data; leave out --units-row.")
    if delimiter == WHITESPACE and len(header.cells) != width:
        aligned = re.split(r"\s\s+|\t", header.text.strip())  # names with spaces in them
        header = header._replace(cells=aligned) if len(aligned) == width else header
    return Head(titles, header, units, data, width, numeric)


def _profile(rows: Sequence[Row], source: str) -> tuple[int, list[int]]:
    """The usual width and the numeric columns, judged on later rows, which are past any title."""
    bearing = [row.cells for row in rows if any(map(is_numeric, row.cells))]
    if len(rows) < 2 and not bearing:
        state = "has a header but no rows of data" if rows else "is empty"
        raise EmptyTableError(f"{source} {state}. Give a table with one run on each row.")
    if not bearing:
        raise InputError(
            f"{source} has no numbers in its first {len(rows)} rows; line {rows[1].line} reads "
            f"{str(rows[1].cells)[:80]}. Check --delimiter, or pass over a long title with --skip."
        )
    later = bearing[(len(bearing) - 1) // 2 :]
    width = Counter(map(len, reversed(later))).most_common(1)[0][0]
    columns = itertools.zip_longest(*later[: 3 + _PROFILE_CELLS // width], fillvalue="")
    numeric = [
        position
        for position, cells in enumerate(columns)
        if sum(map(is_numeric, cells)) >= max(sum(map(is_text, cells)), 1)
    ]
    return width, numeric


def _at(row: Row, columns: Sequence[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    cells = _at(row, numeric)
    return not any(map(is_text, cells)) and sum(map(is_numeric, cells)) > len(cells) / 2


def _is_title(row: Row, numeric: Sequence[int]) -> bool:
    return not any(map(is_numeric, _at(row, numeric))) and any(map(is_text, row.cells))


def _is_units(row: Row) -> bool:
    return all(map(_UNIT.fullmatch, row.cells))


def _could_name(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row has names where the data has numbers; `x,1,2,3` numbers its replicates."""
    if _is_units(row) or not any(map(is_text, _at(row, numeric) + row.cells[:1])):
        return False
    numbers = [cell for cell in row.cells if is_numeric(cell)]
    whole = whole_numbers(numbers) or []
    consecutive = len(whole) > 1 and whole == list(range(whole[0], whole[0] + len(whole)))
    return not numbers or (consecutive and whole[0] <= 1)


def _find_header(
    sample: Sequence[Row],
    rows: Sequence[Row],
    start: int,
    width: int,
    numeric: Sequence[int],
    source: str,
) -> Row | None:
    above = [row for row in rows[:start] if _could_name(row, numeric)]
    needed = [column for column in numeric if column > 0] or [0]
    complete = [row for row in above if all(_at(row, needed))]
    if complete:
        # A spoilt first run, such as "failed,1,2", must not displace a header of pure names.
        return next((r for r in complete[::-1] if not any(map(is_numeric, r.cells))), complete[-1])
    first = rows[start]
    if _is_numbered_header(first, source):
        return first
    comments = [row for row in sample if row.is_comment and row.line < first.line]
    for row in reversed(comments):  # as NumPy and gnuplot write their headers
        if _could_name(row, numeric) and len(row.cells) == width and all(_at(row, needed)):
            return row
    partial = [r for r in above if sum(map(bool, r.cells)) > 1 or len(r.cells) == width - 1]
    return partial[-1] if partial else None


def _is_numbered_header(row: Row, source: str) -> bool:
    """pandas calls unnamed columns 0, 1, 2, ..."""
    numbers = [str(number) for number in range(len(row.cells))]
    if len(numbers) > 1 and row.cells == numbers:
        raise InputError(
            f"{source}, line {row.line}: {', '.join(numbers[:5])} may be a run, or the column "
            "numbers that pandas writes. Say which with --no-header or --header."
        )
    return row.cells == ["", *numbers[:-1]]

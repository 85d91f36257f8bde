"""Splitting delimited text into rows of cells, and finding the delimiter."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulant.data.tables.cells import SPREADSHEET_ERROR, counts_rows, is_numeric, is_text
from emulant.data.tables.options import WHITESPACE
from emulant.errors import InputError

SAMPLE_ROWS = 300
ONE_COLUMN = "\0"  # a delimiter that no text holds

COMMENT = re.compile(rf" *(?:(?!{SPREADSHEET_ERROR}(?:[,;|\t]| *$| +[-\d.]))#+|%|//|!|```)")
_RULE = re.compile(r"(?=.*(?:---|===))[-=+|: ]+$")
_REMARK = re.compile(r"(?<=\d) +# .*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


class Row(NamedTuple):
    """One record of a file."""

    line: int
    cells: list[str]
    is_comment: bool = False
    text: str = ""


class QuoteError(InputError):
    """A quotation mark that would swallow other rows."""


def split_text(
    text: str, source: str, delimiter: str | None, skip: int
) -> tuple[Iterator[Row], str]:
    """The rows of `text` that are not blank, and their delimiter."""
    lines = text.split("\n")
    declared = _DECLARED.fullmatch(lines[0])  # Excel's way to name the delimiter
    if declared:
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    if delimiter is None or delimiter == '"':
        delimiter = _find_delimiter(lines, source, skip)
    return _rows(lines, source, delimiter, skip), delimiter


def _rows(lines: Sequence[str], source: str, delimiter: str, skip: int) -> Iterator[Row]:
    position = skip
    while position < len(lines):
        line = lines[position]
        position += 1
        number, comment = position, None
        if not line[:1].isdigit():
            if _RULE.match(line):
                continue
            comment = COMMENT.match(line)
        if comment:
            # A header may hide in a comment, and "% solids" is a fair name for a column.
            if "#" in comment[0] or delimiter == WHITESPACE:
                line = line[comment.end() :]
        elif "#" in line and '"' not in line:
            line = _REMARK.sub("", line)
        if '"' not in line:
            cells = line.split(None if delimiter == WHITESPACE else delimiter)
        elif delimiter == WHITESPACE:
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
        else:
            further = range(position, position if comment else len(lines))
            cells, extra = _quoted_cells(line, lines, further, delimiter, source)
            position += extra
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(number, cells, comment is not None, line)


def _quoted_cells(
    line: str, lines: Sequence[str], further: range, delimiter: str, source: str
) -> tuple[list[str], int]:
    """The cells of a record with quotes, and how many of the `further` lines it runs over."""
    record = itertools.chain([line], (" " + lines[position] for position in further))
    reader = csv.reader(record, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    extra = reader.line_num - 1
    swallowed = (lines[position].split(delimiter) for position in further[:extra])
    numbers = sum(is_numeric(cell.strip()) for cell in cells)
    if not cells or any(
        len(parts) >= len(cells) and sum(is_numeric(p.strip()) for p in parts) >= max(numbers, 1)
        for parts in swallowed
    ):
        raise QuoteError(
            f"{source}, line {further.start}: a quotation mark is not closed before the next row. "
            "Close it or remove it."
        )
    return cells, extra


def _find_delimiter(lines: Sequence[str], source: str, skip: int) -> str:
    samples = {mark: _sample(lines, source, mark, skip) for mark in "\t;|," + WHITESPACE}
    data = {mark: _later_numeric(rows) for mark, rows in samples.items()}
    splitting = [mark for mark in "\t;|," if _splits(data[mark])]
    if not splitting:
        if _splits(data[WHITESPACE]):
            return WHITESPACE
        if data[WHITESPACE]:
            return ONE_COLUMN
        return max("\t;|,", key=lambda mark: sum(len(row.cells) for row in samples[mark]))
    best = max(splitting, key=lambda mark: _merit(samples[mark], data[mark]))
    if not _is_clean(data[best]) and _is_clean(data[WHITESPACE]) and _splits(data[WHITESPACE]):
        return WHITESPACE
    if best == "," and _is_one_column(samples[best], source):
        return ONE_COLUMN
    return best


def _sample(lines: Sequence[str], source: str, delimiter: str, skip: int) -> list[Row]:
    sample: list[Row] = []
    try:
        rows = (row for row in _rows(lines, source, delimiter, skip) if not row.is_comment)
        for row in itertools.islice(rows, SAMPLE_ROWS):
            sample.append(row)
    except QuoteError:
        pass  # it is reported when the file is read, if this delimiter is the right one
    return sample


def _later_numeric(rows: Sequence[Row]) -> list[Row]:
    """The later half of the rows that hold numbers: past any titles and notes."""
    numeric = [row for row in rows if any(map(is_numeric, row.cells))]
    return numeric[len(numeric) // 2 :]


def _splits(data: Sequence[Row]) -> bool:
    return sum(len(row.cells) > 1 for row in data) > len(data) / 2


def _is_clean(data: Sequence[Row]) -> bool:
    rectangular = len({len(row.cells) for row in data}) == 1
    return rectangular and not any(is_text(cell) for row in data for cell in row.cells)


def _merit(sample: Sequence[Row], data: Sequence[Row]) -> tuple[bool, int]:
    """Whether there is a header as wide as the data, then how many numbers come out."""
    width = len(data[0].cells)
    headed = any(len(r.cells) == width and not any(map(is_numeric, r.cells)) for r in sample)
    return headed, sum(is_numeric(cell) for row in sample for cell in row.cells)


def _is_one_column(sample: Sequence[Row], source: str) -> bool:
    """Whether the commas are decimal marks, in the only column that the header names."""
    first = next(at for at, row in enumerate(sample) if any(map(is_numeric, row.cells)))
    data = sample[first:]
    if first == 0 or len(sample[first - 1].cells) > 1:
        return False
    if any(is_text(row.text.strip()) for row in data):
        return False
    if counts_rows([row.cells[0] for row in data]) and all(len(row.cells) == 2 for row in data):
        raise InputError(
            f"{source}, line {data[0].line}: {data[0].text!r} may be one number or two. "
            "Give --delimiter semicolon for one, or --delimiter comma for two."
        )
    return True

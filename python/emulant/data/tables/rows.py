"""Splitting delimited text into rows of cells, and finding the delimiter."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulant.data.tables.cells import SPREADSHEET_ERROR, counts_rows, is_numeric, is_text
from emulant.data.tables.options import WHITESPACE, TableOptions
from emulant.errors import InputError

SAMPLE_ROWS = 300
ONE_COLUMN = "\0"  # a delimiter that no text holds

_STRETCH = 1000
_PLAIN = b"0123456789+-.,eEdD"
_TRIAL_CELLS = 60
COMMENT = re.compile(rf" *(?:(?!{SPREADSHEET_ERROR}(?:[,;|\t]| *$| +[-\d.]))#+|%|//|!|```)")
_RULE = re.compile(r"(?=.*(?:---|===))[-=+|: ]+$")
_REMARK = re.compile(r"(?<=\d) +# .*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


class Row(NamedTuple):
    """One record of a file, or a stretch of plain lines with a whole column in each cell."""

    line: int
    cells: list[str]
    is_comment: bool = False
    text: str = ""
    height: int = 1


def split_text(text: str, source: str, options: TableOptions) -> tuple[Iterator[Row], str]:
    """The rows of `text` that are not blank, and their delimiter."""
    lines, delimiter, skip = text.split("\n"), options.delimiter, options.skip
    declared = _DECLARED.fullmatch(lines[0])  # Excel's way to name the delimiter
    if declared:
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    if delimiter is None or delimiter == '"':
        delimiter = _find_delimiter(lines, source, skip)
    # The last lines stay single rows, for the footer to be found among them.
    bulk_end = len(lines) - _STRETCH * (1 + (options.skip_footer or 0))
    return _rows(lines, source, delimiter, skip, bulk_end), delimiter


def _rows(
    lines: Sequence[str],
    source: str,
    delimiter: str,
    skip: int,
    bulk_end: int = 0,
    trial: bool = False,
) -> Iterator[Row]:
    position, single_rows_due = skip, 2 * SAMPLE_ROWS
    while position < len(lines):
        if single_rows_due <= 0 and position + _STRETCH <= bulk_end:
            columns = _plain_columns(lines[position : position + _STRETCH], delimiter)
            if columns:
                yield Row(position + 1, columns, height=_STRETCH)
                position += _STRETCH
                continue
            single_rows_due = _STRETCH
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
            record = _quoted_cells(line, lines, further, delimiter)
            if record is None and not (trial or comment):
                raise InputError(
                    f"{source}, line {number}: a quotation mark is not closed before the next "
                    "row. Close it or remove it."
                )
            cells, extra = record or (line.split(delimiter), 0)
            position += extra
        cells = [cell.strip() for cell in cells]
        if any(cells):
            single_rows_due -= comment is None
            yield Row(number, cells, comment is not None, line)


def _plain_columns(lines: Sequence[str], delimiter: str) -> list[str] | None:
    """The columns of lines that hold equally many bare numbers: most of any large file."""
    mark = None if delimiter == WHITESPACE else delimiter
    joined = delimiter.join(lines)
    if not joined.isascii() or joined.encode().translate(None, _PLAIN + delimiter.encode()):
        return None
    cells = joined.split(mark)
    width = len(lines[0].split(mark))
    if "" in cells or "---" in joined or any(len(line.split(mark)) != width for line in lines):
        return None
    return ["\n".join(cells[column::width]) for column in range(width)]


def _quoted_cells(
    line: str, lines: Sequence[str], further: range, delimiter: str
) -> tuple[list[str], int] | None:
    """A record's cells and how many `further` lines it takes, unless its quotes swallow a row."""
    record = itertools.chain([line], (" " + lines[position] for position in further))
    reader = csv.reader(record, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    extra = reader.line_num - 1
    if extra:
        numbers = max(_count_numbers(cells), 1)
        joined = (line, *(lines[position] for position in further[:extra]))
        if sum(_count_numbers(each.split(delimiter)) >= numbers for each in joined) > 1:
            return None
    return cells, extra


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(is_numeric(cell.strip('" ')) for cell in cells)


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
    rows = _rows(lines, source, delimiter, skip, trial=True)
    sample = itertools.islice((row for row in rows if not row.is_comment), SAMPLE_ROWS)
    return [row._replace(cells=row.cells[:_TRIAL_CELLS]) for row in sample]


def _later_numeric(rows: Sequence[Row]) -> list[Row]:
    """The later half of the rows that hold numbers: past any titles and notes."""
    numeric = [row for row in rows if any(map(is_numeric, row.cells))]
    return numeric[len(numeric) // 2 :]


def _splits(data: Sequence[Row]) -> bool:
    return sum(len(row.cells) > 1 for row in data) >= max(len(data) / 2, 1)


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

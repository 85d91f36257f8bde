"""From a file to a `Table`."""

import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.space import Space, default_names
from emulant.data.tables.cells import as_written, counts_rows, is_numeric, is_text, whole_numbers
from emulant.data.tables.header import EmptyTableError, Head, read_head
from emulant.data.tables.options import WHITESPACE, TableOptions
from emulant.data.tables.rows import SAMPLE_ROWS, Row, split_text
from emulant.data.tables.table import Column, Table
from emulant.data.tables.workbook import is_workbook, workbook_rows
from emulant.data.text import Source, decode, read_bytes, source_name
from emulant.data.wording import counted
from emulant.errors import InputError

# What pandas, R and readr call row names after reading them back as a column.
_ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)*|\.\.\.1|row\.?names|__index_level_\d+__", re.I)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|median|sd|std|stdev|summe|gesamt):?", re.I)
_BLOCK_ROWS = 500


def read_table(
    path: Source, options: TableOptions | None = None, *, has_numbers: bool = True
) -> Table:
    """Read a table from a text file or a workbook, as the command line does.

    Args:
        path: The file, or "-" for standard input.
        options: The `TableOptions`. By default the format is found from the file.
        has_numbers: Whether the table should hold a number. If so, one without any is taken to be
            misread.

    Returns:
        The `Table`.

    Examples:
        >>> from pathlib import Path
        >>> from emulant.data.tables import read_table
        >>> _ = Path("runs.csv").write_text("rate;wait\\n0,5;12\\n0,75;20\\n")
        >>> read_table("runs.csv").numbers(["rate"]).ravel()
        array([0.5 , 0.75])
    """
    return parse_table(read_bytes(path), source_name(path), options, has_numbers=has_numbers)


def read_points(path: Source, options: TableOptions, space: Space) -> Array:
    """A table's rows as numbered points of a space."""
    table = read_table(path, options, has_numbers=not space.is_categorical.all())
    return table.numbers(space.names, categories=space.categories)


def parse_table(
    data: bytes, source: str, options: TableOptions | None = None, *, has_numbers: bool = True
) -> Table:
    """Read a table from the bytes of a text file or a workbook.

    Args:
        data: The content of the file.
        source: What error messages call the file.
        options: The `TableOptions`. By default the format is found from the file.
        has_numbers: Whether the table should hold a number. If so, one without any is taken to be
            misread.

    Returns:
        The `Table`.

    Examples:
        >>> from emulant.data.tables import parse_table
        >>> parse_table(b"rate,wait\\n0.5,12\\n", "runs.csv").names
        ('rate', 'wait')
    """
    options = options or TableOptions()
    if is_workbook(data):
        rows, delimiter = iter(workbook_rows(data, source, options.sheet, options.skip)), ""
    else:
        text = decode(data, source, options.encoding)
        rows, delimiter = split_text(text, source, options)
    rows = _without_footer(rows, source, options.skip_footer)
    head = read_head(_take_sample(rows), source, delimiter, options, has_numbers)
    names = _names(head, source, delimiter, options)
    cells, lines, widths = _gather(itertools.chain(head.data, rows), head, len(names), source)
    units = head.units.cells if head.units else []
    units = [""] * (len(names) - len(head.header.cells if head.header else names)) + units
    columns = [
        Column(name, column, unit.strip("[]()") if unit.strip("[]()-") else "")
        for name, column, unit in zip(names, cells, units + [""] * len(names), strict=False)
        if name or column.strip("\n")
    ]
    first = columns[0] if columns else None
    columns = _without_row_names(columns, head.header is not None, source, options.row_names)
    unasked = first.cells if first and first is not columns[0] and not options.row_names else ""
    labels = default_names("x", len(columns))
    columns = [
        column if column.name else Column(label, column.cells, is_named=False)
        for column, label in zip(columns, labels, strict=True)
    ]
    # Between spaces nothing shows which cell a short row lacks; elsewhere notes may be left off.
    full = len(names) if delimiter == WHITESPACE else max(head.numeric, default=0) + 1
    return Table(source, columns, lines, widths < full, head, options, delimiter == ";", unasked)


def _without_footer(rows: Iterator[Row], source: str, count: int | None) -> Iterator[Row]:
    """All rows but the last `count`; if that is not given, a row of totals is refused."""
    held: deque[Row] = deque()
    for row in rows:
        if row.is_comment:
            yield row
            continue
        held.append(row)
        if len(held) > (2 if count is None else count):
            yield held.popleft()
    if count is None and len(held) == 2:
        label = next(filter(None, held[1].cells), "")
        after_data = any(map(is_numeric, held[0].cells)) and label not in held[0].cells
        if after_data and _TOTAL.fullmatch(label):
            raise InputError(
                f"{source}, line {held[1].line}: {label!r} looks like a summary, not a run. "
                "Leave it out with --skip-footer 1, or keep it with --skip-footer 0."
            )
    if count is None:
        yield from held


def _take_sample(rows: Iterator[Row]) -> list[Row]:
    sample, left = [], SAMPLE_ROWS
    for row in rows:
        sample.append(row)
        left -= not row.is_comment
        if not left:
            break
    return sample


def _names(head: Head, source: str, delimiter: str, options: TableOptions) -> list[str]:
    """A name for each column, empty where the file gives none."""
    if head.header is None:
        return [""] * max([head.width, *(column + 1 for column in head.numeric)])
    names = [as_written(cell) for cell in head.header.cells]
    filled = [len(row.cells) - (row.cells[-1] == "") for row in head.data]
    if not filled or min(filled) <= len(names) or max(filled) > len(names) + 1:
        return names
    # R's write.table, and a printed pandas frame, give the row names no cell in the header.
    labels = [row.cells[0] for row in head.data]
    evident = len(set(labels)) == len(labels) and (
        all(map(is_text, labels))
        or all(row.text.startswith('"') for row in head.data)
        or (counts_rows(labels) if delimiter == "," else whole_numbers(labels) is not None)
    )
    if options.row_names or (evident and options.row_names is None):
        return ["", *names]
    raise InputError(
        f"{source}, line {head.header.line} has {counted(len(names), 'name')}, but the rows have "
        f"{len(names) + 1} cells. Give --row-names if the first cell labels the row, or --skip "
        f"{head.header.line} if that line is a title; otherwise add the name that is lacking."
    )


def _gather(
    rows: Iterable[Row], head: Head, width: int, source: str
) -> tuple[list[str], Indices, Indices]:
    """The cells by column, and each row's line and number of cells."""
    repeats = [
        row.cells for row in (head.header, head.units) if row and any(map(is_text, row.cells))
    ]
    data = (row for row in rows if not row.is_comment and row.cells not in repeats)
    parts, lines, widths = [], [], []
    while block := list(itertools.islice(data, _BLOCK_ROWS)):
        firsts, heights, sizes = np.array([(r.line, r.height, len(r.cells)) for r in block]).T
        starts = np.cumsum(heights) - heights
        lines.append(np.repeat(firsts - starts, heights) + np.arange(heights.sum()))
        widths.append(np.repeat(sizes, heights))
        cells = (r.cells if len(r.cells) == width else _fitted(r, width, source) for r in block)
        parts.append(["\n".join(column) for column in zip(*cells, strict=True)])
    if not parts:
        raise EmptyTableError(f"{source} has a header but no rows of data below it.")
    columns = ["\n".join(column) for column in zip(*parts, strict=True)]
    return columns, np.concatenate(lines), np.concatenate(widths)


def _fitted(row: Row, width: int, source: str) -> list[str]:
    if any(row.cells[width:]):
        raise InputError(
            f"{source}, line {row.line} has {len(row.cells)} cells, but the table has "
            f"{counted(width, 'column')}. Put quotes round any cell that holds the delimiter, such "
            "as a number with a decimal comma, or check --delimiter and --skip."
        )
    return row.cells[:width] + ["\n" * (row.height - 1)] * (width - len(row.cells))


def _without_row_names(
    columns: list[Column], has_header: bool, source: str, choice: bool | None
) -> list[Column]:
    if choice:
        columns = columns[1:]
    while choice is not False and has_header and len(columns) > 1:
        first = columns[0]
        if first.name and not _ROW_NAMES.fullmatch(first.name):
            break
        labels = first.cells.split("\n")
        if whole_numbers(labels) is None and not any(map(is_text, labels)):
            raise InputError(
                f"{source}: the first column has no name, yet its numbers do not look like row "
                "names. Give --row-names to leave it out, or --no-row-names to keep it."
            )
        columns = columns[1:]
    if not columns:
        raise InputError(f"{source} has no column of data. Check --row-names and --delimiter.")
    return columns

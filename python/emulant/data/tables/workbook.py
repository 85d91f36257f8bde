"""The rows of a spreadsheet workbook."""

import json
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

from emulant.data.machine import available_memory
from emulant.data.tables.cells import EXACT, is_numeric
from emulant.data.tables.rows import COMMENT, Row
from emulant.data.wording import counted
from emulant.errors import EmulantWarning, InputError, unknown_name

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip for xlsx and ods; OLE for xls
_PATIENCE_SECONDS = 600


def is_workbook(data: bytes) -> bool:
    """Whether these bytes begin as a workbook does, whatever the file is called."""
    return data.startswith(_SIGNATURES)


def workbook_rows(data: bytes, source: str, sheet: str | None, skip: int) -> list[Row]:
    """The rows that are not blank, of `sheet` or of the only sheet that holds numbers."""
    sheets = _read_sheets(data, source)
    rows = {each["name"]: _rows(each["rows"], skip) for each in sheets}
    name = _chosen(sheets, rows, source, sheet)
    for strays in (each["strays"] for each in sheets if each["name"] == name and each["strays"]):
        warnings.warn(
            f"{source}: left out {counted(len(strays), 'lone cell')} far from the table: "
            f"{', '.join(strays)}. Move any that belongs to the table next to it.",
            EmulantWarning,
            stacklevel=2,
        )
    return rows.get(name, [])


def _chosen(
    sheets: list[dict[str, Any]], rows: dict[str, list[Row]], source: str, sheet: str | None
) -> str:
    if sheet is not None:
        by_number = {str(number): name for number, name in enumerate(rows, 1)}
        name = {**by_number, **{name.casefold(): name for name in rows}}.get(sheet.casefold())
        if name is None:
            raise unknown_name(f"sheet of {source}", sheet, rows)
        return name
    filled = [
        each["name"]
        for each in sheets
        if each["visible"] and any(is_numeric(c) for row in rows[each["name"]] for c in row.cells)
    ]
    if len(filled) > 1:
        raise InputError(
            f"{source} has numbers on several sheets: {', '.join(map(repr, filled))}. "
            "Choose one with --sheet."
        )
    return next(iter(filled or rows), "")


def _read_sheets(data: bytes, source: str) -> list[dict[str, Any]]:
    """A damaged workbook can abort the native parser, so it runs in a process of its own."""
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-P", str(script), str(int(available_memory() / 2))]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_PATIENCE_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise InputError(
            f"{source} cannot be read as a workbook: it is damaged, protected by a password, too "
            "large for memory, or another kind of archive. Save its table as CSV."
        ) from error
    sheets: list[dict[str, Any]] = json.loads(done.stdout)
    return sheets


def _rows(values: list[list[Any]], skip: int) -> list[Row]:
    rows = []
    for number, row in enumerate(values[skip:], skip + 1):
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            is_comment = COMMENT.match(cells[0]) is not None
            if is_comment:
                cells[0] = cells[0].lstrip("# ")
            rows.append(Row(number, cells, is_comment))
    width = max((len(row.cells) for row in rows), default=0)
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    return str(int(value)) if value.is_integer() else f"{EXACT}{value!r}"

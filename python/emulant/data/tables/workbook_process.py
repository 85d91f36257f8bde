"""A script: a workbook on standard input becomes JSON on standard output.

Its argument is the memory, in bytes, that it may take. To start fast, it leaves emulant alone.

The parser, calamine, gives an error cell as an empty one, and holds a sheet as one dense rectangle.
So each sheet is mended first: error cells become text, and a cell in a far corner is not
allowed to stretch the rectangle.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

Place = tuple[int, int]
"""A cell's row and column, counted from 0."""

# A lone cell is no part of the table if so many empty rows, or columns, lie between them.
_ROW_GAP, _COLUMN_GAP = 10, 2
_MOST_STRAYS = 5
_LONGEST_ODS_GAP = 200
_MARK = "\ue000"  # a character for private use, with which no real cell begins

_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(?=["'])""")
_XLSX_CELL = re.compile(
    rb"""<((?:\w+:)?c)\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>.*?</\1>""", re.DOTALL
)
_XLSX_FAR = re.compile(rb"""\br=["'](?:[A-Z]{2,}\d|[A-Z]\d{6})""")
_ODS_ERROR = re.compile(rb"""(?: office:string-value="")? calcext:value-type="error\"""")
_ODS_GAP = re.compile(
    rb"""(?<=-repeated=")\d{3,}(?="(?:(?!office:)[^>])*"""
    rb"""(?:/>|>(?:<table:table-cell(?:(?!office:)[^>])*/>)*</table:table-row>))"""
)
# An xlsb record starts with its type and its length, each at seven bits a byte ([MS-XLSB] 2.1.4).
_XLSB_HEAD = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
_XLSB_ERROR_TYPES, _XLSB_TEXT_TYPE = (b"\x03", b"\x0b"), 6  # the second error is a formula's
_XLSB_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def _strays(places: Iterable[Place]) -> list[Place]:
    """The cells that are alone in their row or column, and far below or beside all the rest."""
    places, found = list(places), set[Place]()
    for axis, gap, side in ((0, _ROW_GAP, -1), (1, _COLUMN_GAP, -1), (1, _COLUMN_GAP, 1)):
        counts = Counter(place[axis] for place in places if place not in found)
        lines, cut = sorted(counts)[::side], set[int]()
        for at, line in enumerate(lines[:-1][:_MOST_STRAYS]):
            if counts[line] > 1 or 2 * (at + 1) >= counts.total():
                break
            if abs(lines[at + 1] - line) > gap:
                cut = set(lines[: at + 1])
        found |= {place for place in places if place[axis] in cut}
    return sorted(found)


def _address(place: Place) -> str:
    letters, column = "", place[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{place[0] + 1}"


def _place(cell: re.Match[bytes]) -> Place:
    column = 0
    for letter in cell[2]:
        column = 26 * column + letter - ord("A") + 1
    return int(cell[3]) - 1, column - 1


def _mended_xlsx(xml: bytes) -> bytes:
    """Each far stray becomes a marker just beyond the table, which holds its own address."""
    xml = _XLSX_ERROR.sub(rb"\1str", xml)
    if not _XLSX_FAR.search(xml):
        return xml
    places = [_place(cell) for cell in _XLSX_CELL.finditer(xml)]
    strays = _strays(places)
    if not strays:
        return xml
    kept = set(places) - set(strays)
    corner = (max(row for row, _ in kept) + 1, min(column for _, column in kept))
    text = _MARK + " ".join(map(_address, strays))

    def moved(cell: re.Match[bytes]) -> bytes:
        if _place(cell) not in strays:
            return cell[0]
        c, v = cell[1].decode(), cell[1].decode()[:-1] + "v"
        return f'<{c} r="{_address(corner)}" t="str"><{v}>{text}</{v}></{c}>'.encode()

    return _XLSX_CELL.sub(moved, xml)


def _mended_ods(xml: bytes) -> bytes:
    """Runs of empty rows and cells are shortened. A cell beyond one is still far from the table."""
    xml = _ODS_ERROR.sub(b"", xml)
    return _ODS_GAP.sub(lambda run: b"%d" % min(int(run[0]), _LONGEST_ODS_GAP), xml)


def _mended_xlsb(records: bytes) -> bytes:
    """An error cell keeps its first eight bytes, which place it, and becomes a text cell."""
    parts, copied, at = [], 0, 0
    while head := _XLSB_HEAD.match(records, at):
        length = sum((byte & 127) << 7 * place for place, byte in enumerate(head[2]))
        start, at = head.end(), head.end() + length
        if head[1] in _XLSB_ERROR_TYPES and length > 8 and at <= len(records):
            text = _XLSB_ERRORS.get(records[start + 8], "#N/A")
            cell = records[start : start + 8] + len(text).to_bytes(4, "little")
            cell += text.encode("utf-16-le")
            parts += [records[copied : head.start()], bytes([_XLSB_TEXT_TYPE, len(cell)]), cell]
            copied = at
    return b"".join([*parts, records[copied:]])


def _mended(data: bytes) -> io.BytesIO:
    mended = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(mended, "w") as copy:
        for name in dict.fromkeys(given.namelist()):
            mend: Callable[[bytes], bytes] = bytes
            if re.search(r"worksheets[/\\][^/\\]*\.xml$", name, re.IGNORECASE):
                mend = _mended_xlsx
            elif re.search(r"worksheets[/\\][^/\\]*\.bin$", name, re.IGNORECASE):
                mend = _mended_xlsb
            elif name == "content.xml":
                mend = _mended_ods
            copy.writestr(name, mend(given.read(name)))
    mended.seek(0)
    return mended


def _restore_xls_errors(data: bytes, sheets: list[dict[str, Any]]) -> None:
    """The old binary format cannot be mended as text, so a second parser finds its errors."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for sheet in sheets:
        rows = sheet["rows"]
        for row, cells in enumerate(book.sheet_by_name(sheet["name"]).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    rows[row][column] = xlrd.error_text_from_code.get(cell.value, "#N/A")


def _set_strays_aside(sheet: dict[str, Any], knows_places: bool) -> None:
    """Empty the stray cells of a sheet, and list them under "strays"."""
    rows, sheet["strays"] = sheet["rows"], []
    for cells in rows[-1:]:
        for column, cell in enumerate(cells):
            if isinstance(cell, str) and cell.startswith(_MARK):
                sheet["strays"], cells[column] = cell[1:].split(), ""
    used = ((i, j) for i, cells in enumerate(rows) for j, cell in enumerate(cells) if cell != "")
    for row, column in _strays(used):
        shown = _address((row, column)) if knows_places else f"{rows[row][column]!r:.40}"
        sheet["strays"].append(shown)
        rows[row][column] = ""


def _main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
    data = sys.stdin.buffer.read()
    is_zip = data.startswith(b"PK")
    book = CalamineWorkbook.from_filelike(_mended(data) if is_zip else io.BytesIO(data))
    sheets = [
        {
            "name": sheet.name,
            "visible": sheet.visible == SheetVisibleEnum.Visible,
            "rows": book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
        }
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if not is_zip:
        with contextlib.suppress(Exception):  # calamine takes some files that xlrd does not
            _restore_xls_errors(data, sheets)
    for each in sheets:
        _set_strays_aside(each, knows_places=b"opendocument" not in data[:100])
    sys.stdout.write(json.dumps(sheets, default=str))


if __name__ == "__main__":
    _main()

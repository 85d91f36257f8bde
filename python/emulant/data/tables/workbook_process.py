"""A script: a workbook on standard input becomes JSON on standard output.

Its argument is the memory, in bytes, that it may take. To start fast, it leaves emulant alone.
"""

import contextlib
import io
import json
import sys


def _main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [
        {
            "name": sheet.name,
            "visible": sheet.visible == SheetVisibleEnum.Visible,
            "rows": book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
        }
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    sys.stdout.write(json.dumps(sheets, default=str))


if __name__ == "__main__":
    _main()

"""What a user may say about a table when the file alone leaves doubt."""

import codecs
from dataclasses import dataclass

from emulant.errors import InputError, unknown_name

WHITESPACE = " "
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": WHITESPACE}


@dataclass(frozen=True)
class TableOptions:
    """How to read a table. Whatever is None is found from the file. Each has a flag of its name.

    Args:
        delimiter: One character, or "comma", "semicolon", "tab", "bar" or "space".
        decimal: The decimal mark: "point" or "comma", or that character itself.
        encoding: The encoding of a text file, such as "cp1252".
        header: Whether the first row names the columns.
        row_names: Whether the first column only labels the rows.
        skip: The number of lines to pass over at the top.
        skip_footer: The number of rows to leave out at the bottom.
        units_row: Whether the row below the header gives units.
        sheet: A workbook's sheet, by name or by number from 1.
        missing: Further spellings of a missing value, such as "-999".
        drop_missing: Whether to leave out the rows that lack a value, instead of stopping.

    Examples:
        >>> from emulant.data.tables import TableOptions
        >>> TableOptions(delimiter="semicolon", missing=("-999",)).delimiter
        ';'
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    skip: int = 0
    skip_footer: int | None = None
    units_row: bool | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    drop_missing: bool = False

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            mark = {**DELIMITERS, "\\t": "\t"}.get(self.delimiter.lower(), self.delimiter)
            if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0.+-':
                raise unknown_name("delimiter", self.delimiter, DELIMITERS)
            object.__setattr__(self, "delimiter", mark)
        decimal = {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if decimal not in (None, ".", ","):
            raise unknown_name("decimal mark", self.decimal, ["point", "comma"])
        object.__setattr__(self, "decimal", decimal)
        if min(self.skip, self.skip_footer or 0) < 0:
            raise InputError("--skip and --skip-footer take a number of lines, 0 or more.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, ValueError):
            usual = ["utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "cp932", "mac-roman"]
            raise unknown_name("encoding", self.encoding, usual) from None

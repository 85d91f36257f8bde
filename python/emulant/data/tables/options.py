"""What a user may say about a table when the file alone leaves doubt."""

import codecs
from dataclasses import dataclass

from emulant.errors import InputError, unknown_name

WHITESPACE = " "
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": WHITESPACE}


@dataclass(frozen=True)
class TableOptions:
    """How to read a table; whatever is None is found from the file. Each has a flag of its name."""

    delimiter: str | None = None
    """One character, or comma, semicolon, tab, bar or space."""
    decimal: str | None = None
    """The decimal mark: . or ,"""
    encoding: str | None = None
    header: bool | None = None
    """Whether the first row names the columns."""
    row_names: bool | None = None
    """Whether the first column only labels the rows."""
    skip: int = 0
    """Lines to pass over at the top."""
    skip_footer: int | None = None
    """Rows to leave out at the bottom."""
    units_row: bool | None = None
    """Whether the row below the header gives units."""
    sheet: str | None = None
    """A workbook's sheet, by name or by number from 1."""
    missing: tuple[str, ...] = ()
    """Further spellings of a missing value, such as -999."""
    drop_missing: bool = False
    """Leave out rows that lack a value, instead of stopping."""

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

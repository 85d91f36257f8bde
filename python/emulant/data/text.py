"""Reading text as editors and spreadsheets save it."""

import codecs
import os
import sys
from typing import TypeAlias

from emulant.errors import InputError

Source: TypeAlias = str | os.PathLike[str]

STANDARD_INPUT = "-"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Source, encoding: str | None = None) -> str:
    """The text of a file in any usual encoding, without a byte-order mark and with \\n line ends."""
    return decode(read_bytes(path), source_name(path), encoding)


def source_name(path: Source) -> str:
    """What messages call this file."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def read_bytes(path: Source) -> bytes:
    """The content of a file, or of standard input for `-`."""
    try:
        if os.fspath(path) == STANDARD_INPUT:
            return sys.stdin.buffer.read()
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes that came from the file called `name`."""
    marked = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(encoding or marked or "utf-8")
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded. Save it as UTF-8.") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

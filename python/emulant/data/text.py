"""Reading text as editors and spreadsheets save it."""

import codecs
import os
import re
import sys
import warnings
from typing import TypeAlias

from emulant.data.machine import available_memory
from emulant.errors import EmulantWarning, InputError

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
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949", "cp950"]
_BYTES_PER_BYTE = 8  # the bytes, their text, its lines and its columns are alive together
_BLOCK = 1 << 24


def read_text(path: Source, encoding: str | None = None) -> str:
    """A file's text, whatever its encoding, without a byte-order mark and with Unix line ends."""
    return decode(read_bytes(path), source_name(path), encoding)


def source_name(path: Source) -> str:
    """What messages call this file."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def read_bytes(path: Source) -> bytes:
    """The content of a file, or of standard input for `-`, if memory has room to work on it."""
    piped = os.fspath(path) == STANDARD_INPUT
    if piped and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Nothing is piped to standard input. Name a file in place of '-'.")
    try:
        with open(sys.stdin.fileno() if piped else path, "rb", closefd=not piped) as file:
            _check_room(os.fstat(file.fileno()).st_size, path)
            blocks = []
            while block := file.read(_BLOCK):  # a pipe does not tell its size beforehand
                blocks.append(block)
                _check_room((len(blocks) - 1) * _BLOCK, path)
            return b"".join(blocks)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source_name(path)}: {cause}. Check the path.") from error


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes that came from the file called `name`."""
    marked = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except (UnicodeError, LookupError) as error:
        if known:
            raise InputError(
                f"{name} is not valid {known} text ({error}). Save it again as UTF-8."
            ) from error
        text = _decode_code_page(data, name)
    # Marks also stand inside files that were joined; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise _not_text(name, text.count("\n", 0, text.index("\0")) + 1)
    return text


def _check_room(size: int, path: Source) -> None:
    if size < _BLOCK:
        return
    needed, available = size * _BYTES_PER_BYTE, available_memory()
    if needed > available:
        raise InputError(
            f"Reading {source_name(path)} needs at least {needed / 1e9:.1f} GB of memory, and "
            f"{available / 1e9:.1f} GB is available. Split the file, or drop unused columns."
        )


def _not_text(name: str, line: int) -> InputError:
    return InputError(
        f"{name} is not text: line {line} holds a zero byte. "
        "Unpack it if it is compressed, or save it again as UTF-8."
    )


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters leave every other byte of UTF-16 zero."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, code in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return code
    return None


def _decode_code_page(data: bytes, name: str) -> str:
    """Code pages agree on digits and separators, so a wrong guess can only garble names."""
    if b"\0" in data:
        raise _not_text(name, data.count(b"\n", 0, data.index(b"\0")) + 1)
    code = _guess_encoding(data)
    text = data.decode(code, errors="replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    warnings.warn(
        f"{name} is not valid UTF-8; read as {code}, it has {word[0] if word else ''!r}. "
        "If that is garbled, save it as UTF-8 or, for a table, give --encoding.",
        EmulantWarning,
        stacklevel=3,
    )
    return text


def _guess_encoding(data: bytes) -> str:
    sample = b"\n".join([line[:400] for line in data.splitlines() if not line.isascii()][:200])
    as_utf8 = sample.decode("utf-8", errors="replace")
    valid = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8))
    if valid >= as_utf8.count("\ufffd") and "\ufffd\ufffd" not in as_utf8:
        return "utf-8"  # with a stray byte, pasted from elsewhere
    # Western text has its accents one or two at a time; statistics on so few letters mislead.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"

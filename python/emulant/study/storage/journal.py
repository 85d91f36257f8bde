"""The journal's file: one JSON object on each line, which ends with its own checksum.

Lines are only ever appended. The header states the format of every line that does not state its
own, so a later release can add to an old journal without rewriting it.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from emulant.data.files import sync_file, write_atomically
from emulant.data.migrations import Document
from emulant.errors import InputError
from emulant.study.storage import journal_format

MOST_BYTES = 2**31
MOST_LINE_BYTES = 2**27
_CHECKSUM_BYTES = len(b',"crc":"00000000"}')


def encode(record: Document) -> bytes:
    """Return the line that stores `record`."""
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return body + _checksum(body) + b"\n"


def decode(line: bytes) -> Document | None:
    """Return the JSON object on a line, or None if the line is damaged."""
    line = line.rstrip(b"\r\n")
    record = _parse(line)
    if record is None or line[-_CHECKSUM_BYTES:] != _checksum(line[:-_CHECKSUM_BYTES]):
        return None
    record.pop("crc", None)
    return record


class Journal:
    """The journal at `path`. Only whoever holds the directory's lock may write to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records = 0
        self.size = 0
        """Bytes of the whole records read or written so far."""
        self.torn = b""
        """The bytes that an interrupted write left after them."""
        self._version = journal_format.FORMAT.version
        self._needs_newline = False

    def create(self, header: Document) -> None:
        """Start the file, so that it is either absent or has a whole first line."""
        write_atomically(self.path, encode(header))

    def read(self) -> Iterator[Document]:
        """Yield every whole line as it is stored, the header first. The file is not changed."""
        self.records, self.size, self.torn = 0, 0, b""
        try:
            if not self.path.is_file():
                raise self.refusal("is not a regular file")
            if self.path.stat().st_size > MOST_BYTES:
                raise self.refusal(f"is larger than {MOST_BYTES >> 30} GiB, which no study writes")
            with self.path.open("rb") as file:
                while line := file.readline(MOST_LINE_BYTES):
                    record = self._checked(line)
                    if record is None:
                        self.torn = line
                        break
                    self.records += 1
                    self.size += len(line)
                    self._needs_newline = not line.endswith(b"\n")
                    yield record
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from error
        if not self.records:
            raise self.refusal("is empty")

    def upgraded(self, record: Document) -> Document:
        """Bring a line that `read` gave up to the present format."""
        return journal_format.FORMAT.upgraded(record, record.get("format", self._version))

    def append(self, record: Document) -> None:
        """Add a record and sync it, or raise OSError with the file as it was."""
        if self._version != journal_format.FORMAT.version:
            record = record | {"format": journal_format.FORMAT.version}
        line = b"\n" * self._needs_newline + encode(record)
        if len(line) > MOST_LINE_BYTES or self.size + len(line) > MOST_BYTES:
            raise InputError(f"That is too much for {self.path}; add fewer runs at a time.")
        with self.path.open("r+b", buffering=0) as file:
            # The lock's file may have been deleted, or locks may not hold between machines.
            if os.fstat(file.fileno()).st_size != self.size + len(self.torn):
                raise OSError("another process has changed it")
            try:
                if self.torn:
                    file.truncate(self.size)
                    self.torn = b""
                file.seek(self.size)
                written = 0
                while written < len(line):
                    written += file.write(line[written:])
                sync_file(file.fileno())
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(self.size)
                raise
        self.records += 1
        self.size += len(line)
        self._needs_newline = False

    def has_changed(self) -> bool:
        """Whether the file may hold something other than what was read and written here."""
        return bool(self.torn) or not self.path.exists() or self.path.stat().st_size != self.size

    def refusal(self, fault: str, remedy: str = "Restore it from a backup") -> InputError:
        """The error for a journal that cannot be used."""
        return InputError(f"{self.path} {fault}. It is left untouched. {remedy}.")

    def _checked(self, line: bytes) -> Document | None:
        """Decode a line. Return None for a torn last line, which was never acknowledged."""
        number = self.records + 1
        if len(line) == MOST_LINE_BYTES and not line.endswith(b"\n"):
            raise self.refusal(f"is oversized: line {number} is over {MOST_LINE_BYTES >> 20} MiB")
        record = decode(line)
        if number == 1:
            self._check_header(record, _parse(line))
        elif record is None and line.endswith(b"\n"):
            raise self.refusal(
                f"is corrupt at line {number}, which does not match its checksum",
                "Restore it from a backup, or delete that line to go on without it",
            )
        elif record is not None and "format" in record:
            self._refuse_if_newer(record)
        return record

    def _check_header(self, verified: Document | None, parsed: Document | None) -> None:
        # A newer format may check its lines another way, so its number is read first.
        self._refuse_if_newer(parsed or {})
        version = verified.get("format") if verified and verified.get("event") == "study" else None
        if type(version) is not int or version < 1:
            raise self.refusal("is truncated or corrupt at line 1, or is not a study's journal")
        self._version = version

    def _refuse_if_newer(self, record: Document) -> None:
        version, newest = record.get("format"), journal_format.FORMAT.version
        if isinstance(version, int) and version > newest:
            raise self.refusal(
                f"has format {version}, newer than the {newest} that this emulant reads",
                "Upgrade emulant",
            )


def _checksum(body: bytes) -> bytes:
    return b',"crc":"%08x"}' % zlib.crc32(body)


def _parse(line: bytes) -> Document | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None

"""An append-only file of records: one line of JSON each, ending with its own checksum."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from emulant.data.files import write_atomically
from emulant.errors import InputError

Record: TypeAlias = dict[str, Any]

FORMAT = 1
MOST_BYTES = 2**31
MOST_LINE_BYTES = 2**27
_CHECKSUM_BYTES = len(b',"crc":"00000000"}')


def encode(record: Record) -> bytes:
    """The line that stores `record`."""
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return body + _checksum(body) + b"\n"


def decode(line: bytes) -> Record | None:
    """The record on a line, or None if the line is damaged."""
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
        """What a write that was cut short left after them."""
        self._needs_newline = False

    def create(self, header: Record) -> None:
        """Start the file, so that it is either absent or has a whole first line."""
        write_atomically(self.path, encode({"event": "study", "format": FORMAT, **header}))

    def read(self) -> Iterator[Record]:
        """Every whole record, the header first. Changes nothing on disk."""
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

    def append(self, record: Record) -> None:
        """Add a record and sync it, or raise OSError with the file as it was."""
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
                os.fsync(file.fileno())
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

    def _checked(self, line: bytes) -> Record | None:
        """The line's record; None for a torn last line, which was never acknowledged."""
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
        return record

    def _check_header(self, verified: Record | None, parsed: Record | None) -> None:
        # A newer format may check its lines another way, so its number is read first.
        version = (parsed or {}).get("format")
        if isinstance(version, int) and version > FORMAT:
            raise self.refusal(
                f"has format {version}, newer than the {FORMAT} that this emulant reads",
                "Upgrade emulant",
            )
        if verified is None or verified.get("event") != "study" or version != FORMAT:
            raise self.refusal("is truncated or corrupt at line 1, or is not a study's journal")


def _checksum(body: bytes) -> bytes:
    return b',"crc":"%08x"}' % zlib.crc32(body)


def _parse(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None

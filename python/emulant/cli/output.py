"""Where results go, and where they must not."""

import contextlib
import itertools
import os
import stat
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from emulant.data.files import write_atomically
from emulant.data.text import STANDARD_INPUT, source_name
from emulant.errors import InputError


def refuse_overwrite(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Stop, before any work, if an output is an input or another output, or cannot be written."""
    sources = [path for path in inputs if path is not None]
    targets = [path for path in outputs if path is not None and not is_standard(path)]
    if sum(map(is_standard, sources)) > 1:
        raise InputError("Standard input can be read only once. Name a file in place of one '-'.")
    written: list[Path | int] = [*targets, 1]
    for source in sources:
        identity = _identity(0 if is_standard(source) else source)
        for file in written:
            if identity is not None and identity == _identity(file):
                raise InputError(
                    f"{'Standard output' if file == 1 else file} is the same file as "
                    f"{source_name(source)}, which this command reads. Write to another file."
                )
    for first, second in itertools.combinations(targets, 2):
        if os.path.realpath(first) == os.path.realpath(second) and first != Path(os.devnull):
            raise InputError(f"Two results would be written to {first}. Give each its own file.")
    for target in targets:
        _check_writable(target)


def is_standard(path: Path) -> bool:
    """Whether a path is `-`, which stands for standard input or output."""
    return str(path) == STANDARD_INPUT


def emit(text: str | Iterable[str], out: Path | None) -> None:
    """Write text, or its pieces as they come, to standard output or whole to the file `out`."""
    pieces = [text] if isinstance(text, str) else text
    if out is None or is_standard(out):
        for piece in pieces:
            print(piece, end="")
    else:
        write_atomically(out, b"".join(piece.encode(errors="replace") for piece in pieces))


def note(message: str) -> None:
    """Tell the user something that is no result."""
    if sys.stderr is not None:
        print(message, file=sys.stderr, flush=True)


def _identity(file: Path | int) -> tuple[int, int] | None:
    """What links and other spellings of one regular file have in common."""
    with contextlib.suppress(OSError, ValueError):
        status = os.stat(file)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _check_writable(target: Path) -> None:
    if os.path.isdir(target):
        raise InputError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    if os.path.exists(target) and not os.path.isfile(target):
        return  # a device or a pipe
    folder = os.path.dirname(os.path.realpath(target))
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {target}: there is no folder {folder}. Create it first.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is read-only. Choose another place.")

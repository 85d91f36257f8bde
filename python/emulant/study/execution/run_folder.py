"""The folder in which a program makes one run: what is put there, and the logs that it leaves."""

import os
import shutil
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path

from emulant.data.text import read_bytes
from emulant.errors import InputError
from emulant.study.execution.templates import Template

STDOUT, STDERR = "stdout.log", "stderr.log"

Paths = Sequence[str | os.PathLike[str]]

_TAIL_BYTES = 2**20
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_LINES_SHOWN, _CHARACTERS_SHOWN = 12, 1500


class Contents:
    """The templates, copies and links that each run's folder starts with.

    Each keeps its path from `here`. One from outside that folder keeps only its name.
    """

    def __init__(self, here: Path, templates: Paths, files: Paths, links: Paths) -> None:
        self._sources: dict[Path, Path] = {}
        filled, self._copies, self._links = (
            self._add(here, key, paths)
            for key, paths in (("templates", templates), ("files", files), ("links", links))
        )
        self.templates = {
            name: Template(str(name), read_bytes(self._sources[name])) for name in filled
        }
        self._modes = {name: self._sources[name].stat().st_mode for name in filled}

    def holds(self, path: str) -> bool:
        """Whether this path, from the run's folder, leads to something that is put there."""
        return any(Path(path).is_relative_to(name) for name in self._sources)

    def source_of(self, path: str) -> Path:
        """The original of something that is put in the run's folder."""
        name = max(filter(Path(path).is_relative_to, self._sources), key=lambda x: len(x.parts))
        return self._sources[name] / Path(path).relative_to(name)

    def is_linked(self, path: str) -> bool:
        """Whether every run would share the file at this path."""
        return any(Path(path).is_relative_to(name) for name in self._links)

    def check_sources(self, run_folders: Path | None = None) -> None:
        """Raise InputError if something to copy or link is absent, or holds the runs' folders."""
        for name in (*self._copies, *self._links):
            if not (source := self._sources[name]).exists():
                raise InputError(f"{source} does not exist, so it cannot be given to each run.")
            if name in self._copies and run_folders and run_folders.is_relative_to(source):
                raise InputError(f"{source} holds the study itself, so it cannot be copied.")

    def put_in(
        self, folder: Path, values: Mapping[str, object], inputs: Mapping[str, object]
    ) -> None:
        """Fill a new folder for one run."""
        for name in self._sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name in self._copies:
            _copy(self._sources[name], folder / name)
        for name in self._links:
            source = self._sources[name].resolve(strict=True)
            try:
                (folder / name).symlink_to(source, source.is_dir())
            except OSError:  # Windows and some file systems allow no links
                _copy(source, folder / name)
        for name, template in self.templates.items():
            (folder / name).unlink(missing_ok=True)  # it may have come with a copied folder
            (folder / name).write_bytes(template.filled(values, inputs))
            (folder / name).chmod(stat.S_IMODE(self._modes[name]) | stat.S_IWUSR)

    def _add(self, here: Path, key: str, paths: Paths) -> list[Path]:
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        if not isinstance(paths, list | tuple) or not all(
            isinstance(path, str | os.PathLike) and "\0" not in os.fspath(path) for path in paths
        ):
            raise InputError(f'{key} is a list of paths, such as ["deck.in"], not {paths!r:.80}.')
        names = []
        for path in paths:
            source = Path(os.path.normpath(here / os.path.expanduser(path)))
            name = source.relative_to(here) if source.is_relative_to(here) else Path(source.name)
            is_within_link = key == "links" and any(x.is_relative_to(name) for x in self._sources)
            if name in self._sources or is_within_link or str(name) in (STDOUT, STDERR, "."):
                raise InputError(
                    f"{key}: {os.fspath(path)!r} would clash with something else in a run's "
                    "folder. List each file once, under one of templates, files and links."
                )
            self._sources[name] = source
            names.append(name)
        return names


def fresh_folder(folder: Path) -> Path:
    """Make `folder`, or one beside it: a later attempt must not find an earlier one's result."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    attempt = 1
    while True:
        try:
            _numbered(folder, attempt).mkdir()
        except FileExistsError:
            attempt += 1
        else:
            return _numbered(folder, attempt)


def latest_folder(folder: Path) -> Path:
    """The folder that `fresh_folder` made last."""
    attempt = 1
    while _numbered(folder, attempt + 1).exists():
        attempt += 1
    return _numbered(folder, attempt)


def with_logs(cause: str, folder: Path) -> str:
    """A failure's cause, with its folder and the last lines that the program printed."""
    summary, _, detail = cause.partition("\n")
    parts = [f"{summary} (in {folder})", detail]
    for name in (STDOUT, STDERR):
        if lines := tail(folder / name).strip("\n").splitlines()[-_LINES_SHOWN:]:
            parts += [f"The end of {name}:", "\n".join(lines)[-_CHARACTERS_SHOWN:]]
    return "\n".join(filter(None, parts))


def tail(path: Path) -> str:
    """The end of a log, which is empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            start = file.read(2)
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES) // 2 * 2)
            is_cut_utf16 = file.tell() > 0 and start in _UTF16_MARKS
            return decoded(start * is_cut_utf16 + file.read())
    except OSError:
        return ""


def decoded(data: bytes) -> str:
    """A log may hold any bytes around its result, so none is an error."""
    text = data.decode("utf-16" if data[:2] in _UTF16_MARKS else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def last_line(text: str) -> str:
    """The last line that is not blank."""
    return text.strip().rpartition("\n")[2].strip()


def _numbered(folder: Path, attempt: int) -> Path:
    return folder if attempt == 1 else folder.with_name(f"{folder.name}-{attempt}")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
    else:
        shutil.copy2(source, target)

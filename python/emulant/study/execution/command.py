"""A simulator that is a program."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from emulant.data.arrays import Names
from emulant.data.labels import label_text
from emulant.data.space import Space
from emulant.errors import InputError, unknown_name
from emulant.study.execution.runnable import Runnable
from emulant.study.results import Result
from emulant.study.runs import Run

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}:]*)(?::([^{}]*))?\}")
_BUILT_IN = ("seed", "run", "here", "python")
_TAIL_BYTES = 2**20


class CommandError(Exception):
    """A program gave no result; the message is the cause."""


class Command(Runnable):
    """A program, started from an argument list and never through a shell.

    In `arguments`, {name} stands for an input, {seed} and {run} for the run's seed and number,
    {python} for this Python, and {here} for the folder `here`. The result is the last line of
    standard output, or of the file `result` in the run's folder; or, with `pattern`, the first
    group of that regular expression's last match.
    """

    needs_own_process = True
    needs_folder = True

    def __init__(
        self,
        arguments: Sequence[str | os.PathLike[str]],
        *,
        result: str | None = None,
        pattern: str | None = None,
        here: str | os.PathLike[str] = ".",
    ) -> None:
        is_list = isinstance(arguments, list | tuple) and len(arguments) > 0
        if not is_list or not all(isinstance(each, str | os.PathLike) for each in arguments):
            raise InputError(
                'A command is a list of texts, one an argument, such as ["./model", "{rate}"]; '
                f"no shell splits it. This is {arguments!r}."
            )
        if result is not None and (Path(result).is_absolute() or ".." in Path(result).parts):
            raise InputError(
                f"result must name a file inside the run's own folder, not {result!r}, or one run "
                "could read another's."
            )
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        except re.error as error:
            raise InputError(f"pattern is not a regular expression: {error}.") from None
        self.arguments = [os.fspath(each) for each in arguments]
        self.result = result
        self.here = Path(here).absolute()

    def check_space(self, space: Space, *, is_local: bool) -> None:
        example = space.row(space.low)
        self.check(example, find_program=is_local)
        for name, given in space.categories.items():
            for label in given.labels:
                self.check(example | {name: label}, find_program=is_local)

    def cautions(self, space: Space) -> list[str]:
        varies = zip(space.names, space.high > space.low, strict=True)
        if unused := self.unused([name for name, is_free in varies if is_free]):
            return [f"The command has no placeholder for {', '.join(unused)}, so never sees it."]
        return []

    def make_run(self, run: Run, responses: Names, folder: Path | None) -> Result:
        assert folder is not None
        try:
            number = self.execute(run, folder)
        except CommandError as error:
            return Result.failure(str(error))
        except (Exception, SystemExit) as error:
            return Result.raised(error)
        return Result.returned(number, responses)

    def check(self, example: dict[str, Any], *, find_program: bool = True) -> None:
        """Raise InputError unless a run with inputs like `example` could be started."""
        for name in set(example) & set(_BUILT_IN):
            raise InputError(
                f"The input {name!r} clashes with the placeholder {{{name}}}; rename it."
            )
        program = self._filled(Run(1, example, 0))[0]
        result = Path(self._fill(self.result or "", Run(1, example, 0)))
        has_labels = any(isinstance(value, str) for value in example.values())
        if has_labels and (result.is_absolute() or ".." in result.parts):
            raise InputError(
                f"A label would put the result at {str(result)!r}, outside the run's own folder. "
                "Leave that input out of `result`."
            )
        if find_program and shutil.which(program) is None:
            fault = "is not executable" if os.path.isfile(program) else "was not found"
            raise InputError(
                f"The program {program!r} {fault}. Give one on the PATH or a path such as "
                '"./model", and each argument as an item of its own.'
            )

    def unused(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that no argument mentions."""
        used = {found[1] for text in self.arguments for found in _PLACEHOLDER.finditer(text)}
        return [name for name in names if name not in used]

    def execute(self, run: Run, folder: Path) -> float:
        """Make one run in a fresh folder, where its two logs stay."""
        try:
            folder = _fresh_folder(folder)
            out_path, err_path = folder / "stdout.log", folder / "stderr.log"
            with out_path.open("wb") as out, err_path.open("wb") as err:
                code = subprocess.call(
                    self._filled(run), cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
                )
        except OSError as error:
            raise CommandError(f"could not be started: {error}") from None
        if code:
            complaint = _tail(err_path).strip()[-2000:]
            summary = f"{_ending(code)}: {_last_line(complaint)[:200]}".removesuffix(": ")
            raise CommandError(f"{summary}\nLogs: {folder}\n{complaint}".strip())
        return self._read(folder / self._fill(self.result, run) if self.result else out_path)

    def _read(self, path: Path) -> float:
        if not path.is_file():
            raise CommandError(f"wrote no {path.name}\nLogs: {path.parent}")
        if self._pattern is None:
            text, hint = _last_line(_tail(path)), "; set `pattern` to pick the number out"
        else:
            matches = list(self._pattern.finditer(_decoded(path.read_bytes())))
            if not matches:
                raise CommandError(
                    f"nothing in {path.name} matches the pattern\nLogs: {path.parent}"
                )
            text, hint = matches[-1][min(self._pattern.groups, 1)] or "", ""
        try:
            return float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text))  # Fortran's 1.0D-3
        except ValueError:
            fault = f"gave {text[:80]!r}, not a number{hint}" if text else "is empty"
            raise CommandError(f"{path.name} {fault}\nLogs: {path.parent}") from None

    def _filled(self, run: Run) -> list[str]:
        program, *rest = (self._fill(text, run) for text in self.arguments)
        # The run's folder is the working directory, so files beside the experiment need full paths.
        rest = [
            str(self.here / text) if given == text and self._is_file_here(text) else text
            for given, text in zip(self.arguments[1:], rest, strict=True)
        ]
        is_path = os.path.dirname(program) or (
            not shutil.which(program) and self._is_file_here(program)
        )
        return [str(self.here / program) if is_path else program, *rest]

    def _is_file_here(self, text: str) -> bool:
        return text != self.result and "." in text and os.path.isfile(self.here / text)

    def _fill(self, text: str, run: Run) -> str:
        values = {"seed": run.seed, "run": run.id, "here": str(self.here), "python": sys.executable}
        values |= run.inputs

        def replace(found: re.Match[str]) -> str:
            if found[1] is None:
                return found[0][0]
            if found[1] not in values:
                error = unknown_name("placeholder", found[1], values)
                raise InputError(f"{error} Write {{{{ and }}}} for plain braces.")
            if isinstance(value := values[found[1]], bool) and not found[2]:
                return label_text(value)
            try:
                return format(value, found[2] or "")
            except ValueError as error:
                raise InputError(f"Cannot fill in {found[0]}: {error}.") from None

        if "\0" in text:
            raise InputError(f"The argument {text!r} holds a null character; remove it.")
        return _PLACEHOLDER.sub(replace, text)


def _fresh_folder(folder: Path) -> Path:
    """`folder`, or one beside it: a later attempt must not find an earlier one's result."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    candidate, attempt = folder, 1
    while True:
        try:
            candidate.mkdir()
        except FileExistsError:
            attempt += 1
            candidate = folder.with_name(f"{folder.name}-{attempt}")
        else:
            return candidate


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        return _decoded(file.read())


def _decoded(data: bytes) -> str:
    """A log may hold any bytes around its result, so none is an error."""
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").replace("\r\n", "\n")


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or [""])[-1].strip()

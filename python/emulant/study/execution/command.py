"""A simulator that is a program."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from emulant.data.arrays import Names
from emulant.data.labels import label_text
from emulant.data.space import Space
from emulant.errors import InputError, unknown_name
from emulant.study.execution import run_folder
from emulant.study.execution.result_files import ResultReader, Unreadable
from emulant.study.execution.run_folder import STDERR, STDOUT, Contents, Paths
from emulant.study.execution.runnable import Runnable
from emulant.study.results import Result
from emulant.study.runs import Run

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}:]*)(?::([^{}]*))?\}")
_BUILT_IN = ("seed", "run", "here", "python")
# A shell or the loader exits so when a program or a library is missing, or may not be run.
_CANNOT_RUN = (126, 127)
_TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)


class CommandError(Exception):
    """A program gave no result; the message is the cause."""


class Command(Runnable):
    """A program, started from an argument list in a folder of its own, and never through a shell.

    Its result may be one number at the end of its output, or JSON or a table that names the
    responses, or a log that a `pattern` searches.

    Args:
        arguments: The program and its arguments. In them, `{name}` stands for an input, `{seed}`
            and `{run}` for the run's seed and number, `{python}` for this Python, and `{here}` for
            the folder `here`.
        result: The file in the run's folder that holds the result. By default the result is read
            from standard output.
        pattern: A regular expression, or a dict of one for each name. A value is the first group
            of its last match.
        keys: The JSON path or the heading of each response that the result calls something else.
        templates: Input decks, in which `{{ name }}` is filled in. They are written into the run's
            folder.
        files: Files to copy into the run's folder.
        links: Files or folders to link into it.
        here: The folder from which all these paths start.

    Examples:
        >>> square = emulant.Command(["{python}", "-S", "-c", "print({x} ** 2)"])
        >>> study = emulant.Study({"x": emulant.Integer(3, 4)})
        >>> stop = study.run(square, budget=2)
        >>> sorted(study.y.tolist())
        [9.0, 16.0]
    """

    needs_own_process = True
    needs_folder = True

    def __init__(
        self,
        arguments: Sequence[str | os.PathLike[str]],
        *,
        result: str | None = None,
        pattern: str | Mapping[str, str] | None = None,
        keys: Mapping[str, str] | None = None,
        templates: Paths = (),
        files: Paths = (),
        links: Paths = (),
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
        self.arguments = [os.fspath(each) for each in arguments]
        self.result = result
        self.here = Path(here).absolute()
        self.reader = ResultReader(pattern, keys)
        self._contents = Contents(Path(os.path.normpath(self.here)), templates, files, links)
        if result is not None and self._contents.is_linked(result):
            raise InputError(f"{result!r} is reached by a link, so all runs would share it.")

    def check_space(self, space: Space, *, is_local: bool) -> None:
        # A deck may divide by an input that is zero at an end of its range, so the middle is tried.
        example = space.row(space.sample(space.low * 0 + 0.5))
        self.check(example, find_program=is_local)
        for name, given in space.categories.items():
            for label in given.labels:
                self.check(example | {name: label}, find_program=is_local)

    def check_responses(self, responses: Names) -> None:
        self.reader.check(responses)

    def cautions(self, space: Space) -> list[str]:
        varies = zip(space.names, space.high > space.low, strict=True)
        if unused := self.unused([name for name, is_free in varies if is_free]):
            have = "and its templates have" if self._contents.templates else "has"
            return [
                f"The command {have} no placeholder for {', '.join(unused)}, so the program "
                "never sees it."
            ]
        return []

    def make_run(self, run: Run, responses: Names, folder: Path | None) -> Result:
        assert folder is not None
        try:
            folder = run_folder.fresh_folder(folder)
            self._contents.check_sources(folder)
        except (OSError, InputError) as error:
            return Result.failure(f"could not be started: {error}", is_workers_fault=True)
        result = self._run_in(folder, run, responses)
        if not result.has_failed:
            return result
        cause = run_folder.with_logs(result.cause, folder)
        return Result.failure(cause, is_workers_fault=result.is_workers_fault)

    def explain(self, cause: str, folder: Path | None) -> str:
        assert folder is not None
        folder = run_folder.latest_folder(folder)
        return run_folder.with_logs(cause, folder) if folder.exists() else cause

    def check(self, example: dict[str, Any], *, find_program: bool = True) -> None:
        """Raise InputError unless a run with inputs like `example` could be started."""
        for name in set(example) & set(_BUILT_IN):
            raise InputError(
                f"The input {name!r} clashes with the placeholder {{{name}}}; rename it."
            )
        run = Run(1, example, 0)
        program = self._filled(run, None)[0]
        result = Path(self._fill(self.result or "", run))
        has_labels = any(isinstance(value, str) for value in example.values())
        if has_labels and (result.is_absolute() or ".." in result.parts):
            raise InputError(
                f"A label would put the result at {str(result)!r}, outside the run's own folder. "
                "Leave that input out of `result`."
            )
        if has_labels and sys.platform == "win32" and program.lower().endswith((".bat", ".cmd")):
            raise InputError(
                "Windows gives the arguments of a batch file to a shell, which could evaluate a "
                "label. Name the program itself."
            )
        for template in self._contents.templates.values():
            template.check_names(self._values(run))
            template.filled(self._values(run), example)
        if not find_program:
            return
        self._contents.check_sources()
        if shutil.which(program) is None:
            fault = "is not executable" if os.path.isfile(program) else "was not found"
            raise InputError(
                f"The program {program!r} {fault}. Give one on the PATH or a path such as "
                '"./model", and each argument as an item of its own.'
            )

    def unused(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that no argument and no template mentions."""
        used = {found[1] for text in self.arguments for found in _PLACEHOLDER.finditer(text)}
        decks = self._contents.templates.values()
        return [x for x in names if x not in used and not any(deck.uses(x) for deck in decks)]

    def execute(self, run: Run, folder: Path) -> float:
        """Make one run in a fresh folder, where its two logs stay, and return its first value."""
        name = next(iter(self.reader.names), "y")
        result = self.make_run(run, (name,), folder)
        if result.has_failed:
            raise CommandError(result.cause)
        return result.values[name]

    def _run_in(self, folder: Path, run: Run, responses: Names) -> Result:
        try:
            self._contents.put_in(folder, self._values(run), run.inputs)
            path = folder / (self._fill(self.result, run) if self.result else STDOUT)
            if self._contents.holds(str(path.relative_to(folder))) and path.is_file():
                os.utime(path, ns=(0, 0))  # so that a result that was copied in is not believed
            with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
                arguments = self._filled(run, folder)
                code = subprocess.call(
                    arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
                )
        except InputError as error:
            return Result.failure(str(error))
        except OSError as error:
            return Result.failure(f"could not be started: {error}", is_workers_fault=True)
        if code in _TERMINATED:
            time.sleep(1)  # if a batch system is ending the whole job, this process is next
        if code:
            logs = (run_folder.tail(folder / name) for name in (STDERR, STDOUT))
            complaint = next(filter(None, map(run_folder.last_line, logs)), "")
            summary = f"{_ending(code)}: {complaint[:200]}".removesuffix(": ")
            return Result.failure(summary, is_workers_fault=code in _CANNOT_RUN)
        try:
            if not path.is_file() or not path.stat().st_mtime_ns:
                return Result.failure(f"wrote no {path.name}")
            return Result.of(self.reader.read_file(path, responses), responses)
        except (Unreadable, OSError) as error:
            return Result.failure(f"{path.name} {error}")

    def _filled(self, run: Run, folder: Path | None) -> list[str]:
        """The arguments. Without a `folder`, a program that would be put there is its original."""
        program, *rest = (self._fill(text, run) for text in self.arguments)
        # The run's folder is the working directory, so files beside the experiment need full paths.
        rest = [
            str(self.here / text) if given == text and self._is_file_here(text) else text
            for given, text in zip(self.arguments[1:], rest, strict=True)
        ]
        is_named = not os.path.dirname(program) and shutil.which(program)
        if self._contents.holds(program) and not is_named:
            program = str(folder / program if folder else self._contents.source_of(program))
        elif os.path.dirname(program) or (not is_named and self._is_file_here(program)):
            program = str(self.here / program)
        return [program, *rest]

    def _is_file_here(self, text: str) -> bool:
        is_the_runs_own = text == self.result or self._contents.holds(text)
        return not is_the_runs_own and "." in text and os.path.isfile(self.here / text)

    def _values(self, run: Run) -> dict[str, Any]:
        own = {"seed": run.seed, "run": run.id, "here": str(self.here), "python": sys.executable}
        return own | run.inputs

    def _fill(self, text: str, run: Run) -> str:
        values = self._values(run)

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


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"

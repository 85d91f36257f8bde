"""`emulant ask` and `emulant tell`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emulant.cli.output import refuse_overwrite
from emulant.cli.study_reading import locate
from emulant.data.tables import TableOptions, read_table
from emulant.data.text import STANDARD_INPUT
from emulant.data.wording import counted
from emulant.errors import InputError
from emulant.study import Study
from emulant.study.storage.directory import RUNS, Directory, own_files
from emulant.study.tables import results_in, runs_of, runs_to_make

_USAGE = "Tell a run's number and its results, a run's number and --failed CAUSE, or one table"


def ask_for_runs(target: Path, out: Path | None, batch: int, *, only_pending: bool) -> str:
    """What `emulant ask` prints."""
    if only_pending:
        study = Study.open(locate(target, out)[0])
        return runs_to_make(study, study.pending)
    with _writing(target, out) as study:
        return runs_to_make(study, study.ask(batch))


def tell_results(
    target: Path,
    out: Path | None,
    what: list[str],
    cause: str | None,
    options: TableOptions,
    *,
    is_earlier: bool,
) -> str:
    """Record what `emulant tell` was given, and return what it prints."""
    is_run = what[0].isdecimal() and not is_earlier
    if (len(what) > 1) != (is_run and cause is None) or (cause is not None and not is_run):
        raise InputError(f"{_USAGE}, not: {' '.join(what)}")
    value = _values(what[1:])
    table = None if is_run else read_table(what[0], options)
    with _writing(target, out, None if is_run else Path(what[0])) as study:
        before, failed_before = len(study.y), len(study.failures)
        if table is None and cause is not None:
            study.fail(int(what[0]), cause)
        elif table is None:
            study.tell(int(what[0]), value)
        elif is_earlier:
            source = None if what[0] == STANDARD_INPUT else Path(what[0]).name
            study.add(*runs_of(table, study.space, study.responses), source=source)
        else:
            study.tell_all(results_in(table, study))
    return (
        f"Recorded {counted(len(study.y) - before, 'new result')} and "
        f"{counted(max(len(study.failures) - failed_before, 0), 'failure')}. "
        f"The study has {counted(len(study.y), 'run')}, and {len(study.pending)} pending.\n"
    )


@contextlib.contextmanager
def _writing(target: Path, out: Path | None, table: Path | None = None) -> Iterator[Study]:
    directory, experiment = locate(target, out)
    if table is not None and table.resolve() == (directory / RUNS).resolve():
        raise InputError(f"{table} is rewritten by its study. Copy it, and tell the copy.")
    # Jobs of a batch system often finish together; each then waits its turn.
    with Directory.taking_turns():
        if experiment is None:
            study = Study.open(directory)
        elif experiment.compared:
            raise InputError(f"{target} is a comparison, which only `emulant run` can drive.")
        else:
            from emulant.study.experiment.running import open_study

            refuse_overwrite([*own_files(directory)], [*experiment.files_read()])
            study = open_study(experiment, directory)
        with study:
            yield study


def _values(words: list[str]) -> Any:
    """Numbers in the order of the responses, or each as NAME=NUMBER."""
    pairs = [word.rpartition("=") for word in words]
    if words and all(name for name, _, _ in pairs):
        return {name: _number(text) for name, _, text in pairs}
    return [_number(word) for word in words]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number with a decimal point. {_USAGE}.") from None

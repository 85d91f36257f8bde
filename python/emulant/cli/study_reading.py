"""`emulant status` and `emulant report`, which read a study without disturbing it."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulant.cli.output import note, refuse_overwrite
from emulant.cli.study_console import hosting_simulator, printable
from emulant.data.tables import TableOptions, read_table
from emulant.data.wording import counted
from emulant.errors import EmulantError, InputError
from emulant.report.goals import Answer
from emulant.study import Study
from emulant.study.durations import format_duration
from emulant.study.status import Status, read_status
from emulant.study.storage.comparison import Scoreboard
from emulant.study.storage.directory import (
    COMPARISON,
    JOURNAL,
    REPORT,
    TEST_SET,
    Directory,
    own_files,
)
from emulant.study.tables import runs_of

if TYPE_CHECKING:
    from emulant.study.experiment.loading import Experiment


def locate(target: Path, out: Path | None = None) -> tuple[Path, "Experiment | None"]:
    """The directory that `target` stands for, and the experiment if it is an experiment file."""
    if target.is_dir():
        if out is not None:
            raise InputError(f"{target} is a study's directory already, so give no other.")
        return target, None
    if not target.exists():
        raise InputError(f"{target} does not exist. Give a study's directory or experiment file.")
    from emulant.study.experiment.loading import load_experiment

    with hosting_simulator():
        experiment = load_experiment(target)
    return experiment.directory(out), experiment


def status_text(target: Path, *, as_json: bool) -> str:
    """What `emulant status` prints."""
    directory, experiment = locate(target)
    if not (directory / COMPARISON).exists():
        status = read_status(directory)
        answer = _answer(directory, experiment) if status.runs else Answer()
        if as_json:
            return _json(dataclasses.asdict(status) | answer.as_data())
        return printable(_in_full(status, answer.lead()))
    title = Scoreboard.read(directory).title
    journals = [*directory.glob(f"{TEST_SET}/{JOURNAL}"), *_trials(directory)]
    studies = [read_status(journal.parent) for journal in journals]
    if as_json:
        return _json({"title": title, "studies": [dataclasses.asdict(each) for each in studies]})
    lines = [f"  {each.title}: {_runs(each)}. {each.state}" for each in studies]
    return printable("\n".join([title, *lines, ""]))


def write_report(
    target: Path, kept_in: Path | None, out: Path | None, test: Path | None, options: TableOptions
) -> Path:
    """Write the report of a study or a comparison, and return its path."""
    directory, experiment = locate(target, kept_in)
    studies = [directory, directory / TEST_SET, *(path.parent for path in _trials(directory))]
    kept = [path for study in studies for path in own_files(study) if path.name != REPORT]
    read = experiment.files_read() if experiment else []
    refuse_overwrite([out or directory / REPORT], [test, *kept, *read])
    if (directory / COMPARISON).exists():
        if test is not None:
            raise InputError("A comparison is scored as it runs, so leave out --test.")
        return Scoreboard.read(directory).report(out)
    study = Study.open(directory, feasible=experiment.space.feasible if experiment else None)
    held_out = experiment.test if experiment else None
    if test is not None:
        held_out = runs_of(read_table(test, options), study.space, study.responses)
    elif held_out is None and Directory(directory / TEST_SET).holds_study:
        simulated = Study.open(directory / TEST_SET)
        held_out = (simulated.X, simulated.y) if len(simulated.y) else None
    return study.report(out, test=held_out)


def _answer(directory: Path, experiment: "Experiment | None") -> Answer:
    """The best run, if the study seeks one. A missing plugin must not hide the rest."""
    try:
        study = Study.open(directory, feasible=experiment.space.feasible if experiment else None)
        return study.goal.answer_from_runs()
    except EmulantError as error:
        note(f"The status leaves out any best run: {error}")
        return Answer()


def _trials(directory: Path) -> list[Path]:
    """The journals of a comparison's studies."""
    return sorted(directory.glob(f"[0-9]*/*/{JOURNAL}"))


def _in_full(status: Status, lead: list[str]) -> str:
    done = f"Done:    {_runs(status)} at {counted(status.sites, 'site')}"
    lines = [status.title, *lead, status.state, done]
    numbers = ", ".join(map(str, status.pending[:20])) + ", ..." * (len(status.pending) > 20)
    lines.append(f"Pending: {len(status.pending)}" + (f" (run {numbers})" if numbers else ""))
    last = f"; the last was {status.last_failure}" if status.failed else ""
    lines.append(f"Failed:  {status.failed}{last}")
    if status.seconds_left is not None:
        lines.append(f"Left:    about {format_duration(status.seconds_left)}")
    return "\n".join([*lines, ""])


def _runs(status: Status) -> str:
    return (
        f"{status.runs} of {status.budget} runs" if status.budget else counted(status.runs, "run")
    )


def _json(content: Any) -> str:
    return json.dumps(content, indent=2) + "\n"

"""The commands for studies. Each loads what it needs when called, to keep the others quick."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from emulant.cli.aims import Constraints, Linear, Maximize, Minimize, limits_of
from emulant.cli.flags import table_flags
from emulant.cli.output import emit, note
from emulant.data.tables import TableOptions
from emulant.errors import InputError

Target = Annotated[
    Path, Argument(help="A study's directory, or its experiment file.", metavar="STUDY")
]
Out = Annotated[
    Path | None,
    Option(help="The study's directory, if not the one that the file gives.", metavar="DIRECTORY"),
]


def add_to(app: Typer) -> None:
    """Give `app` the commands for studies."""
    for command in (init, run, status, report, ask):
        app.command()(command)
    # So that a negative result is not taken for a flag.
    app.command(context_settings={"ignore_unknown_options": True})(tell)


def init(
    path: Annotated[Path, Argument(help="The file to write.", metavar="FILE")] = Path(
        "experiment.toml"
    ),
) -> None:
    """Write a commented experiment file to start from."""
    from importlib.resources import files

    path = path / "experiment.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} already exists. Give another name, or remove it.")
    starter = files("emulant.study.experiment").joinpath("starter.toml").read_text("utf-8")
    emit(starter.replace("THIS_FILE", path.name if path.name.isprintable() else "FILE"), path)
    emit(f"Wrote {path}. Edit it, then: emulant run {path}\n", None)


def run(
    experiment: Annotated[Path, Argument(help="The experiment file.", metavar="FILE")],
    out: Out = None,
    runs: Annotated[int | None, Option(help="Instead of stop.runs.", metavar="N")] = None,
    workers: Annotated[
        int | None, Option(help="Instead of execution.workers.", metavar="N")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            help="Instead of execution.scheduler: an address, or a scheduler's file.",
            metavar="ADDRESS",
        ),
    ] = None,
    check: Annotated[bool, Option("--check", help="Check the file, and run nothing.")] = False,
    trial: Annotated[
        bool, Option("--trial", help="Check the file, and make one run that is not recorded.")
    ] = False,
    minimize: Minimize = None,
    maximize: Maximize = None,
    constraints: Constraints = None,
    linear: Linear = None,
) -> None:
    """Run the study that an experiment file describes, or resume it where it stopped."""
    from emulant.cli.study_run import check_experiment, run_experiment

    overrides: dict[str, dict[str, Any]] = {
        "stop": {"runs": runs},
        "execution": {"workers": workers, "scheduler": scheduler},
    }
    if minimize or maximize:  # the flags then state all the objectives
        overrides["search"] = {"minimize": minimize or [], "maximize": maximize or []}
    overrides["search"] = overrides.get("search", {}) | {"constraints": limits_of(constraints)}
    overrides["space"] = {"linear": linear or None}
    if check or trial:
        emit(check_experiment(experiment, out, overrides, with_trial=trial), None)
        return
    flags = {"--out": out, "--runs": runs, "--workers": workers, "--scheduler": scheduler}
    words = [word for flag, value in flags.items() if value is not None for word in (flag, value)]
    lists = {
        "minimize": minimize,
        "maximize": maximize,
        "constraints": constraints,
        "linear": linear,
    }
    words += [f"--{flag}={each}" for flag, given in lists.items() for each in given or ()]
    try:
        emit(run_experiment(experiment, out, overrides), None)
    except KeyboardInterrupt:
        command = shlex.join(map(str, ["emulant", "run", experiment, *words]))
        note(f"Every finished run is kept. To resume: {command}")
        raise


def status(
    study: Target,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show how a study stands, also while it runs."""
    from emulant.cli.study_reading import status_text

    emit(status_text(study, as_json=as_json), None)


@table_flags
def report(
    study: Target,
    out: Annotated[
        Path | None, Option(help="By default, report.html in the directory.", metavar="FILE")
    ] = None,
    test: Annotated[Path | None, Option(help="Held-out runs to score.", metavar="TABLE")] = None,
    directory: Out = None,
    *,
    table_options: TableOptions,
) -> None:
    """Write a study's HTML report, also while it runs."""
    from emulant.cli.study_reading import write_report

    emit(f"Report: {write_report(study, directory, out, test, table_options)}\n", None)


def ask(
    study: Target,
    batch: Annotated[int, Option(help="How many runs.", metavar="N")] = 1,
    pending: Annotated[
        bool, Option("--pending", help="List the runs not yet told, and ask for none.")
    ] = False,
    out: Out = None,
) -> None:
    """Print the next runs to make, as CSV with a column for their results."""
    from emulant.cli.study_by_hand import ask_for_runs

    emit(ask_for_runs(study, out, batch, only_pending=pending), None)


@table_flags
def tell(
    study: Target,
    what: Annotated[
        list[str],
        Argument(
            help="A run's number and its results, in order or as NAME=NUMBER; or a table.",
            metavar="RUN RESULT | TABLE",
        ),
    ],
    failed: Annotated[
        str | None, Option(help="Record that the run gave no result.", metavar="CAUSE")
    ] = None,
    earlier: Annotated[
        bool, Option("--earlier", help="Import a table of runs that were never asked for.")
    ] = False,
    out: Out = None,
    *,
    table_options: TableOptions,
) -> None:
    """Record the results of runs that were made by hand or elsewhere."""
    from emulant.cli.study_by_hand import tell_results

    emit(tell_results(study, out, what, failed, table_options, is_earlier=earlier), None)

"""`emulant run`: an experiment file, from checking it to the summary of its study."""

import statistics
import warnings
from pathlib import Path
from typing import Any

from emulant.cli.output import refuse_overwrite
from emulant.cli.study_console import Display, hosting_simulator, printable
from emulant.errors import EmulantWarning, InputError
from emulant.report.phrases import inputs_in_words
from emulant.study.durations import format_duration
from emulant.study.execution.runnable import Runnable
from emulant.study.experiment.comparison import open_comparison, run_comparison
from emulant.study.experiment.loading import Experiment, load_experiment
from emulant.study.experiment.running import (
    check_runnable,
    held_out_runs,
    open_study,
    run_study,
    trial_run,
)
from emulant.study.limits import Stop
from emulant.study.storage.comparison import Scoreboard
from emulant.study.storage.directory import MODEL, REPORT, RUNS, SCORES, own_files
from emulant.study.study import Study


def run_experiment(path: Path, out: Path | None, overrides: dict[str, Any]) -> str:
    """Run or resume the experiment, and return what to print."""
    with hosting_simulator():
        experiment, _, directory = _checked(path, out, overrides)
        lines = (_compare if experiment.compared else _run_one)(experiment, directory)
    return printable("\n".join([*lines, f"Report: {directory / REPORT}", ""]))


def check_experiment(
    path: Path, out: Path | None, overrides: dict[str, Any], *, with_trial: bool
) -> str:
    """Check the experiment without starting its study, and return what to print."""
    with hosting_simulator():
        experiment, simulator, directory = _checked(path, out, overrides)
        cautions = simulator.cautions(experiment.space)
        for caution in cautions:
            warnings.warn(caution, EmulantWarning, stacklevel=2)
        verdict = "can be run, but see the warning" if cautions else "is sound"
        lines = [f"{path} {verdict}. Its study goes in {directory}"]
        if with_trial:
            with Display("Trial"):
                lines += _trial(experiment, simulator, directory)
    return printable("\n".join([*lines, ""]))


def _checked(
    path: Path, out: Path | None, overrides: dict[str, Any]
) -> tuple[Experiment, Runnable, Path]:
    if path.is_dir():
        raise InputError(f"{path} is a directory. To resume its study, run the experiment file.")
    experiment = load_experiment(path, overrides)
    directory = experiment.directory(out)
    simulator = check_runnable(experiment, directory)
    refuse_overwrite([*own_files(directory)], [*experiment.files_read()])
    return experiment, simulator, directory


def _trial(experiment: Experiment, simulator: Runnable, directory: Path) -> list[str]:
    run, result, folder = trial_run(experiment, simulator, directory)
    at = f"A trial run at {inputs_in_words(run.inputs)}"
    if result.has_failed:
        raise InputError(printable(f"{at} failed: {result.cause}"))
    values = ", ".join(f"{name} = {value!r}" for name, value in result.values.items())
    lines = [f"{at} gave {values}, in {format_duration(result.seconds or 0)}."]
    return lines + [f"Its folder: {folder}"] * (folder is not None)


def _run_one(experiment: Experiment, directory: Path) -> list[str]:
    with open_study(experiment, directory) as study:
        before = len(study.y)
        with Display("Runs") as display:
            stop = run_study(experiment, study, display.show_study)
    with Display("Test runs") as display:
        test = held_out_runs(experiment, directory, display.show_study)
    made = len(study.y) - before
    lines = study.goal.answer_from_runs().lead() if len(study.y) else []
    lines.append(
        f"{stop.value} {len(study.y)} runs, {made} of them new; {len(study.failures)} failed."
    )
    if not made and stop is not Stop.NOTHING_LEFT:
        lines.append("To extend the study, raise its limit under [stop].")
    lines += _findings(study, test)
    study.report(test=test)
    return [*lines, f"Runs: {directory / RUNS}"]


def _findings(study: Study, test: Any) -> list[str]:
    if study.directory is None or not (study.directory / MODEL).exists():
        return []
    model = study.model
    for doubt in model.diagnostics():
        warnings.warn(doubt, EmulantWarning, stacklevel=2)
    lines = [f"{model.n_sites} sites; IMSPE {model.imspe():.4g}."]
    if test is not None:
        scores = model.evaluate(*test)
        lines.append(
            f"On {len(test[1])} test runs: score {scores.score:.4g}, RMSE {scores.rmse:.4g}, "
            f"{scores.coverage:.1%} inside their 95% intervals."
        )
    lines += study.goal.answer(model).console_lines()
    return [*lines, f"Model: {study.directory / MODEL}"]


def _compare(experiment: Experiment, directory: Path) -> list[str]:
    with open_comparison(experiment, directory) as board:
        with Display("Test runs") as display:
            test = held_out_runs(experiment, directory, display.show_study)
        assert test is not None
        with Display("Trials") as display:
            run_comparison(experiment, board, test, display.show_count)
        board.report()
    return [*_standings(board), f"Scores: {directory / SCORES}"]


def _standings(board: Scoreboard) -> list[str]:
    lines = ["Medians at the last run; a higher score is better:"]
    for name in dict.fromkeys(curve.strategy for curve in board.curves):
        ends = [(c.score[-1], c.rmse[-1], c.sites[-1]) for c in board.curves if c.strategy == name]
        score, rmse, sites = map(statistics.median, zip(*ends, strict=True))
        lines.append(f"  {name}: score {score:.4g}, RMSE {rmse:.4g}, {sites:g} sites")
    return lines

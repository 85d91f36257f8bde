"""`emulant run`: an experiment file, from checking it to the summary of its study."""

import statistics
import warnings
from pathlib import Path
from typing import Any

from emulant.cli.output import refuse_overwrite
from emulant.cli.study_console import Display, hosting_simulator
from emulant.errors import EmulantWarning, InputError
from emulant.study.experiment.comparison import open_comparison, run_comparison
from emulant.study.experiment.loading import Experiment, load_experiment
from emulant.study.experiment.running import check_runnable, held_out_runs, open_study, run_study
from emulant.study.storage.comparison import Scoreboard
from emulant.study.storage.directory import MODEL, REPORT, RUNS, SCORES, own_files
from emulant.study.study import Study


def run_experiment(
    path: Path, out: Path | None, overrides: dict[str, Any], *, only_check: bool
) -> str:
    """Run or resume the experiment, and return what to print."""
    if path.is_dir():
        raise InputError(f"{path} is a directory. To resume its study, run the experiment file.")
    with hosting_simulator():
        experiment = load_experiment(path, overrides)
        directory = experiment.directory(out)
        check_runnable(experiment, directory)
        refuse_overwrite([*own_files(directory)], [*experiment.files_read()])
        if only_check:
            return f"{path} is sound. Its study goes in {directory}\n"
        lines = (_compare if experiment.compared else _run_one)(experiment, directory)
    return "\n".join([*lines, f"Report: {directory / REPORT}", ""])


def _run_one(experiment: Experiment, directory: Path) -> list[str]:
    with open_study(experiment, directory) as study:
        before = len(study.y)
        with Display("Runs") as display:
            stop = run_study(experiment, study, display.show_study)
    with Display("Test runs") as display:
        test = held_out_runs(experiment, directory, display.show_study)
    made = len(study.y) - before
    lines = [f"{stop.value} {len(study.y)} runs, {made} of them new; {len(study.failures)} failed."]
    if not made:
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

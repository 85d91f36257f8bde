"""From a checked experiment to its study."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.design import initial_design
from emulant.errors import InputError
from emulant.study.durations import as_seconds
from emulant.study.execution.attempt import Attempt, result_of
from emulant.study.execution.placement import open_pool
from emulant.study.execution.pools import Terms
from emulant.study.execution.run_folder import latest_folder
from emulant.study.execution.runnable import Runnable
from emulant.study.execution.simulators import checked_simulator
from emulant.study.experiment.loading import Experiment
from emulant.study.experiment.mistakes import at_key
from emulant.study.limits import Stop
from emulant.study.progress import Progress
from emulant.study.results import Result
from emulant.study.runs import Run, derive_seed
from emulant.study.storage.directory import COMPARISON, TEST_SET, TRIAL
from emulant.study.study import Study

Observer = Callable[[Progress], None]


def check_runnable(experiment: Experiment, directory: Path) -> Runnable:
    """Return the simulator. Raise InputError unless the file says all that `emulant run` needs."""
    file = experiment.file
    with at_key(experiment.path.name):
        if experiment.simulator is None:
            raise InputError(
                "simulator: Give name, function or command under [simulator]; or make the runs "
                "yourself, with `emulant ask` and `emulant tell`."
            )
        if not file.stop.model_fields_set:
            raise InputError("stop: Say when to stop, with runs, time or imspe under [stop].")
        with at_key("simulator"):
            is_local = file.execution.scheduler is None
            runnable = checked_simulator(
                experiment.simulator, experiment.space, experiment.responses, is_local=is_local
            )
    if not experiment.compared and (directory / COMPARISON).exists():
        raise InputError(
            f"{directory} holds a comparison, not one study. Choose another directory."
        )
    return runnable


def trial_run(
    experiment: Experiment, simulator: Runnable, directory: Path
) -> tuple[Run, Result, Path | None]:
    """Make one run that the study does not record. Return it with its result, and any folder."""
    space, execution = experiment.space, experiment.file.execution
    middle = space.sample(np.full((1, len(space.names)), 0.5))
    site = middle if space.contains(middle)[0] else space.numbered(initial_design(space, 1))
    run = Run(0, space.row(site[0]), derive_seed(experiment.file.seed, "trial"))
    folder = directory / TRIAL if simulator.needs_folder else None
    attempt = Attempt(simulator, run, experiment.responses, folder)
    timeout = None if execution.timeout is None else as_seconds(execution.timeout, "timeout")
    with contextlib.closing(open_pool(1, None, execution.scheduler, isolates=True)) as pool:
        pool.check_can_send(simulator)
        pool.capacity()  # which warns if a cluster has no workers
        result = result_of(pool.submit(attempt, Terms(timeout, simulator)), attempt)
    return run, result or Result.failure("the scheduler was lost"), folder and latest_folder(folder)


def open_study(experiment: Experiment, directory: Path, **arguments: Any) -> Study:
    """Begin or resume the study, with its earlier runs; `arguments` replace its strategy."""
    file = experiment.file
    own = {"seed": file.seed, "title": file.title} | (arguments or experiment.strategy)
    study = _study(experiment, directory, own)
    if experiment.earlier is not None and file.earlier is not None:
        try:
            with at_key(f"{experiment.path.name}: earlier"):
                study.add(*experiment.earlier, source=Path(file.earlier.table or "").name)
        except BaseException:
            study.close()
            raise
    return study


def run_study(experiment: Experiment, study: Study, progress: Observer | None) -> Stop:
    """Drive the simulator until one of the file's limits."""
    stop = experiment.file.stop
    return study.run(
        experiment.simulator,
        stop.runs,
        time_limit=stop.time,
        target_imspe=stop.imspe,
        progress=progress,
        **experiment.file.execution.model_dump(),
    )


def held_out_runs(
    experiment: Experiment, directory: Path, progress: Observer | None
) -> tuple[Array, Array] | None:
    """The test set. A simulated one is a study of its own, so its runs too are made only once."""
    file = experiment.file
    if file.test is None or file.test.sites is None:
        return experiment.test
    design = {"initial": file.test.sites, "replicates": file.test.replicates, "method": "sobol"}
    others = {"seed": derive_seed(file.seed, "test"), "title": "Test set", "noise": "constant"}
    with _study(experiment, directory / TEST_SET, design | others) as study:
        budget = file.test.sites * file.test.replicates
        study.run(experiment.simulator, budget, progress=progress, **file.execution.model_dump())
        # The space may have been narrowed since these runs were made.
        is_held = study.space.contains(study.space.numbered(study.X))
        return (study.X[is_held], study.y[is_held]) if is_held.any() else (study.X, study.y)


def _study(experiment: Experiment, directory: Path, arguments: dict[str, Any]) -> Study:
    return Study(
        experiment.space,
        directory=directory,
        response=experiment.responses,
        output_units=experiment.file.output_units,
        simulator_identity=experiment.identity,
        **arguments,
    )

"""Several strategies and repetitions, each a resumable study, scored on one test set."""

import concurrent.futures
import contextlib
import math
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emulant.data.arrays import Array
from emulant.errors import EmulantError, EmulantWarning, InputError
from emulant.report.records import Curve
from emulant.study.documents import differences, plain_table
from emulant.study.execution.placement import open_pool
from emulant.study.execution.pools import Pool
from emulant.study.execution.simulators import checked_simulator
from emulant.study.execution.worker import WorkerLost
from emulant.study.experiment.loading import Experiment
from emulant.study.experiment.running import open_study
from emulant.study.experiment.schema import Comparison
from emulant.study.runs import derive_seed
from emulant.study.storage.comparison import Scoreboard
from emulant.study.storage.directory import COMPARISON, Directory

_FEWEST_RUNS_SCORED = 5


@dataclass(frozen=True)
class Trial:
    """One repetition of one strategy. It can be sent to another process."""

    experiment: Experiment
    strategy: str
    repetition: int
    directory: Path
    test: tuple[Array, Array]
    threads: int | None

    def __call__(self) -> Curve:
        file = self.experiment.file
        execution = file.execution.model_dump(exclude={"workers", "scheduler"})
        points = []
        # A worker has yet to import the simulator's file, which may register a strategy's parts.
        given = self.experiment
        checked_simulator(given.simulator, given.space, given.responses, is_local=True)
        with open_study(
            self.experiment,
            self.directory,
            # Strategies share a repetition's seed, so they differ by their choices, not by luck.
            seed=derive_seed(file.seed, "repetition", self.repetition),
            title=f"{self.strategy}, repetition {self.repetition}",
            threads=self.threads,
            **self.experiment.compared[self.strategy],
        ) as study:
            study.run(self.experiment.simulator, file.stop.runs, **execution)
            made = min(len(study.y), file.stop.runs or 0)
            for runs in _checkpoints(made, (file.comparison or Comparison()).checkpoints):
                try:
                    model = study.model_at(runs)
                except InputError:
                    if runs == made:
                        raise
                    continue  # too few runs as yet for this strategy's model
                scores = model.evaluate(*self.test)
                points.append((runs, float(scores.score), float(scores.rmse), model.n_sites))
        return Curve(self.strategy, self.repetition, *map(list, zip(*points, strict=True)))


@contextlib.contextmanager
def open_comparison(experiment: Experiment, path: Path) -> Iterator[Scoreboard]:
    """Become the writer of a new comparison at `path`, or of one that this experiment continues."""
    directory = Directory(path)
    if directory.holds_study:
        raise InputError(f"{path} holds one study, not a comparison. Choose another directory.")
    is_resumed = (path / COMPARISON).exists()
    if not is_resumed:
        directory.prepare()
    directory.lock()
    try:
        recorded = Scoreboard.read(path).strategies if is_resumed else {}
        wanted = plain_table(experiment.compared)
        for name in recorded.keys() & wanted.keys():
            if changes := list(differences(name, recorded[name], wanted[name])):
                raise InputError(
                    f"A strategy in {path} has changed: {'; '.join(changes)}. Undo the change, "
                    "give the strategy a new name, or choose another directory."
                )
        title = experiment.file.title or f"Strategies for {', '.join(experiment.responses)}"
        board = Scoreboard(path, title, recorded | wanted, [])
        if not is_resumed or recorded != board.strategies:
            board.write()
        yield board
    finally:
        directory.unlock()


def run_comparison(
    experiment: Experiment,
    board: Scoreboard,
    test: tuple[Array, Array],
    progress: Callable[[int, int], None],
) -> None:
    """Run every trial to the budget, and put its curve on the board."""
    file = experiment.file
    workers, scheduler = file.execution.workers, file.execution.scheduler
    threads = 1 if scheduler or (workers or 1) > 1 else None
    folders = {name: _folder(number, name) for number, name in enumerate(board.strategies, 1)}
    trials = [
        Trial(experiment, name, each, board.path / folders[name] / f"{each:02}", test, threads)
        for each in range(1, (file.comparison or Comparison()).repetitions + 1)
        for name in experiment.compared
    ]
    progress(0, len(trials))
    order = list(experiment.compared)
    # A process for each, on a cluster too: it can be ended, and shares no state with the next.
    pool = open_pool(workers, None, scheduler, isolates=False)
    with contextlib.closing(pool), warnings.catch_warnings():
        warnings.simplefilter("ignore", EmulantWarning)
        for curve in _curves(pool, deque(trials)):
            board.curves.append(curve)
            board.curves.sort(key=lambda each: (order.index(each.strategy), each.repetition))
            board.write()
            progress(len(board.curves), len(trials))


def _curves(pool: Pool, waiting: deque[Trial]) -> Iterator[Curve]:
    """Curves as they finish. After a fault no trial starts, and those under way are let finish."""
    running: dict[Any, Trial] = {}
    fault = None
    while running or (waiting and fault is None):
        while waiting and fault is None and len(running) < pool.capacity():
            running[pool.submit(waiting[0])] = waiting[0]
            waiting.popleft()
        for future in concurrent.futures.wait(running, 1, "FIRST_COMPLETED").done:
            trial = running.pop(future)
            try:
                yield future.result()
            except (EmulantError, WorkerLost, concurrent.futures.CancelledError) as error:
                cause = str(error) or "the scheduler was lost"
                fault = fault or f"{trial.strategy}, repetition {trial.repetition}: {cause}"
    if fault is not None:
        raise EmulantError(fault)


def _checkpoints(budget: int, count: int) -> list[int]:
    count = min(count, budget)
    steps = [math.ceil(budget * step / count) for step in range(1, count + 1)]
    return [runs for runs in steps if runs >= min(_FEWEST_RUNS_SCORED, budget)]


def _folder(number: int, name: str) -> str:
    return "-".join([str(number), *re.findall("[a-z0-9]+", name.lower()[:40])])

"""One timed attempt at a run."""

import dataclasses
import time
from concurrent.futures import BrokenExecutor, CancelledError, Future
from dataclasses import dataclass
from pathlib import Path

from emulant.data.arrays import Names
from emulant.study.execution.receipts import Receipt
from emulant.study.execution.runnable import Runnable
from emulant.study.execution.worker import WorkerLost, this_place
from emulant.study.results import Result
from emulant.study.runs import Run


@dataclass(frozen=True)
class Attempt:
    """A call of the simulator that can be sent to another process."""

    simulator: Runnable
    run: Run
    responses: Names
    folder: Path | None
    """The run's own folder, if the simulator needs one."""
    receipt: Receipt | None = None
    """Where to leave the result, in case the study is not there to take it."""

    def __call__(self) -> Result:
        # A worker of a study that was killed may have finished this run since it was resumed.
        result = self.receipt and self.receipt.read()
        return dataclasses.replace(result or self._make(), place=this_place())

    def _make(self) -> Result:
        if self.receipt:
            self.receipt.announce()
        began = time.perf_counter()
        result = self.simulator.make_run(self.run, self.responses, self.folder)
        result = dataclasses.replace(result, seconds=round(time.perf_counter() - began, 6))
        if self.receipt:
            self.receipt.write(result)
        return result


def result_of(future: "Future[Result]", attempt: Attempt) -> Result | None:
    """Return a finished attempt's result, or None if the executor failed and not the run."""
    error = CancelledError() if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if isinstance(error, BrokenExecutor | CancelledError | KeyboardInterrupt):
        return None
    if attempt.receipt and (result := attempt.receipt.read()):
        return result  # the worker was lost only after the run had ended
    if not isinstance(error, WorkerLost):
        return Result.failure(f"{type(error).__name__}: {error}")
    cause = attempt.simulator.explain(error.cause, attempt.folder)
    failure = Result.failure(cause, is_workers_fault=error.is_workers_fault)
    return dataclasses.replace(failure, place=error.place)

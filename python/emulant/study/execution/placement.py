"""The choice of a pool, from a user's workers, executor and scheduler."""

import os
import warnings
from concurrent.futures import Executor

from emulant.data.arrays import whole_number
from emulant.data.machine import usable_cores
from emulant.errors import EmulantWarning, InputError
from emulant.study.execution.dask_pool import DaskPool, connect, dask_executor
from emulant.study.execution.pools import MOST_WORKERS, ExecutorPool, LocalPool, Pool


def open_pool(
    workers: int | None, executor: object, scheduler: str | None, *, isolates: bool
) -> Pool:
    """The pool for these choices; `isolates` says that the work needs a process of its own."""
    if workers is not None and whole_number(workers, "workers", 1) > MOST_WORKERS:
        raise InputError(f"workers can be at most {MOST_WORKERS:,}, not {workers}.")
    workers = workers and int(workers)
    if executor is not None and scheduler is not None:
        raise InputError("Give an executor or a scheduler, not both.")
    if scheduler is not None:
        return DaskPool(connect(scheduler).get_executor(), workers, owns_client=True)
    if executor is None:
        return _local_pool(workers or 1) if isolates or (workers or 1) > 1 else Pool()
    if (of_dask := dask_executor(executor)) is not None:
        return DaskPool(of_dask, workers, owns_client=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    size = workers or getattr(executor, "_max_workers", None) or usable_cores()
    return ExecutorPool(executor, size, isolates=isolates)


def _local_pool(workers: int) -> Pool:
    if not hasattr(os, "setsid"):
        warnings.warn(
            "On Windows, workers and programs are not ended if the study's process is killed, and "
            "a time-out or Ctrl-C ends them without a chance to tidy up. Under WSL both work.",
            EmulantWarning,
            stacklevel=5,
        )
    return LocalPool(workers)

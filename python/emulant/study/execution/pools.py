"""The places where work can be made, behind one small interface."""

import contextlib
import logging
import os
import pickle
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from emulant.data.arrays import whole_number
from emulant.errors import InputError
from emulant.study.execution.isolation import Isolated, dismiss
from emulant.study.execution.runnable import Runnable

T = TypeVar("T")
logger = logging.getLogger(__name__)

MOST_WORKERS = 10_000
_SECONDS_TO_CONNECT = 10


class Pool:
    """Makes work in this process, at once; the other pools extend it."""

    def capacity(self) -> int:
        """How much work to keep in flight."""
        return 1

    def check_can_send(self, simulator: Runnable) -> None:
        """Raise InputError if the simulator is known to be unable to reach the workers."""

    def submit(
        self, work: Callable[[], T], timeout: float | None = None, uses: Runnable | None = None
    ) -> "Future[T]":
        """Start `work`. `uses` is what it needs loaded before its time starts."""
        future: Future[T] = Future()
        future.set_result(work())
        return future

    def close(self) -> None:
        """Abandon what is in flight, and end every process that this pool started."""


class ExecutorPool(Pool):
    """Work on someone else's executor, which is left running."""

    keeps_workers = False

    def __init__(self, executor: Executor, workers: int, *, isolates: bool) -> None:
        self._executor, self._workers, self._isolates = executor, workers, isolates
        self._name = uuid.uuid4().hex
        self._futures: set[Future[Any]] = set()

    def capacity(self) -> int:
        return self._workers

    def submit(
        self, work: Callable[[], T], timeout: float | None = None, uses: Runnable | None = None
    ) -> "Future[T]":
        if self._isolates:
            work = Isolated(work, self._name, timeout, uses, self.keeps_workers)
        try:
            future = self._executor.submit(work)
        except Exception as error:
            raise InputError(
                f"The executor takes no more work: {error}. The runs recorded so far are safe; "
                "run the study again with a working one."
            ) from error
        self._futures.add(future)
        future.add_done_callback(self._futures.discard)
        return future

    def close(self) -> None:
        self._cancel()
        dismiss(self._name)

    def _cancel(self) -> None:
        for future in self._futures.copy():
            future.cancel()


class LocalPool(ExecutorPool):
    """Worker processes on this machine, each minded by a thread."""

    keeps_workers = True

    def __init__(self, workers: int) -> None:
        super().__init__(ThreadPoolExecutor(workers, "emulant"), workers, isolates=True)

    def check_can_send(self, simulator: Runnable) -> None:
        _check_pickles(simulator)

    def close(self) -> None:
        super().close()
        self._executor.shutdown()


class DaskPool(ExecutorPool):
    """The workers of a Dask scheduler, however many there are at the time."""

    def __init__(self, address: str, workers: int | None, *, isolates: bool) -> None:
        self._client = _connect(address)
        # Dask would otherwise take equal calls for one, and make it once.
        super().__init__(self._client.get_executor(pure=False), workers or 1, isolates=isolates)
        self._follows_cluster = workers is None
        self._next_count = 0.0
        self._is_empty = False

    def capacity(self) -> int:
        if time.monotonic() >= self._next_count:
            self._next_count = time.monotonic() + 1
            threads = self._count_threads()
            if not threads and not self._is_empty:
                logger.warning("The Dask scheduler has no workers; waiting for some.")
            self._is_empty = not threads
            if self._follows_cluster:
                self._workers = max(threads, 1)
        return self._workers

    def check_can_send(self, simulator: Runnable) -> None:
        _check_pickles(simulator)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be what has gone
            if self._isolates and self._futures and self._client.status == "running":
                self._client.run(dismiss, self._name, on_error="ignore")
        self._client.close()

    def _count_threads(self) -> int:
        if self._client.status != "running":
            return self._workers
        try:
            return sum(self._client.nthreads().values())
        except Exception:  # a lost scheduler shows in the futures
            return self._workers


def open_pool(workers: int | None, executor: Any, scheduler: str | None, *, isolates: bool) -> Pool:
    """The pool for these choices; `isolates` says that the work needs a process of its own."""
    if workers is not None and whole_number(workers, "workers", 1) > MOST_WORKERS:
        raise InputError(f"workers can be at most {MOST_WORKERS:,}, not {workers}.")
    workers = workers and int(workers)
    if executor is not None and scheduler is not None:
        raise InputError("Give an executor or a scheduler, not both.")
    if scheduler is not None:
        return DaskPool(scheduler, workers, isolates=isolates)
    if executor is None:
        return LocalPool(workers or 1) if isolates or (workers or 1) > 1 else Pool()
    if hasattr(executor, "get_executor"):  # a Dask client
        workers = workers or sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    size = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return ExecutorPool(executor, size, isolates=isolates)


def _check_pickles(simulator: Runnable) -> None:
    from loky.backend.reduction import dumps

    try:
        dumps(simulator)
    except (pickle.PicklingError, AttributeError, TypeError, RuntimeError) as error:
        raise InputError(
            f"The simulator cannot be sent to another process: {error}. Open files, locks and "
            "connections inside the function, or pass a ThreadPoolExecutor as executor."
        ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from error
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://host:8786, not {address!r}.")
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error

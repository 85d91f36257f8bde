"""The places where work can be made, behind one small interface."""

import math
import pickle
import uuid
from collections.abc import Callable, Set
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from emulant.errors import InputError
from emulant.study.execution.isolation import Isolated, dismiss
from emulant.study.execution.runnable import Runnable
from emulant.study.execution.worker import packed

T = TypeVar("T")

MOST_WORKERS = 10_000


@dataclass(frozen=True)
class Terms:
    """How one piece of work is to be made."""

    timeout: float | None = None
    uses: Runnable | None = None
    """What the work needs loaded before its time starts."""
    workers: frozenset[str] | None = None
    """The only ones among `Pool.workers` that may take it, or None for any."""
    start_by: float = math.inf
    """The time since the epoch after which work that has waited in a queue must not start."""


ANY_TERMS = Terms()


class Pool:
    """Makes work in this process, at once; the other pools extend it."""

    is_inline = True
    """Whether work is done by the time that `submit` returns."""

    def capacity(self, barred: Set[str] = frozenset()) -> int:
        """How much work to keep in flight, if the workers that are `barred` take none."""
        return 1

    def workers(self) -> frozenset[str]:
        """The addresses of the present workers, if work can be sent to particular ones."""
        return frozenset()

    def check_can_send(self, simulator: Runnable) -> None:
        """Raise InputError if the simulator is known to be unable to reach the workers."""

    def submit(self, work: Callable[[], T], terms: Terms = ANY_TERMS) -> "Future[T]":
        """Start `work`."""
        future: Future[T] = Future()
        future.set_result(work())
        return future

    def recall(self, *, is_ending: bool) -> list["Future[Any]"]:
        """Cancel and return the work whose workers have all gone.

        Work that any worker may take waits for one, unless the study `is_ending`.
        """
        return []

    def close(self) -> None:
        """Abandon what is in flight, and end every process that this pool started."""


class ExecutorPool(Pool):
    """Work on someone else's executor, which is left running."""

    is_inline = False
    idle_seconds = 0.0

    def __init__(self, executor: Executor, workers: int, *, isolates: bool) -> None:
        self._executor, self._workers, self._isolates = executor, workers, isolates
        self._name = uuid.uuid4().hex
        self._futures: dict[Future[Any], Terms] = {}

    def capacity(self, barred: Set[str] = frozenset()) -> int:
        return self._workers

    def check_can_send(self, simulator: Runnable) -> None:
        try:
            if self._isolates:
                packed(int, simulator)
        except (pickle.PicklingError, AttributeError, TypeError, RuntimeError) as error:
            raise InputError(
                f"The simulator cannot be sent to another process: {error}. Open files, locks and "
                "connections inside the function, or pass a ThreadPoolExecutor as executor."
            ) from error

    def submit(self, work: Callable[[], T], terms: Terms = ANY_TERMS) -> "Future[T]":
        if self._isolates:
            work = self._isolated(packed(work, terms.uses), terms)
        try:
            future = self._send(work, terms)
        except Exception as error:
            raise InputError(
                f"The executor takes no more work: {error}. The runs recorded so far are safe; "
                "run the study again with a working one."
            ) from error
        self._futures[future] = terms
        future.add_done_callback(self._futures.pop)
        return future

    def close(self) -> None:
        for future in self._futures.copy():
            future.cancel()
        dismiss(self._name)

    def _isolated(self, work: bytes, terms: Terms) -> Isolated:
        return Isolated(work, self._name, terms.timeout, self.idle_seconds, terms.start_by)

    def _send(self, work: Callable[[], T], terms: Terms) -> "Future[T]":
        return self._executor.submit(work)


class LocalPool(ExecutorPool):
    """Worker processes on this machine, each minded by a thread."""

    idle_seconds = math.inf

    def __init__(self, workers: int) -> None:
        super().__init__(ThreadPoolExecutor(workers, "emulant"), workers, isolates=True)

    def close(self) -> None:
        super().close()
        self._executor.shutdown()

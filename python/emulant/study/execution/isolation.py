"""Work that is made in a worker process, from whichever thread or machine it lands on."""

import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from emulant.study.execution.runnable import Runnable
from emulant.study.execution.worker import Worker

T = TypeVar("T")


@dataclass
class _Crew:
    """The workers that one pool has in this process."""

    everyone: set[Worker] = field(default_factory=set)
    idle: list[Worker] = field(default_factory=list)
    is_dismissed: bool = False


_LOCK = threading.Lock()
_CREWS: defaultdict[str, _Crew] = defaultdict(_Crew)


@dataclass(frozen=True)
class Isolated(Generic[T]):
    """`work`, made in a worker of the pool called `crew`."""

    work: Callable[[], T]
    crew: str
    timeout: float | None
    uses: Runnable | None
    keeps_worker: bool
    """Whether the worker waits for more, which is safe only where it will be dismissed."""

    def __call__(self) -> T:
        with _LOCK:
            crew = _CREWS[self.crew]
            if crew.is_dismissed:
                raise CancelledError
            worker = crew.idle.pop() if crew.idle else Worker()
            crew.everyone.add(worker)
        is_kept = False
        try:
            result = worker.call(self.work, self.timeout, self.uses)
            is_kept = self.keeps_worker
            return result
        except Exception:
            if crew.is_dismissed:
                raise CancelledError from None
            raise
        finally:
            if is_kept:
                crew.idle.append(worker)
            else:
                worker.end()
                with _LOCK:
                    crew.everyone.discard(worker)


def dismiss(name: str) -> None:
    """End the workers that the pool called `name` has in this process, and start no more."""
    with _LOCK:
        crew = _CREWS[name]
        crew.is_dismissed = True
        workers, crew.everyone, crew.idle = crew.everyone, set(), []
    # Side by side, as each may be given a moment to tidy up.
    threads = [threading.Thread(target=worker.end) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

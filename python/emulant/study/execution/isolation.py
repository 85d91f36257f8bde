"""Work that is made in a worker process, from whichever thread or machine it lands on."""

import math
import socket
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from emulant.study.execution.worker import Worker
from emulant.study.results import Place


class TooLate(Exception):
    """Work reached its worker after the time by which it had to start, and was not made."""


@dataclass
class _Crew:
    """The workers that one pool has in this process."""

    everyone: set[Worker] = field(default_factory=set)
    idle: dict[Worker, threading.Timer | None] = field(default_factory=dict)
    is_dismissed: bool = False


_LOCK = threading.Lock()
_CREWS: defaultdict[str, _Crew] = defaultdict(_Crew)


@dataclass(frozen=True)
class Isolated:
    """Work that `worker.packed` has packed, made in a worker of the pool called `crew`.

    Only that worker unpacks it, so the process that calls this imports nothing of the simulator.
    """

    work: bytes = field(repr=False)
    crew: str
    timeout: float | None
    idle_seconds: float
    """How long the worker waits for more. It may be for ever if it is sure to be dismissed."""
    start_by: float = math.inf

    def __call__(self) -> Any:
        if time.time() > self.start_by:
            raise TooLate
        crew, place = _CREWS[self.crew], _place()
        worker = _hire(crew, place)
        is_kept = False
        try:
            result = worker.call(self.work, self.timeout)
            is_kept = self.idle_seconds > 0
            return result
        except Exception:
            if crew.is_dismissed:
                raise CancelledError from None
            raise
        finally:
            if is_kept:
                _keep(crew, worker, self.idle_seconds)
            else:
                _end(crew, worker)


def dismiss(name: str) -> None:
    """End the workers that the pool called `name` has in this process, and start no more."""
    with _LOCK:
        crew = _CREWS[name]
        crew.is_dismissed = True
        for timer in filter(None, crew.idle.values()):
            timer.cancel()
        workers, crew.everyone, crew.idle = crew.everyone, set(), {}
    # Side by side, as each may be given a moment to tidy up.
    threads = [threading.Thread(target=worker.end) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _place() -> Place:
    try:
        host = sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return Place(socket.gethostname())
    return Place(socket.gethostname(), host.address, str(host.name))


def _hire(crew: _Crew, place: Place) -> Worker:
    with _LOCK:
        if crew.is_dismissed:
            raise CancelledError
        # Dask's workers can share a process. One that died while idle is ended at the dismissal.
        worker = next((x for x in crew.idle if x.place == place and x.is_alive), None)
        if worker is None:
            crew.everyone.add(worker := Worker(place))
        elif timer := crew.idle.pop(worker):
            timer.cancel()
        return worker


def _keep(crew: _Crew, worker: Worker, seconds: float) -> None:
    def retire() -> None:
        with _LOCK:
            if crew.idle.get(worker) is not timer:
                return
            del crew.idle[worker]
        _end(crew, worker)

    timer = threading.Timer(seconds, retire) if math.isfinite(seconds) else None
    with _LOCK:
        crew.idle[worker] = timer
    if timer is not None:
        timer.daemon = True
        timer.start()


def _end(crew: _Crew, worker: Worker) -> None:
    worker.end()
    with _LOCK:
        crew.everyone.discard(worker)

"""Work on the workers of a Dask scheduler."""

import contextlib
import json
import logging
import time
from collections.abc import Callable, Set
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from emulant.errors import InputError
from emulant.study.execution.isolation import dismiss
from emulant.study.execution.pools import ExecutorPool, Terms

T = TypeVar("T")
logger = logging.getLogger(__name__)

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_FILE = 60


class DaskPool(ExecutorPool):
    """The workers of a scheduler, however many there are at the time.

    Work is always made in a process of its own. Dask's workers are daemons, which may not start
    processes, and its scheduler drops one that holds the GIL for long, as a call into C can.
    """

    idle_seconds = 120.0  # the study may be killed, and then dismisses nobody

    def __init__(self, executor: Any, workers: int | None, *, owns_client: bool) -> None:
        super().__init__(executor, workers or 1, isolates=True)
        # Dask has no public way from an executor back to its client, or to its options.
        self._client, self._owns_client = executor._client, owns_client
        self._is_restricted = any(executor._kwargs.get(key) for key in ("workers", "resources"))
        self._follows_cluster = workers is None
        self._threads: dict[str, int] = {}
        self._next_count = 0.0
        self._is_empty = False

    def capacity(self, barred: Set[str] = frozenset()) -> int:
        present = self._present()
        threads = sum(count for address, count in present.items() if address not in barred)
        if not threads and not self._is_empty:
            state = "no workers" + " that work" * bool(present)
            logger.warning("The Dask scheduler has %s; waiting for some.", state)
        self._is_empty = not threads
        if present and not threads:
            return 0
        # An adaptive cluster starts a worker only once there is work for it.
        return max(threads, 1) if self._follows_cluster else self._workers

    def workers(self) -> frozenset[str]:
        # Which workers meet the user's own restrictions is for Dask to say.
        return frozenset(() if self._is_restricted else self._present())

    def recall(self, *, is_ending: bool) -> list["Future[Any]"]:
        def is_stranded(terms: Terms) -> bool:
            if terms.workers is None:
                return is_ending and not self._threads
            return terms.workers.isdisjoint(self._threads)

        if any(map(is_stranded, self._futures.copy().values())):
            self._next_count = 0.0  # a worker may have come since the last count
        self._present()
        futures = self._futures.copy()
        return [future for future in futures if is_stranded(futures[future]) and future.cancel()]

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be what has gone
            if self._client.status == "running":
                self._client.run(dismiss, self._name, on_error="ignore")
        if self._owns_client:
            self._client.close()
        else:
            super().close()

    def _send(self, work: Callable[[], T], terms: Terms) -> "Future[T]":
        # Dask would otherwise take equal calls for one, and make it once.
        options: dict[str, Any] = {"pure": False}
        if terms.workers is not None:
            options |= {"workers": sorted(terms.workers), "allow_other_workers": False}
        return self._executor.submit(work, **options)

    def _present(self) -> dict[str, int]:
        """The threads of each worker, counted at most once a second."""
        if time.monotonic() >= self._next_count and self._client.status == "running":
            self._next_count = time.monotonic() + 1
            with contextlib.suppress(Exception):  # a lost scheduler shows in the futures
                self._threads = self._client.nthreads()
        return self._threads


def dask_executor(given: object) -> Any:
    """Return the executor of a Dask client, or that executor itself, or else None."""
    executor = given.get_executor() if hasattr(given, "get_executor") else given
    is_dasks = any(kind.__name__ == "ClientExecutor" for kind in type(executor).__mro__)
    return executor if is_dasks else None


def connect(scheduler: object) -> Any:
    """Return a client of the scheduler at this address, or of the one that wrote this JSON file."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from error
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            "scheduler must be an address such as tcp://host:8786, or the path of a scheduler's "
            f".json file, not {scheduler!r}."
        )
    address = _address_in(Path(scheduler)) if scheduler.endswith(".json") else scheduler
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error


def _address_in(path: Path) -> str:
    """A scheduler that was started at the same time may not have written its file yet."""
    deadline = time.monotonic() + _SECONDS_FOR_A_FILE
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
            return str(json.loads(path.read_bytes())["address"])
        time.sleep(0.1)
    raise InputError(
        f"{path} holds no scheduler's address after {_SECONDS_FOR_A_FILE} seconds. Start one with "
        f"`dask scheduler --scheduler-file {path}`."
    )

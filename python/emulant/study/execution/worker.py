"""A process that makes one call at a time, and can be ended without disturbing any other."""

import multiprocessing
import os
import pickle
import re
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

from emulant.study.durations import format_duration
from emulant.study.execution import watchdog
from emulant.study.execution.runnable import Runnable
from emulant.study.results import Place

# loky takes growth beyond this for a leak, and restarts the worker. A simulator's is seldom one.
_LEAK_LIMIT = "LOKY_MAX_MEMORY_LEAK_SIZE"

_STARTING = threading.Lock()
# These three are set in a worker process alone.
_watchdog: subprocess.Popen[bytes] | None = None
_place: Place | None = None
_unpacked: list[Callable[[], Any]] = []


class WorkerLost(Exception):
    """A call took too long, could not be loaded, or its process died; the message says which."""

    def __init__(self, cause: str, place: Place, is_workers_fault: bool) -> None:
        super().__init__(cause, place, is_workers_fault)
        self.cause, self.place, self.is_workers_fault = cause, place, is_workers_fault

    def __str__(self) -> str:
        return self.cause


def packed(work: Callable[[], Any], uses: Runnable | None) -> bytes:
    """Pickle `work` for a worker. `uses` is what it needs loaded before its time starts."""
    from loky.backend.reduction import dumps

    return bytes(dumps((work, uses)))


def this_place() -> Place:
    """Where the calling process is."""
    return _place or Place(socket.gethostname())


class Worker:
    """A loky pool of one process: in a larger pool, one crash would fail every run in flight."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.is_ended = False
        self._pid: int | None = None
        self._lock = threading.Lock()
        with _STARTING:
            self._pool, self._pipe, self._started = _start(place)

    @property
    def is_alive(self) -> bool:
        return self._pid is not None and watchdog.is_running(self._pid)

    def call(self, work: bytes, timeout: float | None) -> Any:
        """The result of `packed` work. Starting and unpacking do not count against `timeout`."""
        from loky import BrokenProcessPool

        is_workers_fault = True
        try:
            self._pid = self._started.result()
            if (fault := self._pool.submit(_unpack, work).result()) is None:
                is_workers_fault = False
                future = self._pool.submit(_call_unpacked)
                if wait([future], timeout).done:
                    return future.result()
                fault = f"timed out after {format_duration(timeout or 0)}"
        except BrokenProcessPool as error:
            fault = _cause_of_death(error)
            is_workers_fault |= "SIGTERM" in fault  # as when a batch job's time is up
        self.end()
        raise WorkerLost(fault, self.place, is_workers_fault)

    def end(self) -> None:
        """End the process and all that it started; any thread may call this."""
        with self._lock:
            if self.is_ended:
                return
            self.is_ended = True
            if self._pid is not None:
                watchdog.end_family(self._pid)
            self._pool.shutdown(wait=True, kill_workers=True)
            for end in self._pipe:
                end.close()


def _start(place: Place) -> tuple[Any, tuple[Any, Any], Any]:
    """A pool, both ends of the pipe to its watchdog, and the future of its process's id."""
    from loky import ProcessPoolExecutor

    # Dask's workers are daemons, barred from having children lest those be orphaned. Ours are not.
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    watched, lifeline = multiprocessing.Pipe(duplex=False)
    try:
        arguments = (watched, place, os.environ.get(_LEAK_LIMIT))
        pool = ProcessPoolExecutor(
            1, initializer=_settle_in, initargs=arguments, env={_LEAK_LIMIT: "1e18"}
        )
        started = pool.submit(os.getpid)  # loky starts its process on the first call
    finally:
        process.daemon = was_daemon
    return pool, (watched, lifeline), started


def _settle_in(lifeline: Any, place: Place, leak_limit: str | None) -> None:
    global _place, _watchdog
    _place = place
    # Any pools that the simulator starts are left as its user had them.
    os.environ.pop(_LEAK_LIMIT, None)
    os.environ.update({} if leak_limit is None else {_LEAK_LIMIT: leak_limit})
    # loky makes its own way of starting processes the default, which not all code can use.
    multiprocessing.set_start_method(None, force=True)
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C then reaches the study alone, which ends its workers in order
        command = [sys.executable, "-P", watchdog.__file__, str(os.getpid())]
        _watchdog = subprocess.Popen(command, stdin=lifeline.fileno(), stdout=subprocess.DEVNULL)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(line_buffering=True)  # a worker is ended without a last flush


def _unpack(work: bytes) -> str | None:
    """Make work ready to call. Return why that cannot be done here, or None."""
    try:
        call, uses = pickle.loads(work)
        if uses is not None:
            uses.load()
    except (Exception, SystemExit) as error:
        return f"its worker process could not load it: {type(error).__name__}: {error}"
    _unpacked[:] = [call]
    return None


def _call_unpacked() -> Any:
    return _unpacked.pop()()


def _cause_of_death(error: Exception) -> str:
    if error.__cause__ is not None:
        last_line = str(error.__cause__).strip().strip('"').strip().rpartition("\n")[2]
        return f"its worker process could not load it: {last_line}"
    code = re.search(r"\{(\w+\(-?\d+\))\}", str(error))
    return f"its worker process died{f' with {code[1]}' if code else ''}"

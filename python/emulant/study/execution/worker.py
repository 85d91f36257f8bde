"""A process that makes one call at a time, and can be ended without disturbing any other."""

import multiprocessing
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from emulant.study.durations import format_duration
from emulant.study.execution import watchdog
from emulant.study.execution.runnable import Runnable

T = TypeVar("T")

_STARTING = threading.Lock()
_watchdog: subprocess.Popen[bytes] | None = None


class WorkerLost(Exception):
    """A call took too long, or its process died; the message says which."""


class Worker:
    """A loky pool of one process: in a larger pool, one crash would fail every run in flight."""

    def __init__(self) -> None:
        self.is_ended = False
        self._pid: int | None = None
        self._loaded: Runnable | None = None
        self._lock = threading.Lock()
        with _STARTING:
            self._pool, self._pipe = _start()

    def call(self, work: Callable[[], T], timeout: float | None, uses: Runnable | None = None) -> T:
        """The result of `work()`. Starting up and loading `uses` do not count against `timeout`."""
        from loky import BrokenProcessPool

        try:
            # Asked anew each time, as loky replaces a process that leaks memory.
            self._pid = self._pool.submit(os.getpid).result()
            if timeout is not None and uses is not None and uses is not self._loaded:
                self._pool.submit(uses.load).result()
                self._loaded = uses
            future = self._pool.submit(work)
            if wait([future], timeout).done:
                result: T = future.result()
                return result
            fault = f"timed out after {format_duration(timeout or 0)}"
        except BrokenProcessPool as error:
            fault = _cause_of_death(error)
        self.end()
        raise WorkerLost(fault)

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


def _start() -> tuple[Any, tuple[Any, Any]]:
    """A pool, and both ends of the pipe to its watchdog."""
    from loky import ProcessPoolExecutor

    # Dask's workers are daemons, barred from having children lest those be orphaned. Ours are not.
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    watched, lifeline = multiprocessing.Pipe(duplex=False)
    try:
        pool = ProcessPoolExecutor(1, initializer=_settle_in, initargs=(watched,))
        pool.submit(os.getpid)  # loky starts its process on the first call
    finally:
        process.daemon = was_daemon
    return pool, (watched, lifeline)


def _settle_in(lifeline: Any) -> None:
    global _watchdog
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C then reaches the study alone, which ends its workers in order
        command = [sys.executable, "-P", watchdog.__file__]
        _watchdog = subprocess.Popen(command, stdin=lifeline.fileno(), stdout=subprocess.DEVNULL)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(line_buffering=True)  # a worker is ended without a last flush


def _cause_of_death(error: Exception) -> str:
    if error.__cause__ is not None:
        last_line = str(error.__cause__).strip().strip('"').strip().rpartition("\n")[2]
        return f"its worker process could not load it: {last_line}"
    code = re.search(r"\{(\w+\(-?\d+\))\}", str(error))
    return f"its worker process died{f' with {code[1]}' if code else ''}"

"""Ends a worker and all that it started.

Each worker also runs this file as a script, with its own id as the argument and a pipe from the
study as standard input. The pipe closes when the study's process ends, even by SIGKILL, so no
simulator runs on as an orphan. Being a process, it works while a simulator holds the GIL. It
imports nothing of emulant, to stay small.
"""

import contextlib
import os
import sys
import time
from typing import Any

SECONDS_OF_GRACE = 1.0
"""The time that a worker has, once its study is gone, to leave the result of an ending run."""

_SECONDS_TO_TIDY_UP = 2.0


def end_family(leader: int) -> None:
    """End the process `leader`, its descendants, and whatever else is left in its session."""
    import psutil

    family = set()
    with contextlib.suppress(psutil.Error):
        head = psutil.Process(leader)
        family |= {head, *head.children(recursive=True)}
    for process in psutil.process_iter() if hasattr(os, "getsid") else ():
        with contextlib.suppress(OSError):
            # macOS lists its kernel as process 0, and to getsid that number means the caller.
            if process.pid > 0 and os.getsid(process.pid) == leader:
                family.add(process)
    end_processes([process for process in family if process.pid != os.getpid()])


def end_processes(processes: list[Any]) -> None:
    """Ask first, so that launchers such as srun and mpirun can pass it on; then kill."""
    import psutil

    for ending in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with contextlib.suppress(psutil.Error):
                processes = [*processes, *process.children()]
                ending(process)
        deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
        while (processes := list(filter(_is_alive, processes))) and time.monotonic() < deadline:
            time.sleep(0.005)


def is_running(pid: int) -> bool:
    """Whether there is such a process, and it has not ended."""
    import psutil

    try:
        return _is_alive(psutil.Process(pid))
    except psutil.Error:
        return False


def _is_alive(process: Any) -> bool:
    import psutil

    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


if __name__ == "__main__":
    sys.stdin.buffer.read()
    time.sleep(SECONDS_OF_GRACE)
    end_family(int(sys.argv[1]))

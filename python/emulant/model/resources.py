"""Threads and memory: how much a job may use, and the refusal of one that would not fit."""

import contextlib
import os

from emulant.data.arrays import whole_number
from emulant.data.machine import available_memory, usable_cores
from emulant.errors import InputError

_ALWAYS_FITS = 32e6  # bytes; smaller jobs skip the check


def thread_count(threads: int | None) -> int:
    """The argument, or else EMULANT_THREADS, or else every core that this process may use."""
    if threads is not None:
        return min(whole_number(threads, "threads", 1), 1024)
    if setting := os.environ.get("EMULANT_THREADS", "").strip():
        count = int(setting) if setting.isdecimal() else setting
        return min(whole_number(count, "EMULANT_THREADS", 1), 1024)
    return usable_cores()


def placement(threads: int | None, sites: int, operations: float, calls_python: bool) -> int:
    """The size of the pool for a job, or 0 for the calling thread.

    Short jobs would spend their time on the handover. Plugins stay on the caller's thread, and so
    need not be thread-safe, until the algebra is large enough to be shared.
    """
    count = thread_count(threads)
    return 0 if operations < 2e6 or (calls_python and sites <= 400) else count


def require_memory(doubles: float, what: str, remedy: str) -> None:
    """Refuse before allocating so many numbers, if they would not fit."""
    needed = 8.0 * doubles
    if needed > _ALWAYS_FITS and needed > (available := _available_bytes()):
        raise InputError(
            f"{what} needs about {_gigabytes(needed)} of memory, but {_gigabytes(available)} "
            f"is available. {remedy}"
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size > 1e11 else f"{size / 1e9:.3g} GB"


def _available_bytes() -> float:
    import psutil

    limits = [available_memory()]
    with contextlib.suppress(ImportError, AttributeError):
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # Each worker thread reserves address space for its stack and its allocator.
                limits.append(limit - taken - 8e7 * thread_count(None))
    return max(min(limits), 0.0)

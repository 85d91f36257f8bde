"""The memory and the cores that this process may use.

Containers and batch systems limit both through control groups (cgroups). A limit may be set on the
process's own group or on any group above it, as SLURM sets one on a job and runs it in a subgroup.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# The files that hold the limit and the use, in version 2 of cgroups and then in version 1.
_MEMORY_FILES = [
    ("memory.max", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
]
_QUOTA_FILES = [("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")]


def available_memory() -> float:
    """The bytes that can still be taken, on the machine and under every cgroup's limit."""
    import psutil

    rooms = [float(psutil.virtual_memory().available)]
    for group in _groups(_PROCESS, "memory"):
        for names in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit
                limit, used = (float((group / name).read_text()) for name in names)
                rooms.append(limit - used + _file_cache(group))
    return max(min(rooms), 0.0)


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its CPU quota could not fill them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(_PROCESS)])


@functools.cache  # every prediction asks for it
def _quotas(process: Path) -> tuple[int, ...]:
    found = []
    for group in _groups(process, "cpu"):
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
                words = " ".join((group / name).read_text() for name in names).split()
                quota, period = map(int, words)
                found += [math.ceil(quota / period)] * (quota > 0)
    return tuple(found)


def _file_cache(group: Path) -> float:
    """Cached files count as used, but the system gives them up before it reaches the limit."""
    with contextlib.suppress(OSError, ValueError):
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        names = ("inactive_file", "active_file")
        # In version 1 only the totals include subgroups.
        return sum(float(counts.get(f"total_{name}", counts.get(name, 0))) for name in names)
    return 0.0


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's own cgroup for a controller, and of each group above it."""
    try:
        memberships, mounts = (
            os.fsdecode((process / name).read_bytes()).splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if controllers and controller not in controllers.split(","):
            continue
        for root, point in _mounts(mounts, controller if controllers else None):
            own = PurePosixPath(path)
            # A container often has only its own group mounted.
            steps = own.relative_to(root).parts if own.is_relative_to(root) else ()
            yield from (point.joinpath(*steps[:depth]) for depth in range(len(steps) + 1))


def _mounts(lines: list[str], controller: str | None) -> Iterator[tuple[str, Path]]:
    """Which group is mounted where, for a controller of version 1, or for None those of 2."""
    for line in lines:
        own, _, system = (part.split() for part in line.partition(" - "))
        wanted = "cgroup2" if controller is None else "cgroup"
        if system[:1] == [wanted] and controller in (None, *system[-1].split(",")):
            root, point = (re.sub(r"\\(\d{3})", _unescaped, field) for field in own[3:5])
            yield root, Path(point)


def _unescaped(octal: re.Match[str]) -> str:
    return chr(int(octal[1], 8))

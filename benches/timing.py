"""What every benchmark shares: clocks, fresh processes, Markdown tables and the hardware line."""

import importlib
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "benches" / "results"
CORES = psutil.cpu_count() or 1
_THREAD_VARIABLES = (
    "EMULANT_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_time(
    work: Callable[[], T],
    patience: float = 2.0,
    most: int = 51,
    prepare: Callable[[], object] = lambda: None,
) -> tuple[float, T]:
    """The median seconds of repeated calls, and the last result.

    Calls go on for `patience` seconds, and there are at least three unless the first alone takes
    five times that long. The first of several is a warm-up, and is not counted; nor is
    `prepare`, which runs before each call.
    """
    prepare()
    first, result = timed(work)
    if first > 5 * patience:
        return first, result
    times: list[float] = []
    while len(times) < 3 or (sum(times) < patience and len(times) < most):
        prepare()
        seconds, result = timed(work)
        times.append(seconds)
    return statistics.median(times), result


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would also count the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def thread_environment(threads: int) -> dict[str, str]:
    """The variables that hold emulant and every peer to this many threads."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def in_fresh_process(
    job: Callable[..., Mapping[str, Any]],
    *,
    threads: int = CORES,
    environment: Mapping[str, str] | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """What `job(**arguments)` returns in a new interpreter, with `peak_mb` added.

    The job is a module-level function; its arguments and result are plain data. Its standard
    output is dropped, since some peers chatter there.
    """
    module = sys.modules[job.__module__].__spec__
    assert module is not None, "run benchmarks with python -m"
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        request = json.dumps([module.name, job.__name__, arguments, str(answer)])
        subprocess.run(
            [sys.executable, "-m", "benches.timing", request],
            env={**os.environ, **thread_environment(threads), **(environment or {})},
            cwd=ROOT,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return dict(json.loads(answer.read_text()))


def version(package: str) -> str:
    """The installed version of a package."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def processor(field: str) -> str:
    """A field of the first processor, such as "model name" or "flags", where Linux gives it."""
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        name, _, value = line.partition(":")
        if name.strip() == field:
            return value.strip()
    return ""


def print_hardware(*packages: str) -> None:
    """One line on the machine, and on the versions of NumPy, SciPy and these packages."""
    flags = processor("flags").split()
    vectors = "AVX-512, " if "avx512f" in flags else "AVX2, " if "avx2" in flags else ""
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", *packages))
    print(
        f"Hardware: {processor('model name') or platform.machine()}, {CORES} cores, {vectors}"
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}. "
        f"Python {platform.python_version()}, {versions}.\n",
        flush=True,
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table under a heading; nothing if there are no rows."""
    body = [[str(cell) for cell in row] for row in rows]
    if body:
        lines = ["| " + " | ".join(cells) + " |" for cells in [header, *body]]
        lines.insert(1, "|" + "---|" * len(header))
        print(f"### {title}\n", *lines, "", sep="\n", flush=True)


def format_seconds(seconds: float) -> str:
    """Three significant digits, in milliseconds below a second."""
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def verdict(is_met: object) -> str:
    """How a table says whether a target is reached."""
    return "met" if is_met else "**missed**"


def note(message: str) -> None:
    """Progress, kept out of the tables on standard output."""
    print(message, file=sys.stderr, flush=True)


def _answer(request: str) -> None:
    module, name, arguments, path = json.loads(request)
    result = getattr(importlib.import_module(module), name)(**arguments)
    Path(path).write_text(json.dumps({"peak_mb": peak_megabytes(), **result}, default=float))


if __name__ == "__main__":
    _answer(sys.argv[1])

"""The peers' predictions on the suite, computed once and kept under benches/results/.

A file is named by problem, draw, peer, kernel, the peer's version and a hash of the data, so a
change to any of them is computed anew. A failure or a time-out is kept too, with its reason.
"""

import contextlib
import functools
import importlib
import io
import multiprocessing
import os
import resource
import signal
import warnings
from collections.abc import Sequence
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import numpy as np

from benches.peers import KERNELS, NOISY_PEERS, PEERS
from benches.suite.problems import Draw, Problem
from benches.timing import RESULTS, note, thread_environment, version
from emulant.data.files import write_atomically

TIME_OUT = 120  # seconds of processor time, so that a busy machine costs a peer no result

_version = functools.cache(version)


def entrants(problem: Problem) -> list[tuple[str, str]]:
    """Each peer that can take the problem, with each kernel."""
    peers = list(PEERS) if problem.noise is None else NOISY_PEERS
    return [(peer, kernel) for peer in peers for kernel in KERNELS]


def path_of(problem: Problem, number: int, draw: Draw, peer: str, kernel: str) -> Path:
    key = (problem.name, str(number), peer, kernel, _version(PEERS[peer].package), draw.digest())
    return RESULTS / "accuracy" / ("-".join(key) + ".npz")


def read(path: Path) -> dict[str, Any] | None:
    """`mean` and `variance`; or `failure`; or None if it is not computed yet."""
    if not path.exists():
        return None
    with np.load(path) as stored:
        return dict(stored)


def fill(problems: Sequence[Problem], draws: int, processes: int) -> None:
    """Compute what is missing, each fit on one thread in a child of its own."""
    drawn = [(p, number, p.draw(number)) for number in range(draws) for p in problems]
    jobs = [
        (problem, draw, peer, kernel, path_of(problem, number, draw, peer, kernel))
        for problem, number, draw in drawn
        for peer, kernel in entrants(problem)
    ]
    waiting = [job for job in reversed(jobs) if not job[-1].exists()]
    if not waiting:
        return
    (RESULTS / "accuracy").mkdir(parents=True, exist_ok=True)
    for peer in {job[2] for job in waiting}:
        importlib.import_module(PEERS[peer].module)  # once here, not in each of the children
    running: dict[Any, tuple[Any, Path]] = {}
    while waiting or running:
        while waiting and len(running) < processes:
            job = waiting.pop()
            child = multiprocessing.get_context("fork").Process(target=_compute, args=job)
            child.start()
            running[child.sentinel] = child, job[-1]
        for sentinel in wait(list(running)):
            child, path = running.pop(sentinel)
            child.join()
            if child.exitcode == -signal.SIGXCPU:
                _write(path, failure=f"timed out after {TIME_OUT} s")
            elif child.exitcode in (-signal.SIGSEGV, -signal.SIGABRT):
                _write(path, failure="crashed")
            note(f"{path.stem}; {len(waiting) + len(running)} peer fits to go")


def _compute(problem: Problem, draw: Draw, peer: str, kernel: str, path: Path) -> None:
    from threadpoolctl import threadpool_limits

    os.environ.update(thread_environment(1))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (TIME_OUT, TIME_OUT + 10))
    warnings.simplefilter("ignore")
    try:
        with threadpool_limits(1), contextlib.redirect_stdout(io.StringIO()):
            predict = PEERS[peer].fit(draw.X, draw.y, problem.noise is not None, kernel)
            mean, variance = predict(draw.X_test)
    except KeyboardInterrupt:
        return
    except BaseException as error:  # a Rust panic is not an Exception
        _write(path, failure=f"raised {type(error).__name__}")
    else:
        _write(path, mean=mean, variance=variance)


def _write(path: Path, **arrays: Any) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(path, buffer.getvalue())

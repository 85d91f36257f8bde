"""The runner's own costs: parallel workers, opening a long journal, and one step of a study.

Run it with `python -m benches.runner [--quick]`.
"""

import argparse
import cProfile
import pstats
import tempfile
import time
from pathlib import Path

import numpy as np

import emulant
from benches.timing import (
    format_seconds,
    median_time,
    note,
    print_hardware,
    print_table,
    timed,
    verdict,
)
from emulant.simulators import Sir
from emulant.study.runs import run_seed
from emulant.study.storage.directory import JOURNAL
from emulant.study.storage.journal import encode

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def sleep_one_second(inputs: dict[str, float], rng: np.random.Generator) -> float:
    """A simulator that takes time but no processor."""
    time.sleep(1)
    return float(np.sin(5 * inputs["a"]) * inputs["b"] + rng.normal(0, 0.1))


def parallel_workers(runs: int) -> None:
    """Whole studies, with starting the workers, fitting and searching all counted."""
    seconds = {}
    for workers in (8, 1):
        note(f"{runs} runs of one second on {workers} worker(s)")
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            emulant.Study(SQUARE, directory=folder).run(sleep_one_second, runs, workers=workers)
            seconds[workers] = time.perf_counter() - began
    ratio = seconds[1] / seconds[8]
    print_table(
        "Parallel workers, on a simulator that sleeps one second",
        ["Runs", "One worker", "Eight workers", "Ratio", "At least 6"],
        [
            [
                runs,
                *map(format_seconds, (seconds[1], seconds[8])),
                f"{ratio:.1f}",
                verdict(ratio >= 6),
            ]
        ],
    )


def seconds_to_open(runs: int) -> float:
    """The time to open a study whose journal has an ask and a result for each of `runs`."""
    rng = np.random.default_rng(0)
    sites = rng.random((runs // 10, 2)).tolist()
    with tempfile.TemporaryDirectory() as folder:
        emulant.Study(SQUARE, directory=folder).close()
        with (Path(folder) / JOURNAL).open("ab") as journal:
            for run in range(1, runs + 1):
                identity = {"run": run, "seed": run_seed(0, run), "x": sites[run % len(sites)]}
                choice = {
                    "origin": "search",
                    "value": rng.random(),
                    "horizon": 1,
                    "replicate": True,
                }
                journal.write(encode({"event": "ask", **identity, **choice}))
                journal.write(encode({"event": "result", **identity, "y": rng.random()}))
        seconds, study = median_time(lambda: emulant.Study.open(folder))
    assert len(study.y) == runs
    return seconds


def long_journals() -> None:
    """Opening costs in proportion to the runs."""
    short, long = seconds_to_open(10_000), seconds_to_open(100_000)
    ratio = long / short
    print_table(
        "Opening a journal",
        ["10,000 runs", "100,000 runs", "Ratio", "About 10 (at most 13)"],
        [[format_seconds(short), format_seconds(long), f"{ratio:.1f}", verdict(ratio <= 13)]],
    )


def steps(runs: int = 500) -> None:
    """The epidemic study, and how much of it is the runner rather than the mathematics."""
    rows = []
    for place in ("memory", "a directory"):
        with tempfile.TemporaryDirectory() as folder:
            paths = [None, None] if place == "memory" else [Path(folder, name) for name in "ab"]
            studies = [emulant.Study(Sir().inputs, initial=10, directory=path) for path in paths]
            seconds, _ = timed(lambda study=studies[0]: study.run(Sir(), runs))
            with cProfile.Profile() as profile:
                studies[1].run(Sir(), runs)
        rows.append([place, format_seconds(seconds), format_seconds(_own_seconds(profile) / runs)])
    print_table(
        f"The epidemic study, from 10 to {runs} runs",
        ["Kept in", "Whole study", "Runner's share of a step, profiled"],
        rows,
    )


def _own_seconds(profile: cProfile.Profile) -> float:
    """All the time but that in the model, the search and the simulator."""
    stats = pstats.Stats(profile)
    spent = sum(
        timing[3]
        for (path, _, _), (*_, callers) in stats.stats.items()
        for (caller, _, _), timing in callers.items()
        if "study" in Path(caller).parts
        and {"model", "design", "simulators.py"} & set(Path(path).parts)
    )
    return float(stats.total_tt - spent)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the sleeping simulator")
    arguments = parser.parse_args()
    print_hardware("loky")
    steps()
    long_journals()
    if not arguments.quick:
        parallel_workers(96)


if __name__ == "__main__":
    main()

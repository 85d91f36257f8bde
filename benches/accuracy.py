"""The accuracy suite: emulant beside four peers, on the same draws of 33 problems.

The peers' predictions are computed once, which takes an hour, and then come from a cache.
While tuning use `--set tune`, which leaves every third problem unseen:

    python -m benches.accuracy --set tune --fit kernel=matern52 warp=false
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from benches.options import fit_option, parser_with_only
from benches.peers import PACKAGES
from benches.suite import cache, outcomes, tables
from benches.suite.problems import DRAWS, PROBLEMS
from benches.timing import CORES, print_hardware, thread_environment


def _arguments() -> argparse.Namespace:
    parser = parser_with_only(__doc__, (problem.name for problem in PROBLEMS))
    add = parser.add_argument
    add("--set", choices=["tune", "held", "all"], default="all")
    add("--draws", type=int, default=DRAWS)
    add("--fit", nargs="+", type=fit_option, default=[], metavar="NAME=VALUE", help="fit options")
    add("--processes", type=int, default=CORES, help="fits at a time, each on one thread")
    add("--cached-only", action="store_true", help="run no peer, even where the cache has gaps")
    add("--invariance", action="store_true", help="also refit with shuffled rows and other units")
    arguments = parser.parse_args()
    arguments.problems = [
        problem
        for problem in PROBLEMS
        if problem.name in arguments.only
        and arguments.set in ("all", "held" if problem.is_held else "tune")
    ]
    if not arguments.problems or arguments.draws < 1 or arguments.processes < 1:
        parser.error("choose at least one problem of that set, one draw and one process")
    return arguments


def main() -> None:
    arguments = _arguments()
    problems, options = arguments.problems, dict(arguments.fit)
    os.environ.update(thread_environment(1))
    if not arguments.cached_only:
        cache.fill(problems, arguments.draws, arguments.processes)
    print_hardware(*PACKAGES)
    print(
        f"{arguments.draws} draws of each problem; emulant with {options or 'its defaults'}. "
        f"The peers have {cache.TIME_OUT} s a fit. Each cell has a peer's figure with Matérn 5/2, "
        "and then with whichever of three kernels has the best median on that problem.\n"
    )
    positions = [PROBLEMS.index(problem) for problem in problems]
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        pending = [
            [pool.submit(outcomes.of_all, at, number, options) for number in range(arguments.draws)]
            for at in positions
        ]
        tables.print_report(
            [
                tables.Result(problem, [draw.result() for draw in draws])
                for problem, draws in zip(problems, pending, strict=True)
            ]
        )
        if arguments.invariance:
            changes = pool.map(outcomes.instability, positions, [options] * len(positions))
            tables.print_invariance(problems, list(changes))


if __name__ == "__main__":
    main()

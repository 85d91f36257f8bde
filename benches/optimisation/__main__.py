"""Optimisation beside Optuna's GPSampler and TPESampler: medians over seeds.

Studies run side by side, each on one thread. Each method's own choice of its best run, or of its
front, is judged by the true results there. The GPSampler needs PyTorch.
"""

import functools
import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benches.optimisation.methods import METHODS, attempt
from benches.optimisation.problems import GROUPS, PROBLEMS
from benches.options import parser_with_only
from benches.timing import (
    CORES,
    RESULTS,
    format_seconds,
    note,
    print_hardware,
    print_table,
    thread_environment,
)

_TITLES = {
    "headline": "Three standard problems, which the defaults were tuned on",
    "tuned": "Problems that the defaults were tuned on",
    "untuned": "Problems that they were not tuned on",
}


def main() -> None:
    parser = parser_with_only(__doc__, PROBLEMS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=CORES, help="studies at a time")
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    parser.add_argument("--reuse", action="store_true", help="take the peers' last results")
    arguments = parser.parse_args()
    print_hardware("optuna", "torch")
    os.environ.update(thread_environment(1))
    RESULTS.mkdir(exist_ok=True)
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:

        def outcomes(method: str, name: str) -> list[list[float]]:
            path, seeds = RESULTS / f"optimisation-{method}-{name}.json", arguments.seeds
            is_reused = arguments.reuse and method != "emulant" and path.exists()
            found = json.loads(path.read_text()) if is_reused else []
            if lacking := range(len(found), seeds):
                note(f"{name}: {method}")
                found += pool.map(functools.partial(attempt, method, name), lacking)
                path.write_text(json.dumps(found))
            return list(found[:seeds])

        for group, problems in GROUPS.items():
            rows = []
            for name in (name for name in problems if name in arguments.only):
                each = [np.median(outcomes(method, name), axis=0) for method in arguments.methods]
                cells = [f"{loss:.3g} in {format_seconds(seconds)}" for loss, seconds in each]
                rows.append([name, problems[name].runs, *cells])
            print_table(_TITLES[group], ["Problem", "Runs", *arguments.methods], rows)


if __name__ == "__main__":
    main()

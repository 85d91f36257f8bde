"""Fits with categorical inputs, beside SMT's mixed kernels on the same runs.

    python -m benches.categories [--rows 600] [--limit 240] [--kernels GOWER CONT_RELAX]

Each fit has a process of its own, one thread, and a limit on its CPU time. Errors are the RMSE on
the test table over its values' sd. They cover the test rows whose levels the training rows have.
"""

import argparse
import csv
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benches.peers import relative_rmse
from benches.shared_data import MissingDataError, path_of

LABEL_COLUMNS = {"satellite": 1, "composite": 2}
"""How many of each table's first columns hold labels. Its last column is the output."""
SMT_KERNELS = ["GOWER", "COMPOUND_SYMMETRY", "CONT_RELAX", "HOMO_HSPHERE", "EXP_HOMO_HSPHERE"]
_MOST_BYTES = 4 * 2**30

Predictor = Callable[[Any], Any]


def tables(name: str, rows: int) -> tuple[Any, Any, Any, Any]:
    """Training runs from all through the table, and the test runs whose levels they have."""
    count, found = LABEL_COLUMNS[name], []
    for part in ("train", "test"):
        with path_of(f"{name}_{part}").open(newline="") as file:
            cells = list(csv.reader(file))[1:]
        found.append(np.array([[*x[:count], *map(float, x[count:])] for x in cells], object))
    train, test = found[0][:: max(1, len(found[0]) // rows)][:rows], found[1]
    test = test[np.all([np.isin(test[:, at], train[:, at]) for at in range(count)], axis=0)]
    return train[:, :-1], train[:, -1].astype(float), test[:, :-1], test[:, -1].astype(float)


def ours() -> Callable[[Any, Any], Predictor]:
    import scipy.special  # noqa: F401  (no import is timed, here or for SMT)

    import emulant

    return lambda X, y: emulant.fit(X, y, threads=1).predict_mean


def smt(kernel: str, count: int) -> Callable[[Any, Any], Predictor]:
    """With estimated noise, and otherwise SMT's defaults for mixed inputs."""
    from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
    from smt.surrogate_models import KRG, MixIntKernelType

    def fit(X: Any, y: Any) -> Predictor:
        levels = [sorted(set(X[:, at])) for at in range(count)]
        numbers = X[:, count:].astype(float)
        low, span = numbers.min(axis=0), np.ptp(numbers, axis=0)

        def coded(rows: Any) -> Any:
            codes = [np.searchsorted(each, rows[:, at]) for at, each in enumerate(levels)]
            unit = (rows[:, count:].astype(float) - low) / span
            return np.column_stack([*codes, unit])

        # The ranges leave room for test points that lie a little beyond the runs.
        variables = [*map(CategoricalVariable, levels), *(FloatVariable(-1, 2) for _ in low)]
        model = KRG(
            design_space=DesignSpace(variables),
            categorical_kernel=MixIntKernelType[kernel],
            hyper_opt="Cobyla",
            eval_noise=True,
            print_global=False,
        )
        model.set_training_values(coded(X), y)
        model.train()
        return lambda rows: np.concatenate(
            [model.predict_values(coded(part)).ravel() for part in np.array_split(rows, 20)]
        )

    return fit


def one_fit(name: str, rows: int, method: str, limit: int) -> None:
    """Print the error and the CPU time of one fit, as JSON."""
    warnings.simplefilter("ignore")
    X, y, X_test, y_test = tables(name, rows)
    fit = ours() if method == "emulant" else smt(method, LABEL_COLUMNS[name])
    start = time.process_time()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (int(start) + limit + 1, resource.RLIM_INFINITY))
    predict = fit(X, y)
    seconds = time.process_time() - start
    resource.setrlimit(resource.RLIMIT_CPU, (resource.RLIM_INFINITY,) * 2)
    print(json.dumps([relative_rmse(y_test, predict(X_test)), seconds]))


def measured(name: str, method: str, options: argparse.Namespace) -> tuple[float, float] | str:
    """The error and the CPU time, or why there are none."""
    settings = ["--rows", str(options.rows), "--limit", str(options.limit)]
    command = [sys.executable, "-m", "benches.categories", "--one", name, method, *settings]
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    if done.returncode < 0:
        return f"not done in {options.limit} s"
    if done.returncode:
        return f"failed: {done.stderr.strip().splitlines()[-1][:80]}"
    error, seconds = json.loads(done.stdout.splitlines()[-1])
    return error, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=600, help="training runs; the tables have 600")
    parser.add_argument("--limit", type=int, default=240, help="CPU seconds for each fit")
    parser.add_argument("--kernels", nargs="*", default=SMT_KERNELS, choices=SMT_KERNELS)
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        return one_fit(options.one[0], options.rows, options.one[1], options.limit)
    print("| Data | Runs | Method | Error | CPU seconds | Times ours |\n|---|---|---|---|---|---|")
    for name in LABEL_COLUMNS:
        try:
            runs = len(tables(name, options.rows)[1])
        except MissingDataError as error:
            print(f"Skipped: {error}")
            continue
        our_seconds = float("nan")
        for method in ("emulant", *options.kernels):
            found = measured(name, method, options)
            cells = f"{found} | | "
            if not isinstance(found, str):
                our_seconds = found[1] if method == "emulant" else our_seconds
                cells = f"{found[0]:.4f} | {found[1]:.2f} | {found[1] / our_seconds:.0f}"
            title = method if method == "emulant" else f"SMT {method}"
            print(f"| {name} | {runs} | {title} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

"""The sparse solver: its accuracy and time on many sites, and beside GPBoost and dgpsi.

Each fit has a fresh process. A peer that outruns the limit on time or memory is stopped.
"""

import argparse
import itertools
import resource
import signal
import subprocess
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import emulant
from benches.options import describe_options, parser_with_only
from benches.peers import Array, Predictor, relative_rmse, score
from benches.races.peer_jobs import factor_and_invert
from benches.shared_data import MissingDataError, load, path_of
from benches.suite.functions import franke, hartmann6, park
from benches.timing import (
    format_seconds,
    in_fresh_process,
    median_time,
    note,
    peak_megabytes,
    print_hardware,
    print_table,
    timed,
)

Result = dict[str, Any]

QUICK = {"solver": {"name": "sparse", "inducing": 100, "sample": 1000}}
_TEST_RUNS, _MOST_BYTES = 10_000, 12e9


def _six_inputs(U: Array) -> Array:
    return park(U[:, :4]) + 4 * np.sin(3 * U[:, 4]) * U[:, 5]


_FUNCTIONS: dict[str, tuple[Callable[[Array], Array], int]] = {
    "franke": (franke, 2),
    "park_and_wave": (_six_inputs, 6),
    "hartmann6": (hartmann6, 6),
}


class Problem(NamedTuple):
    X: Array
    y: Array
    X_test: Array
    y_test: Array
    truth: Array
    loudness: Array


def problem(name: str, sites: int) -> Problem:
    """Single runs. The noise sd rises along the first input from 2% to 20% of the truth's sd."""
    if name == "kin40k":
        (X, y), test = load("kin40k_train"), load("kin40k_test")
        return Problem(X[:sites], y[:sites], *test, test.y, np.ones(len(test.y)))
    (function, inputs), rng = _FUNCTIONS[name], np.random.default_rng(0)
    X_test, X = rng.random((_TEST_RUNS, inputs)), rng.random((sites, inputs))
    truth = function(X_test)
    test_sds, sds = (truth.std() * 0.02 * 10 ** each[:, 0] for each in (X_test, X))
    y_test, y = rng.normal(truth, test_sds), rng.normal(function(X), sds)
    return Problem(X, y, X_test, y_test, truth, test_sds)


def _scored(data: Problem, seconds: float, mean: Array, variance: Array) -> Result:
    is_covered = abs(data.y_test - mean) < 1.96 * np.sqrt(variance)
    fifths = np.array_split(is_covered[np.argsort(data.loudness, kind="stable")], 5)
    return {
        "seconds": seconds,
        "error": relative_rmse(data.truth, mean),
        "score": score(data.y_test, mean, variance),
        "coverage": [is_covered.mean(), fifths[0].mean(), fifths[-1].mean()],
    }


def ours(name: str, sites: int, options: dict[str, Any], points: int = 0) -> Result:
    data, before = problem(name, sites), peak_megabytes()
    seconds, model = timed(lambda: emulant.fit(data.X, data.y, **options))
    added, found = peak_megabytes() - before, model.predict(data.X_test)
    result = _scored(data, seconds, found.mean, found.variance) | {"added_mb": added}
    X_new = np.random.default_rng(1).random((points, data.X.shape[1]))
    return result | {"predicting": timed(lambda: model.predict(X_new))[0]}


def _gpboost(approximation: str) -> Callable[[Array, Array], Predictor]:
    import gpboost

    def fit(X: Array, y: Array) -> Predictor:
        kernel = {"cov_function": "matern_ard", "cov_fct_shape": 2.5}
        model = gpboost.GPModel(gp_coords=X, gp_approx=approximation, **kernel)
        model.fit(y=y)

        def predict(X_new: Array) -> tuple[Array, Array]:
            found = model.predict(gp_coords_pred=X_new, predict_var=True)
            return found["mu"], found["var"]

        return predict

    return fit


def _dgpsi() -> Callable[[Array, Array], Predictor]:
    import dgpsi

    def fit(X: Array, y: Array) -> Predictor:
        estimated = {"scale_est": True, "nugget_est": True, "nugget": 1e-2}
        kernel = dgpsi.kernel(length=np.ones(X.shape[1]), name="matern2.5", **estimated)
        model = dgpsi.gp(X, y[:, None], kernel, vecchia=True)
        model.train()
        return lambda X_new: tuple(each.ravel() for each in model.predict(X_new))

    return fit


PEERS = {
    "dgpsi, Vecchia": _dgpsi,
    "GPBoost, Vecchia": lambda: _gpboost("vecchia"),
    "GPBoost, VIF": lambda: _gpboost("vif"),
}


def theirs(peer: str, name: str, sites: int, limit: int) -> Result:
    """Outputs are standardised for the peer, and a small fit first pays for any compiling."""
    resource.setrlimit(resource.RLIMIT_AS, (int(_MOST_BYTES),) * 2)
    data, fit = problem(name, sites), PEERS[peer]()
    centre, unit = data.y.mean(), data.y.std()
    if peer.startswith("dgpsi"):
        fit(data.X[:200], (data.y[:200] - centre) / unit)
    signal.alarm(limit)
    seconds, predict = timed(lambda: fit(data.X, (data.y - centre) / unit))
    signal.alarm(0)
    mean, variance = predict(data.X_test)
    return _scored(data, seconds, centre + unit * mean, unit**2 * variance)


def draws(points: int) -> Result:
    """Beside SciPy's pivoted Cholesky, alone and after the covariance that it needs."""
    from scipy.linalg.lapack import dpstrf

    data = problem("park_and_wave", 500)
    model = emulant.fit(data.X, data.y, kernel="matern52", noise="constant", warp=False)
    X_new = np.random.default_rng(1).random((points, 6))
    result = {"seconds": median_time(lambda: model.sample(X_new, 10))[0]}
    if points <= 5000:
        result["covariance"], covariance = median_time(lambda: model.covariance(X_new))
        result["pivoted"] = median_time(lambda: dpstrf(covariance, lower=True))[0]
    return result


def _cells(result: Result) -> list[str]:
    whole, quiet, loud = result["coverage"]
    accuracy = [f"{result['error']:.3g}", f"{result['score']:.3f}"]
    coverage = f"{whole:.1%} ({quiet:.1%}, {loud:.1%})"
    return [format_seconds(result["seconds"]), f"{result['peak_mb']:.0f}", *accuracy, coverage]


_COLUMNS = ["Fit", "Peak MB", "RMSE/sd", "Score", "Coverage (quietest, loudest fifth)"]


def _sets(shrink: int) -> list[tuple[str, int]]:
    sets = [(name, 100_000 // shrink) for name in _FUNCTIONS]
    try:
        path_of("kin40k_train")
    except MissingDataError as error:
        note(f"Skipped kin40k: {error}.")
        return sets
    return [("kin40k", 36_000 // shrink), *sets]


def accuracy(shrink: int, arguments: argparse.Namespace) -> None:
    table = []
    for name, sites in _sets(shrink):
        points = 0 if name == "kin40k" else sites
        result = in_fresh_process(ours, name=name, sites=sites, options={}, points=points)
        predicting = format_seconds(result["predicting"]) if points else ""
        table.append([name, f"{sites:,}", *_cells(result), predicting])
    header = ["Data", "Sites", *_COLUMNS, "As many predictions"]
    print_table("Default fits to many sites", header, table)


def switch(shrink: int, arguments: argparse.Namespace) -> None:
    table = []
    for sites, solver in itertools.product((2001, 5000), ("auto", "dense")):
        shared = {"name": "park_and_wave", "sites": sites // shrink}
        result = in_fresh_process(ours, options={"solver": solver}, **shared)
        table.append([f"{sites // shrink:,}", solver, *_cells(result)])
    print_table("Around the change of solver", ["Sites", "Solver", *_COLUMNS], table)


def growth(shrink: int, arguments: argparse.Namespace) -> None:
    sizes = [size // shrink for size in (10_000, 100_000, 1_000_000)]
    results = [in_fresh_process(ours, name="franke", sites=size, options={}) for size in sizes]
    steps = [
        ", ".join(f"{late[key] / early[key]:.1f} ×" for key in ("seconds", "added_mb"))
        for early, late in itertools.pairwise(results)
    ]
    rows = zip(sizes, results, ["", *steps], strict=True)
    table = [[f"{size:,}", *_cells(result), step] for size, result, step in rows]
    print_table("Growth, on franke", ["Sites", *_COLUMNS, "Growth in time, memory"], table)


def sampling(shrink: int, arguments: argparse.Namespace) -> None:
    table = []
    for points in (3000 // shrink, 10_000 // shrink, 100_000 // shrink):
        result = in_fresh_process(draws, points=points)
        theirs = [
            format_seconds(result[x]) if x in result else "" for x in ("covariance", "pivoted")
        ]
        table.append([f"{points:,}", format_seconds(result["seconds"]), *theirs])
    header = ["Points", "Ten joint draws", "Their covariance alone", "SciPy's dpstrf of it"]
    print_table("Joint draws from 500 sites", header, table)


def peers(shrink: int, arguments: argparse.Namespace) -> None:
    table = []
    for name, sites in _sets(shrink)[:2]:
        for options in ({}, QUICK):
            result = in_fresh_process(ours, name=name, sites=sites, options=options)
            table.append([name, f"emulant, {describe_options(options)}", *_cells(result)])
        for peer in arguments.peers:
            job = {"peer": peer, "name": name, "sites": sites, "limit": arguments.limit}
            try:
                table.append([name, peer, *_cells(in_fresh_process(theirs, **job))])
            except subprocess.CalledProcessError as error:
                is_late = error.returncode == -signal.SIGALRM
                why = f"Not done in {arguments.limit} s" if is_late else "Failed"
                table.append([name, peer, why, *[""] * (len(_COLUMNS) - 1)])
            note(str(table[-1]))
    print_table("Beside the peers", ["Data", "Method", *_COLUMNS], table)


PARTS = {part.__name__: part for part in (accuracy, switch, growth, sampling, peers)}


def main() -> None:
    parser = parser_with_only(__doc__, PARTS)
    parser.add_argument("--small", action="store_true", help="a twentieth of each size, as a check")
    parser.add_argument("--limit", type=int, default=900, help="the seconds that a peer may take")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    print_hardware("gpboost", "dgpsi")
    pace = in_fresh_process(factor_and_invert, sites=1000)["seconds"]
    print(f"SciPy's dpotrf and dpotri take {format_seconds(pace)} at n = 1,000.\n", flush=True)
    for name in arguments.only:
        PARTS[name](20 if arguments.small else 1, arguments)


if __name__ == "__main__":
    main()

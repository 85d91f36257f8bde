"""How time and memory grow: with outputs, runs, prediction points and sites; and what auto costs.

Each figure comes from a fresh process.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import emulant
from benches.options import describe_options, parser_with_only
from benches.races import data
from benches.races.measure import Result
from benches.shared_data import MissingDataError, Runs, path_of
from benches.suite.functions import park
from benches.suite.problems import latin_hypercube
from benches.timing import (
    format_seconds,
    in_fresh_process,
    median_time,
    note,
    peak_megabytes,
    print_hardware,
    print_table,
    timed,
    verdict,
)

warnings.simplefilter("ignore", emulant.EmulantWarning)

_MOST_GROWTH = 12  # ten times the work, with room for a sort's logarithm and for the clock


def _noisy_runs(sites: int, runs: int) -> Runs:
    """Four inputs and varying noise, with the replicates scattered through the rows."""
    rng = np.random.default_rng(0)
    design = latin_hypercube(rng, sites, 4)
    site = rng.permutation(runs) % sites
    return Runs(design[site], rng.normal(park(design)[site], 0.2 + design[site, 0]))


def _plume(X: Any, outputs: int) -> Any:
    """A spreading plume over a grid of 144 columns; cells that it never reaches stay at zero."""
    north, east = np.divmod(np.arange(outputs), 144)
    mass, drift, spread, tilt = X.T[:, :, None]
    along, across = east / 144 - 0.3 - 0.2 * drift, north / north.max() - 0.4 - 0.2 * tilt
    depth = (1 + mass) * np.exp(-(along**2 + across**2) / (0.03 + 0.03 * spread))
    return np.maximum(depth - 0.01, 0)


def fit_many_outputs(outputs: int, options: dict[str, Any]) -> Result:
    X, X_test = (latin_hypercube(np.random.default_rng(seed), 50, 4) for seed in (0, 1))
    y, y_test = _plume(X, outputs), _plume(X_test, outputs)
    seconds, model = median_time(lambda: emulant.fit(X, y, **options))
    error = np.sqrt(np.mean((model.predict(X_test).mean - y_test) ** 2))
    return {"seconds": seconds, "rmse": error / np.sqrt(y_test.var(axis=0).mean())}


def fit_runs(runs: int) -> Result:
    X, y = _noisy_runs(200, runs)
    before = peak_megabytes()
    return {"seconds": median_time(lambda: emulant.fit(X, y))[0], "before_mb": before}


def predict_points(points: int) -> Result:
    model = emulant.fit(*_noisy_runs(500, 1000), kernel="matern52", noise="varying", warp=False)
    X_new = np.random.default_rng(1).random((points, 4))
    before = peak_megabytes()
    return {"seconds": median_time(lambda: model.predict(X_new).variance)[0], "before_mb": before}


def fit_sites(sites: int) -> Result:
    X, y = _noisy_runs(sites, 2 * sites)
    before = peak_megabytes()
    seconds, model = timed(lambda: emulant.fit(X, y, solver="dense"))
    model.predict(X[:1000])
    return {"seconds": seconds, "before_mb": before, "noise": model.noise_name}


def fit_auto_and_given(name: str, sites: int) -> Result:
    makers: dict[str, Callable[[], Runs]] = {
        "ATO": lambda: data.published("ato", sites)[0],
        "Borehole": lambda: data.borehole(sites),
        "Noisy Park": lambda: _noisy_runs(sites, 2 * sites),
    }
    X, y = makers[name]()
    auto, model = median_time(lambda: emulant.fit(X, y))
    choices = {"kernel": model.kernel_name, "noise": model.noise_name}
    choices["warp"] = bool(model.warp.any())
    given, _ = median_time(lambda: emulant.fit(X, y, **choices))
    return {"auto": auto, "given": given, "choices": choices}


def outputs(shrink: int) -> None:
    count, table = 23_040 // shrink, []
    for options in ({}, {"kernel": "matern52", "noise": "none", "warp": False}):
        result = in_fresh_process(fit_many_outputs, outputs=count, options=options)
        is_met = result["seconds"] <= 1.5 and result["peak_mb"] < 500
        figures = format_seconds(result["seconds"]), f"{result['peak_mb']:.0f}"
        table.append(
            [describe_options(options), *figures, f"{result['rmse']:.3f}", verdict(is_met)]
        )
    header = ["Options", "Fit", "Peak MB", "RMSE/sd", "Within 1.5 s and 500 MB"]
    print_table(f"50 runs by {count:,} outputs", header, table)


def _print_growth(title: str, job: Callable[..., Result], unit: str, sizes: Sequence[int]) -> None:
    results = [in_fresh_process(job, **{unit: size}) for size in sizes]
    ratios = [late["seconds"] / early["seconds"] for early, late in itertools.pairwise(results)]
    growth = [["", ""], *([f"{ratio:.1f} ×", verdict(ratio <= _MOST_GROWTH)] for ratio in ratios)]
    print_table(
        title,
        [unit.capitalize(), "Time", "Peak MB", "Added MB", "Growth", f"At most {_MOST_GROWTH} ×"],
        (
            [f"{size:,}", format_seconds(result["seconds"]), *_memory(result), *cells]
            for size, result, cells in zip(sizes, results, growth, strict=True)
        ),
    )


def _memory(result: Result) -> list[str]:
    return [f"{result['peak_mb']:.0f}", f"{result['peak_mb'] - result['before_mb']:.0f}"]


def runs(shrink: int) -> None:
    sizes = [size // shrink for size in (50_000, 500_000, 5_000_000)]
    _print_growth("A default fit to more runs at the same 200 sites", fit_runs, "runs", sizes)


def points(shrink: int) -> None:
    sizes = [size // shrink for size in (10_000, 100_000, 1_000_000)]
    _print_growth("Predictions with variance from 500 sites", predict_points, "points", sizes)


def sites(shrink: int) -> None:
    count = 5000 // shrink
    result = in_fresh_process(fit_sites, sites=count)
    matrices = (result["peak_mb"] - result["before_mb"]) / (8e-6 * count**2)
    row = [f"{count:,}", result["noise"], format_seconds(result["seconds"]), *_memory(result)]
    print_table(
        "A dense fit to many sites, then 1,000 predictions",
        ["Sites", "Noise chosen", "Fit", "Peak MB", "Added MB", "n-by-n matrices", "At most 6"],
        [[*row, f"{matrices:.2f}", verdict(matrices <= 6)]],
    )


def auto(shrink: int) -> None:
    table = []
    for name, count in (("ATO", 1000), ("Borehole", 1000), ("Noisy Park", 2000)):
        try:
            if name == "ATO":
                path_of("ato_train")
        except MissingDataError as error:
            note(f"Skipped {name}: {error}.")
            continue
        result = in_fresh_process(fit_auto_and_given, name=name, sites=count // shrink)
        ratio = result["auto"] / result["given"]
        times = [format_seconds(result[kind]) for kind in ("auto", "given")]
        what = [name, f"{count // shrink:,}", describe_options(result["choices"])]
        table.append([*what, *times, f"{ratio:.2f}", verdict(ratio <= 2)])
    header = ["Data", "Sites", "Choices", "Defaults", "Choices given", "Ratio", "At most 2"]
    print_table("The cost of choosing automatically", header, table)


PARTS = {part.__name__: part for part in (outputs, runs, points, sites, auto)}


def main() -> None:
    parser = parser_with_only(__doc__, PARTS)
    parser.add_argument("--small", action="store_true", help="a twentieth of each size, as a check")
    arguments = parser.parse_args()
    print_hardware()
    for name in arguments.only:
        PARTS[name](20 if arguments.small else 1)


if __name__ == "__main__":
    main()

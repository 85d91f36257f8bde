"""`emulant predict`: a saved model's predictions, as CSV."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Argument, Option

import emulant
from emulant.cli.flags import CsvOut, ModelFile, table_flags
from emulant.cli.output import emit, note, refuse_overwrite
from emulant.data.arrays import Array
from emulant.data.tables import TableOptions
from emulant.data.tables.reading import read_points
from emulant.data.tables.table import folded
from emulant.data.tables.writing import format_rows
from emulant.data.wording import counted, listed
from emulant.errors import InputError

if TYPE_CHECKING:
    from emulant import Model

_CELLS_AT_ONCE = 200_000


@table_flags
def predict(
    model_file: ModelFile,
    file: Annotated[
        Path, Argument(help="The points, with the model's inputs; - for a pipe.", metavar="POINTS")
    ],
    out: CsvOut = None,
    level: Annotated[float, Option(help="The probability of the interval.")] = 0.95,
    latent: Annotated[
        bool, Option("--latent", help="Interval for the mean, not for a new run.")
    ] = False,
    threshold: Annotated[
        float | None, Option(help="Add the probability of exceeding this value.")
    ] = None,
    *,
    table_options: TableOptions,
) -> None:
    """Predict the mean, the noise and an interval at each row of a table."""
    if not 0 < level < 1:
        raise InputError(f"--level is a probability between 0 and 1, such as 0.9, not {level:g}.")
    if threshold is not None and not np.isfinite(threshold):
        raise InputError(f"--threshold needs a finite number, not {threshold}.")
    refuse_overwrite([out], [model_file, file])
    model = emulant.load(model_file)
    X = read_points(file, table_options, model.space)
    model.space.on_scale(X)  # refuses bad points before any row is printed
    _note_extrapolation(model, X)
    emit(_pieces(model, X, level, latent, threshold), out)


def _note_extrapolation(model: "Model", X: Array) -> None:
    sites = model.space.numbered(model.sites)
    low, high = sites.min(axis=0), sites.max(axis=0)
    margin = (high - low) / 10
    outside = ((low - margin > X) | (high + margin < X)) & ~model.space.is_categorical
    if outside.any():
        names = [name for name, far in zip(model.input_names, outside.T, strict=True) if far.any()]
        note(
            f"warning: found {counted(int(outside.any(axis=1).sum()), 'point')} well outside the "
            f"range of the runs in {listed(names)}; the emulator has no evidence there."
        )


def _pieces(
    model: "Model", X: Array, level: float, latent: bool, threshold: float | None
) -> Iterator[str]:
    """The CSV in blocks of rows, so that a pipe sees the first ones at once."""
    step = max(1, _CELLS_AT_ONCE // (X.shape[1] + 6 * len(model.output_names)))
    for start in range(0, len(X), step):
        block = model.space.labelled(X[start : start + step])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some points lie far outside")  # noted once, above
            prediction = model.predict(block)
        lower, upper = prediction.interval(level, latent=latent)
        results = {
            "mean": prediction.mean,
            "latent_variance": prediction.latent_variance,
            "noise_variance": prediction.noise_variance,
            "variance": prediction.variance,
            "lower": lower,
            "upper": upper,
        }
        if threshold is not None:
            results["exceedance"] = prediction.chance_above(threshold, latent)
        if start == 0:
            yield format_rows([[*model.input_names, *_result_names(model, list(results))]])
        by_output = np.stack([np.reshape(each, (len(block), -1)) for each in results.values()], -1)
        yield format_rows(np.hstack([block, by_output.reshape(len(block), -1)]).tolist())


def _result_names(model: "Model", results: list[str]) -> list[str]:
    clash = set(map(folded, results)) & set(map(folded, model.input_names))
    if len(model.output_names) == 1 and not clash:
        return results
    return [f"{output}_{result}" for output in model.output_names for result in results]

"""The measurement that emulant and every peer share on the borehole function."""

import functools
import statistics
from collections.abc import Callable
from typing import Any

from benches.peers import Array, Predictor, relative_rmse
from benches.races import data
from benches.timing import median_time, peak_megabytes

Result = dict[str, Any]


def borehole_fits(
    fit: Callable[[Array, Array], Predictor], sites: int, designs: int, predict: bool
) -> Result:
    """Median time and error over the designs; with `predict`, also the time of 10,000 predictions.

    The predictions' figures stand under "prediction", so that one slow fit serves both rows.
    """
    timings = [
        median_time(functools.partial(fit, *data.borehole(sites, seed)), patience=1.5 / designs)
        for seed in range(designs)
    ]
    result: Result = {"peak_mb": peak_megabytes()}
    result["seconds"] = statistics.median(seconds for seconds, _ in timings)
    test = data.borehole(2000, seed=designs)
    errors = [relative_rmse(test.y, predictor(test.X)[0]) for _, predictor in timings]
    result["rmse"] = statistics.median(errors)
    if predict:
        X_new = data.borehole(data.PREDICTIONS).X
        seconds, _ = median_time(lambda: timings[0][1](X_new), patience=1.0)
        result["prediction"] = {"seconds": seconds, "peak_mb": peak_megabytes()}
    return result

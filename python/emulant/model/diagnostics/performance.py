"""A model's leave-one-out accuracy and coverage, with which its summary and its report begin."""

from typing import NamedTuple

import numpy as np

from emulant.data.arrays import Array, Mask
from emulant.errors import InputError
from emulant.model.outputs.groups import Groups
from emulant.model.predictor import Predictor
from emulant.model.verdicts import Accuracy, Coverage, Verdict, explained_share

_FEWEST_SITES = 4
_FEWEST_REPLICATES = 10  # to measure the noise by
_MEDIAN_SIZE = 0.6745  # of a standard normal variable

UNCHECKED = Verdict("unknown", "there are too few sites to check the emulator against itself", True)


class Performance(NamedTuple):
    """How well each site is predicted from all the others."""

    accuracy: Accuracy
    coverage: Coverage | None
    """It is None if no output varies. Constant outputs are always covered, and would flatter."""


def left_out_performance(groups: Groups, predictor: Predictor) -> Performance | None:
    """Measure the performance, or return None if there are too few sites to leave one out."""
    runs, names = predictor.runs_by_site(), groups.labels.outputs
    n = len(runs.counts)
    if n < _FEWEST_SITES:
        return None
    try:
        found = predictor.leave_one_out()
    except InputError:
        return None
    seen, mean, residuals, noise = (
        np.reshape(each, (n, -1))
        for each in (
            found.observed,
            found.mean,
            found.residuals,
            found.variance - found.latent_variance,
        )
    )
    kept = _sound_sites(groups)
    errors, counts = (seen - mean)[kept], runs.counts[kept]
    is_measured = bool(np.sum(counts - 1) >= _FEWEST_REPLICATES)
    floor = noise[kept].mean(axis=0)
    if is_measured:
        floor *= _scatter_over_noise(runs.squares[kept], noise[kept], counts)
    accuracy = Accuracy(
        names,
        np.sqrt(np.mean(errors**2, axis=0)),
        explained_share(seen[kept], errors),
        np.sqrt(floor),
        is_measured,
        "" if kept.all() else ". Sites with discounted runs are not counted",
    )
    varying = np.flatnonzero(~np.isnan(accuracy.explained))
    if not len(varying):
        return Performance(accuracy, None)
    sizes = abs(residuals[kept][:, varying])
    coverage = Coverage(
        [names[each] for each in varying],
        n,
        "left-out sites",
        0.95,
        np.ravel(found.coverage_by_output)[varying],
        np.sqrt(np.mean(sizes**2, axis=0)),
        np.median(sizes, axis=0) / _MEDIAN_SIZE,
    )
    return Performance(accuracy, coverage)


def _sound_sites(groups: Groups) -> Mask:
    """The sites without a discounted run, which the model was never meant to predict."""
    kept = np.ones(len(groups.largest.order), bool)
    for state in groups.states:
        if state.discounted and (singles := state.single_runs()) is not None:
            kept[singles.merged_with_index(state.coding.space)[1][list(state.discounted)]] = False
    return kept


def _scatter_over_noise(squares: Array, noise_of_means: Array, counts: Array) -> Array:
    """The replicates' variance over what the model expects, so that it cannot excuse itself."""
    expected = (counts * (counts - 1)) @ noise_of_means
    return np.asarray(squares.sum(axis=0) / np.where(expected > 0, expected, np.inf))

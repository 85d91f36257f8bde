"""The measurement noise and the discrepancy: their hyperparameters, and the priors on those."""

from typing import Any, NamedTuple

import numpy as np

from emulant.analysis.calibration.measurements import Measurements
from emulant.analysis.columns import by_output
from emulant.analysis.targets import simulated_range
from emulant.data.arrays import Array, Indices, Mask, is_number
from emulant.errors import InputError
from emulant.model import Model

# An output needs so many observations for a noise or a discrepancy of its own. Others share one.
_OWN_NOISE, _OWN_DISCREPANCY, _MOST_OWN = 3, 5, 20
# The priors' medians: sds as shares of an output's spread, and lengthscales as shares of a range.
_USUAL_SD, _USUAL_LENGTHSCALE = 0.2, 0.5


class Hyperparameters(NamedTuple):
    """Each has a row for each draw."""

    noise_sd: Array
    """(draws, the model's outputs): where it was given, the root mean square of what was given."""
    discrepancy_sd: Array
    """(draws, the model's outputs)."""
    lengthscales: Array
    """(draws, controlled inputs), as shares of their ranges."""


class ErrorModel:
    """Maps normal scores to the hyperparameters that are not given."""

    def __init__(self, model: Model, data: Measurements, discrepancy: Any) -> None:
        self._space, self._controls = model.space, data.controls
        k, output = len(model.output_names), data.outputs[data.output]
        low, high = simulated_range(model)
        self.spreads = np.where(high > low, (high - low) / 4, np.where(high, abs(high), 1.0))
        """A rough sd of each output over the runs."""
        is_open = np.isnan(data.sd)
        self.estimates_noise = np.bincount(output, is_open, k) > 0
        stated = np.bincount(output, np.nan_to_num(data.sd) ** 2, k)
        self._noise = np.sqrt(stated / np.maximum(np.bincount(output, ~is_open, k), 1))
        self._discrepancy = _stated_discrepancy(discrepancy, model)
        self.estimates_discrepancy = np.isnan(self._discrepancy)
        self.has_discrepancy = bool(np.any(self._discrepancy != 0))
        replicates = np.bincount(output, data.count * is_open, k)
        self._noise_slots = _slots(self.estimates_noise, replicates, _OWN_NOISE, 0)
        start = int(self._noise_slots.max()) + 1
        points = np.bincount(output, minlength=k)
        self._discrepancy_slots = _slots(
            self.estimates_discrepancy, points, _OWN_DISCREPANCY, start
        )
        self._sds = max(start, int(self._discrepancy_slots.max()) + 1)
        self.size = self._sds + len(data.controls) * self.has_discrepancy
        """How many scores it takes."""

    def at(self, Z: Array) -> Hyperparameters:
        """Each sd is half-Cauchy, and each lengthscale log-normal."""
        from scipy import special

        shares = np.clip(special.ndtr(Z[:, : self._sds]), 1e-12, 1 - 1e-12)
        sds = np.hstack([_USUAL_SD * np.tan(np.pi / 2 * shares), np.zeros((len(Z), 1))])
        noise, discrepancy = (
            np.where(slots < 0, stated, sds[:, slots] * self.spreads)
            for slots, stated in (
                (self._noise_slots, self._noise),
                (self._discrepancy_slots, self._discrepancy),
            )
        )
        lengthscales = _USUAL_LENGTHSCALE * np.exp(np.clip(Z[:, self._sds :], -8, 8))
        return Hyperparameters(noise, discrepancy, lengthscales)

    def squared_gaps(self, A: Array, B: Array) -> Array:
        """Between two sets of controlled inputs, in ranges: (controls, rows of A, rows of B)."""
        units = []
        for points in (A, B):
            X = np.tile(self._space.low, (len(points), 1))
            X[:, self._controls] = points
            units.append(self._space.to_unit(X)[:, self._controls].T)
        gaps = (units[0][:, :, None] - units[1][:, None]) ** 2
        is_level = self._space.is_categorical[self._controls]
        return np.asarray(np.where(is_level[:, None, None], gaps > 0, gaps))


def discrepancy_correlation(squared_gaps: Array, lengthscales: Array) -> Array:
    """Matérn 5/2, (draws, rows of A, rows of B)."""
    distances = np.tensordot(5 / lengthscales**2, squared_gaps, 1)
    # In place, since this is much of the cost of a likelihood.
    found = distances / 3
    np.sqrt(distances, out=distances)
    found += distances
    found += 1
    found *= np.exp(np.negative(distances, out=distances), out=distances)
    return np.asarray(found)


def _slots(is_estimated: Mask, counts: Any, fewest: int, start: int) -> Indices:
    """For each output the position of its score, or -1 if it has none."""
    has_own = is_estimated & (counts >= fewest)
    has_own &= has_own.sum() <= _MOST_OWN
    slots = np.where(has_own, start + np.cumsum(has_own) - 1, -1)
    shares = is_estimated & ~has_own
    # An output that was not observed borrows the first one's, if no others share one.
    shared = start + has_own.sum() if np.any(shares & (counts > 0)) else start
    return np.asarray(np.where(shares, shared, slots), np.intp)


def _stated_discrepancy(given: Any, model: Model) -> Array:
    """Each output's sd, or NaN to estimate it."""
    sds = []
    names = model.output_names
    for name, each in by_output(given, names, names, "discrepancy").items():
        if isinstance(each, bool | np.bool_) or each is None:
            each = np.nan if each else 0.0
        elif not is_number(each) or each < 0:
            raise InputError(
                f"discrepancy for {name!r} is True to estimate it, False for none, or its sd, not "
                f"{each!r:.60}."
            )
        sds.append(float(each))
    return np.array(sds)

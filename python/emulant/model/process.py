"""The predictor that is one Gaussian process, whose outputs share a kernel."""

from __future__ import annotations  # so that numpy.random loads on first use

import warnings
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.runs import Runs
from emulant.errors import EmulantWarning, InputError
from emulant.model import observations, updates
from emulant.model.region import Region
from emulant.model.resources import require_memory
from emulant.model.results import Gradient, LeaveOneOut, Prediction, half_width
from emulant.model.state import State


class Process:
    """See `Predictor` for what each method returns."""

    def __init__(self, state: State) -> None:
        self.state = state
        self._outputs = len(state.labels.outputs)

    def points(self, X: Any, what: str = "X") -> Array:
        state = self.state
        points = observations.points(X, state.labels, what)
        for column in np.flatnonzero(~state.coding.varies):
            value = state.runs.sites[0, column]
            if not np.allclose(points[:, column], value, rtol=1e-6, atol=0):
                message = (
                    f"Every run had {state.labels.inputs[column]} = {value:g}, so the model cannot "
                    "tell what other values do. It predicts as if at that value."
                )
                warnings.warn(message, EmulantWarning, stacklevel=3)
        return points

    def runs_by_site(self) -> Runs:
        state = self.state
        if state.runs.precisions is None or state.observed is None:
            return state.runs
        X, y = np.hsplit(state.observed, [len(state.labels.inputs)])
        return Runs.single(X, y).merged(state.coding.space)

    def predict(self, X: Array, threads: int | None = None) -> Prediction:
        state, coded = self.state, self.state.coding.code(X)
        self._require_room(len(coded), arrays=6)
        means, latent, noise = state.core.predict(coded, state.pool(len(coded), threads))
        return Prediction(
            state.shaped(state.coding.means(means)),
            state.shaped(np.outer(latent, state.variance_units)),
            state.shaped(np.outer(noise, state.variance_units) + self._allowance(coded)),
            state.facts["dof"],
            state.labels.outputs,
        )

    def mean(self, X: Array, threads: int | None = None) -> Array:
        state, coded = self.state, self.state.coding.code(X)
        self._require_room(len(coded), arrays=3)
        means = state.core.means(coded, state.pool(len(coded), threads))
        return np.asarray(state.shaped(state.coding.means(means)))

    def gradient(self, X: Array) -> Gradient:
        state, coding, coded = self.state, self.state.coding, self.state.coding.code(X)
        require_memory(8.0 * X.size * self._outputs, "This gradient", "Ask in parts.")
        slopes = np.array(state.core.gradients(coded, state.pool(4 * len(coded)))) / coding.widths
        slopes = coding.for_all_inputs(slopes, 0.0) / np.where(coding.space.is_log, X, 1.0)
        means = coding.for_all_outputs(np.moveaxis(slopes[:-2], 0, -1) * coding.units)
        latent, noise = (slope[..., None] * state.variance_units for slope in slopes[-2:])
        return Gradient(state.shaped(means), state.shaped(latent), state.shaped(noise))

    def covariance(self, A: Array, B: Array | None = None) -> Array:
        state, code = self.state, self.state.coding.code
        ratios = self._covariance(code(A), None if B is None else code(B))
        return np.asarray(state.shaped(ratios[..., None] * state.variance_units))

    def draws(self, X: Array, count: int, rng: np.random.Generator, latent: bool) -> Array:
        state, k = self.state, self._outputs
        require_memory(4.0 * count * len(X) * k, f"{count:,} draws", "Draw fewer at a time.")
        prediction = self.predict(X)
        # Not Cholesky: between close points, or at sites without noise, the matrix is singular.
        values, vectors = np.linalg.eigh(self._covariance(state.coding.code(X), None))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        draws = (rng.standard_normal((count, k, len(X))) @ root).transpose(0, 2, 1)
        draws *= np.sqrt(state.variance_units)
        if not latent:
            deviations = np.sqrt(prediction.noise_variance).reshape(-1, k)
            draws += rng.standard_normal(draws.shape) * deviations
        if (dof := prediction.degrees_of_freedom) is not None:
            draws *= np.sqrt((dof - 2) / rng.chisquare(dof, (count, 1, k)))
        return np.asarray(state.shaped(draws) + prediction.mean)

    def leave_one_out(self) -> LeaveOneOut:
        state, sites = self.state, len(self.state.order)
        if sites <= len(state.core.trend()):
            raise InputError("Leaving a site out needs more sites than the trend has columns.")
        found = state.core.leave_one_out(state.pool(sites / 3))
        coded, latent, noise = map(state.by_site, found)
        means = state.coding.means(coded)
        variances = np.outer(latent + noise, state.variance_units)
        residuals = (state.runs.means - means) / np.sqrt(np.where(variances > 0, variances, np.inf))
        is_covered = abs(residuals[:, state.coding.outputs]) <= half_width(0.95, state.facts["dof"])
        fields = (means, np.outer(latent, state.variance_units), variances, residuals)
        return LeaveOneOut(*map(state.shaped, fields), coverage=float(is_covered.mean()))  # type: ignore[misc]

    def believing(self, X: Array) -> Process:
        return Process(updates.believing(self.state, X))

    def region(self, space: Any = None, pending: Any = None, failed: Any = None) -> Region:
        return Region(self.state, space, pending, failed)

    def _require_room(self, points: int, arrays: int) -> None:
        what = f"Predicting {self._outputs:,} output(s) at {points:,} points"
        require_memory(arrays * points * self._outputs, what, "Ask for them in parts.")

    def _covariance(self, A: Array, B: Array | None) -> Array:
        B = None if B is not None and np.array_equal(A, B) else B
        rows, columns = len(A), len(A if B is None else B)
        needed = (4.0 + self._outputs) * rows * columns + len(self.state.order) * (rows + columns)
        require_memory(needed, f"A covariance of {rows:,} by {columns:,}", "Use fewer points.")
        return self.state.core.covariance(A, B, self.state.pool(rows + columns + rows * columns))

    def _allowance(self, coded: Array) -> Array | float:
        """The noise that an interpolator could not rule out. At its sites it is still exact."""
        state = self.state
        if not state.allowance:
            return 0.0
        sites = {tuple(site) for site in state.coding.code(state.runs.sites).tolist()}
        is_new = [tuple(point) not in sites for point in coded.tolist()]
        return np.outer(is_new, state.allowance * state.coding.scales**2)

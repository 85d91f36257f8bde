"""The fitted emulator."""

import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emulant.data.arrays import Array, is_number, whole_number
from emulant.data.files import write_atomically
from emulant.errors import EmulantWarning, InputError
from emulant.interfaces import Native
from emulant.model import building, diagnostics, intake, storage, summary
from emulant.model.properties import Properties
from emulant.model.region import Region
from emulant.model.resources import require_memory
from emulant.model.results import (
    Gradient,
    LeaveOneOut,
    Optimum,
    Prediction,
    Relevance,
    Scores,
    half_width,
)
from emulant.model.state import State
from emulant.noise import checked_variances


class Model(Properties):
    """An emulator, as `fit` and `load` give it. It never changes: `update` returns a new one."""

    def __init__(self, state: State) -> None:
        self._state = state

    def predict(self, X: Any, *, threads: int | None = None) -> Prediction:
        """The mean and the variances at each row of X."""
        state, coded = self._state, self._coded(X)
        self._require_room(len(coded), arrays=6)
        means, latent, noise = state.core.predict(coded, state.pool(len(coded), threads))
        return Prediction(
            state.shaped(state.coding.means(means)),
            state.shaped(np.outer(latent, state.variance_units)),
            state.shaped(np.outer(noise, state.variance_units) + self._allowance(coded)),
            state.facts["dof"],
            self.output_names,
        )

    def predict_mean(self, X: Any, *, threads: int | None = None) -> Array:
        """The mean alone, which is far quicker."""
        state, coded = self._state, self._coded(X)
        self._require_room(len(coded), arrays=3)
        means = state.core.means(coded, state.pool(len(coded), threads))
        return np.asarray(state.shaped(state.coding.means(means)))

    def evaluate(self, X: Any, y: Any, level: float = 0.95) -> Scores:
        """Accuracy and calibration on test runs."""
        points, labels = intake.points(X, self._state.labels), self._state.labels
        values = intake.responses(y, labels)
        intake.require_equal_rows(points, values)
        if not len(points):
            raise InputError("There are no test runs to evaluate on; give at least one.")
        return Scores.of(self.predict(points), self._state.shaped(values), level)

    def exceedance(self, X: Any, threshold: Any, latent: bool = True) -> Array:
        """The probability that the mean, or without `latent` a new run, exceeds `threshold`."""
        return self.predict(X).chance_above(threshold, latent)

    def covariance(self, A: Any, B: Any = None) -> Array:
        """Of the latent process, between the rows of A and those of B, or of A again."""
        state = self._state
        ratios = self._covariance(self._coded(A, "A"), None if B is None else self._coded(B, "B"))
        return np.asarray(state.shaped(ratios[..., None] * state.variance_units))

    def sample(self, X: Any, count: int = 1, seed: int = 0, *, latent: bool = True) -> Array:
        """Joint draws of the process, or without `latent` of new runs: (count, points)."""
        state, points = self._state, intake.points(X, self._state.labels)
        count, k = whole_number(count, "count", 0), len(self.output_names)
        require_memory(4.0 * count * len(points) * k, f"{count:,} draws", "Draw fewer at a time.")
        rng, prediction = np.random.default_rng(whole_number(seed, "seed", 0)), self.predict(points)
        # Not Cholesky: between close points, or at sites without noise, the matrix is singular.
        values, vectors = np.linalg.eigh(self._covariance(state.coding.code(points), None))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        draws = (rng.standard_normal((count, k, len(points))) @ root).transpose(0, 2, 1)
        draws *= np.sqrt(state.variance_units)
        if not latent:
            deviations = np.sqrt(prediction.noise_variance).reshape(-1, k)
            draws += rng.standard_normal(draws.shape) * deviations
        if (dof := prediction.degrees_of_freedom) is not None:
            draws *= np.sqrt((dof - 2) / rng.chisquare(dof, (count, 1, k)))
        return np.asarray(state.shaped(draws) + prediction.mean)

    def gradient(self, X: Any) -> Gradient:
        """The derivatives of the mean and the variances in each input."""
        state, coding = self._state, self._state.coding
        points = intake.points(X, state.labels)
        coded = self._coded(points)
        require_memory(8.0 * points.size * len(self.output_names), "This gradient", "Ask in parts.")
        slopes = np.array(state.core.gradients(coded, state.pool(4 * len(coded)))) / coding.widths
        slopes = coding.for_all_inputs(slopes, 0.0) / np.where(coding.space.is_log, points, 1.0)
        means = coding.for_all_outputs(np.moveaxis(slopes[:-2], 0, -1) * coding.units)
        latent, noise = (slope[..., None] * state.variance_units for slope in slopes[-2:])
        return Gradient(state.shaped(means), state.shaped(latent), state.shaped(noise))

    def leave_one_out(self) -> LeaveOneOut:
        """Each site, with all its replicates, predicted from the others; in closed form."""
        state = self._state
        if self.n_sites <= len(state.core.trend()):
            raise InputError("Leaving a site out needs more sites than the trend has columns.")
        found = state.core.leave_one_out(state.pool(self.n_sites / 3))
        coded, latent, noise = map(state.by_site, found)
        means = state.coding.means(coded)
        variances = np.outer(latent + noise, state.variance_units)
        residuals = (state.runs.means - means) / np.sqrt(np.where(variances > 0, variances, np.inf))
        is_covered = abs(residuals[:, state.coding.outputs]) <= half_width(0.95, state.facts["dof"])
        fields = (means, np.outer(latent, state.variance_units), variances, residuals)
        return LeaveOneOut(*map(state.shaped, fields), coverage=float(is_covered.mean()))  # type: ignore[misc]

    def relevance(self, threshold: float = 0.1) -> Relevance:
        """Each input's range over its lengthscale, scaled to average 1, and the inert inputs."""
        if not is_number(threshold):
            raise InputError(f"threshold must be a finite number, not {threshold!r}.")
        names, sites = self.input_names, self.space.on_scale(self._state.runs.sites)
        rates = np.ptp(sites, axis=0) / self.lengthscales
        values = rates / (rates.mean() or 1.0)
        return Relevance(names, values, tuple(names[i] for i in np.flatnonzero(values < threshold)))

    def imspe(self, space: Any = None) -> float:
        """The latent variance averaged over a space, by default the model's, and over outputs."""
        return Region(self._state, space).plan({"kind": "imspe"}).baseline()

    def optimum(self, maximize: bool = False, *, space: Any = None, seed: int = 0) -> Optimum:
        """Where in a space the predicted mean is least, or greatest."""
        if len(self.output_names) > 1:
            raise InputError("An optimum needs one output; fit the one that matters alone.")
        region, criterion = Region(self._state, space), {"kind": "mean", "maximize": bool(maximize)}
        plan = region.plan(criterion, seed=seed, trials=1000, starts=10)
        x = region.decode(plan.peak())
        there = self.predict(x)
        return Optimum(x[0], float(there.mean[0]), float(np.sqrt(there.latent_variance[0])))

    def diagnostics(self) -> list[str]:
        """The concerns that `fit` warns of: outliers, poor calibration, parameters on bounds."""
        return diagnostics.concerns(self, self._state)

    def update(
        self, X: Any, y: Any = None, refit: bool = True, *, noise_variance: Any = None
    ) -> "Model":
        """A model that also knows these runs.

        Without `refit` the parameters are held, at O(n²) a run. With it they are estimated again
        from where they stand, or from nothing once the runs have grown by half. `noise_variance`
        is for a model that was given each run's variance.
        """
        more = intake.more_runs(X, y, self._state.labels)
        if not len(more.counts):
            return self
        if noise_variance is not None:
            variances = checked_variances(noise_variance, "noise_variance", len(more.counts))
            more = building.with_variances(more, variances)
        return Model(building.updated(self._state, more, bool(refit)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. An existing one is replaced whole or not at all."""
        write_atomically(path, storage.to_bytes(self._state))

    def _coded(self, X: Any, what: str = "X") -> Array:
        state = self._state
        points, still = intake.points(X, state.labels, what), np.flatnonzero(~state.coding.varies)
        for column in still:
            value = state.runs.sites[0, column]
            if not np.allclose(points[:, column], value, rtol=1e-6, atol=0):
                message = (
                    f"Every run had {self.input_names[column]} = {value:g}, so the model cannot "
                    "tell what other values do. It predicts as if at that value."
                )
                warnings.warn(message, EmulantWarning, stacklevel=3)
        return state.coding.code(points)

    def _require_room(self, points: int, arrays: int) -> None:
        what = f"Predicting {len(self.output_names):,} output(s) at {points:,} points"
        require_memory(arrays * points * len(self.output_names), what, "Ask for them in parts.")

    def _covariance(self, A: Array, B: Array | None) -> Array:
        B = None if B is not None and np.array_equal(A, B) else B
        rows, columns = len(A), len(A if B is None else B)
        needed = (4.0 + len(self.output_names)) * rows * columns + self.n_sites * (rows + columns)
        require_memory(needed, f"A covariance of {rows:,} by {columns:,}", "Use fewer points.")
        return self._state.core.covariance(A, B, self._state.pool(rows + columns + rows * columns))

    def _allowance(self, coded: Array) -> Array | float:
        """The noise that an interpolator could not rule out. At its sites it is still exact."""
        state = self._state
        if not state.allowance:
            return 0.0
        sites = {tuple(site) for site in state.coding.code(state.runs.sites).tolist()}
        is_new = [tuple(point) not in sites for point in coded.tolist()]
        return np.outer(is_new, state.allowance * state.coding.scales**2)

    def _scores(self, criterion: Native, X: Any) -> Array:
        return Region(self._state).plan(criterion).values(self._coded(X))[0]

    def __repr__(self) -> str:
        return summary.as_text(self, self._state)

    def _repr_html_(self) -> str:
        return summary.as_html(self, self._state)

    def __deepcopy__(self, memo: object) -> "Model":
        return Model(self._state)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle carries the parts as objects, so they need no registered names."""
        fields = {each.name: getattr(self._state, each.name) for each in dataclasses.fields(State)}
        return _unpickled, (fields | {"core": self._state.core.state()},)


def require_model(model: Any) -> Model:
    """Refuse anything else."""
    if not isinstance(model, Model):
        raise InputError(f"A model from emulant.fit or emulant.load is needed, not {model!r:.60}.")
    return model


def _unpickled(fields: dict[str, Any]) -> Model:
    return Model(storage.restored(**fields))


def load(
    path: str | os.PathLike[str],
    *,
    trend: Callable[[Array], Any] | None = None,
    noise_variance: Callable[[Array], Any] | None = None,
    feasible: Callable[[dict[str, float]], bool] | None = None,
    threads: int | None = None,
) -> Model:
    """Read a model file. A file holds no code, so a model that used functions needs them again."""
    try:
        with Path(path).open("rb") as file:
            functions = {"trend": trend, "noise_variance": noise_variance, "feasible": feasible}
            return Model(storage.read(file, str(path), functions, threads))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error

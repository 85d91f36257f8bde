"""The fitted emulator."""

import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, is_number, position_of, whole_number
from emulant.data.files import write_atomically
from emulant.errors import EmulantWarning, InputError
from emulant.model import diagnostics, observations, summary
from emulant.model.categories import LevelCorrelation, level_correlation
from emulant.model.effects import swap_effects
from emulant.model.outputs import estimation
from emulant.model.outputs.groups import Group, Groups
from emulant.model.outputs.predictor import GroupedPredictor
from emulant.model.predictor import Predictor
from emulant.model.process import Process
from emulant.model.properties import Properties
from emulant.model.results import Gradient, LeaveOneOut, Optimum, Prediction, Relevance, Scores
from emulant.model.state import State, restored
from emulant.model.terms import Terms, terms_of
from emulant.noise import checked_variances


class Model(Properties):
    """An emulator, as `fit` and `load` give it. It never changes: `update` returns a new one."""

    def __init__(self, state: Groups) -> None:
        self._groups, self._predictor = state, GroupedPredictor(state)

    def predict(self, X: Any, *, threads: int | None = None) -> Prediction:
        """The mean and the variances at each row of X."""
        return self._predictor.predict(self._predictor.points(X), threads)

    def predict_mean(self, X: Any, *, threads: int | None = None) -> Array:
        """The mean alone. That is far quicker, unless an output has a transform or a limit."""
        return self._predictor.mean(self._predictor.points(X), threads)

    def evaluate(self, X: Any, y: Any, level: float = 0.95) -> Scores:
        """Accuracy and calibration on test runs."""
        points, labels = observations.points(X, self._groups.labels), self._groups.labels
        values = observations.responses(y, labels)
        observations.require_equal_rows(points, values)
        if not len(points):
            raise InputError("There are no test runs to evaluate on; give at least one.")
        return Scores.of(self.predict(self.space.labelled(points)), values, level)

    def exceedance(self, X: Any, threshold: Any, latent: bool = True) -> Array:
        """The probability that the mean, or without `latent` a new run, exceeds `threshold`."""
        return self.predict(X).chance_above(threshold, latent)

    def covariance(self, A: Any, B: Any = None) -> Array:
        """The latent covariance between the rows of A and those of B, or of A again."""
        points = self._predictor.points
        return self._predictor.covariance(points(A, "A"), None if B is None else points(B, "B"))

    def output_covariance(self, X: Any, *, latent: bool = True) -> Array:
        """At each row of X, the covariance between the outputs: (points, outputs, outputs).

        It is that of the mean, or without `latent` that of a new run.
        """
        return self._predictor.output_covariance(self._predictor.points(X), bool(latent))

    def select(self, output: str | int) -> "Model":
        """The model of one output alone, by its name or position. It predicts as this one does."""
        position = position_of(output, self.output_names, "output")
        return Model(Groups.whole(estimation.selected(self._groups, position)))

    def sample(self, X: Any, count: int = 1, seed: int = 0, *, latent: bool = True) -> Array:
        """Joint draws of the process, or without `latent` of new runs: (count, points).

        Draws of several outputs carry the correlation between them.
        """
        points, count = self._predictor.points(X), whole_number(count, "count", 0)
        rng = np.random.default_rng(whole_number(seed, "seed", 0))
        return self._predictor.draws(points, count, rng, latent)

    def terms(self, X: Any) -> Terms:
        """For a kernel that is a sum, each term's part of the mean at each row, with its sd."""
        return terms_of(self._groups, self._predictor.points(X))

    def gradient(self, X: Any) -> Gradient:
        """The derivatives of the mean and the variances in each input."""
        return self._predictor.gradient(self._predictor.points(X))

    def leave_one_out(self) -> LeaveOneOut:
        """Each site, with all its replicates, predicted from the others in closed form."""
        return self._predictor.leave_one_out()

    def relevance(self, threshold: float = 0.1) -> Relevance:
        """Each input's range over its lengthscale, scaled to average 1, and the inert inputs.

        A straight effect has a long lengthscale however strong it is. So an input is inert only if
        it is below the threshold and also moves the mean by less than that share of its sd.
        """
        if not is_number(threshold):
            raise InputError(f"threshold must be a finite number, not {threshold!r}.")
        names, sites = self.input_names, self._state.runs.sites
        spans = np.ptp(self.space.on_scale(sites), axis=0)
        rates = np.where(self.space.is_categorical, spans > 0, spans) / self.lengthscales
        values = rates / (rates.mean() or 1.0)
        slow = np.flatnonzero(values < threshold)
        effects = swap_effects(self._predictor, sites[self._state.order], slow)
        return Relevance(names, values, tuple(names[i] for i in slow[effects < threshold]))

    def level_correlation(self, name: str, *, output: str | int = 0) -> LevelCorrelation:
        """The learned correlation between the levels of a categorical input, for one output."""
        state = self._groups.holding(position_of(output, self.output_names, "output"))[0]
        return level_correlation(state.coding, state.core, name)

    def imspe(self, space: Any = None) -> float:
        """The latent variance averaged over a space, by default the model's, and over outputs."""
        return self._predictor.region(space).acquisition({"kind": "imspe"}).baseline()

    def optimum(self, maximize: bool = False, *, space: Any = None, seed: int = 0) -> Optimum:
        """Where in a space the predicted mean is least, or greatest."""
        if len(self.output_names) > 1:
            raise InputError("An optimum needs one output; choose it with model.select(name).")
        criterion = {"kind": "mean", "maximize": bool(maximize)}
        region = self._predictor.region(space)
        x = region.acquisition(criterion, seed=seed, trials=1000, starts=10).peak()
        x = region.space.labelled(x)
        there = self.predict(x)
        return Optimum(x[0], float(there.mean[0]), float(np.sqrt(there.latent_variance[0])))

    def diagnostics(self) -> list[str]:
        """The concerns that `fit` warns of: outliers, poor calibration, parameters on bounds."""
        return self._groups.sentences(lambda state: diagnostics.concerns(Process(state)))

    def update(
        self, X: Any, y: Any = None, refit: bool = True, *, noise_variance: Any = None
    ) -> "Model":
        """A model that also knows these runs.

        Without `refit` the parameters are held, at O(n²) a run. With it they are estimated again
        from where they stand, or from nothing once the runs have grown by half. `noise_variance`
        is for a model that was given each run's variance. A run that the transform or a limit does
        not allow leads to a new choice of them.
        """
        more = observations.more_runs(X, y, self._groups.labels)
        if not len(more.counts):
            return self
        if noise_variance is not None:
            variances = checked_variances(noise_variance, "noise_variance", len(more.counts))
            more = observations.with_variances(more, variances)
        groups, conflicts = estimation.updated(self._groups, more, bool(refit))
        for conflict in conflicts:
            message = f"{conflict} The model keeps every run, and sets that option aside."
            warnings.warn(message, EmulantWarning, stacklevel=2)
        return Model(groups)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. An existing one is replaced whole or not at all."""
        from emulant.model import storage  # it imports pydantic, which is slow

        write_atomically(path, storage.to_bytes(self._groups))

    def __repr__(self) -> str:
        return summary.as_text(self._groups)

    def _repr_html_(self) -> str:
        return summary.as_html(self._groups)

    def __deepcopy__(self, memo: object) -> "Model":
        return Model(self._groups)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle carries the parts as objects, so they need no registered names."""
        names = [each.name for each in dataclasses.fields(State)]
        groups = [
            (columns, {name: getattr(state, name) for name in names} | {"core": state.core.state()})
            for columns, state in self._groups.each
        ]
        return _unpickled, (groups,)


def predictor_of(model: Any) -> Predictor:
    """The predictor behind a model. Anything but a model is refused."""
    if not isinstance(model, Model):
        raise InputError(f"A model from emulant.fit or emulant.load is needed, not {model!r:.60}.")
    return model._predictor


def believing(model: Model, X: Array) -> Model:
    """The model as if a run at each row of X had been made, and had returned its prediction."""
    return Model(model._predictor.believing(X).groups)


def _unpickled(groups: list[tuple[Indices, dict[str, Any]]]) -> Model:
    return Model(Groups(tuple(Group(columns, restored(**fields)) for columns, fields in groups)))


def load(
    path: str | os.PathLike[str],
    *,
    trend: Callable[[Array], Any] | None = None,
    noise_variance: Callable[[Array], Any] | None = None,
    feasible: Callable[[dict[str, float]], bool] | None = None,
    threads: int | None = None,
) -> Model:
    """Read a model file. A file holds no code, so a model that used functions needs them again."""
    from emulant.model import storage  # it imports pydantic, which is slow

    try:
        with Path(path).open("rb") as file:
            functions = {"trend": trend, "noise_variance": noise_variance, "feasible": feasible}
            return Model(storage.read(file, str(path), functions, threads))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error

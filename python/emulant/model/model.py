"""The fitted emulator."""

import dataclasses
import os
import warnings
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from emulant.data.arrays import Array, Indices, is_number, position_of, whole_number
from emulant.data.export import index_of
from emulant.data.files import write_atomically
from emulant.errors import EmulantWarning, InputError
from emulant.model import diagnostics, observations, summary
from emulant.model.categories import LevelCorrelation, level_correlation
from emulant.model.diagnostics.performance import Performance, left_out_performance
from emulant.model.effects import swap_effects
from emulant.model.outputs import estimation
from emulant.model.outputs.groups import Group, Groups
from emulant.model.outputs.predictor import GroupedPredictor
from emulant.model.prediction import Prediction
from emulant.model.predictor import Predictor
from emulant.model.process import Process
from emulant.model.properties import Properties
from emulant.model.results import Gradient, LeaveOneOut, Optimum, Relevance
from emulant.model.scores import Scores
from emulant.model.state import State, restored
from emulant.model.terms import Terms, terms_of
from emulant.noise import checked_variances

_ByPoint = TypeVar("_ByPoint", Prediction, Gradient, Terms)


class Model(Properties):
    """A fitted emulator, as `fit` and `load` return it.

    A model never changes: `update` returns a new one. Printing it gives a summary, which begins
    with its leave-one-out accuracy. If it has several outputs, the arrays that it returns have a
    last axis over them.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> model.n_runs, model.input_names
        (20, ('rate', 'load'))
    """

    def __init__(self, state: Groups) -> None:
        self._groups, self._predictor = state, GroupedPredictor(state)

    def predict(self, X: Any, *, threads: int | None = None) -> Prediction:
        """Predict the simulator at new points, with the uncertainty of each prediction.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            threads: The number of threads to use. By default it is that of the fit.

        Returns:
            A `Prediction`, with the mean, the standard deviations and the intervals at each point.

        Examples:
            >>> p = model.predict({"rate": [0.2, 0.5], "load": [0.5, 0.5]})
            >>> p.mean.round(1)
            array([0.8, 1.2])
        """
        points = self._predictor.points(X)
        return self._indexed(self._predictor.predict(points, threads), X, points)

    def predict_mean(self, X: Any, *, threads: int | None = None) -> Array:
        """Predict the mean alone, which is far quicker unless an output has a transform or a limit.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            threads: The number of threads to use. By default it is that of the fit.

        Returns:
            The mean at each point.

        Examples:
            >>> model.predict_mean([[0.2, 0.5]]).round(1)
            array([0.8])
        """
        return self._predictor.mean(self._predictor.points(X), threads)

    def evaluate(self, X: Any, y: Any, level: float = 0.95) -> Scores:
        """Score the model on test runs that it was not fitted to.

        Args:
            X: The inputs of the test runs, in any form that `predict` takes.
            y: Their outputs.
            level: The probability of the intervals whose coverage is scored.

        Returns:
            The `Scores`, such as the root mean square error and the coverage.

        Examples:
            >>> X_test = np.random.default_rng(1).random((50, 2))
            >>> model.evaluate(X_test, np.sin(3 * X_test[:, 0]) + X_test[:, 1] / 2).rmse < 0.05
            True
        """
        points, labels = observations.points(X, self._groups.labels), self._groups.labels
        values = observations.responses(y, labels)
        observations.require_equal_rows(points, values)
        if not len(points):
            raise InputError("There are no test runs to evaluate on; give at least one.")
        return Scores.of(self.predict(self.space.labelled(points)), values, level)

    def exceedance(self, X: Any, threshold: Any, latent: bool = True) -> Array:
        """Compute the probability that the output exceeds a threshold.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            threshold: One value for all the outputs, or a list with one for each.
            latent: If true, describe the simulator's mean. If false, describe a new run, with its
                noise.

        Returns:
            The probability at each point.

        Examples:
            >>> model.exceedance([[0.2, 0.5], [0.5, 0.5]], 1.0).round(2)
            array([0., 1.])
        """
        return self.predict(X).chance_above(threshold, latent)

    def covariance(self, A: Any, B: Any = None) -> Array:
        """Compute the posterior covariance of the simulator's mean between points.

        Args:
            A: The points of the rows, in any form that `predict` takes.
            B: The points of the columns. By default they are A again.

        Returns:
            A matrix with a row for each point of A and a column for each of B. It has no noise in
                it.

        Examples:
            >>> model.covariance([[0.2, 0.5], [0.3, 0.5], [0.4, 0.5]]).shape
            (3, 3)
        """
        points = self._predictor.points
        return self._predictor.covariance(points(A, "A"), None if B is None else points(B, "B"))

    def output_covariance(self, X: Any, *, latent: bool = True) -> Array:
        """Compute the covariance between the outputs at each point.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            latent: If true, describe the simulator's mean. If false, describe a new run, with its
                noise.

        Returns:
            An array of shape (points, outputs, outputs).

        Examples:
            >>> both = emulant.fit(X, {"lift": y, "drag": y**2})
            >>> both.output_covariance([[0.2, 0.5]]).shape
            (1, 2, 2)
        """
        return self._predictor.output_covariance(self._predictor.points(X), bool(latent))

    def select(self, output: str | int) -> "Model":
        """Take the model of one output alone.

        Args:
            output: The output's name, or its position counting from 0.

        Returns:
            A `Model` that predicts that output as this one does.

        Examples:
            >>> emulant.fit(X, {"lift": y, "drag": y**2}).select("drag").output_names
            ('drag',)
        """
        position = position_of(output, self.output_names, "output")
        return Model(Groups.whole(estimation.selected(self._groups, position)))

    def sample(self, X: Any, count: int = 1, seed: int = 0, *, latent: bool = True) -> Array:
        """Draw from the joint posterior distribution at some points.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            count: The number of draws.
            seed: The seed of the random numbers. Equal seeds give equal results.
            latent: If true, draw the simulator's mean function. If false, draw new runs, with their
                noise.

        Returns:
            An array of shape (count, points), or (count, points, outputs). The draws are correlated
                between points and between outputs.

        Examples:
            >>> model.sample([[0.2, 0.5], [0.3, 0.5]], 100).shape
            (100, 2)
        """
        points, count = self._predictor.points(X), whole_number(count, "count", 0)
        rng = np.random.default_rng(whole_number(seed, "seed", 0))
        return self._predictor.draws(points, count, rng, latent)

    def terms(self, X: Any) -> Terms:
        """Split the predicted mean into the terms of a kernel that is a sum.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.

        Returns:
            The `Terms`, with each term's part of the mean and its standard deviation.

        Examples:
            >>> additive = emulant.fit(X, y, input_names=["rate", "load"], kernel="additive")
            >>> additive.terms([[0.2, 0.5]]).inputs
            (('rate',), ('load',))
        """
        points = self._predictor.points(X)
        return self._indexed(terms_of(self._groups, points), X, points)

    def gradient(self, X: Any) -> Gradient:
        """Differentiate the predicted mean and variances with respect to each input.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.

        Returns:
            The `Gradient`, whose arrays have a row for each point and a column for each input.

        Examples:
            >>> model.gradient([[0.2, 0.5]]).mean.round(1)
            array([[2.5, 0.5]])
        """
        points = self._predictor.points(X)
        return self._indexed(self._predictor.gradient(points), X, points)

    def leave_one_out(self) -> LeaveOneOut:
        """Predict each site from all the others, without fitting again.

        A site is left out with all its replicates. The hyperparameters stay as all the sites chose
        them, which flatters a model of few sites; `cross_validate` estimates them again.

        Returns:
            A `LeaveOneOut`, with the predictions, their standardised residuals and their coverage.

        Examples:
            >>> model.leave_one_out().residuals.shape
            (20,)
        """
        return self._predictor.leave_one_out()

    def relevance(self, threshold: float = 0.1) -> Relevance:
        """Measure how quickly the output changes along each input, and find the inert inputs.

        An input's relevance is its range over its lengthscale, scaled so that the average is 1. A
        straight-line effect has a long lengthscale however strong it is, so use `sobol_indices` for
        the size of each effect.

        Args:
            threshold: An input is inert if its relevance is below this, and it also moves the mean
                by less than this share of the mean's standard deviation.

        Returns:
            The `Relevance` of each input, and the names of the inert ones.

        Examples:
            >>> model.relevance().inert
            ()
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
        """Give the learned correlation between the levels of a categorical input.

        Args:
            name: The name of the categorical input.
            output: The name or the position of the output.

        Returns:
            A `LevelCorrelation`, with a row and a column for each level.

        Examples:
            >>> runs = {"load": np.linspace(0, 1, 12), "alloy": ["soft", "hard"] * 6}
            >>> mixed = emulant.fit(runs, np.sin(3 * runs["load"]) * np.tile([1, 1.5], 6))
            >>> mixed.level_correlation("alloy").levels
            ('hard', 'soft')
        """
        state = self._groups.holding(position_of(output, self.output_names, "output"))[0]
        return level_correlation(state.coding, state.core, name)

    def imspe(self, space: Any = None) -> float:
        """Compute the integrated mean squared prediction error, which more runs would reduce.

        Args:
            space: The region to average over, as a `Space` or a dict of ranges. By default it is
                the model's own.

        Returns:
            The variance of the mean, averaged over the region and over the outputs.

        Examples:
            >>> model.imspe() < 0.01
            True
        """
        return self._predictor.region(space).acquisition({"kind": "imspe"}).baseline()

    def optimum(self, maximize: bool = False, *, space: Any = None, seed: int = 0) -> Optimum:
        """Find where the predicted mean is least, or greatest. The model must have one output.

        Args:
            maximize: Whether to seek the greatest mean in place of the least.
            space: The region to search, as a `Space` or a dict of ranges. By default it is the
                model's own.
            seed: The seed of the random numbers. Equal seeds give equal results.

        Returns:
            The `Optimum`, with its inputs, and the mean and its standard deviation there.

        Examples:
            >>> model.optimum(maximize=True).x.round(1)
            array([0.5, 1. ])
        """
        if len(self.output_names) > 1:
            raise InputError("An optimum needs one output; choose it with model.select(name).")
        criterion = {"kind": "mean", "maximize": bool(maximize)}
        region = self._predictor.region(space)
        x = region.acquisition(criterion, seed=seed, trials=1000, starts=10).peak()
        x = region.space.labelled(x)
        there = self.predict(x)
        return Optimum(x[0], float(there.mean[0]), float(there.latent_sd[0]), self.input_names)

    def diagnostics(self) -> list[str]:
        """Repeat the warnings of the fit, such as those of outliers or of poor coverage.

        Returns:
            A message for each concern, with its remedy. The list is empty if there is none.

        Examples:
            >>> model.diagnostics()
            []
        """
        return self._groups.sentences(lambda state: diagnostics.concerns(Process(state)))

    def update(
        self, X: Any, y: Any = None, refit: bool = True, *, noise_variance: Any = None
    ) -> "Model":
        """Make a model that also knows some new runs. This model stays as it is.

        If a new run lies outside the transform's domain or beyond a limit, those are chosen again.

        Args:
            X: The inputs of the new runs, in any form that `predict` takes; or a `Summary`, without
                `y`.
            y: Their outputs.
            refit: If true, the hyperparameters are estimated again, starting from their present
                values, or from scratch once the runs have grown by half. If false they are held
                constant, which costs only O(n²) for each run at n sites.
            noise_variance: The known variance of each new run. Give it only if the model was fitted
                with a variance for each run.

        Returns:
            The new `Model`.

        Examples:
            >>> model.update([[0.5, 0.5]], [np.sin(1.5) + 0.25]).n_runs
            21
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
        """Write the model to a file that `emulant.load` reads.

        Args:
            path: Where to write. An existing file is replaced whole, or else left as it was.

        Examples:
            >>> model.save("model.emulant")
        """
        from emulant.model import storage  # it imports pydantic, which is slow

        write_atomically(path, storage.to_bytes(self._groups))

    def _indexed(self, result: _ByPoint, X: Any, points: Array) -> _ByPoint:
        """Let a result's data frame keep the pandas index of the user's points."""
        index = index_of(X, self.input_names, len(points))
        return result if index is None else dataclasses.replace(result, _index=index)

    @cached_property
    def _performance(self) -> Performance | None:
        return left_out_performance(self._groups, self._predictor)

    @cached_property
    def _summary(self) -> list[tuple[str, str]]:
        return summary.rows(self._groups, self._performance)

    def __repr__(self) -> str:
        return summary.as_text(self._groups, self._summary)

    def _repr_html_(self) -> str:
        return summary.as_html(self._groups, self._summary)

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


def performance_of(model: Model) -> Performance | None:
    """The leave-one-out accuracy and coverage of a model, or None if it has too few sites."""
    return model._performance


def believing(model: Model, X: Array) -> Model:
    """The model as if a run at each row of X had been made, and had returned its prediction."""
    return Model(model._predictor.believing(X).groups)


def _unpickled(groups: list[tuple[Indices, dict[str, Any]]]) -> Model:
    return Model(Groups(tuple(Group(columns, restored(**fields)) for columns, fields in groups)))

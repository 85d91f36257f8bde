"""The result of a calibration."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from emulant.analysis.calibration import checks
from emulant.analysis.calibration.likelihood import Likelihood
from emulant.analysis.calibration.reality import reality
from emulant.analysis.sampling.chains import effective_size, r_hat
from emulant.data.arrays import Array, Names, Rows, as_points
from emulant.data.export import data_frame, index_of, side_by_side
from emulant.data.markup import notebook_view
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model import Model, Prediction, checked_level

_DRAWS_TO_PREDICT, _DRAWS_TO_CHECK = 120, 40
_HEADER = ["", "median", "2.5%", "97.5%", "R-hat", "effective size"]


class Posterior:
    """The posterior distribution of the calibrated inputs, as `calibrate` returns it.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> measured = {"rate": [0.2, 0.5, 0.8], "y": [0.86, 1.30, 0.98]}
        >>> posterior = emulant.calibrate(model, measured, noise_sd=0.02, effort=0.2)
        >>> posterior.samples.shape[1], bool(posterior.r_hat[0] < 1.05)
        (1, True)
    """

    def __init__(self, likelihood: Likelihood, scores: Array) -> None:
        self.likelihood, self._chains = likelihood, len(scores)
        self._scores = scores.reshape(-1, scores.shape[2])
        self.model: Model = likelihood.model
        names, parameters = self.model.input_names, likelihood.parameters
        self.names: Names = tuple(names[at] for at in parameters)
        """The calibrated inputs, in the model's order."""
        self.controls: Names = tuple(names[at] for at in likelihood.data.controls)
        """The inputs that the observations name."""
        self.space = Space({name: self.model.space.inputs[name] for name in self.names})
        self.numbered = likelihood.priors.at_scores(self._scores, parameters)[:, parameters]
        """As `samples`, with each level as its position."""
        self.r_hat = r_hat(self._by_chain(self.numbered))
        """For each calibrated input, how far the chains disagree. It should be below 1.05."""
        self.effective_size = effective_size(self._by_chain(self.numbered))
        """For each calibrated input, the number of independent draws that the samples are worth."""

    @property
    def samples(self) -> Rows:
        """A row for each draw, and a column for each of `names`."""
        return self.space.labelled(self.numbered.copy())

    @property
    def columns(self) -> dict[str, Rows]:
        """The samples by name, for a data frame or for `propagate`."""
        return dict(zip(self.names, self.samples.T, strict=True))

    @cached_property
    def hyperparameters(self) -> dict[str, Array]:
        """Draws of whichever were estimated of each observed output's noise and discrepancy."""
        errors, drawn = self.likelihood.errors, self.likelihood.hyperparameters(self._scores)
        return {
            f"{kind}[{self.model.output_names[at]}]": sds[:, at]
            for kind, sds, is_estimated in (
                ("noise_sd", drawn.noise_sd, errors.estimates_noise),
                ("discrepancy_sd", drawn.discrepancy_sd, errors.estimates_discrepancy),
            )
            for at in self.likelihood.data.outputs
            if is_estimated[at]
        }

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Compute a central credible interval for each calibrated input.

        Args:
            level: The probability of each interval, between 0 and 1.

        Returns:
            The low ends and the high ends, in the order of `names`. They are NaN for a categorical
                input.

        Examples:
            >>> low, high = posterior.interval(0.9)
            >>> bool(low[0] < 0.6 < high[0])
            True
        """
        checked_level(level)
        ends = np.quantile(self.numbered, [(1 - level) / 2, (1 + level) / 2], axis=0)
        low, high = np.where(self.space.is_categorical, np.nan, ends)
        return low, high

    def predict(self, X: Any = None) -> Prediction:
        """Predict reality: the calibrated simulator plus any discrepancy, given the observations.

        Args:
            X: The values of the controlled inputs, with a row for each point. Leave it out if no
                input was controlled.

        Returns:
            A `Prediction`. Its intervals are for a new measurement, or with `latent=True` for
                reality itself.

        Examples:
            >>> posterior.predict({"rate": [0.5]}).mean.round(1)
            array([1.3])
        """
        if self.controls and X is None:
            raise InputError(f"Give the values of {', '.join(self.controls)} at which to predict.")
        points = np.zeros((1, 0))
        if self.controls:
            points = as_points(
                X, "X", self.controls, readers=self.model.space.readers(self.controls)
            )
            # This warns of extrapolation, and refuses what cannot be coded.
            whole = self.likelihood.inputs(self._scores[:1], points)[0]
            self.likelihood.emulation.predictor.points(self.model.space.labelled(whole))
        elif X is not None and np.size(X):
            raise InputError("No input was controlled, so call predict() without any points.")
        found = reality(self.likelihood, self._some(_DRAWS_TO_PREDICT), points)
        index = index_of(X, self.controls, len(points)) if self.controls else None
        return dataclasses.replace(found, _index=index)

    @cached_property
    def simulated(self) -> tuple[Array, Array]:
        """For each entry of the observations, the calibrated simulator's mean and the sd about it.

        Unlike `predict`, it is not drawn towards the observations, so it shows how well they fit.
        """
        blocks = self.likelihood.blocks(self._some(_DRAWS_TO_CHECK))
        found = [self.likelihood.residuals(block) for block in blocks]
        misses = np.vstack([each.values for each in found])
        variances = np.vstack([np.diagonal(each.covariances, 0, 1, 2) for each in found])
        mean = self.likelihood.data.value - misses.mean(axis=0)
        return mean, np.sqrt(variances.mean(axis=0) + misses.var(axis=0))

    def diagnostics(self) -> list[str]:
        """Repeat the warnings of the calibration, such as those of a poor fit or poor convergence.

        Returns:
            A message for each concern, with its remedy. The list is empty if there is none.

        Examples:
            >>> posterior.diagnostics()
            []
        """
        return list(self._concerns)

    def summary(self, level: float = 0.95) -> list[list[Any]]:
        """Summarise each calibrated input, and each noise or discrepancy that was estimated.

        Args:
            level: The probability of each interval, between 0 and 1.

        Returns:
            A row for each: its name, its median, the two ends of its interval, its R-hat and its
                effective size. A categorical input has the chances of its likeliest levels in place
                of the median, and no interval.

        Examples:
            >>> name, median, low, high, r_hat, size = posterior.summary()[0]
            >>> name, round(median, 1)
            ('load', 0.6)
        """
        checked_level(level)
        draws = np.column_stack([self.numbered, *self.hyperparameters.values()])
        ends = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
        figures = [*ends, r_hat(self._by_chain(draws)), effective_size(self._by_chain(draws))]
        rows = zip(
            (*self.names, *self.hyperparameters), np.transpose(figures).tolist(), strict=True
        )
        table: list[list[Any]] = [[name, *row] for name, row in rows]
        for at in np.flatnonzero(self.space.is_categorical):
            kind = self.space.inputs[self.names[at]]
            chances = np.bincount(draws[:, at].astype(np.intp)) / len(draws)
            likely = [level for level in np.argsort(-chances)[:4] if chances[level]]
            table[at][1:4] = [", ".join(f"{kind.text(x)} {chances[x]:.0%}" for x in likely), "", ""]
        return table

    def to_arviz(self) -> Any:
        """Export the chains to ArviZ, which must be installed.

        Returns:
            What `arviz.from_dict` makes of the chains. A categorical input is given by the position
                of its level.

        Examples:
            >>> list(posterior.to_arviz().posterior.data_vars)
            ['load']
        """
        try:
            import arviz
        except ImportError as error:
            raise InputError("The export needs ArviZ: pip install arviz.") from error
        drawn = dict(zip(self.names, self.numbered.T, strict=True)) | self.hyperparameters
        chains = {name: each.reshape(self._chains, -1) for name, each in drawn.items()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})

    def to_frame(self, library: str | None = None, *, summary: bool = False) -> Any:
        """Make a data frame of the draws, or of their summary.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.
            summary: Whether to give the table of `summary()` in place of the draws.

        Returns:
            A frame with a row for each draw, and a column for each calibrated input and each
                estimated noise or discrepancy. The summary has a row for each of those instead.

        Examples:
            >>> list(posterior.to_frame(summary=True).columns)
            ['median', 'low', 'high', 'r_hat', 'effective_size']
        """
        if not summary:
            return data_frame(library, side_by_side(self.columns, self.hyperparameters))
        names, *figures = zip(*self.summary(), strict=True)
        keys = ("median", "low", "high", "r_hat", "effective_size")
        columns: dict[str, Any] = {
            key: [np.nan if isinstance(x, str) else x for x in column]
            for key, column in zip(keys, figures, strict=True)
        }
        if self.space.categories:
            columns["levels"] = [x if isinstance(x, str) else "" for x in figures[0]]
        return data_frame(library, columns, {"name": names})

    def __repr__(self) -> str:
        rows = [_HEADER, *self._summary_in_words()]
        widths = [max(len(row[at]) for row in rows) for at in range(len(_HEADER))]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        return notebook_view(self._headline(), _HEADER, self._summary_in_words(), self._concerns)

    def _headline(self) -> str:
        return f"Posterior, from {len(self.numbered):,} draws"

    def _summary_in_words(self) -> list[list[str]]:
        forms = ("", ".5g", ".5g", ".5g", ".3f", ",.0f")
        return [
            [x if isinstance(x, str) else format(x, f) for x, f in zip(row, forms, strict=True)]
            for row in self.summary()
        ]

    @cached_property
    def _concerns(self) -> list[str]:
        return [
            *checks.of_observations(self.likelihood),
            *checks.of_fit(self.likelihood, self._some(_DRAWS_TO_CHECK)),
            *checks.of_bounds(self.likelihood, self._scores, self.numbered),
            *checks.of_chains(self.names, self.r_hat, self.effective_size),
        ]

    def _by_chain(self, draws: Array) -> Array:
        return draws.reshape(self._chains, -1, draws.shape[1])

    def _some(self, count: int) -> Array:
        """Scores from all along the chains; three times as many where each costs little."""
        count *= 3 if self.likelihood.cost() < 1e7 else 1
        return self._scores[np.unique(np.linspace(0, len(self._scores) - 1, count).astype(np.intp))]

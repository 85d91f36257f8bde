"""The result of a calibration."""

from functools import cached_property
from typing import Any

import numpy as np

from emulant.analysis.calibration import checks
from emulant.analysis.calibration.likelihood import Likelihood
from emulant.analysis.calibration.reality import reality
from emulant.analysis.sampling.chains import effective_size, r_hat
from emulant.data.arrays import Array, Names, Rows, as_points
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model import Model, Prediction, half_width

_DRAWS_TO_PREDICT, _DRAWS_TO_CHECK = 120, 40


class Posterior:
    """Draws of the calibrated inputs, in the user's units, and what follows from them."""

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
        """Central credible bounds for each of `names`. They are NaN for a categorical input."""
        half_width(level, None)  # which checks the level
        ends = np.quantile(self.numbered, [(1 - level) / 2, (1 + level) / 2], axis=0)
        low, high = np.where(self.space.is_categorical, np.nan, ends)
        return low, high

    def predict(self, X: Any = None) -> Prediction:
        """Reality at these settings of the controlled inputs, of which there may be none.

        That is the simulator at the calibrated inputs, plus the discrepancy, given the
        observations. As for a model, intervals are for a new measurement unless `latent`.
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
        return reality(self.likelihood, self._some(_DRAWS_TO_PREDICT), points)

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
        """The concerns that `calibrate` warns of, as sentences."""
        return list(self._concerns)

    def summary(self, level: float = 0.95) -> list[list[Any]]:
        """For each input and hyperparameter: its name, median, interval, R-hat and effective size.

        A categorical input has the chances of its likeliest levels in place of the first three.
        """
        half_width(level, None)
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
        """The chains as ArviZ holds them. A categorical input is the position of its level."""
        try:
            import arviz
        except ImportError as error:
            raise InputError("The export needs ArviZ: pip install arviz.") from error
        drawn = dict(zip(self.names, self.numbered.T, strict=True)) | self.hyperparameters
        chains = {name: each.reshape(self._chains, -1) for name, each in drawn.items()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})

    def __repr__(self) -> str:
        header = ["", "median", "2.5%", "97.5%", "R-hat", "effective size"]
        forms = ("", ".5g", ".5g", ".5g", ".3f", ",.0f")
        rows = [header] + [
            [
                x if isinstance(x, str) else format(x, form)
                for x, form in zip(row, forms, strict=True)
            ]
            for row in self.summary()
        ]
        widths = [max(len(row[at]) for row in rows) for at in range(len(header))]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([f"Posterior, from {len(self.numbered):,} draws", *lines])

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

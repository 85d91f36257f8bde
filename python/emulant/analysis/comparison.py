"""Two models of the same runs, side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.export import data_frame
from emulant.data.labels import label_text
from emulant.data.runs import Runs
from emulant.errors import InputError
from emulant.model import Model, predictor_of


@dataclass(frozen=True)
class Comparison:
    """Two models of the same runs, side by side, as `compare` returns them.

    Each difference is the first model's figure minus the second's, so above 0 favours the first.

    Attributes:
        log_likelihood_difference: The difference in log likelihood. It makes no allowance for a
            model's extra parameters.
        score_difference: The difference in the runs' mean score, with each run predicted without
            its own site.
        standard_error: The standard error of the score difference, over the sites.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 20), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.01 + x**2 / 2)
        >>> varying, constant = (emulant.fit(x, y, noise=each) for each in ("varying", "constant"))
        >>> comparison = emulant.compare(varying, constant)
        >>> comparison.score_difference > 0
        True
    """

    log_likelihood_difference: float
    score_difference: float
    standard_error: float

    @property
    def preferred(self) -> int | None:
        """0 or 1 for the model whose score is better by two standard errors, or else None."""
        if abs(self.score_difference) <= 2 * self.standard_error:
            return None
        return int(self.score_difference < 0)

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of one row.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the two differences and the standard error.

        Examples:
            >>> comparison.to_frame().shape
            (1, 3)
        """
        return data_frame(library, {name: [value] for name, value in vars(self).items()})


def compare(first: Model, second: Model) -> Comparison:
    """Compare two models that were fitted to the same runs, by leave-one-out cross-validation.

    Args:
        first: One model.
        second: Another model of the same runs.

    Returns:
        A `Comparison`, whose `preferred` says which model is clearly better, if either is.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 20), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.01 + x**2 / 2)
        >>> varying, constant = (emulant.fit(x, y, noise=each) for each in ("varying", "constant"))
        >>> emulant.compare(varying, constant).preferred
        0
    """
    (one, scores), (other, other_scores) = _scored(first), _scored(second)
    if one.means.shape != other.means.shape or not (
        np.array_equal(one.sites, other.sites)
        and np.array_equal(one.counts, other.counts)
        and np.allclose(one.means, other.means, rtol=0, atol=1e-9 * np.abs(one.means).max())
    ):
        raise InputError(
            "The models were fitted to different runs, so their likelihoods cannot be compared. "
            "Fit both to the same runs, or evaluate both on a test set."
        )
    gains = scores - other_scores
    shares = one.counts / one.counts.sum()
    gain = float(shares @ gains)
    error = float(np.linalg.norm(shares * (gains - gain)))
    return Comparison(first.log_likelihood - second.log_likelihood, gain, error)


def _scored(model: Model) -> tuple[Runs, Array]:
    """The runs and each site's score, in an order that owes nothing to the rows'."""
    predictor = predictor_of(model)
    runs, left_out = predictor.runs_by_site(), predictor.leave_one_out()
    shape = runs.means.shape
    varies = left_out.variance.reshape(shape).any(axis=0)
    noise = (left_out.variance - left_out.latent_variance).reshape(shape) * runs.counts[:, None]
    variance = (left_out.latent_variance.reshape(shape) + noise)[:, varies]
    errors = (runs.means - left_out.mean.reshape(shape)) ** 2 + runs.squares / runs.counts[:, None]
    scores = -errors[:, varies] / variance - np.log(variance)
    sites = runs.sites.copy()
    for position, given in enumerate(model.space.inputs.values()):
        if given.labels:  # two models may number the same levels differently
            texts = np.array([label_text(each) for each in given.labels])
            ranks = np.unique(texts[sites[:, position].astype(np.intp)], return_inverse=True)[1]
            sites[:, position] = ranks
    runs = replace(runs, sites=sites)
    order = np.lexsort(runs.sites.T)
    return runs.take(order), scores.mean(axis=1)[order]

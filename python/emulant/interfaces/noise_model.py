"""The interface of a noise model, and the residuals from which it may learn."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from emulant.data.arrays import Array, Rows
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.interfaces.estimate import Estimate
from emulant.interfaces.part import Native, Part

Stage: TypeAlias = Literal["fit", "compare", "refit"]
"""Why a noise model is fitted: in full, only to compare kernels, or after a few more runs."""


def rounds_at(stage: Stage, most: int) -> int:
    """The rounds that a noise model learns for at this stage, if a full fit has `most`."""
    return {"fit": most, "compare": 0, "refit": min(most, 2)}[stage]


@dataclass(frozen=True)
class Residuals:
    """What a fit of the mean leaves at each site. Variances are those of a single run.

    Attributes:
        X: The sites, a row each.
        counts: The number of runs at each.
        variances: Each site's own estimate of its noise, from its replicates and its residual.
        degrees_of_freedom: Those of that estimate. A single run has at most 1.
        fitted_variances: The noise that the fit assumed.
        residuals: The mean of the runs less the posterior mean, with a column for each output.

    Examples:
        >>> def pooled_variance(found: emulant.interfaces.Residuals) -> float:
        ...     return np.average(found.variances, weights=found.degrees_of_freedom)
    """

    X: Rows
    counts: Array
    variances: Array
    degrees_of_freedom: Array
    fitted_variances: Array
    residuals: Array


class NoiseModel(Part):
    """The noise variance as a function of the inputs, up to a factor that is estimated too.

    Examples:
        >>> class Rising(emulant.NoiseModel):
        ...     def parameters(self, space):
        ...         return [emulant.Estimate(0.0, -5.0, 5.0)]
        ...     def log_variance(self, X, theta, space):
        ...         return theta[0] * space.to_unit(X)[:, 0]
        >>> emulant.testing.check_noise_model(Rising())
    """

    is_absolute: bool = False
    """Whether `log_variance` is the variance itself, in squared output units, with no factor."""

    is_exact: bool = False
    """Whether it stands for no noise at all, so that the model interpolates."""
    widens: bool = False
    """Whether intervals allow for estimated hyperparameters even when the kernel is named."""
    has_pattern: bool = True
    """Whether the noise may differ between sites."""
    discounts: bool = False
    """Whether a few runs that are far out of line with the others are discounted."""
    needs_dense: bool = False
    """Whether it needs the sites' whole covariance, which rules out the sparse solver."""
    handicap: float = 0.0
    """As a candidate, the log evidence that it must gain over no noise."""
    learning_rounds: int = 4
    """How often `learn` is called in a fit, if it is defined."""
    function_option: ClassVar[str | None] = None
    """An option that may hold a function. A file omits it, and `load` takes it again."""

    def candidates(self) -> Sequence[NoiseModel]:
        """List the noise models that a fit is to choose among.

        Returns:
            The models, from the simplest to the most flexible. By default it is this one alone.
        """
        return [self]

    def milder(self) -> NoiseModel | None:
        """Name what to try in place of this candidate, if it predicts held-out runs badly.

        Returns:
            Another noise model, or None.
        """
        return None

    def parameters(self, space: Space) -> Sequence[Estimate | float]:
        """Declare the entries of theta, which are real numbers of either sign.

        Args:
            space: The inputs.

        Returns:
            An `Estimate` for each entry that is estimated, and a number for each that is held.
        """
        return []

    @abstractmethod
    def log_variance(self, X: Array, theta: Array, space: Space) -> Array:
        """Compute the log of the noise variance.

        Args:
            X: Points in the user's units, a row each.
            theta: The values of the parameters.
            space: The inputs. Its `to_unit` codes the points.

        Returns:
            A value for each point.
        """

    def jacobian(self, X: Array, theta: Array, space: Space) -> Array | None:
        """Compute the derivatives of `log_variance`. Without them, the core takes differences.

        Args:
            X: Points in the user's units, a row each.
            theta: The values of the parameters.
            space: The inputs. Its `to_unit` codes the points.

        Returns:
            A row for each point, with a column for each entry of theta.
        """
        return None

    def learn(self, residuals: Residuals, theta: Array, space: Space) -> Array:
        """Learn theta from the residuals, in place of estimating it by likelihood.

        A fit alternates between this and the mean, starting from constant noise and an empty theta.

        Args:
            residuals: What the last fit of the mean left at each site.
            theta: The values of the parameters.
            space: The inputs. Its `to_unit` codes the points.

        Returns:
            The new theta, which may have any length.
        """
        raise NotImplementedError

    def run_variances(self, runs: int) -> Array | None:
        """Give the variance of each run, if the part was given them.

        Args:
            runs: The number of runs.

        Returns:
            The variances, or None.
        """
        return None

    def native(self, coding: Coding, runs: Runs, stage: Stage) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            coding: How the data are coded.
            runs: The runs that are fitted.
            stage: Why the noise model is fitted.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None

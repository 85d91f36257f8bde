"""The kinds of part, apart from kernels and transforms.

A plugin is called on whole arrays. It must supply values; derivatives and integrals are optional,
and the core falls back on differences and quadrature. `native` is for built-in parts alone.
"""

from __future__ import annotations  # so that numpy.random loads on first use

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

import numpy as np

from emulant.data.aims import Aims
from emulant.data.arrays import Array, Rows
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.interfaces.estimate import Estimate
from emulant.interfaces.kernel import Kernel as Kernel
from emulant.interfaces.part import Native, Part

FittedModel: TypeAlias = Any
"""An `emulant.Model`. Models are built from parts, so this module cannot import that class."""

Scorer: TypeAlias = Callable[[Array], Array]
"""From rows of points to a score for each."""

Stage: TypeAlias = Literal["fit", "compare", "refit"]
"""Why a noise model is fitted: in full, only to compare kernels, or after a few more runs."""


def rounds_at(stage: Stage, most: int) -> int:
    """The rounds that a noise model learns for at this stage, if a full fit has `most`."""
    return {"fit": most, "compare": 0, "refit": min(most, 2)}[stage]


class Prior(Part):
    """A density on the lengthscales, each over its input's range, and on the noise ratio.

    The ratio is noise variance over signal variance: 0 without noise, and the geometric mean where
    noise varies. The mode is sought, and no Jacobian is added.

    Examples:
        >>> class Short(emulant.Prior):
        ...     def log_density(self, lengthscales, noise_ratio):
        ...         return -lengthscales.sum() - noise_ratio
        >>> emulant.testing.check_prior(Short())
    """

    needs_dense: bool = False
    """Whether it needs the sites' whole covariance, which rules out the sparse solver."""

    @abstractmethod
    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        """Compute the log of the density, up to a constant.

        Args:
            lengthscales: One for each input, as a share of its range.
            noise_ratio: The noise variance over the signal variance.

        Returns:
            The log density. Minus infinity rules the point out.
        """

    def gradient(self, lengthscales: Array, noise_ratio: float) -> Array | None:
        """Compute the gradient of `log_density`. Without it, the core takes differences.

        Args:
            lengthscales: One for each input, as a share of its range.
            noise_ratio: The noise variance over the signal variance.

        Returns:
            The derivative in the log of each lengthscale, and then in the log of the ratio.
        """
        return None

    def matrices(self, inputs: int) -> int:
        """Count the site-by-site matrices that the prior holds, for the check on memory.

        Args:
            inputs: The number of inputs.

        Returns:
            The count.
        """
        return 0

    def refusal(self, sites: int, trend_columns: int) -> str | None:
        """Say whether the prior is undefined for a design of this size.

        Args:
            sites: The number of sites.
            trend_columns: The number of terms in the trend.

        Returns:
            The reason and its remedy, or None if the prior is defined.
        """
        return None

    def native(self, coding: Coding) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            coding: How the data are coded.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None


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


class Objective(Protocol):
    """A function for an optimizer to minimise within finite bounds.

    It is infinite where it is not defined. Calling it gives its value and its gradient.

    Examples:
        >>> def better_end(objective: emulant.interfaces.Objective):
        ...     return min(objective.lower, objective.upper, key=objective.value)
    """

    @property
    def start(self) -> Array:
        """A sensible point to start from."""

    @property
    def lower(self) -> Array:
        """The lower bound of each parameter."""

    @property
    def upper(self) -> Array:
        """The upper bound of each parameter."""

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""

    def value(self, point: Array) -> float:
        """Compute the value alone, at about a third of the cost.

        Args:
            point: The parameters.

        Returns:
            The value.

        Examples:
            >>> at_the_start = lambda objective: objective.value(objective.start)
        """


class Optimizer(Part):
    """The search for a fit's parameters from nothing. Later steps of a fit use L-BFGS.

    Examples:
        >>> class Darts(emulant.Optimizer):
        ...     def minimize(self, objective, rng):
        ...         shape = (200, len(objective.start))
        ...         tries = rng.uniform(objective.lower, objective.upper, shape)
        ...         return min([objective.start, *tries], key=objective.value)
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1], optimizer=Darts())
    """

    may_use_subset: bool = False
    """Whether, on large data, it may search on some of the sites and leave the rest to L-BFGS."""

    @abstractmethod
    def minimize(self, objective: Objective, rng: np.random.Generator) -> Array:
        """Search for the minimum.

        Args:
            objective: The function, with its bounds and a starting point.
            rng: The source of any randomness.

        Returns:
            The best point that was found.
        """

    def native(self, sites: int) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            sites: The number of sites.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None


class Criterion(Part):
    """An acquisition function: the worth of a run at a point. The search takes the highest.

    Examples:
        >>> class LowerBound(emulant.Criterion):
        ...     goal = "minimum"
        ...     def score(self, model, X):
        ...         found = model.predict(X)
        ...         return 2 * found.latent_sd - found.mean
        >>> emulant.testing.check_criterion(LowerBound())
    """

    goal: Literal["accuracy", "minimum", "maximum", "contour"] = "accuracy"
    threshold: float | None = None
    serves_many_outputs: bool = False
    """Whether it can be given a model of several outputs."""
    aims: Aims | None = None
    """The objectives and constraints that it is to serve, which `posed` sets."""
    is_log: bool = False
    """Whether a score is the log of a gain. The log of the chance that a run succeeds is added."""
    is_scale_free: bool = False
    """Whether it reads its limits from `aims` alone, and so suits results on any rising scale.

    A study then gives it a model that is made for searching, on scales that tame wild values.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "prepare" in vars(cls) and getattr(cls.score, "__isabstractmethod__", False):
            cls.score = _score_once_prepared  # type: ignore[method-assign]

    @abstractmethod
    def score(self, model: FittedModel, X: Array) -> Array:
        """Score runs at some points. A criterion that defines `prepare` may leave this out.

        Args:
            model: The emulator, which already counts pending and planned runs as made.
            X: The points, a row each.

        Returns:
            A score for each. Minus infinity rules a point out.
        """

    def prepare(self, model: FittedModel, space: Space, rng: np.random.Generator) -> Scorer:
        """Do the work that all points share. This is called once in the search for each run.

        Args:
            model: The emulator, which already counts pending and planned runs as made.
            space: The space that is searched.
            rng: The source of any randomness.

        Returns:
            A function that scores rows of points.
        """
        return lambda X: self.score(model, X)

    def prepare_beside(
        self, model: FittedModel, pending: Rows, space: Space, rng: np.random.Generator
    ) -> Scorer | None:
        """Prepare as `prepare` does, for a criterion that allows for pending runs by itself.

        Args:
            model: The emulator, which does not count those runs as made.
            pending: The pending and planned runs, a row each.
            space: The space that is searched.
            rng: The source of any randomness.

        Returns:
            A function that scores rows of points. By default it is None, and `prepare` is called.
        """
        return None

    def posed(self, aims: Aims) -> Criterion:
        """Take on the objectives and constraints of a study, or of a call of `suggest`.

        Args:
            aims: The objectives and constraints.

        Returns:
            The criterion that serves them. By default it is a copy whose `aims` are set.
        """
        part = copy.copy(self)
        part.aims = aims
        return part

    def greedy(self) -> Criterion:
        """Give the criterion for the few runs with which a study refines its best one.

        Returns:
            A criterion that goes by the predicted mean, and sets little store by uncertainty. By
            default it is this one. A study asks only a criterion that `is_scale_free`.
        """
        return self

    def native(self, model: FittedModel) -> Native | None:
        """Describe the twin in the core. Only built-in parts have one.

        Args:
            model: The emulator.

        Returns:
            A description for the core, or None if the part is to be called in Python.
        """
        return None


def _score_once_prepared(self: Criterion, model: FittedModel, X: Array) -> Array:
    return self.prepare(model, model.space, np.random.default_rng(0))(X)


class Simulator(Part):
    """A function to emulate, with the inputs that it takes.

    Examples:
        >>> class Fall(emulant.Simulator):
        ...     inputs = {"height": (1.0, 50.0)}
        ...     def __call__(self, inputs, rng):
        ...         return (inputs["height"] / 4.9) ** 0.5
        >>> emulant.testing.check_simulator(Fall())
    """

    inputs: Mapping[str, Any]
    """As for `Space`."""
    response: str = "y"

    @abstractmethod
    def __call__(self, inputs: Mapping[str, Any], rng: np.random.Generator) -> float:
        """One run. All its randomness comes from `rng`."""

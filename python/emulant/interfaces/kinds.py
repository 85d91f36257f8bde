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
    """

    needs_dense: bool = False
    """Whether it needs the sites' whole covariance, which rules out the sparse solver."""

    @abstractmethod
    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        """Up to a constant; minus infinity rules a point out."""

    def gradient(self, lengthscales: Array, noise_ratio: float) -> Array | None:
        """Of `log_density`, in the log of each lengthscale and then the log of the ratio."""
        return None

    def matrices(self, inputs: int) -> int:
        """How many site-by-site matrices it holds, for the check on memory."""
        return 0

    def refusal(self, sites: int, trend_columns: int) -> str | None:
        """Why the prior is undefined for a design of this size, with the remedy; or None."""
        return None

    def native(self, coding: Coding) -> Native | None:
        return None


@dataclass(frozen=True)
class Residuals:
    """What a fit of the mean leaves at each site. Variances are those of a single run."""

    X: Rows
    counts: Array
    variances: Array
    """Each site's own estimate of its noise, from its replicates and its residual."""
    degrees_of_freedom: Array
    """Of that estimate. A single run has at most 1."""
    fitted_variances: Array
    """The noise that the fit assumed."""
    residuals: Array
    """(sites, outputs): the mean of the runs less the posterior mean."""


class NoiseModel(Part):
    """The noise variance as a function of the inputs, up to a factor that is estimated too."""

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
        """The noise models to choose among, from the simplest to the most flexible."""
        return [self]

    def milder(self) -> NoiseModel | None:
        """As a candidate, what to try in its place if it predicts held-out runs badly."""
        return None

    def parameters(self, space: Space) -> Sequence[Estimate | float]:
        """The entries of theta, which are real numbers of either sign."""
        return []

    @abstractmethod
    def log_variance(self, X: Array, theta: Array, space: Space) -> Array:
        """At each row of X, which is in the user's units; `space.to_unit` codes it."""

    def jacobian(self, X: Array, theta: Array, space: Space) -> Array | None:
        """The derivatives of `log_variance`, with a column for each entry of theta."""
        return None

    def learn(self, residuals: Residuals, theta: Array, space: Space) -> Array:
        """A new theta of any length, which is then not estimated by likelihood.

        A fit alternates between this and the mean, starting from constant noise and an empty theta.
        """
        raise NotImplementedError

    def run_variances(self, runs: int) -> Array | None:
        """The variance of each run, for a part that was given them."""
        return None

    def native(self, coding: Coding, runs: Runs, stage: Stage) -> Native | None:
        return None


class Objective(Protocol):
    """A function to minimise within finite bounds; infinite where it is not defined."""

    @property
    def start(self) -> Array: ...

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""

    def value(self, point: Array) -> float:
        """The value alone, at about a third of the cost."""


class Optimizer(Part):
    """The search for a fit's parameters from nothing. Later steps of a fit use L-BFGS."""

    may_use_subset: bool = False
    """Whether, on large data, it may search on some of the sites and leave the rest to L-BFGS."""

    @abstractmethod
    def minimize(self, objective: Objective, rng: np.random.Generator) -> Array:
        """The best point found."""

    def native(self, sites: int) -> Native | None:
        return None


class Criterion(Part):
    """The worth of a run at a point; the search takes the highest."""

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
        """For each row of X. The model already counts pending and planned runs as made.

        A criterion that defines `prepare` may leave this out.
        """

    def prepare(self, model: FittedModel, space: Space, rng: np.random.Generator) -> Scorer:
        """The function that scores points during the search for one run.

        This is called once for each such search. Work that all points share belongs here, and so
        does any randomness, which must come from `rng`.
        """
        return lambda X: self.score(model, X)

    def prepare_beside(
        self, model: FittedModel, pending: Rows, space: Space, rng: np.random.Generator
    ) -> Scorer | None:
        """As `prepare`, for a criterion that allows for pending and planned runs by itself.

        The model does not count those runs as made. By default this returns None, and `prepare`
        is called with a model that does.
        """
        return None

    def posed(self, aims: Aims) -> Criterion:
        """The criterion that serves a study's objectives and constraints. By default, a copy."""
        part = copy.copy(self)
        part.aims = aims
        return part

    def native(self, model: FittedModel) -> Native | None:
        return None


def _score_once_prepared(self: Criterion, model: FittedModel, X: Array) -> Array:
    return self.prepare(model, model.space, np.random.default_rng(0))(X)


class Simulator(Part):
    """A function to emulate, with the inputs that it takes."""

    inputs: Mapping[str, Any]
    """As for `Space`."""
    response: str = "y"

    @abstractmethod
    def __call__(self, inputs: Mapping[str, Any], rng: np.random.Generator) -> float:
        """One run. All its randomness comes from `rng`."""

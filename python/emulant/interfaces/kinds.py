"""The six kinds of part.

A plugin is called on whole arrays. It must supply values; derivatives and integrals are optional,
and the core falls back on differences and quadrature. `native` is for built-in parts alone.
"""

from __future__ import annotations  # so that numpy.random loads on first use

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

import numpy as np

from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.errors import InputError, unknown_name
from emulant.interfaces.estimate import Estimate, Setting, Settings
from emulant.interfaces.part import Native, Part

FittedModel: TypeAlias = Any
"""An `emulant.Model`. Models are built from parts, so this module cannot import that class."""

Stage: TypeAlias = Literal["fit", "compare", "refit"]
"""Why a noise model is fitted: in full, only to compare kernels, or after a few more runs."""

_BOUNDS = ("wide", "conditioning", "distances")


class Kernel(Part):
    """A correlation function: positive definite, and 1 between a point and itself.

    Every kernel has a lengthscale for each input. `parameters` names any further positive ones;
    each is estimated, passed to the methods by name, and is an option too. Points and lengthscales
    are in the user's units, with the logarithm taken of log-scaled inputs. A categorical input's
    column is all 0, and the fit multiplies the kernel by the correlation between levels.
    """

    parameters: ClassVar[Mapping[str, Estimate]] = {}
    is_smooth: bool = True
    """Whether the process has a gradient."""
    may_warp: bool = True
    """Whether its inputs may be warped; not if it relies on their scale, as a period does."""

    least_levels: int = 0
    """As a later candidate on a grid, the levels that each input needs to test its smoothness."""

    # A subclass whose constructor does not call ours still works.
    lengthscales: Settings = None
    shared: bool = False
    bounds: str = "wide"
    signal_variance: Setting = None
    _settings: Mapping[str, Estimate] = {}

    def __init__(
        self,
        lengthscales: Settings = None,
        *,
        shared: bool = False,
        bounds: str = "wide",
        signal_variance: Setting = None,
        **parameters: Setting,
    ) -> None:
        for name in set(parameters) - set(self.parameters):
            raise unknown_name(f"option of {type(self).__name__}", name, self.defaults())
        if bounds not in _BOUNDS:
            raise unknown_name("rule for bounds", bounds, _BOUNDS)
        if not isinstance(shared, bool):
            raise InputError(f"shared must be true or false, not {shared!r}.")
        if len(Estimate.each(lengthscales, "lengthscales", None)) > 1 and shared:
            raise InputError("A shared lengthscale takes one setting, not one an input.")
        Estimate.of(signal_variance, "signal_variance")
        self.lengthscales, self.signal_variance = lengthscales, signal_variance
        self.shared, self.bounds = shared, bounds
        self._settings = {
            name: Estimate.of(setting, name).over(self.parameters[name])
            for name, setting in parameters.items()
        }

    @abstractmethod
    def correlation(self, A: Array, B: Array, lengthscales: Array, *_: Any, **__: Any) -> Array:
        """The matrix between the rows of A and the rows of B."""

    def derivatives(
        self, X: Array, lengthscales: Array, *_: Any, **__: Any
    ) -> Iterable[Array] | None:
        """The derivative of `correlation(X, X)` in the log of each lengthscale, then parameter."""
        return None

    def integrals(
        self, A: Array, B: Array, lengthscales: Array, low: Array, high: Array, *_: Any, **__: Any
    ) -> tuple[Array, Array] | None:
        """Averages over x in a box: the matrix of k(a, x) k(x, b), and the vector of k(x, b)."""
        return None

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return super().defaults() | dict(cls.parameters)

    def estimates(self) -> dict[str, Estimate]:
        """The `parameters`, as this kernel's options amend them."""
        return {**self.parameters, **self._settings}

    def candidates(self) -> Sequence[Kernel]:
        """The kernels to choose among, with the safest first."""
        return [self]

    def handicap(self, inputs: int, is_exact: bool) -> float:
        """As a later candidate, the log evidence that it must gain; infinity rules it out."""
        return 1.0

    def native(self) -> Native | None:
        return None


class Prior(Part):
    """A density on the lengthscales, each over its input's range, and on the noise ratio.

    The ratio is noise variance over signal variance: 0 without noise, and the geometric mean where
    noise varies. The mode is sought, and no Jacobian is added.
    """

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
    handicap: float = 0.0
    """As a candidate, the log evidence that it must gain over no noise."""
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

    @abstractmethod
    def score(self, model: FittedModel, X: Array) -> Array:
        """For each row of X. The model already counts pending and planned runs as made."""

    def native(self, model: FittedModel) -> Native | None:
        return None


class Simulator(Part):
    """A function to emulate, with the inputs that it takes."""

    inputs: Mapping[str, Any]
    """As for `Space`."""
    response: str = "y"

    @abstractmethod
    def __call__(self, inputs: Mapping[str, Any], rng: np.random.Generator) -> float:
        """One run. All its randomness comes from `rng`."""

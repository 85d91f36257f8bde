"""What a kernel must provide, and how kernels add and multiply."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.errors import InputError, only_in_core, unknown_name
from emulant.interfaces.estimate import Estimate, Setting, Settings
from emulant.interfaces.part import Native, Part

Parameters: TypeAlias = Mapping[str, Estimate | Sequence[Estimate]]
"""By name: one estimate for a number, or a list of them for a vector."""

_BOUNDS = ("wide", "conditioning", "distances")


class Kernel(Part):
    """A positive definite covariance function, up to a factor. It need not be stationary.

    Subclass it and define `correlation` to write a kernel. The other methods are optional. Kernels
    add and multiply with `+` and `*`.

    The class attribute `parameters` names any further positive numbers or vectors. Each is
    estimated, passed to the methods by name, and is an option too. Points and lengthscales are in
    the user's units, with the logarithm taken of log-scaled inputs. A categorical input's column is
    all 0, and the fit multiplies the kernel by the correlation between levels.

    Args:
        lengthscales: One setting for all the inputs, a list with one for each, or a dict by input.
            A setting is a number to hold it constant, an `Estimate` to start or bound it, or None
            to estimate it.
        shared: Whether all the inputs have one lengthscale, as a share of each one's range.
        bounds: The rule that bounds free lengthscales. "wide" leaves them almost free,
            "conditioning" stops them before the matrix is singular, and "distances" takes quantiles
            of the distances between sites.
        signal_variance: The variance of the process, in squared output units, as a setting of the
            same kind.
        inputs: The names of the inputs that the kernel sees. By default it sees all.
        **parameters: A setting for any of the kernel's own `parameters`.

    Examples:
        >>> class Cauchy(emulant.Kernel):
        ...     def correlation(self, A, B, lengthscales):
        ...         return 1 / (1 + np.sum(((A[:, None] - B) / lengthscales) ** 2, axis=2))
        >>> x = np.linspace(0, 1, 12)
        >>> emulant.fit(x, np.sin(3 * x), kernel=Cauchy()).predict([0.5]).mean.round(2)
        array([1.])
    """

    parameters: ClassVar[Parameters] = {}
    signed: ClassVar[Sequence[str]] = ()
    """The parameters that may have either sign, as a location does."""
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
    _settings: Mapping[str, Settings] = {}
    _inputs: Names | None = None

    def __init__(
        self,
        lengthscales: Settings = None,
        *,
        shared: bool = False,
        bounds: str = "wide",
        signal_variance: Setting = None,
        inputs: Sequence[str] | str | None = None,
        **parameters: Settings,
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
        self._settings, self._inputs = parameters, _checked_inputs(inputs)
        Kernel.estimates(self)

    def __add__(self, other: Kernel) -> Sum:
        return Sum(_unpacked(Sum, self, other))

    def __mul__(self, other: Kernel) -> Product:
        return Product(_unpacked(Product, self, other))

    @property
    def chosen_inputs(self) -> Names | None:
        """The names of the inputs that it sees, or None for all."""
        return self._inputs

    @abstractmethod
    def correlation(self, A: Array, B: Array, lengthscales: Array, *_: Any, **__: Any) -> Array:
        """Compute the kernel between two sets of points. Any `parameters` are passed by name too.

        Args:
            A: Points, with a row for each.
            B: More points, with a row for each.
            lengthscales: One for each input, in its own units.

        Returns:
            A matrix with a row for each point of A, and a column for each point of B.
        """

    def derivatives(
        self, X: Array, lengthscales: Array, *_: Any, **__: Any
    ) -> Iterable[Array] | None:
        """Differentiate `correlation(X, X)`. Without this method, the fit uses finite differences.

        Args:
            X: Points, with a row for each.
            lengthscales: One for each input, in its own units.

        Returns:
            A matrix for the log of each lengthscale, and then for the log of each parameter; or
                None. A vector has one for each entry. That of a `signed` parameter is the
                derivative in the parameter itself.
        """
        return None

    def diagonal(self, X: Array, lengthscales: Array, *_: Any, **__: Any) -> Array | None:
        """Compute the kernel between each point and itself. Where that is not 1, this saves work.

        Args:
            X: Points, with a row for each.
            lengthscales: One for each input, in its own units.

        Returns:
            A value for each point, or None to have it taken from `correlation`.
        """
        return None

    def integrals(
        self, A: Array, B: Array, lengthscales: Array, low: Array, high: Array, *_: Any, **__: Any
    ) -> tuple[Array, Array] | None:
        """Average the kernel over x in a box. Without this method, design uses quadrature.

        Args:
            A: Points, with a row for each.
            B: More points, with a row for each.
            lengthscales: One for each input, in its own units.
            low: The box's least value of each input.
            high: Its greatest value of each input.

        Returns:
            The matrix of the averages of k(a, x) k(x, b), and the vector of those of k(x, b); or
                None.
        """
        return None

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return super().defaults() | dict(cls.parameters)

    def parameters_for(self, low: Array, high: Array) -> Parameters:
        """Give the `parameters`, if their number or their bounds depend on the inputs' ranges.

        Args:
            low: The least value of each input.
            high: The greatest value of each input.

        Returns:
            An `Estimate`, or a list of them for a vector, by the name of each parameter.
        """
        return self.parameters

    def estimates(self, usual: Parameters | None = None) -> dict[str, Any]:
        """Apply the user's settings to the kernel's parameters.

        Args:
            usual: The parameters to amend. By default they are the class's own `parameters`.

        Returns:
            The amended `Estimate`, or list of them, by the name of each parameter.
        """
        return {
            name: _amended(each, self._settings.get(name), name, None if name in self.signed else 0)
            for name, each in (self.parameters if usual is None else usual).items()
        }

    def additive_candidates(self) -> Sequence[Kernel]:
        """Offer further kernels, for runs that look like a sum of one curve for each input.

        Returns:
            The kernels for the fit to compare with its best so far. By default there are none.
        """
        return []

    def candidates(self) -> Sequence[Kernel]:
        """Offer several kernels for the fit to choose among.

        Returns:
            The kernels, with the safest first. By default there is only this one.
        """
        return [self]

    def handicap(self, inputs: int, is_exact: bool) -> float:
        """Say how much better than the first candidate this kernel must be, for a fit to choose it.

        Args:
            inputs: The number of inputs that vary.
            is_exact: Whether the model has no noise.

        Returns:
            The log evidence that it must gain. Infinity rules it out.
        """
        return 1.0

    def native(self) -> Native | None:
        """Describe a built-in part to the Rust core. A plugin leaves this method alone.

        Returns:
            The description, or None for a part that is computed in Python.
        """
        return None


class Combination(Kernel):
    """Kernels that are joined into one. Their own options hold, and `inputs` is their default."""

    def _join(self, parts: Any, inputs: Any) -> None:
        if not isinstance(parts, list | tuple) or not parts:
            raise InputError(
                f"A {type(self).__name__.lower()} needs a list of kernels, not {parts!r}."
            )
        for part in parts:
            if not isinstance(part, Kernel):
                raise InputError(f"Only kernels add and multiply, and {part!r} is not one.")
        self.parts: tuple[Kernel, ...] = tuple(parts)
        self._inputs = _checked_inputs(inputs)
        self.is_smooth = all(part.is_smooth for part in parts)
        self.may_warp = all(part.may_warp for part in parts)

    def _fixed_variances(self) -> list[float]:
        """Those of the parts that state one."""
        stated = [x.signal_variance for x in self.parts if x.signal_variance is not None]
        estimates = [Estimate.of(each, "signal_variance") for each in stated]
        if not all(each.is_fixed for each in estimates):
            raise InputError(
                "Within a sum or a product, signal_variance is either fixed or left out. Give a "
                "number, or set its bounds on the whole, as in Sum(terms, signal_variance=...)."
            )
        return [float(each.lower or 0) for each in estimates]

    def expanded(self, inputs: Names) -> Kernel:
        """Write the kernel out as the sum or the product that it stands for.

        Args:
            inputs: The names of the numeric inputs that it sees.

        Returns:
            That sum or product, which is the kernel itself unless it depends on the inputs.
        """
        return self

    def correlation(self, A: Array, B: Array, lengthscales: Array, *_: Any, **__: Any) -> Array:
        raise only_in_core(self, "Call its parts, or read model.covariance(X).")

    def native(self) -> Native | None:
        return {"family": "composite"} if all(x.native() is not None for x in self.parts) else None


class Sum(Combination):
    """A sum of kernels, as `+` makes it. Each term's share of the variance is estimated.

    Args:
        terms: The kernels to add.
        inputs: The names of the inputs that a term sees, unless it names its own. By default it
            sees all.
        signal_variance: The variance of the whole sum: a number to hold it constant, an `Estimate`
            to start or bound it, or None to estimate it.

    Examples:
        >>> emulant.kernels.Matern52() + emulant.kernels.Linear()
        Sum(terms=[Matern52(), Linear()])
    """

    nested: ClassVar = {"terms": "kernel"}

    def __init__(
        self, terms: Sequence[Kernel], *, inputs: Any = None, signal_variance: Setting = None
    ) -> None:
        self._join(terms, inputs)
        self.weights = self._fixed_variances()
        """The terms' variances if they are fixed, and otherwise none."""
        if self.weights and (len(self.weights) < len(terms) or signal_variance is not None):
            raise InputError(
                "In a sum, give signal_variance for every term or for none of them, and not for "
                "the whole as well."
            )
        Estimate.of(signal_variance, "signal_variance")
        self.signal_variance = math.fsum(self.weights) if self.weights else signal_variance


class Product(Combination):
    """A product of kernels, as `*` makes it.

    Args:
        factors: The kernels to multiply.
        inputs: The names of the inputs that a factor sees, unless it names its own. By default it
            sees all.

    Examples:
        >>> emulant.kernels.Matern52(inputs=["time"]) * emulant.kernels.Gaussian(inputs=["load"])
        Product(factors=[Matern52(inputs=['time']), Gaussian(inputs=['load'])])
    """

    nested: ClassVar = {"factors": "kernel"}

    def __init__(self, factors: Sequence[Kernel], *, inputs: Any = None) -> None:
        self._join(factors, inputs)
        self.signal_variance = math.prod(fixed) if (fixed := self._fixed_variances()) else None


def _unpacked(kind: type[Combination], *kernels: Kernel) -> list[Kernel]:
    """So that a + b + c is one sum of three terms."""
    each = (x.parts if type(x) is kind and len(x.given()) == 1 else [x] for x in kernels)
    return [part for parts in each for part in parts]


def _checked_inputs(inputs: Any) -> Names | None:
    if inputs is None:
        return None
    names = tuple(inputs) if isinstance(inputs, list | tuple | np.ndarray) else (inputs,)
    if not names or not all(isinstance(x, str) for x in names) or len(set(names)) < len(names):
        raise InputError(f"inputs must be a list of distinct names of inputs, not {inputs!r}.")
    return tuple(map(str, names))


def _is_vector(setting: Any) -> bool:
    return isinstance(setting, list | tuple) or np.ndim(setting) > 0


def _amended(usual: Any, setting: Any, name: str, above: float | None) -> Any:
    """A parameter's usual estimate under the user's setting. Either may be a list."""
    if not _is_vector(usual) and not _is_vector(setting):
        return Estimate.of(setting, name, above).over(Estimate.of(usual, name, above))
    count = len(usual if _is_vector(usual) else setting)
    usuals, settings = (x if _is_vector(x) else [x] * count for x in (usual, setting))
    if len(settings) != count or not count:
        raise InputError(
            f"{name} has {len(settings)} entries, but the kernel needs {count or 'some'}."
        )
    return [_amended(*pair, name, above) for pair in zip(usuals, settings, strict=True)]

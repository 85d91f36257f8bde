"""The built-in kernels. With t = |x − x′| / ℓ, a product kernel multiplies its formula over inputs,
and a radial one applies it to the Euclidean norm of the t's."""

import json
import math
from collections.abc import Sequence
from typing import Any, ClassVar

from emulant import _core, registry
from emulant.data.arrays import Array, Names, is_number
from emulant.errors import InputError, only_in_core
from emulant.hookspecs import hookimpl
from emulant.interfaces import Kernel, Native
from emulant.interfaces.estimate import Settings
from emulant.interfaces.kernel import Combination, Product, Sum

__all__ = [
    "Additive",
    "Auto",
    "Gaussian",
    "Linear",
    "Matern12",
    "Matern32",
    "Matern52",
    "PowerExponential",
    "Product",
    "RadialMatern32",
    "RadialMatern52",
    "Sum",
]

_ADDITIVE_HANDICAP = 8.0  # a wrong choice of it would deny every interaction


class _BuiltIn(Kernel):
    _family: ClassVar[str]

    def _twin(self) -> Native:
        return {"family": self._family}

    def native(self) -> Native | None:
        # A subclass with a formula of its own is a plugin like any other.
        return self._twin() if type(self).correlation is _BuiltIn.correlation else None

    def correlation(self, A: Array, B: Array, lengthscales: Array, *_: Any, **__: Any) -> Array:
        return _core.correlation(json.dumps(self._twin()), A, B, list(lengthscales))


class Matern52(_BuiltIn):
    """Product Matérn 5/2, twice differentiable: (1 + √5 t + 5t²/3) exp(−√5 t).

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Matern52(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "matern52"


class Matern32(_BuiltIn):
    """Product Matérn 3/2, once differentiable: (1 + √3 t) exp(−√3 t).

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Matern32(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "matern32"

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return 2.0 if is_exact else math.inf  # under noise its roughness mostly follows the noise


class Matern12(_BuiltIn):
    """Product Matérn 1/2, continuous but rough: exp(−t).

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Matern12(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "matern12"
    is_smooth = False


class Gaussian(_BuiltIn):
    """Gaussian, infinitely smooth: exp(−t²/2).

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Gaussian(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "gaussian"
    least_levels = 8  # at fewer, a wave can pass for a polynomial, and nothing would show it

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return 3.0 if is_exact else 1.0  # a wrong choice of it interpolates overconfidently


class PowerExponential(_BuiltIn):
    """Power exponential: exp(−t^power), for a power above 0 and up to 2.

    Args:
        lengthscales: As for every `emulant.Kernel`.
        power: The exponent. Below 2 the process has no gradient, and 2 gives a Gaussian kernel.
        **options: The other options of every `emulant.Kernel`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.PowerExponential(power=1.8)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "power_exponential"

    def __init__(self, lengthscales: Settings = None, *, power: float = 1.9, **options: Any):
        if not is_number(power) or not 0 < power <= 2:
            raise InputError(f"power must be above 0 and at most 2, not {power!r}.")
        super().__init__(lengthscales, **options)
        self.power, self.is_smooth = float(power), power == 2

    def _twin(self) -> Native:
        return {"family": self._family, "power": self.power}


class RadialMatern52(_BuiltIn):
    """Matérn 5/2 of the scaled distance.

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.RadialMatern52(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "radial_matern52"

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return super().handicap(inputs, is_exact) if inputs > 1 else math.inf


class RadialMatern32(_BuiltIn):
    """Matérn 3/2 of the scaled distance.

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.RadialMatern32(lengthscales=0.5)
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "radial_matern32"


class Linear(_BuiltIn):
    """A line in each input: 1 + Σ (x − c)(x′ − c) / ℓ², about the middle c of its range.

    It takes the options of every `emulant.Kernel`, and is most useful as a term of a sum.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Linear() + emulant.kernels.Matern52()
        >>> model = emulant.fit(x, 5 * x + np.sin(6 * x), kernel=kernel)
    """

    _family = "linear"
    may_warp = False

    def correlation(self, A: Array, B: Array, lengthscales: Array, *_: Any, **__: Any) -> Array:
        raise only_in_core(self, "It is measured from the middle of the fit's space.")

    def native(self) -> Native | None:
        return self._twin() if type(self).correlation is Linear.correlation else None


class Additive(Combination):
    """A sum of one kernel in each input alone, for an output whose inputs do not interact.

    Args:
        kernel: The kernel of each term, as a name or an object.
        inputs: The names of the inputs that get a term. By default all do.

    Examples:
        >>> X = emulant.initial_design({"a": (0, 1), "b": (0, 1)}, 20)
        >>> kernel = emulant.kernels.Additive("matern52")
        >>> model = emulant.fit(X, np.sin(3 * X[:, 0]) + X[:, 1] ** 2, kernel=kernel)
    """

    nested: ClassVar = {"kernel": "kernel"}

    def __init__(self, kernel: Kernel | str = "matern52", *, inputs: Any = None) -> None:
        self._join([registry.create("kernel", kernel)], inputs)
        if self.parts[0].signal_variance is not None or self.parts[0].chosen_inputs:
            raise InputError(
                "Each term of an additive kernel has one input and its own estimated variance. "
                "Give inputs to Additive itself, and leave signal_variance out."
            )

    def expanded(self, inputs: Names) -> Kernel:
        return (
            Sum([Product(self.parts, inputs=[name]) for name in inputs])
            if inputs
            else self.parts[0]
        )

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return _ADDITIVE_HANDICAP + self.parts[0].handicap(inputs, is_exact)


class Auto(_BuiltIn):
    """The Matérn, Gaussian or additive kernel with the most evidence.

    It takes the options of every `emulant.Kernel`, such as `lengthscales` and `inputs`.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> kernel = emulant.kernels.Auto()
        >>> model = emulant.fit(x, np.sin(3 * x), kernel=kernel)
    """

    _family = "matern52"

    def candidates(self) -> Sequence[Kernel]:
        return [cls(**self.given()) for cls in (Matern52, RadialMatern52, Gaussian, Matern32)]

    def additive_candidates(self) -> Sequence[Kernel]:
        return [] if self.given() else [Additive("matern52"), Additive("gaussian")]


@hookimpl
def emulant_kernels() -> dict[str, type[Kernel]]:
    named = (Matern52, Matern32, Matern12, Gaussian, PowerExponential)
    single = {cls._family: cls for cls in (*named, RadialMatern52, RadialMatern32, Linear)}
    return {"auto": Auto, **single, "sum": Sum, "product": Product, "additive": Additive}

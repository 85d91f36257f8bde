"""The built-in kernels. With t = |x − x′| / ℓ, a product kernel multiplies its formula over inputs,
and a radial one applies it to the Euclidean norm of the t's."""

import json
import math
from collections.abc import Sequence
from typing import Any, ClassVar

from emulant import _core
from emulant.data.arrays import Array, is_number
from emulant.errors import InputError
from emulant.hookspecs import hookimpl
from emulant.interfaces import Kernel, Native
from emulant.interfaces.estimate import Settings

__all__ = [
    "Auto",
    "Gaussian",
    "Matern12",
    "Matern32",
    "Matern52",
    "PowerExponential",
    "RadialMatern32",
    "RadialMatern52",
]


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
    """Product Matérn 5/2, twice differentiable: (1 + √5 t + 5t²/3) exp(−√5 t)."""

    _family = "matern52"


class Matern32(_BuiltIn):
    """Product Matérn 3/2, once differentiable: (1 + √3 t) exp(−√3 t)."""

    _family = "matern32"

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return 2.0 if is_exact else math.inf  # under noise its roughness mostly follows the noise


class Matern12(_BuiltIn):
    """Product Matérn 1/2, continuous but rough: exp(−t)."""

    _family = "matern12"
    is_smooth = False


class Gaussian(_BuiltIn):
    """Gaussian, infinitely smooth: exp(−t²/2)."""

    _family = "gaussian"
    least_levels = 8  # at fewer, a wave can pass for a polynomial, and nothing would show it

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return 3.0 if is_exact else 1.0  # a wrong choice of it interpolates overconfidently


class PowerExponential(_BuiltIn):
    """Power exponential: exp(−t^power), for a power above 0 and up to 2."""

    _family = "power_exponential"

    def __init__(self, lengthscales: Settings = None, *, power: float = 1.9, **options: Any):
        if not is_number(power) or not 0 < power <= 2:
            raise InputError(f"power must be above 0 and at most 2, not {power!r}.")
        super().__init__(lengthscales, **options)
        self.power, self.is_smooth = float(power), power == 2

    def _twin(self) -> Native:
        return {"family": self._family, "power": self.power}


class RadialMatern52(_BuiltIn):
    """Matérn 5/2 of the scaled distance."""

    _family = "radial_matern52"

    def handicap(self, inputs: int, is_exact: bool) -> float:
        return super().handicap(inputs, is_exact) if inputs > 1 else math.inf


class RadialMatern32(_BuiltIn):
    """Matérn 3/2 of the scaled distance."""

    _family = "radial_matern32"


class Auto(_BuiltIn):
    """The Matérn or Gaussian kernel with the most evidence."""

    _family = "matern52"

    def candidates(self) -> Sequence[Kernel]:
        return [cls(**self.given()) for cls in (Matern52, RadialMatern52, Gaussian, Matern32)]


@hookimpl
def emulant_kernels() -> dict[str, type[Kernel]]:
    named = (Matern52, Matern32, Matern12, Gaussian, PowerExponential)
    return {"auto": Auto} | {cls._family: cls for cls in (*named, RadialMatern52, RadialMatern32)}

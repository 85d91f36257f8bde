"""The built-in transforms. A fit sets their origin and unit from the runs and from any bounds."""

from typing import ClassVar

import numpy as np

from emulant.data.arrays import Array
from emulant.hookspecs import hookimpl
from emulant.interfaces import Native, Transform

__all__ = ["Log", "Logit", "ShiftedLog", "ShiftedLogit", "Sqrt"]


class _BuiltIn(Transform):
    _name: ClassVar[str]

    def native(self) -> Native | None:
        # A subclass with a formula of its own is a plugin like any other.
        return {"transform": self._name} if self.forward.__module__ == __name__ else None


class Log(_BuiltIn):
    """The logarithm, for a positive output that spans decades.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> transform = emulant.transforms.Log()
        >>> model = emulant.fit(x, np.exp(5 * np.sin(3 * x)), transform=transform)
    """

    _name = "log"

    def forward(self, y: Array) -> Array:
        return np.log(y)

    def inverse(self, z: Array) -> Array:
        return np.exp(z)


class Sqrt(_BuiltIn):
    """The square root, for a count.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> transform = emulant.transforms.Sqrt()
        >>> model = emulant.fit(x, (1 + np.sin(3 * x)) ** 2, transform=transform)
    """

    _name = "sqrt"

    def forward(self, y: Array) -> Array:
        return np.sqrt(y)

    def inverse(self, z: Array) -> Array:
        return np.square(np.maximum(z, 0))


class Logit(_BuiltIn):
    """The logit, for an output that saturates at two bounds.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> transform = emulant.transforms.Logit()
        >>> model = emulant.fit(x, 1 / (1 + np.exp(-4 * np.cos(3 * x))), transform=transform)
    """

    _name = "logit"

    def forward(self, y: Array) -> Array:
        return np.log(y) - np.log1p(-y)

    def inverse(self, z: Array) -> Array:
        return np.asarray(1 / (1 + np.exp(-z)))


class ShiftedLog(Log):
    """The logarithm of the distance from an origin just beyond the runs.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> transform = emulant.transforms.ShiftedLog()
        >>> model = emulant.fit(x, np.exp(2 * np.sin(3 * x)) - 3, transform=transform)
    """

    _name = "shifted_log"


class ShiftedLogit(Logit):
    """The logit between points just outside the least and the greatest run.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> transform = emulant.transforms.ShiftedLogit()
        >>> model = emulant.fit(x, np.tanh(2 * np.cos(3 * x)), transform=transform)
    """

    _name = "shifted_logit"


@hookimpl
def emulant_transforms() -> dict[str, type[Transform]]:
    return {cls._name: cls for cls in (Log, Sqrt, Logit, ShiftedLog, ShiftedLogit)}

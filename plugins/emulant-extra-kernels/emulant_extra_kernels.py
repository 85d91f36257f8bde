"""Periodic and rational quadratic kernels for emulant."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

import emulant
from emulant.interfaces import Array


class Periodic(emulant.Kernel):
    """Matérn 5/2 for inputs that wrap around, such as angles; a period of 0 does not wrap.

    With `periods="auto"`, a period is estimated for each input.
    """

    may_warp = False

    def __init__(self, periods: float | Sequence[float] | str = 2 * np.pi, **options: Any) -> None:
        super().__init__(**options)
        self.is_estimated = isinstance(periods, str) and periods == "auto"
        given = np.atleast_1d(0 if self.is_estimated else periods)
        if given.dtype.kind not in "iuf" or not np.all(np.isfinite(given) & (given >= 0)):
            raise emulant.InputError(
                f"periods must be numbers of at least 0, or 'auto', not {periods!r}."
            )
        self.periods = given.ravel().astype(float)

    def parameters_for(self, low: Array, high: Array) -> dict[str, list[emulant.Estimate]]:
        # At least two cycles must fit in the range for a period to show.
        widths = np.where(high > low, high - low, 1.0)
        each = [emulant.Estimate(width / 10, width / 50, width / 2) for width in widths]
        return {"periods": each} if self.is_estimated else {}

    def correlation(self, A: Array, B: Array, lengthscales: Array, periods: Any = None) -> Array:
        product = np.ones((len(A), len(B)))
        for t in self._distances(A, B, lengthscales, self.periods if periods is None else periods):
            product *= (1 + t + t * t / 3) * np.exp(-t)
        return product

    def derivatives(self, X: Array, lengthscales: Array, periods: Any = None) -> Iterator[Array]:
        correlation = self.correlation(X, X, lengthscales, periods)
        distances = list(
            self._distances(X, X, lengthscales, self.periods if periods is None else periods)
        )
        for t in distances:
            yield correlation * t * t * (1 + t) / (3 + 3 * t + t * t)
        for x, t, scale, period in zip(
            X.T, distances, lengthscales, () if periods is None else periods, strict=False
        ):
            # Half the derivative of t² in the log of the period.
            angle = np.pi / period * np.subtract.outer(x, x)
            rise = t * t - 5 * (period / np.pi / scale) ** 2 * angle * np.sin(2 * angle) / 2
            yield -correlation * rise * (1 + t) / (3 + 3 * t + t * t)

    def _distances(
        self, A: Array, B: Array, lengthscales: Array, periods: Array
    ) -> Iterator[Array]:
        """Along each input, times √5 over its lengthscale."""
        if len(periods) not in (1, len(lengthscales)):
            raise emulant.InputError(
                f"periods has {len(periods)} entries, but there are {len(lengthscales)} "
                "inputs. Give one an input, with 0 for those that do not wrap around."
            )
        for a, b, scale, period in zip(
            A.T, B.T, lengthscales, np.broadcast_to(periods, len(lengthscales)), strict=True
        ):
            gap = np.subtract.outer(a, b)
            # The chord of the circle: by the arc, a Matérn 5/2 is not positive definite.
            chord = period / np.pi * np.sin(np.pi / period * gap) if period else gap
            yield np.sqrt(5) / scale * abs(chord)


class RationalQuadratic(emulant.Kernel):
    """Variation on many scales at once: (1 + r²/2α)^−α, which tends to the Gaussian as α grows."""

    parameters: ClassVar = {"alpha": emulant.Estimate(start=2.0, lower=0.05, upper=1000.0)}

    def correlation(self, A: Array, B: Array, lengthscales: Array, alpha: float) -> Array:
        spread = sum(_squares(A, B, lengthscales)) / (2 * alpha)
        return np.asarray(np.exp(-alpha * np.log1p(spread)))

    def derivatives(self, X: Array, lengthscales: Array, alpha: float) -> Iterator[Array]:
        spread = sum(_squares(X, X, lengthscales)) / (2 * alpha)
        logs = np.log1p(spread)
        slope = np.exp(-(alpha + 1) * logs)
        yield from (slope * square for square in _squares(X, X, lengthscales))
        yield alpha * slope * (spread - (1 + spread) * logs)


def _squares(A: Array, B: Array, lengthscales: Array) -> Iterator[Array]:
    for a, b, scale in zip(A.T, B.T, lengthscales, strict=True):
        yield (np.subtract.outer(a, b) / scale) ** 2


@emulant.hookimpl
def emulant_kernels() -> dict[str, type[emulant.Kernel]]:
    return {"periodic": Periodic, "rational_quadratic": RationalQuadratic}

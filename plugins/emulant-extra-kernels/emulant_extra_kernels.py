"""Periodic and rational quadratic kernels for emulant."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

import emulant
from emulant.interfaces import Array


class Periodic(emulant.Kernel):
    """Matérn 5/2 for inputs that wrap around, such as angles; a period of 0 does not wrap."""

    may_warp = False

    def __init__(self, periods: float | Sequence[float] = 2 * np.pi, **options: Any) -> None:
        super().__init__(**options)
        given = np.atleast_1d(periods)
        if given.dtype.kind not in "iuf" or not np.all(np.isfinite(given) & (given >= 0)):
            raise emulant.InputError(f"periods must be numbers of at least 0, not {periods!r}.")
        self.periods = given.ravel().astype(float)

    def correlation(self, A: Array, B: Array, lengthscales: Array) -> Array:
        product = np.ones((len(A), len(B)))
        for t in self._distances(A, B, lengthscales):
            product *= (1 + t + t * t / 3) * np.exp(-t)
        return product

    def derivatives(self, X: Array, lengthscales: Array) -> Iterator[Array]:
        correlation = self.correlation(X, X, lengthscales)
        for t in self._distances(X, X, lengthscales):
            yield correlation * t * t * (1 + t) / (3 + 3 * t + t * t)

    def _distances(self, A: Array, B: Array, lengthscales: Array) -> Iterator[Array]:
        """Along each input, times √5 over its lengthscale."""
        if len(self.periods) not in (1, len(lengthscales)):
            raise emulant.InputError(
                f"periods has {len(self.periods)} entries, but there are {len(lengthscales)} "
                "inputs. Give one an input, with 0 for those that do not wrap around."
            )
        for a, b, scale, period in zip(
            A.T, B.T, lengthscales, np.broadcast_to(self.periods, len(lengthscales)), strict=True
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

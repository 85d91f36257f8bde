"""A plugin kernel as the core calls it: units converted, and every result checked."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.coding import Coding
from emulant.interfaces import Estimate, Kernel
from emulant.model.adapters import Adapter

_PROBES = 12
_USUAL_SIZE = 30.0  # a kernel whose values lie beyond this factor of 1 is scaled to about 1


@dataclass(frozen=True)
class Parameter:
    """One number among a kernel's own parameters. The core knows only positive ones.

    For a signed one it is given exp((value − centre) / unit).
    """

    name: str
    entry: int | None
    """Its position, if it is part of a vector."""
    estimate: Estimate
    centre: float = 0.0
    unit: float | None = None

    def value(self, coded: float) -> float:
        """In the kernel's own terms."""
        return coded if self.unit is None else self.centre + self.unit * math.log(coded)

    def range(self) -> dict[str, float]:
        """Its start and bounds for the core."""
        given, unit = self.estimate.scaled(1), self.unit
        if unit is None:
            return given
        return {
            key: math.exp(min(max((x - self.centre) / unit, -200), 200)) for key, x in given.items()
        }


def parameters_of(kernel: Kernel, low: Array, high: Array) -> list[Parameter]:
    """In the order of the kernel's derivatives, for inputs with these ranges."""
    usual = kernel.parameters_for(low, high)
    estimates = kernel.estimates() if usual is kernel.parameters else kernel.estimates(usual)
    found = []
    for name, each in estimates.items():
        for entry, estimate in enumerate(each) if isinstance(each, list) else [(None, each)]:
            known = list(estimate.scaled(1).values()) or [0.0]
            centre = float(np.mean(known))
            unit = float(np.ptp(known)) / 4 or max(abs(known[0]), 1.0)
            found.append(
                Parameter(name, entry, estimate, centre, unit if name in kernel.signed else None)
            )
    return found


def by_name(parameters: list[Parameter], coded: Iterable[float]) -> dict[str, Any]:
    """The values as the kernel's methods take them: numbers, and arrays for vectors."""
    named: dict[str, Any] = {}
    for each, number in zip(parameters, coded, strict=True):
        value = each.value(float(number))
        named[each.name] = (
            value if each.entry is None else np.append(named.get(each.name, []), value)
        )
    return named


class KernelAdapter(Adapter):
    """The kernel sees the user's `columns`. The core passes those that vary, in that order."""

    kind = "kernel"

    def __init__(
        self,
        kernel: Kernel,
        coding: Coding,
        columns: Indices,
        parameters: list[Parameter],
        may_scale: bool,
    ) -> None:
        super().__init__(kernel)
        self.parameters, self._is_passed = parameters, np.isin(columns, coding.inputs)
        self._origins = coding.on_scale(np.zeros((1, len(coding.inputs))))[0, columns]
        self._widths = coding.for_all_inputs(coding.widths, 0.0)[columns][self._is_passed]
        self._is_numeric = ~coding.space.is_categorical[columns][self._is_passed]
        self.has_unit_diagonal, self.size = False, 1.0
        diagonals = self._probed()
        self.has_unit_diagonal = type(kernel).diagonal is Kernel.diagonal and _are_ones(diagonals)
        if (
            may_scale
            and (size := float(diagonals[0].mean())) > 0
            and abs(math.log(size)) > math.log(_USUAL_SIZE)
        ):
            self.size = size

    def _probed(self) -> Array:
        """The kernel between some points and themselves, at its start and at other parameters."""
        points = np.random.default_rng(0).random((_PROBES, len(self._widths))) * self._is_numeric
        ranges, rows = [each.range() for each in self.parameters], []
        for lengthscale, factor in ((0.4, 1.0), (1.7, 1.3)):
            shape = [
                np.clip(factor * x.get("start", 1), x.get("lower"), x.get("upper", np.inf))
                for x in ranges
            ]
            lengthscales = np.full(len(self._widths), lengthscale)
            rows.append(np.diag(self.correlation(points, points, lengthscales, np.array(shape))))
        if np.min(rows) < 0:
            raise self.fault("correlation", "a negative value between a point and itself")
        return np.array(rows)

    def _on_scale(self, coded: Array) -> Array:
        X = np.tile(self._origins, (len(coded), 1))
        X[:, self._is_passed] += coded * self._widths
        return X

    def _scales(self, lengthscales: Array, shape: Array) -> tuple[Array, dict[str, Any]]:
        own = np.ones(len(self._origins))
        own[self._is_passed] = np.where(self._widths > 0, lengthscales * self._widths, 1.0)
        return own, by_name(self.parameters, shape)

    def _sized(self, values: Array, factor: float = 1.0) -> Array:
        return values if factor == self.size else values * (factor / self.size)

    def correlation(self, A: Array, B: Array, lengthscales: Array, shape: Array) -> Array:
        own, named = self._scales(lengthscales, shape)
        result = self.part.correlation(self._on_scale(A), self._on_scale(B), own, **named)
        values = self.checked("correlation", result, (len(A), len(B)))
        if self.has_unit_diagonal and np.array_equal(A, B) and not _are_ones(np.diag(values)):
            problem = (
                "1 between a point and itself at first, and other values later. Define `diagonal`"
            )
            raise self.fault("correlation", problem)
        return self._sized(values)

    def diagonal(self, X: Array, lengthscales: Array, shape: Array) -> list[float] | None:
        own, named = self._scales(lengthscales, shape)
        given = self.part.diagonal(self._on_scale(X), own, **named)
        return (
            None if given is None else list(self._sized(self.checked("diagonal", given, (len(X),))))
        )

    def derivatives(self, X: Array, lengthscales: Array, shape: Array) -> Iterator[Array] | None:
        own, named = self._scales(lengthscales, shape)
        given = self.part.derivatives(self._on_scale(X), own, **named)
        if given is not None and not isinstance(given, Iterable):
            raise self.fault("derivatives", f"{given!r:.60} where matrices are needed")
        return None if given is None else self._for_the_core(iter(given), len(X))

    def _for_the_core(self, derivatives: Iterator[Any], sites: int) -> Iterator[Array]:
        factors = [*self._is_passed.tolist(), *(each.unit or 1.0 for each in self.parameters)]
        for position, factor in enumerate(factors):
            derivative = next(derivatives, None)
            if derivative is None:
                needed = f"{len(factors)} are needed, each of shape {sites, sites}"
                raise self.fault("derivatives", f"{position} matrices where {needed}")
            if factor:
                yield self._sized(self.checked("derivatives", derivative, (sites, sites)), factor)
        if next(derivatives, None) is not None:
            raise self.fault(
                "derivatives", f"more than the {len(factors)} matrices that are needed"
            )

    def integrals(
        self, A: Array, B: Array, lengthscales: Array, shape: Array, bounds: Any
    ) -> Array | None:
        if not (self._is_passed.all() and self._widths.all()):
            return None
        (own, named), on_scale = self._scales(lengthscales, shape), self._on_scale
        low, high = on_scale(np.transpose(bounds))
        given = self.part.integrals(on_scale(A), on_scale(B), own, low, high, **named)
        if given is None:
            return None
        if not isinstance(given, tuple) or len(given) != 2:
            raise self.fault("integrals", "something other than a matrix and a vector")
        products = self.checked("integrals", given[0], (len(A), len(B)))
        return np.vstack([products, self.checked("integrals", given[1], (len(B),))])


def _are_ones(values: Array) -> bool:
    return bool(np.allclose(values, 1, rtol=0, atol=1e-6))

"""Python parts as the core calls them: units converted, and every result checked."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.errors import PluginError
from emulant.interfaces import Estimate, Kernel, NoiseModel, Objective, Optimizer, Prior

_ENCODER = json.JSONEncoder(default=lambda array: array.tolist(), allow_nan=False)


def to_json(value: Any) -> str:
    """For the core, with NumPy's values as plain ones."""
    return _ENCODER.encode(value)


class Adapter:
    """Names the plugin in whatever it gets wrong."""

    kind = ""

    def __init__(self, part: Any) -> None:
        self.part = part

    def fault(self, method: str, problem: str) -> PluginError:
        """The error for a method's result."""
        entry = registry.entry_of(self.kind, self.part)
        origin = f" {entry.name!r} from {entry.package}" if entry else ""
        owner = f"{type(self.part).__name__}.{method} of the {self.kind}{origin}"
        return PluginError(f"{owner} returned {problem}.")

    def checked(
        self, method: str, result: Any, shape: tuple[int, ...], may_rule_out: bool = False
    ) -> Array:
        """`result` as a finite array of this shape; -inf is let through if it `may_rule_out`."""
        try:
            values = np.asarray(result).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError) as error:
            raise self.fault(method, f"{result!r:.60} where real numbers are needed") from error
        if values.shape != shape:
            raise self.fault(method, f"shape {values.shape} where {shape} is needed")
        if not (values < np.inf if may_rule_out else np.isfinite(values)).all():
            raise self.fault(method, "NaN" if np.isnan(values).any() else "infinity")
        return values


class KernelAdapter(Adapter):
    kind = "kernel"

    def __init__(self, kernel: Kernel, coding: Coding) -> None:
        super().__init__(kernel)
        self.coding, self.names = coding, list(kernel.parameters)

    def _scales(self, lengthscales: Array, shape: Array) -> tuple[Array, dict[str, float]]:
        own = self.coding.for_all_inputs(lengthscales * self.coding.widths, 1.0)
        return own, dict(zip(self.names, shape.tolist(), strict=True))

    def correlation(self, A: Array, B: Array, lengthscales: Array, shape: Array) -> Array:
        own, named = self._scales(lengthscales, shape)
        result = self.part.correlation(*map(self.coding.on_scale, (A, B)), own, **named)
        values = self.checked("correlation", result, (len(A), len(B)))
        if np.array_equal(A, B) and not np.allclose(np.diag(values), 1, rtol=0, atol=1e-6):
            raise self.fault("correlation", "other values than 1 between a point and itself")
        return values

    def derivatives(self, X: Array, lengthscales: Array, shape: Array) -> Iterator[Array] | None:
        own, named = self._scales(lengthscales, shape)
        given = self.part.derivatives(self.coding.on_scale(X), own, **named)
        if given is not None and not isinstance(given, Iterable):
            raise self.fault("derivatives", f"{given!r:.60} where matrices are needed")
        return None if given is None else self._for_the_core(iter(given), len(X))

    def _for_the_core(self, derivatives: Iterator[Any], sites: int) -> Iterator[Array]:
        inputs = len(self.coding.varies)
        for position in range(expected := inputs + len(self.names)):
            derivative = next(derivatives, None)
            if derivative is None:
                raise self.fault("derivatives", f"{position} matrices where {expected} are needed")
            if position >= inputs or position in self.coding.inputs:
                yield self.checked("derivatives", derivative, (sites, sites))
        if next(derivatives, None) is not None:
            raise self.fault("derivatives", f"more than the {expected} matrices that are needed")

    def integrals(
        self, A: Array, B: Array, lengthscales: Array, shape: Array, bounds: Any
    ) -> Array | None:
        if not self.coding.varies.all():
            return None
        (own, named), on_scale = self._scales(lengthscales, shape), self.coding.on_scale
        low, high = on_scale(np.transpose(bounds))
        given = self.part.integrals(on_scale(A), on_scale(B), own, low, high, **named)
        if given is None:
            return None
        if not isinstance(given, tuple) or len(given) != 2:
            raise self.fault("integrals", "something other than a matrix and a vector")
        products = self.checked("integrals", given[0], (len(A), len(B)))
        return np.vstack([products, self.checked("integrals", given[1], (len(B),))])


class PriorAdapter(Adapter):
    kind = "prior"
    part: Prior

    def log_density(self, lengthscales: Array, noise_ratio: float) -> float:
        value = self.part.log_density(lengthscales, noise_ratio)
        return float(self.checked("log_density", value, (), may_rule_out=True))

    def gradient(self, lengthscales: Array, noise_ratio: float) -> list[float] | None:
        given = self.part.gradient(lengthscales, noise_ratio)
        shape = (len(lengthscales) + 1,)
        return None if given is None else list(self.checked("gradient", given, shape))


class NoiseAdapter(Adapter):
    kind = "noise"

    def __init__(self, noise: NoiseModel, coding: Coding) -> None:
        super().__init__(noise)
        self.coding, self.is_absolute = coding, bool(noise.is_absolute)
        each = (Estimate.of(x, "A noise parameter", None) for x in noise.parameters(coding.space))
        self.ranges = to_json([estimate.scaled(1) for estimate in each])

    def log_variance(self, coded: Array, theta: Array) -> Array:
        result = self.part.log_variance(self.coding.for_users(coded), theta, self.coding.space)
        values = self.checked("log_variance", result, (len(coded),))
        return (
            np.maximum(values - 2 * np.log(self.coding.units[0]), -32)
            if self.is_absolute
            else values
        )

    def jacobian(self, coded: Array, theta: Array) -> Array | None:
        given = self.part.jacobian(self.coding.for_users(coded), theta, self.coding.space)
        return None if given is None else self.checked("jacobian", given, (len(coded), len(theta)))


class OptimizerAdapter(Adapter):
    kind = "optimizer"
    part: Optimizer

    def __call__(self, objective: Objective, seed: int) -> Array:
        result = self.part.minimize(objective, np.random.default_rng(seed))
        point = self.checked("minimize", result, objective.start.shape)
        inside = np.clip(point, objective.lower, objective.upper)
        if not np.allclose(point, inside):
            raise self.fault("minimize", "a point outside the bounds")
        return inside

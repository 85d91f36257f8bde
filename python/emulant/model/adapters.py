"""Python parts as the core calls them: units converted, and every result checked."""

import json
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, whole_number
from emulant.data.coding import Coding
from emulant.errors import PluginError
from emulant.interfaces import Estimate, NoiseModel, Objective, Optimizer, Prior, Residuals
from emulant.interfaces.noise_model import Stage, rounds_at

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

    def shaped(self, method: str, result: Any, shape: tuple[int, ...]) -> Array:
        """`result` as an array of this shape."""
        try:
            values = np.asarray(result).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError) as error:
            problem = f"{result!r:.60} where real numbers are needed, in shape {shape}"
            raise self.fault(method, problem) from error
        if values.shape != shape:
            raise self.fault(method, f"shape {values.shape} where {shape} is needed")
        return values

    def checked(
        self, method: str, result: Any, shape: tuple[int, ...], may_rule_out: bool = False
    ) -> Array:
        """`result` as a finite array of this shape; -inf is let through if it `may_rule_out`."""
        values = self.shaped(method, result, shape)
        if not (values < np.inf if may_rule_out else np.isfinite(values)).all():
            raise self.fault(method, "NaN" if np.isnan(values).any() else "infinity")
        return values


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

    def __init__(self, noise: NoiseModel, coding: Coding, stage: Stage = "fit") -> None:
        super().__init__(noise)
        self.rounds: int | None = None
        """Of learning from residuals, if the noise does that."""
        if type(noise).learn is not NoiseModel.learn:
            most = whole_number(noise.learning_rounds, "learning_rounds", 1, 1000)
            self.rounds = rounds_at(stage, most)
            if noise.is_absolute:
                raise self.fault("learn", "variances to be scaled, so is_absolute must be False")
        self.coding, self.is_absolute = coding, bool(noise.is_absolute)
        each = (Estimate.of(x, "A noise parameter", None) for x in noise.parameters(coding.space))
        self.ranges = to_json([estimate.scaled(1) for estimate in each])

    def log_variance(self, coded: Array, theta: Array) -> Array:
        result = self.part.log_variance(self.coding.for_users(coded), theta, self.coding.space)
        values = self.checked("log_variance", result, (len(coded),))
        return (
            np.maximum(values - 2 * np.log(self.coding.units[0]), -32)
            if self.is_absolute or self.rounds is not None
            else values
        )

    def learn(self, coded: Array, table: Array, theta: Array) -> Array:
        """See `NoiseFunction::learn` in the core for the table's columns."""
        unit, (counts, variances, freedom, fitted) = self.coding.units[0] ** 2, table[:, :4].T
        gaps = self.coding.for_all_outputs(table[:, 4:] * self.coding.units)
        seen = Residuals(
            self.coding.for_users(coded), counts, unit * variances, freedom, unit * fitted, gaps
        )
        result = self.part.learn(seen, theta, self.coding.space)
        return self.checked("learn", result, (np.size(np.asarray(result, object)),))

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
